// webSocketTransport: through a real relay, and on a mock for what a real socket won't do on demand.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import http from "node:http";
import net from "node:net";
import { pipeline } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { SSL_AD_CERTIFICATE_REQUIRED, startTls, webSocketTransport } from "libssl-wasm";
import { test } from "../support/harness.js";
import { bytes, clientContext, clientLeaf, identity, REQUIRE } from "../support/tls.js";
import { importTool, WITH_TOOLS } from "../support/tools.js";
import { drain, echo, isPending, listen, MockSocket, read, readAll, serve, write, writeAndClose } from "./support.js";

/** A relay to our echo server, which notes what it carries. */
async function relay() {
  const { WebSocket, WebSocketServer, createWebSocketStream } = await importTool("ws");
  const { port } = await serve({ context: { verify: { mode: REQUIRE } }, allowHalfOpen: true }, echo);
  const [server, carried] = [http.createServer(), []];
  new WebSocketServer({ server }).on("connection", (peer) => {
    const near = createWebSocketStream(peer.on("message", (data) => carried.push(data)));
    pipeline(near, net.connect(port, "127.0.0.1"), near, () => {});
  });
  return { WebSocket, carried, relayUrl: `ws://127.0.0.1:${await listen(server)}` };
}

async function throughRelay(options) {
  const [{ WebSocket, carried, relayUrl }, context] = [await relay(), clientContext(options)];
  const connection = context.createConnection({ host: "localhost" });
  const stream = await startTls(connection, webSocketTransport(new WebSocket(relayUrl)));
  return { stream, carried };
}

test(
  "mutual TLS runs end to end through a relay that sees only ciphertext",
  async () => {
    const { stream, carried } = await throughRelay(identity(clientLeaf));
    const data = randomBytes(2 << 20);
    const [echoed] = await Promise.all([readAll(stream.readable), writeAndClose(stream, data)]);
    assert.ok(echoed.equals(data));
    const seen = Buffer.concat(carried);
    assert.ok(seen.length > data.length && !seen.includes(data.subarray(0, 16)));
  },
  WITH_TOOLS,
);

test(
  "small limits on the connection and on the socket only slow a download to a late reader",
  async () => {
    const limit = { maxUnreadBytes: 32_768 };
    const { WebSocket, relayUrl } = await relay();
    const connection = clientContext({ ...identity(clientLeaf), ...limit }).createConnection({ host: "localhost" });
    const stream = await startTls(connection, webSocketTransport(new WebSocket(relayUrl), limit));
    const data = randomBytes(2 << 20);
    const [echoed] = await Promise.all([sleep(200, stream.readable).then(readAll), writeAndClose(stream, data)]);
    assert.ok(echoed.equals(data));
  },
  WITH_TOOLS,
);

test(
  "a refusal comes through the relay as the alert",
  async () => {
    const { stream } = await throughRelay({});
    await assert.rejects(read(stream), { alertReceived: SSL_AD_CERTIFICATE_REQUIRED });
  },
  WITH_TOOLS,
);

function mocked(properties, options) {
  const socket = Object.assign(new MockSocket(), properties);
  return { socket, transport: webSocketTransport(socket, options) };
}

test("a write waits for the socket to open, and then for its buffer to empty", async () => {
  const { socket, transport } = mocked({ readyState: 0 });
  const writing = write(transport, "hello");
  assert.deepEqual([await isPending(writing), socket.sent.length], [true, 0]);
  Object.assign(socket, { readyState: 1, bufferedAmount: 1 << 20 }).fire("open");
  assert.deepEqual([await isPending(writing), socket.sent.length], [true, 1]);
  socket.bufferedAmount = 0;
  await writing;
});

test("a socket that can be paused is, until its messages have been read", async () => {
  const state = { paused: false };
  const { socket, transport } = mocked({ pause: () => (state.paused = true), resume: () => (state.paused = false) });
  socket.deliver(new Uint8Array(1 << 20));
  assert.equal(state.paused, true);
  await read(transport);
  assert.equal(state.paused, false);
});

test("a socket that can be paused is paused at any limit, and what still arrives is kept", async () => {
  let paused = false;
  const pausable = { pause: () => (paused = true), resume: () => (paused = false) };
  const { socket, transport } = mocked(pausable, { maxUnreadBytes: 4 });
  for (const word of ["past", " the", " limit"]) socket.deliver(bytes(word));
  assert.equal(paused, true);
  socket.fire("close", { code: 1000 });
  assert.deepEqual([String(await readAll(transport.readable)), paused], ["past the limit", false]);
});

test("a reader that waits gets a message of any size", async () => {
  const { socket, transport } = mocked({}, { maxUnreadBytes: 4 });
  const reading = read(transport);
  assert.ok(await isPending(reading));
  socket.deliver(bytes("past the limit"));
  assert.equal(await reading, "past the limit");
});

test("an aborted transport doesn't end cleanly", async () => {
  const { transport } = mocked();
  await transport.writable.abort();
  await assert.rejects(read(transport), /was aborted/);
});

for (const [name, act, message] of [
  ["a plain close", (socket) => socket.fire("close", { code: 1000 }), undefined],
  [
    "a relay's own code",
    (socket) => socket.fire("close", { code: 1011, reason: "no\ntarget" }),
    /1011: "no\\u{a}target"/,
  ],
  ["a text message", (socket) => socket.deliver("text"), /sent a string, not a binary message/],
  [
    "a flood of empty messages",
    (socket) => Array.from({ length: 100 }, () => socket.deliver(new Uint8Array(0))),
    /more than 100 unread bytes/,
  ],
  ["more than maxUnreadBytes", (socket) => socket.deliver(new Uint8Array(100)), /more than 100 unread bytes/],
]) {
  test(`${name} ends both streams, after the data`, async () => {
    const { socket, transport } = mocked({}, { maxUnreadBytes: 100 });
    socket.deliver(bytes("before"));
    act(socket);
    const { text, error } = await drain(transport.readable);
    assert.equal(text, "before");
    assert.match(error?.message ?? "no error", message ?? /^no error$/);
    await assert.rejects(write(transport, "after"), message ?? /has closed/);
  });
}

test("a socket that can't connect fails the handshake with that cause", async () => {
  const { socket, transport } = mocked({ readyState: 0 });
  const starting = startTls(clientContext().createConnection({ host: "localhost" }), transport);
  socket.fire("error");
  await assert.rejects(starting, { code: "ERR_WEBSOCKET", message: "the WebSocket couldn't connect" });
  await assert.rejects(read(mocked({ readyState: 3 }).transport), /was already closed/);
});

test("ending either stream closes the socket", async () => {
  for (const end of [
    (pair) => pair.readable.cancel(),
    (pair) => pair.writable.close(),
    (pair) => pair.writable.abort(),
  ]) {
    const { socket, transport } = mocked();
    await end(transport);
    assert.equal(socket.readyState, 3);
  }
});

test("a URL in place of a socket, and a misspelt option, are refused", () => {
  assert.throws(() => webSocketTransport("wss://localhost"), { option: "socket" });
  assert.throws(() => mocked({}, { maxUnreadByte: 1 }), /Did you mean maxUnreadBytes/);
});

test.run();
