// What user code is left with when the peer ends, fails or vanishes at an awkward moment.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import tls from "node:tls";
import { connect } from "libssl-wasm/node";
import { after, test } from "../support/harness.js";
import { clientContext, clientLeaf, identity, REQUIRE, root, serverLeaf, VERSIONS } from "../support/tls.js";
import {
  closed,
  deferred,
  dial,
  drain,
  echo,
  isFreed,
  listen,
  next,
  read,
  readAll,
  rejection,
  serve,
  settle,
  sockets,
  starting,
  streams,
  write,
  writeAndClose,
} from "./support.js";

const TRUNCATED = "SSL_R_UNEXPECTED_EOF_WHILE_READING";
const BAD_RECORD = Buffer.concat([Buffer.of(23, 3, 3, 0, 40), Buffer.alloc(40)]);
const keys = (source) => Buffer.from(source.exportKeyingMaterial(16, "EXPERIMENTAL test")).toString("hex");

/** Waits until our socket has let go of its transport, which it does when it has met the end. */
async function transportClosed(socket) {
  while (!socket.pending) await sleep(5);
}

/** Ways for the server of `sockets()` to go wrong, and the client's error for each. */
const FAILURES = {
  truncation: [({ server }) => server.destroy(), /UNEXPECTED_EOF/],
  "a damaged record": [({ tcp }) => tcp.write(BAD_RECORD), /BAD_RECORD_MAC/],
  "a reset": [({ tcp }) => tcp.resetAndDestroy(), /ECONNRESET/],
};

async function failingBehind(data, fail) {
  const link = await sockets();
  link.server.write(data);
  while (link.client.readableLength === 0) await sleep(5);
  fail(link);
  return link.client;
}

for (const [how, leave] of Object.entries({
  "sends close_notify": (client) => client.end("hello", () => client.destroy()),
  "hangs up": (client) => client.write("hello", () => client.destroy()),
  "sends a damaged record": (client, raw) => client.write("hello", () => raw.end(BAD_RECORD)),
})) {
  test(`a client that ${how} while approve is at work leaves a socket that works until its data is read`, async () => {
    const answer = deferred();
    const { server, port } = await serve({ context: { verify: { mode: REQUIRE, approve: () => answer.promise } } });
    const accepted = next(server, "connection");
    const raw = net.connect(port, "127.0.0.1");
    const client = tls.connect({ socket: raw, servername: "localhost", ca: root.pem, ...identity(clientLeaf) });
    await once(client, "secureConnect");
    const [expected, seen] = [keys(client), []];
    leave(client.on("error", () => {}).resume(), raw);
    const [tcp] = await accepted;
    while (!tcp.readableEnded) await sleep(5);
    server.on("secureConnection", (socket) => {
      seen.push(keys(socket));
      setTimeout(() => socket.on("data", (data) => seen.push(String(data), keys(socket))), 20);
    });
    answer.resolve(true);
    const [socket] = await next(server, "secureConnection");
    await next(socket, "close");
    assert.deepEqual(seen, [expected, "hello", expected]);
    assert.deepEqual([socket.getPeerCertificate().subject.CN, socket.connection.authenticated], ["client", true]);
    assert.ok(isFreed(socket.connection));
  });
}

test("startTls hands over a connection that works, even if the client has gone by then", async () => {
  const answer = deferred();
  const verify = { mode: REQUIRE, approve: () => answer.promise };
  const link = starting({ client: identity(clientLeaf), server: { verify } });
  const client = await link.client;
  const expected = keys(client.connection);
  await client.writable.abort().then(settle);
  answer.resolve(true);
  const { connection } = await link.server;
  assert.equal(keys(connection), expected);
  await settle();
  assert.ok(isFreed(connection));
});

test("a connection works while its last data is handled, however late", async () => {
  const { client, server } = await streams();
  const expected = keys(server.connection);
  await Promise.all([writeAndClose(server, "late"), client.writable.close()]).then(() => sleep(10));
  assert.deepEqual([await read(client), keys(client.connection)], ["late", expected]);
  await settle();
  assert.ok(isFreed(client.connection));
});

test("a connection whose data nobody begins to read is freed in the end, and the data stays", async () => {
  const { client, server, down } = await streams();
  await write(server, "unread");
  const real = setTimeout;
  after(() => Object.assign(globalThis, { setTimeout: real }));
  globalThis.setTimeout = (run, milliseconds) => real(run, milliseconds / 1000);
  down.cut();
  while (!isFreed(client.connection)) await sleep(5);
  assert.equal((await drain(client.readable)).text, "unread");
});

for (const [what, act] of Object.entries({
  "writable.abort()": ({ writable }) => writable.abort(),
  "a write": (stream) => rejection(write(stream, "anyone?")),
  "writable.close()": ({ writable }) => writable.close().catch(() => {}),
})) {
  test(`${what} leaves the data of a peer that has hung up cleanly`, async () => {
    const { client, server } = await streams();
    await write(server, "all of it");
    await server.readable.cancel().then(settle);
    await act(client);
    assert.equal(String(await readAll(client.readable)), "all of it");
  });

  test(`${what} leaves the data that came before a failure`, async () => {
    const { client, server } = await streams();
    await write(server, "half of it");
    await server.writable.abort().then(settle);
    await act(client);
    const { text, error } = await drain(client.readable);
    assert.deepEqual([text, error.code], ["half of it", TRUNCATED]);
  });
}

test("a stream whose peer has hung up cleanly can be cancelled and closed", async () => {
  const { client, server } = await streams();
  await server.readable.cancel().then(settle);
  await client.readable.cancel();
  await client.writable.close();
  assert.ok(isFreed(client.connection));
});

test("a signal that drops unread data is an error, even behind a clean end", async () => {
  const [controller, reason] = [new AbortController(), new Error("enough")];
  const { client, server } = await streams({ clientOptions: { signal: controller.signal } });
  await writeAndClose(server, "dropped").then(settle);
  controller.abort(reason);
  assert.equal((await drain(client.readable)).error, reason);
});

for (const [failure, [fail, code]] of Object.entries(FAILURES)) {
  for (const method of ["write", "end"]) {
    test(`a socket's ${method}() after ${failure} fails, and leaves the unread data`, async () => {
      const client = await failingBehind("before", fail);
      await transportClosed(client);
      const [written, chunks] = [new Promise((resolve) => client[method]("anyone?", resolve)), []];
      await settle().then(settle);
      const [error] = await next(
        client.on("data", (chunk) => chunks.push(chunk)),
        "error",
      );
      assert.deepEqual([chunks.join(""), await written], ["before", error]);
      assert.match(error.code, code);
    });
  }
}

for (const [failure, data] of [
  ["a reset", "x"],
  ["a reset", "x".repeat(100_000)],
  ["a damaged record", "x"],
]) {
  test(`${failure} behind ${data.length} unread bytes ends the socket, which still gives them up`, async () => {
    const [fail, code] = FAILURES[failure];
    const link = await sockets();
    const { client, server } = link;
    server.write(data);
    while (client.bytesRead < link.tcp.bytesWritten || server.writableLength > 0) await sleep(5);
    fail(link);
    const [[error], [hadError]] = await Promise.all([next(client, "error"), next(client, "close")]);
    assert.match(error.code, code);
    const rest = await drain(client);
    assert.deepEqual([hadError, rest.text, rest.error], [true, data, error]);
  });
}

for (const allowTruncation of [false, true]) {
  test(`a reset behind data that is still in the kernel ends the socket (allowTruncation: ${allowTruncation})`, async () => {
    const { client, server, tcp } = await sockets({ client: { allowTruncation } });
    // More than the socket reads ahead, and little enough for the kernel to take the rest.
    while (client.bytesRead === tcp.bytesWritten || tcp.bytesWritten < 100_000) {
      await new Promise((resolve) => server.setNoDelay().write(Buffer.alloc(16_000), resolve));
      await sleep(20);
    }
    const sent = Math.floor(tcp.bytesWritten / 16_022) * 16_000;
    tcp.resetAndDestroy();
    const [[error]] = await Promise.all([next(client, "error"), next(client, "close")]);
    assert.equal(error.code, "ECONNRESET");
    assert.equal((await drain(client)).data.length, sent);
  });
}

test("a reset behind 400 kB that nobody reads ends the socket", async () => {
  const { client, server, tcp } = await sockets();
  await new Promise((resolve) => server.write(Buffer.alloc(400_000), resolve));
  await sleep(100);
  tcp.resetAndDestroy();
  const [[error]] = await Promise.all([next(client, "error"), next(client, "close")]);
  assert.equal(error.code, "ECONNRESET");
});

test("a reset that comes together with the unread byte ends the socket too", async () => {
  const { client, server, tcp } = await sockets();
  server.setNoDelay().write("x", () => tcp.resetAndDestroy());
  await Promise.all([next(client, "error"), next(client, "close")]);
  assert.equal(String(client.read()), "x");
});

test("a socket with no error listener takes truncation for a close, without an end", async () => {
  const { client, server } = await sockets();
  server.write("half of it", () => server.destroy());
  const [hadError] = await next(client.on("end", assert.fail).pipe(client), "close");
  assert.deepEqual([hadError, client.errored.code], [true, TRUNCATED]);
});

/** The response of a server that sends `reply` and leaves without close_notify. The request has no error listener. */
async function responseOf(reply, keepAlive, leave = (socket) => socket.destroy()) {
  let tcp;
  const server = tls.createServer(identity(serverLeaf), (socket) =>
    socket.once("data", () => socket.write(reply, () => leave(socket, tcp))),
  );
  server.on("connection", (raw) => (tcp = raw));
  const agent = Object.assign(new https.Agent({ context: clientContext(), keepAlive }), { createConnection: connect });
  after(() => agent.destroy());
  const request = https.get(`https://127.0.0.1:${await listen(server)}/`, { agent });
  return (await next(request, "response"))[0];
}

for (const [framing, head, body, tail = ""] of [
  ["a length", "Content-Length: 5\r\n\r\n", "whole"],
  ["a large length", "Content-Length: 300000\r\n\r\n", "x".repeat(300_000)],
  ["chunks", "Transfer-Encoding: chunked\r\n\r\n5\r\n", "whole", "\r\n0\r\n\r\n"],
]) {
  test(`https.Agent: a response with ${framing} and no close_notify can be read later`, async () => {
    for (const keepAlive of [false, true]) {
      const response = await responseOf(`HTTP/1.1 200 OK\r\n${head}${body}${tail}`, keepAlive);
      await sleep(100);
      assert.equal(String(await readAll(response)), body);
    }
  });
}

test("https.Agent: a complete response outlasts a reset, however late it is read", async () => {
  const [sent, body] = [deferred(), "x".repeat(80_000)];
  const reply = `HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
  const response = await responseOf(reply, false, (_, tcp) => sent.resolve(tcp));
  const tcp = await sent.promise;
  while (response.socket.bytesRead < tcp.bytesWritten) await sleep(5);
  tcp.resetAndDestroy();
  await next(response.socket, "close");
  assert.equal(String(await readAll(response)), body);
});

for (const [framing, head] of [
  ["a length", "Content-Length: 50\r\n"],
  ["no length", ""],
]) {
  test(`https.Agent: a response with ${framing} that is cut short fails, and throws nothing`, async () => {
    const { error } = await drain(await responseOf(`HTTP/1.1 200 OK\r\n${head}\r\nhalf`));
    assert.equal(error.message, "aborted");
  });
}

test("node:http2: a server that leaves without close_notify just closes an idle session", async () => {
  const server = http2.createSecureServer(identity(serverLeaf), (_, response) => response.end("whole"));
  const [port, accepted] = [await listen(server), next(server, "connection")];
  const socket = dial(port, { context: { alpn: ["h2"] } });
  const session = http2.connect(`https://127.0.0.1:${port}`, { createConnection: () => socket });
  assert.equal(String(await readAll(session.request())), "whole");
  // A server that leaves something unread would reset the connection.
  await new Promise((resolve) => session.ping(resolve));
  (await accepted)[0].destroy();
  await Promise.all([next(session, "close"), closed(socket)]);
});

for (const maxUnreadBytes of [1, 1000, 32_768]) {
  const data = randomBytes(Math.min(maxUnreadBytes * 5000, 1 << 20));
  const verify = { mode: REQUIRE, approve: () => sleep(10, true) };
  const [client, server] = [identity(clientLeaf), { maxUnreadBytes, verify }];

  test(`maxUnreadBytes: ${maxUnreadBytes} holds up a stream's peer, during approve too, and loses nothing`, async () => {
    const link = starting({ client, server });
    const sending = link.client.then((stream) => writeAndClose(stream, data));
    const stream = await link.server;
    assert.ok((await readAll(stream.readable)).equals(data));
    await Promise.all([sending, stream.writable.close()]);
  });

  test(`maxUnreadBytes: ${maxUnreadBytes} does the same on a socket`, async () => {
    const { port } = await serve({ context: server, allowHalfOpen: true }, echo);
    assert.ok((await readAll(dial(port, { context: { ...client, maxUnreadBytes } }).end(data))).equals(data));
  });
}

for (const version of VERSIONS) {
  test(`${version}: there is a session event for each new ticket, as in node:tls, and none for a spent one`, async () => {
    const port = await listen(tls.createServer({ ...identity(serverLeaf), maxVersion: version }, echo));
    async function history(open) {
      const [all, counts] = [[], []];
      for (let visit = 0; visit < 3; visit++) {
        const [socket, before] = [open(all.at(-1)), all.length];
        let reused;
        socket.on("session", (session) => all.push(session)).on("data", () => (reused = socket.isSessionReused()));
        await next(socket.end("ping"), "close");
        counts.push([all.length - before, reused]);
      }
      assert.equal(new Set(all.map((session) => session.toString("hex"))).size, all.length);
      return counts;
    }
    const theirs = await history((session) => tls.connect({ port, host: "127.0.0.1", ca: root.pem, session }));
    assert.deepEqual(await history((session) => dial(port, { session })), theirs);
  });
}

test.run();
