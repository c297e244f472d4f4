import { bytes, identity, rejection, same, sha256, text } from "./world.js";

/** Two transports made of the runtime's own Web Streams, joined to each other. */
function pipes() {
  const [there, back] = [new TransformStream(), new TransformStream()];
  return [
    { readable: back.readable, writable: there.writable },
    { readable: there.readable, writable: back.writable },
  ];
}

async function writeAll({ writable }, chunks) {
  const writer = writable.getWriter();
  for (const chunk of chunks) await writer.write(chunk);
  await writer.close();
}

async function readAll({ readable }) {
  const chunks = [];
  const reader = readable.getReader();
  for (let next = await reader.read(); !next.done; next = await reader.read()) chunks.push(next.value);
  return chunks;
}

const startBoth = ({ startTls }, connections, transports) =>
  Promise.all(connections.map((connection, index) => startTls(connection, transports[index])));

const over = (connect) => ({
  async "a megabyte comes back from an echo, and both sides close"(world) {
    const [client, server] = await startBoth(world.library, world.pair(), await connect(world));
    same(server.connection.peerCertificate.commonName, "alice");
    const sent = Array.from({ length: 20 }, () => crypto.getRandomValues(new Uint8Array(50_000)));
    const echo = server.readable.pipeTo(server.writable);
    const [received] = await Promise.all([readAll(client), writeAll(client, sent), echo]);
    same(await sha256(received), await sha256(sent));
  },

  async "a TLS 1.3 client reads the server's refusal"(world) {
    const { library, pair, expired } = world;
    const [[client, server], transports] = [pair({ client: identity(expired) }), await connect(world)];
    const errors = await Promise.all([
      rejection(library.startTls(client, transports[0]).then(readAll)),
      rejection(library.startTls(server, transports[1])),
    ]);
    same([errors[0].alertReceived, errors[1].verifyResult], [45, 10]);
  },

  async "post-handshake authentication can be awaited"(world) {
    const { library, pair } = world;
    const verify = { mode: library.SSL_VERIFY_PEER | library.SSL_VERIFY_POST_HANDSHAKE };
    const connections = pair({ client: { postHandshakeAuth: true }, server: { verify } });
    const [client, server] = await startBoth(library, connections, await connect(world));
    const download = readAll(client);
    const { commonName } = await server.requestClientCertificate();
    await Promise.all([
      writeAll(server, [bytes(commonName)]),
      readAll(server),
      download.then(() => writeAll(client, [])),
    ]);
    same((await download).map(text), ["alice"]);
  },
});

async function webSockets({ library, connectSockets }) {
  return (await connectSockets()).map((socket) => library.webSocketTransport(socket));
}

const labelled = (label, checks) =>
  Object.fromEntries(Object.entries(checks).map(([name, check]) => [`${label}: ${name}`, check]));

export const webSocketChecks = labelled("over a WebSocket", over(webSockets));

export const streams = labelled("over Web Streams", {
  ...over(pipes),

  async "an end without close_notify is an error"({ library, pair }) {
    const [near, far] = pipes();
    let cut;
    const readable = near.readable.pipeThrough(new TransformStream({ start: (controller) => (cut = controller) }));
    const [client, server] = await startBoth(library, pair(), [{ ...near, readable }, far]);
    cut.terminate();
    same((await rejection(readAll(client))).code, "SSL_R_UNEXPECTED_EOF_WHILE_READING");
    await server.writable.abort();
  },

  async "an AbortSignal ends a stalled handshake"({ library, pair }) {
    const abort = new AbortController();
    const silent = { readable: new ReadableStream(), writable: new WritableStream() };
    const ended = rejection(library.startTls(pair()[0], silent, { signal: abort.signal }));
    abort.abort(new Error("enough"));
    same((await ended).message, "enough");
  },
});
