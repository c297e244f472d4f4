// Transports, servers and readers for the tests of streams and of real peers.
import { once } from "node:events";
import { startTls } from "libssl-wasm";
import { connect, createServer } from "libssl-wasm/node";
import { after } from "../support/harness.js";
import { bytes, clientContext, inDays, intermediate, pair, serverContext, text } from "../support/tls.js";

export const expiredClient = intermediate.leaf("expired client", { notAfter: inDays(-1) });
export const expiredServer = intermediate.leaf("localhost", {
  altNames: ["localhost", "127.0.0.1"],
  notAfter: inDays(-1),
});

/** Lets everything run that needs no timer and no socket. */
export const settle = () => new Promise(setImmediate);

export function deferred() {
  const made = {};
  made.promise = new Promise((resolve, reject) => Object.assign(made, { resolve, reject }));
  return made;
}

/** What `promise` rejects with. It must. */
export const rejection = (promise) =>
  promise.then(
    () => Promise.reject(new Error("expected a rejection")),
    (error) => error,
  );

export const isPending = (promise) =>
  Promise.race([
    promise.then(
      () => false,
      () => false,
    ),
    settle().then(() => true),
  ]);

/** One direction with no buffer: a write is done only when the other side has read it, in pieces of `size` bytes. */
function lockStep(size) {
  const line = { carried: 0, state: "open" };
  let [demand, reading, writing] = [deferred()];
  line.readable = new ReadableStream(
    {
      start: (controller) => {
        reading = controller;
      },
      pull: () => demand.resolve(true),
      cancel() {
        if (line.state === "open") line.state = "cancelled";
        writing.error(new Error("broken pipe"));
        demand.resolve(false);
      },
    },
    { highWaterMark: 0 },
  );
  /** Ends the line under the writer, which is what a dropped connection looks like. */
  line.cut = (error) => {
    if (line.state !== "open") return;
    line.state = error ? "aborted" : "closed";
    if (error) reading.error(error);
    else reading.close();
    demand.resolve(false);
  };
  line.writable = new WritableStream({
    start(controller) {
      writing = controller;
      controller.signal.addEventListener("abort", () => line.cut());
    },
    async write(chunk) {
      for (let offset = 0; offset < chunk.length; offset += size) {
        await demand.promise;
        if (line.state !== "open") throw new Error("broken pipe");
        demand = deferred();
        const piece = chunk.subarray(offset, offset + size);
        line.carried += piece.length;
        reading.enqueue(piece);
      }
    },
    close: () => line.cut(),
  });
  return line;
}

/** Two transports joined in lock step. `up` is the line from the client to the server. */
export function transports(size = Number.POSITIVE_INFINITY) {
  const [up, down] = [lockStep(size), lockStep(size)];
  return {
    up,
    down,
    client: { readable: down.readable, writable: up.writable },
    server: { readable: up.readable, writable: down.writable },
  };
}

/** Starts both handshakes over `transports(size)`. `client` and `server` are promises. */
export function starting({ size, clientOptions, serverOptions, ...options } = {}) {
  const [connections, lines] = [pair(options), transports(size)];
  after(() => [lines.up.cut(), lines.down.cut()]);
  return {
    connections,
    up: lines.up,
    down: lines.down,
    client: startTls(connections.client, lines.client, clientOptions),
    server: startTls(connections.server, lines.server, serverOptions),
  };
}

/** Like `starting`, with both streams open. */
export async function streams(options) {
  const started = starting(options);
  const [client, server] = await Promise.all([started.client, started.server]);
  return { ...started, client, server };
}

export function isFreed(connection) {
  try {
    return connection.unreadBytes < 0;
  } catch (error) {
    return error.code === "ERR_FREED";
  }
}

export async function write({ writable }, data) {
  const writer = writable.getWriter();
  try {
    await writer.write(typeof data === "string" ? bytes(data) : data);
  } finally {
    writer.releaseLock();
  }
}

export async function writeAndClose(stream, data) {
  await write(stream, data);
  await stream.writable.close();
}

/** The next chunk as text, or `undefined` at the end. */
export async function read({ readable }) {
  const reader = readable.getReader();
  const { value } = await reader.read().finally(() => reader.releaseLock());
  return value && text(value);
}

/** All of a ReadableStream or a Node stream, and the error that ended it, if any. */
export async function drain(source) {
  const chunks = [];
  let error;
  try {
    for await (const chunk of source.iterator?.({ destroyOnReturn: false }) ?? source) chunks.push(chunk);
  } catch (thrown) {
    error = thrown;
  }
  const data = Buffer.concat(chunks);
  return { data, text: String(data), error };
}

export async function readAll(source) {
  const { data, error } = await drain(source);
  if (error) throw error;
  return data;
}

export class MockSocket extends EventTarget {
  readyState = 1;
  bufferedAmount = 0;
  sent = [];
  send(data) {
    this.sent.push(data);
  }
  close() {
    this.readyState = 3;
  }
  fire(type, details) {
    this.dispatchEvent(Object.assign(new Event(type), details));
  }
  deliver(data) {
    this.fire("message", { data: data.buffer ?? data });
  }
}

export const closed = (socket) => (socket.closed ? settle() : new Promise((resolve) => socket.once("close", resolve)));

/** Listens on loopback until the test ends, and returns the port. */
export async function listen(server) {
  const sockets = new Set();
  for (const event of ["connection", "secureConnection"]) server.on(event, (socket) => sockets.add(socket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  after(async () => {
    for (const socket of sockets) socket.destroy();
    await new Promise((resolve) => server.close(resolve));
    await settle();
  });
  return server.address().port;
}

/** Our server on the binary under test. `context` holds options for the usual server context. */
export async function serve({ context, ...options } = {}, listener = undefined) {
  const server = createServer({ context: serverContext(context), ...options }, listener);
  return { server, port: await listen(server) };
}

/** Our client on the binary under test. `context` holds options for the usual client context. */
export function dial(port, { context, ...options } = {}) {
  const socket = connect({ port, host: "127.0.0.1", context: clientContext(context), ...options });
  after(() => closed(socket.destroy()));
  return socket;
}

/** `promise` resolves to the arguments of the event. Unlike `once` from node:events, it doesn't listen for "error". */
export const next = (emitter, event) => new Promise((resolve) => emitter.once(event, (...values) => resolve(values)));

/** Our client and our server's socket for it, both secure. */
export async function sockets({ client, server: serverOptions } = {}) {
  const { server: listener, port } = await serve(serverOptions);
  const [ours, accepted] = [dial(port, client), next(listener, "connection")];
  const [[server], [tcp]] = await Promise.all([
    next(listener, "secureConnection"),
    accepted,
    once(ours, "secureConnect"),
  ]);
  return { client: ours, server, listener, tcp, port };
}

export const echo = (socket) => socket.pipe(socket);

/** Sends `message` to an echo server, ends, and returns what came back. */
export const roundTrip = async (socket, message = "ping") => String(await readAll(socket.end(message)));
