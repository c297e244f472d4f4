// The web server that pages, workers and WebSockets talk to.
import { EventEmitter, on, once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer, get } from "node:http";
import { extname, join } from "node:path";
import { json } from "node:stream/consumers";
import { after } from "../support/harness.js";
import { importTool } from "../support/tools.js";

const STRICT_POLICY = "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'";
const TYPES = { ".html": "text/html", ".js": "text/javascript", ".wasm": "application/wasm" };

export const HTML = "<!doctype html><title>index</title>";

/** A handler that always gives one answer. */
export const answering =
  (body, headers = {}, status = 200) =>
  (_, response) =>
    response.writeHead(status, headers).end(body);

/** A handler for the files under `folder`. */
export const files =
  (folder, types = TYPES) =>
  async (request, response) => {
    const path = join(folder, new URL(request.url, "http://site").pathname.replace(/\/$/, "/index.html"));
    const body = await readFile(path).catch(() => undefined);
    if (body) response.writeHead(200, { "content-type": types[extname(path)] ?? "text/plain" }).end(body);
    else response.writeHead(404).end();
  };

/** A handler that passes requests on to a dev server. */
export const forwardTo = (origin) => (request, response) => {
  get(origin + request.url, { headers: request.headers }, (answer) => {
    answer.pipe(response.writeHead(answer.statusCode, answer.headers));
  }).on("error", () => response.destroy());
};

/** Joins each two WebSockets that ask for the same path under /relay/. */
async function addRelay(server) {
  const { WebSocketServer } = await importTool("ws");
  const sockets = new WebSocketServer({ server, verifyClient: ({ req }) => req.url.startsWith("/relay/") });
  const waiting = new Map();
  sockets.on("connection", (socket, { url }) => {
    const other = waiting.get(url);
    socket.on("error", () => socket.terminate());
    if (!other) {
      socket.pause();
      waiting.set(url, socket);
      return;
    }
    for (const [from, to] of [
      [socket, other],
      [other, socket],
    ]) {
      from.on("message", (data) => to.send(data)).on("close", () => to.close());
    }
    other.resume();
  });
  after(() => {
    for (const socket of sockets.clients) socket.terminate();
  });
}

/** Serves until the test ends. `reports(n)` gives the first `n` bodies posted to /report; `paths` is all that was asked for. */
export async function serve(handler, { policy = STRICT_POLICY, relay = false } = {}) {
  const events = new EventEmitter();
  const posted = on(events, "report");
  const paths = [];
  const server = createServer(async (request, response) => {
    paths.push(request.url);
    response.setHeader("content-security-policy", policy);
    if (request.url !== "/report") return handler(request, response);
    events.emit("report", await json(request));
    response.end();
  });
  if (relay) await addRelay(server);
  await once(server.listen(0, "127.0.0.1"), "listening");
  after(() => server.close().closeAllConnections());

  async function reports(count) {
    const bodies = [];
    while (bodies.length < count) bodies.push((await posted.next()).value[0]);
    return bodies;
  }
  return { origin: `http://127.0.0.1:${server.address().port}`, paths, reports };
}
