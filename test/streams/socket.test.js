// The sockets and servers of libssl-wasm/node, over TCP on loopback.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { getEventListeners, once } from "node:events";
import net from "node:net";
import { join } from "node:path";
import { Duplex, PassThrough } from "node:stream";
import { finished } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { SSL_AD_CERTIFICATE_REQUIRED, SSL_AD_HANDSHAKE_FAILURE, SSL_VERIFY_POST_HANDSHAKE } from "libssl-wasm";
import { connect, createServer, wrapSocket } from "libssl-wasm/node";
import { after, test } from "../support/harness.js";
import { clientContext, clientLeaf, identity, pair, REQUIRE, serverContext, VERSIONS } from "../support/tls.js";
import { temporaryFolder } from "../support/workspace.js";
import {
  closed,
  deferred,
  dial,
  drain,
  echo,
  expiredServer,
  isFreed,
  isPending,
  listen,
  next,
  readAll,
  rejection,
  roundTrip,
  serve,
  settle,
  sockets,
} from "./support.js";

const TRUNCATED = "SSL_R_UNEXPECTED_EOF_WHILE_READING";
const MIB = 1 << 20;

function plain(port) {
  const socket = net.connect(port, "127.0.0.1").on("error", () => {});
  after(() => socket.destroy());
  return socket;
}

function wrapped(raw, options) {
  const socket = wrapSocket(raw, options);
  after(() => closed(socket.destroy()));
  return socket;
}

function record(socket) {
  const events = [];
  for (const name of ["connect", "secureConnect", "finish", "end", "error", "close"]) {
    socket.on(name, (detail) => events.push(name === "close" ? `close ${detail}` : name));
  }
  return events;
}

for (const version of VERSIONS) {
  const context = { maxVersion: version };

  test(`${version}: data written before the handshake is sent, and the events come in Node's order`, async () => {
    const socket = dial((await serve({}, echo)).port, { context });
    const events = record(socket);
    assert.deepEqual([socket.readyState, socket.authorized, socket.getProtocol()], ["opening", false, null]);
    assert.equal(await roundTrip(socket), "ping");
    await closed(socket);
    assert.deepEqual(events, ["connect", "secureConnect", "finish", "end", "close false"]);
    assert.deepEqual([socket.readyState, socket.authorized, socket.getProtocol()], ["closed", true, version]);
    assert.ok(isFreed(socket.connection));
  });

  test(`${version}: with allowHalfOpen a server answers after the client has ended`, async () => {
    const { client, server, tcp } = await sockets({ client: { context }, server: { allowHalfOpen: true } });
    assert.equal(String(await readAll(client.end("question") && server)), "question");
    await settle();
    assert.equal(server.readyState, "writeOnly");
    server.end("answer");
    assert.equal(String(await readAll(client)), "answer");
    await Promise.all([client, server, tcp].map(closed));
    assert.ok(isFreed(client.connection) && isFreed(server.connection));
  });

  test(`${version}: the session event gives a session that resumes`, async () => {
    const { port } = await serve({}, echo);
    const first = dial(port, { context });
    const [[session]] = await Promise.all([once(first, "session"), roundTrip(first)]);
    const second = dial(port, { context, session });
    await roundTrip(second);
    assert.deepEqual([first.isSessionReused(), second.isSessionReused(), second.authorized], [false, true, true]);
  });

  test(`${version}: a refused client gets the alert, even while it is sending megabytes`, async () => {
    const { port } = await serve({ context: { verify: { mode: REQUIRE } } });
    const socket = dial(port, { context });
    const events = record(socket);
    const [error] = await once(socket.end(Buffer.alloc(8 * MIB)), "error");
    assert.equal(error.alertReceived, version === "TLSv1.3" ? SSL_AD_CERTIFICATE_REQUIRED : SSL_AD_HANDSHAKE_FAILURE);
    await closed(socket);
    assert.deepEqual(events.slice(-2), ["error", "close true"]);
    assert.ok(!events.includes("end"));
  });
}

test("by default a socket ends when its peer does, even if nobody reads it", async () => {
  const { client, server, tcp } = await sockets();
  await Promise.all([finished(client.end()), finished(server), closed(tcp)]);
  assert.ok(isFreed(client.connection) && isFreed(server.connection));
});

test("both sides write megabytes at once, corked or not", async () => {
  const { client, server } = await sockets({ client: { allowHalfOpen: true }, server: { allowHalfOpen: true } });
  const pieces = [0, 1, 70_000, 3 * MIB, 5].map((length) => randomBytes(length));
  server.cork();
  for (const socket of [client, server]) {
    for (const piece of pieces) socket.write(piece);
    socket.end();
  }
  for (const data of await Promise.all([client, server].map(readAll))) assert.ok(data.equals(Buffer.concat(pieces)));
});

/** Two Duplexes joined in memory, which hold only a few kilobytes, where the kernel would hold megabytes. */
function duplexPair() {
  const [up, down] = [new PassThrough(), new PassThrough()];
  return [Duplex.from({ readable: down, writable: up }), Duplex.from({ readable: up, writable: down })];
}

test("over any Duplex, a reader that doesn't read holds up the writer", async () => {
  const [near, far] = duplexPair();
  const [client, server] = [
    wrapped(near, { context: clientContext(), host: "localhost" }),
    wrapped(far, { context: serverContext() }),
  ];
  await once(server, "secure");
  const piece = Buffer.alloc(32 << 10);
  let written = 0;
  const writing = (async () => {
    for (; written < 8 * MIB; written += piece.length) if (!server.write(piece)) await once(server, "drain");
    server.end();
  })();
  for (let seen; seen !== written; await settle().then(settle)) seen = written;
  assert.ok(written < MIB && (await isPending(writing)), `${written} bytes were written`);
  assert.equal((await readAll(client)).length, 8 * MIB);
  assert.deepEqual([client.remoteAddress, client.address()], [undefined, {}]);
});

test("an end without close_notify is an error, after data that was still unread", async () => {
  const { client, server } = await sockets();
  await new Promise((resolve) => server.write("half of it", resolve));
  server.destroy();
  while (!client.pending) await sleep(5);
  const events = record(client);
  const { text, error } = await drain(client);
  assert.deepEqual([text, error.code, events[0]], ["half of it", TRUNCATED, "error"]);
});

test("with allowTruncation that is an end", async () => {
  const { client, server } = await sockets({ client: { allowTruncation: true } });
  server.write("all of it", () => server.destroy());
  assert.equal(String(await readAll(client)), "all of it");
  await finished(client);
});

test("a reset is an error, even with allowTruncation", async () => {
  const { client, server, tcp } = await sockets({ client: { allowTruncation: true } });
  // Node can take a reset that comes together with data for a plain end, so let the tickets arrive first.
  server.write("hello");
  await once(client, "data");
  tcp.resetAndDestroy();
  assert.equal((await drain(client)).error.code, "ECONNRESET");
});

test("destroySoon delivers the data and close_notify to a peer that never ends", async () => {
  const { client, server, tcp } = await sockets({ client: { allowHalfOpen: true } });
  server.write(Buffer.alloc(MIB));
  server.destroySoon();
  assert.equal((await readAll(client)).length, MIB);
  await Promise.all([closed(server), closed(tcp)]);
});

test("a server that answers in plain HTTP is said not to speak TLS", async () => {
  const port = await listen(net.createServer((raw) => raw.end("HTTP/1.1 400 Bad Request\r\n\r\n").resume()));
  assert.match((await drain(dial(port))).error.message, /the peer isn't speaking TLS/);
});

test("a failure to connect is the network's own error", async () => {
  const socket = dial(undefined, { path: join(temporaryFolder(), "nobody.sock") });
  assert.equal((await drain(socket)).error.code, "ENOENT");
  assert.ok(isFreed(socket.connection));
});

test("a client that refuses the server sends it nothing but the alert", async () => {
  const { server, port } = await serve({ context: identity(expiredServer) }, assert.fail);
  const [{ error }, [theirs]] = await Promise.all([drain(dial(port).end("secret")), next(server, "tlsClientError")]);
  assert.deepEqual([error.code, theirs.alertReceived], ["X509_V_ERR_CERT_HAS_EXPIRED", error.alertSent]);
});

const hello = () => {
  const { client } = pair();
  client.handshake();
  return client.takeOutgoing();
};
const BAD_CLIENTS = {
  "says nothing and leaves": [(port) => plain(port).end(), TRUNCATED],
  "speaks HTTP": [(port) => plain(port).end("GET / HTTP/1.1\r\n\r\n"), "SSL_R_HTTP_REQUEST"],
  "sends half a hello": [(port) => plain(port).end(hello().subarray(0, 100)), TRUNCATED],
  "resets in the handshake": [
    (port, socket = plain(port)) => socket.once("data", () => socket.resetAndDestroy()).write(hello()),
    "ECONNRESET",
  ],
  "has no certificate": [(port) => drain(dial(port)), "SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE"],
  "vanishes after the handshake": [
    (port, socket = dial(port, { context: identity(clientLeaf) })) =>
      socket.once("data", () => socket.destroy()).write("bye"),
    TRUNCATED,
  ],
};
for (const [what, [act, code]] of Object.entries(BAD_CLIENTS)) {
  test(`a server with no error listeners reports a client that ${what}, and serves the next`, async () => {
    const { server, port } = await serve({ context: { verify: { mode: REQUIRE } } }, (socket) =>
      socket.on("data", (data) => socket.write(data)),
    );
    const accepted = next(server, "connection");
    act(port);
    const [[error, socket], [tcp]] = await Promise.all([next(server, "tlsClientError"), accepted]);
    assert.equal(error.code, code);
    await closed(tcp);
    assert.deepEqual([socket.remoteAddress, isFreed(socket.connection)], ["127.0.0.1", true]);
    assert.equal(await roundTrip(dial(port, { context: identity(clientLeaf) })), "ping");
  });
}

test("whatever a server's callback throws fails that client alone", async () => {
  const thrown = [undefined, "text", new Error("mine")];
  const pending = [...thrown];
  const approve = () => pending.length === 0 || Promise.reject(pending.shift());
  const { server, port } = await serve({ context: { verify: { mode: REQUIRE, approve } } }, echo);
  const visit = () => dial(port, { context: identity(clientLeaf) });
  for (const value of thrown) {
    const [[error]] = await Promise.all([next(server, "tlsClientError"), drain(visit())]);
    assert.equal(value instanceof Error ? error : error.cause, value);
  }
  assert.equal(await roundTrip(visit()), "ping");
});

test("an error that the socket's own listener hears isn't reported again", async () => {
  const { client, server, listener } = await sockets();
  listener.on("tlsClientError", assert.ifError);
  client.destroy();
  assert.match((await next(server, "error"))[0].code, /EOF|ECONNRESET/);
});

test("a server whose context has been freed drops clients, and recovers with a new one", async () => {
  const context = serverContext();
  const server = createServer({ context }, echo);
  const port = await listen(server);
  context.free();
  const [[error]] = await Promise.all([next(server, "tlsClientError"), drain(dial(port))]);
  assert.equal(error.code, "ERR_FREED");
  server.setSecureContext({ context: serverContext() });
  assert.equal(await roundTrip(dial(port)), "ping");
});

test("a server gives up on a handshake that drips", async () => {
  const { server, port } = await serve({ handshakeTimeout: 100 });
  const [slow, bytes] = [plain(port).resume(), [...hello()]];
  const drip = setInterval(() => slow.write(Uint8Array.of(bytes.shift())), 20);
  after(() => clearInterval(drip));
  const [[error, socket]] = await Promise.all([next(server, "tlsClientError"), closed(slow)]);
  assert.deepEqual([error.code, isFreed(socket.connection)], ["ERR_TLS_HANDSHAKE_TIMEOUT", true]);
});

test("a client gives up on a silent server", async () => {
  const port = await listen(net.createServer((raw) => raw.on("error", () => {}).resume()));
  const { error } = await drain(dial(port, { handshakeTimeout: 50 }));
  assert.deepEqual(
    [error.code, error.message],
    ["ERR_TLS_HANDSHAKE_TIMEOUT", "the TLS handshake took more than 50 ms"],
  );
});

test("the time limit is off between handshakes, and on again for a certificate request", async () => {
  // In memory, the first handshake is done before any timer can fire.
  const [near, far] = duplexPair();
  const never = { postHandshakeAuth: true, selectClientCertificate: () => new Promise(() => {}) };
  const client = wrapped(near, { context: clientContext(never), host: "localhost" }).on("error", () => {});
  const context = serverContext({ verify: { mode: REQUIRE | SSL_VERIFY_POST_HANDSHAKE } });
  const server = wrapped(far, { context, handshakeTimeout: 30 }).on("error", () => {});
  const awake = setInterval(() => {}, 1000);
  after(() => clearInterval(awake));
  await sleep(60);
  client.write("still here");
  assert.equal(String((await once(server, "data"))[0]), "still here");
  await assert.rejects(server.requestClientCertificate(), { code: "ERR_TLS_HANDSHAKE_TIMEOUT" });
});

test("a certificate request and approve can be awaited on a live socket", async () => {
  const [asked, answer] = [deferred(), deferred()];
  const approve = (chain) => asked.resolve(chain) ?? answer.promise;
  const { client, server } = await sockets({
    client: { context: { ...identity(clientLeaf), postHandshakeAuth: true } },
    server: { context: { verify: { mode: REQUIRE | SSL_VERIFY_POST_HANDSHAKE, approve } } },
  });
  const asking = server.requestClientCertificate();
  assert.equal((await asked.promise)[0].commonName, "client");
  assert.deepEqual([await isPending(asking), server.authorized], [true, false]);
  answer.resolve(true);
  assert.deepEqual([(await asking).commonName, server.authorized], ["client", true]);
  assert.equal(await roundTrip(echo(server) && client), "ping");
});

test("renegotiate refuses node:tls's options, which it would not apply", async () => {
  const { server } = await sockets({ client: { context: { ...identity(clientLeaf), maxVersion: "TLSv1.2" } } });
  assert.throws(() => server.renegotiate({ requestCert: true }, () => {}), /call connection.setVerify\(\) first/);
  server.connection.setVerify(REQUIRE);
  await server.renegotiate();
  assert.equal(server.authorized, true);
});

test("an idle socket emits timeout and stays open", async () => {
  const socket = dial((await serve({}, echo)).port, { timeout: 30 });
  await once(socket, "timeout");
  assert.throws(() => socket.setTimeout("soon"), { option: "timeout" });
  assert.equal(await roundTrip(socket.setTimeout(0)), "ping");
});

for (const when of ["before the start", "connect", "secureConnect"]) {
  test(`a signal aborts a socket: ${when}`, async () => {
    const [controller, reason] = [new AbortController(), new Error("enough")];
    if (when === "before the start") controller.abort(reason);
    const socket = dial((await serve()).port, { signal: controller.signal });
    socket.once(when, () => controller.abort(reason));
    const [error] = await next(socket, "error");
    assert.deepEqual([error.name, error.cause, isFreed(socket.connection)], ["AbortError", reason, true]);
  });
}

test("a socket that has ended leaves no listener on its signal", async () => {
  const { signal } = new AbortController();
  const socket = dial((await serve({}, echo)).port, { signal });
  assert.equal(getEventListeners(signal, "abort").length, 1);
  await roundTrip(socket).then(() => closed(socket));
  assert.equal(getEventListeners(signal, "abort").length, 0);
});

test("a verify callback may destroy its own socket", async () => {
  const callback = () => Boolean(socket.destroy());
  const { port } = await serve();
  const socket = dial(port, { context: { verify: { callback } } });
  const events = record(socket);
  await closed(socket);
  assert.deepEqual([events, isFreed(socket.connection)], [["connect", "close false"], true]);
});

test("a write that destroy cuts short gets an error", async () => {
  const { client } = await sockets();
  const written = new Promise((resolve) => client.write(Buffer.alloc(64 * MIB), resolve));
  await settle();
  client.destroy();
  assert.equal((await written).code, "ERR_CLOSED");
});

test("connect takes a port, a host and a path as tls.connect does", async () => {
  const [{ port }, path] = [await serve({}, echo), join(temporaryFolder(), "tls.sock")];
  const local = createServer({ context: serverContext() }, echo);
  await once(local.listen(path), "listening");
  after(() => once(local.close(), "close"));
  const options = { context: clientContext() };
  const lookup = (_, { all }, found) => (all ? found(null, [{ address: "127.0.0.1", family: 4 }]) : assert.fail());
  for (const [parameters, servername] of [
    [[port, "127.0.0.1", options], false],
    [[String(port), { ...options, host: "127.0.0.1", servername: "localhost" }], "localhost"],
    [[{ ...options, port, lookup, autoSelectFamily: true }], "localhost"],
    [[path, { ...options, host: "localhost" }], "localhost"],
  ]) {
    const secure = deferred();
    const socket = connect(...parameters, secure.resolve);
    await Promise.all([secure.promise, roundTrip(socket), closed(socket)]);
    assert.deepEqual([socket.servername, socket.authorized], [servername, true]);
  }
});

/** A server that starts TLS when it is asked to, and resolves to its secure socket. */
async function startTlsServer() {
  const secured = deferred();
  const server = net.createServer((raw) => {
    raw.setEncoding("utf8").once("readable", () => {
      assert.equal(raw.read(9), "STARTTLS\n");
      raw.write("go ahead\n");
      secured.resolve(echo(wrapped(raw, { context: serverContext(), isServer: true })));
    });
  });
  return { port: await listen(server), secured: secured.promise };
}

test("STARTTLS: both ends upgrade sockets that have listeners and an encoding", async () => {
  const { port } = await startTlsServer();
  const [raw, heard, secured] = [plain(port).setEncoding("utf8"), [], deferred()];
  raw.on("data", (line) => {
    heard.push(line);
    secured.resolve(wrapped(raw, { context: clientContext(), host: "localhost" }));
  });
  raw.write("STARTTLS\n");
  assert.equal(await roundTrip(await secured.promise, "in secret"), "in secret");
  assert.deepEqual(heard, ["go ahead\n"]);
});

test("STARTTLS: plain text that follows the command isn't passed off as secure", async () => {
  const { port, secured } = await startTlsServer();
  plain(port).end("STARTTLS\nDELETE everything\n").resume();
  const [error] = await next((await secured).on("data", assert.fail), "error");
  assert.match(error.message, /isn't speaking TLS: it began with "DELETE/);
});

test("TLS runs inside TLS, as through a proxy", async () => {
  const { port } = await serve({}, (outer) => echo(wrapped(outer, { context: serverContext() })));
  const inner = dial(undefined, { socket: dial(port), host: "localhost" });
  assert.equal(await roundTrip(inner), "ping");
  assert.deepEqual([inner.remoteAddress, inner.remotePort], ["127.0.0.1", port]);
});

test("wrapping a socket that has closed fails, and frees the connection", async () => {
  const socket = wrapped(new net.Socket().destroy(), { context: clientContext(), host: "localhost" });
  assert.match((await rejection(once(socket, "secure"))).message, /ended during the handshake/);
  assert.ok(isFreed(socket.connection));
});

test.run();
