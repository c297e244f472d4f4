// Servers on loopback that last as long as the running test, and a fetch that trusts them.
import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import tls from "node:tls";
import { createFetch } from "libssl-wasm/fetch";
import { after, openssl } from "../support/harness.js";
import { identity, root, serverLeaf } from "../support/tls.js";

export const PROTOCOLS = ["http/1.1", "h2"];
export const TLS = { ...identity(serverLeaf), ca: root.pem, requestCert: true, rejectUnauthorized: false };

export const turn = () => new Promise((resolve) => setTimeout(resolve, 5));

export async function until(condition) {
  while (!condition()) await turn();
}

/** Resolves to `count()` once that has stayed the same for a while. Under load it may be early, and so too low. */
export async function settled(count) {
  for (let [last, quiet] = [-1, 0]; ; await turn()) {
    [last, quiet] = [count(), count() === last ? quiet + 1 : 0];
    if (quiet === 30) return last;
  }
}

/** Returns `{ url, port, server, sockets }`. `sockets` has each TCP connection that it ever accepted. */
export async function listen(server, scheme = "https") {
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const { port } = server.address();
  return { url: `${scheme}://127.0.0.1:${port}`, port, server, sockets };
}

/** One of Node's servers: "http/1.1", "h2", or "plain" for no TLS. */
export function serve(protocol, handler, options = {}) {
  if (protocol === "plain") return listen(http.createServer(options, handler), "http");
  const create = protocol === "h2" ? http2.createSecureServer : https.createServer;
  return listen(create({ ...TLS, ...options }, handler));
}

/** A TLS server that calls `answer(socket, head, number)` for each request's head, and writes what that returns. */
export function serveRaw(answer, options = {}) {
  let number = 0;
  const server = tls.createServer({ ...TLS, ...options }, (socket) => {
    socket.on("error", () => {});
    socket.on("data", (data) => {
      const head = data.toString("latin1");
      const reply = /^\S+ \S+ HTTP\/1\.1\r\n/.test(head) && answer(socket, head, number++);
      if (typeof reply === "string") socket.write(reply, "latin1");
    });
  });
  return listen(server);
}

/** Our fetch, on the binary under test. The test's end waits until all its connections have been freed. */
export function ourFetch(options = {}) {
  const handles = () => openssl.memoryUsage().liveHandles;
  const before = handles();
  const fetch = createFetch(options.context ? options : { openssl, trust: root.pem, ...options });
  after(async () => {
    await fetch.close();
    for (let turns = 0; handles() > before && turns < 2000; turns++) await turn();
  });
  return fetch;
}

export const textOf = async (response) => (await response).text();
export const jsonOf = async (response) => (await response).json();

export const failsWith = (promise, code, message = /./) =>
  assert.rejects(promise, (error) => {
    assert.ok(error instanceof TypeError, String(error));
    assert.equal(error.cause?.code, code, error.cause?.stack ?? error.stack);
    assert.match(error.cause.message, message);
    return true;
  });

/** Answers with what it was asked, as JSON. */
export async function echo(request, response) {
  const parts = [];
  request.on("data", (part) => parts.push(part));
  await new Promise((resolve) => request.on("end", resolve));
  const { method, url, headers, socket } = request;
  const client = socket.getPeerCertificate?.()?.subject?.CN;
  response.end(JSON.stringify({ method, url, headers, client, body: Buffer.concat(parts).toString("latin1") }));
}

/** `/STATUS?to=LOCATION` redirects, and any other path echoes. */
export function redirectOrEcho(request, response) {
  const { pathname, searchParams } = new URL(request.url, "http://server");
  if (!/^\/\d+$/.test(pathname)) return echo(request, response);
  const location = searchParams.get("to");
  request
    .resume()
    .on("end", () => response.writeHead(Number(pathname.slice(1)), location ? { location } : {}).end("moved"));
}

/** A body without end. `state.bytes` is how much has been taken, and `state.cancelled` resolves when it is. */
export function endless() {
  const state = { bytes: 0 };
  state.cancelled = new Promise((cancel) => {
    const pull = async (controller) => {
      await new Promise(setImmediate);
      state.bytes += 65536;
      controller.enqueue(new Uint8Array(65536));
    };
    state.body = new ReadableStream({ pull, cancel });
  });
  return state;
}

export const streamOf = (...texts) => new Blob(texts).stream();
