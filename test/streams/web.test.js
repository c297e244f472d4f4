// startTls, over a transport that has no buffer to hide a deadlock in.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { getEventListeners } from "node:events";
import fc from "fast-check";
import {
  SSL_AD_CERTIFICATE_EXPIRED,
  SSL_AD_CERTIFICATE_REQUIRED,
  SSL_AD_HANDSHAKE_FAILURE,
  SSL_VERIFY_PEER,
  startTls,
} from "libssl-wasm";
import { test } from "../support/harness.js";
import { bytes, clientContext, clientLeaf, identity, pair, REQUIRE, serverContext, VERSIONS } from "../support/tls.js";
import {
  deferred,
  drain,
  expiredClient,
  expiredServer,
  isFreed,
  isPending,
  read,
  readAll,
  rejection,
  settle,
  starting,
  streams,
  transports,
  write,
  writeAndClose,
} from "./support.js";

const MUTUAL = { client: identity(clientLeaf), server: { verify: { mode: REQUIRE } } };
const KIB = 1024;

async function assertReleased({ connections, up, down }) {
  await settle();
  assert.deepEqual([isFreed(connections.client), isFreed(connections.server)], [true, true]);
  assert.deepEqual([up.state === "open", down.state === "open"], [false, false]);
}

/** Plays a connection by hand over a transport, reading only when told to. */
function byHand(connection, { readable, writable }) {
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  const send = () => writer.write(connection.takeOutgoing());
  const receive = async () => connection.receive((await reader.read()).value);
  return { send, receive, writer };
}

for (const version of VERSIONS) {
  for (const size of [1, 1000, undefined]) {
    test(`${version}: mutual TLS, a request and an answer, in pieces of ${size ?? "any number of"} bytes`, async () => {
      const link = await streams({ ...MUTUAL, version, size });
      const { client, server } = link;
      assert.equal(server.connection.peerCertificate.commonName, "client");
      await writeAndClose(client, "request");
      assert.equal(String(await readAll(server.readable)), "request");
      await writeAndClose(server, "answer, after the client has closed its half");
      assert.equal(String(await readAll(client.readable)), "answer, after the client has closed its half");
      await assertReleased(link);
    });
  }

  test(`${version}: both sides write megabytes at once`, async () => {
    const { client, server } = await streams({ version });
    const [up, down] = [randomBytes(2048 * KIB + 1), randomBytes(3072 * KIB - 1)];
    const [gotUp, gotDown] = await Promise.all([
      readAll(server.readable),
      readAll(client.readable),
      writeAndClose(client, up),
      writeAndClose(server, down),
    ]);
    assert.ok(gotUp.equals(up) && gotDown.equals(down));
  });

  test(`${version}: info outlives the stream, and its session resumes`, async () => {
    const contexts = { client: clientContext({ maxVersion: version }), server: serverContext() };
    const { client, server } = await streams(contexts);
    await Promise.all([client.writable.close(), server.writable.close(), readAll(client.readable)]);
    assert.ok(isFreed(client.connection));
    const { protocol, authenticated, peerCertificate, verifiedChain, session } = client.info;
    assert.deepEqual(
      [protocol, authenticated, peerCertificate.commonName, verifiedChain.length],
      [version, true, "localhost", 3],
    );
    assert.equal((await streams({ ...contexts, connection: { session } })).client.info.resumed, true);
  });

  test(`${version}: a client that refuses the server gets its alert out`, async () => {
    const link = starting({ version, server: identity(expiredServer) });
    const [client, server] = await Promise.all([rejection(link.client), rejection(link.server)]);
    assert.equal(client.message, "certificate has expired (depth 0, CN=localhost)");
    assert.equal(server.alertReceived, SSL_AD_CERTIFICATE_EXPIRED);
    await assertReleased(link);
  });

  test(`${version}: a transport that ends without close_notify is an error, after the data`, async () => {
    const link = await streams({ version });
    await write(link.server, "half of it");
    link.down.cut();
    await settle();
    const { text, error } = await drain(link.client.readable);
    assert.deepEqual([text, error.code], ["half of it", "SSL_R_UNEXPECTED_EOF_WHILE_READING"]);
    assert.match(error.message, /truncated/);
    await assertReleased(link);
  });

  test(`${version}: with allowTruncation that is an end, and writing goes on`, async () => {
    const { client, server, down } = await streams({ version, clientOptions: { allowTruncation: true } });
    await write(server, "all of it");
    down.cut();
    assert.equal(String(await readAll(client.readable)), "all of it");
    await writeAndClose(client, "thanks");
    assert.equal(String(await readAll(server.readable)), "thanks");
    assert.ok(isFreed(client.connection));
  });

  for (const [role, other] of [
    ["client", "server"],
    ["server", "client"],
  ]) {
    const approving = (answer) => ({
      ...MUTUAL,
      version,
      [role]: { ...MUTUAL[role], verify: { mode: REQUIRE, approve: () => answer } },
    });

    test(`${version}: a ${role}'s startTls waits for approve`, async () => {
      const answer = deferred();
      const link = starting(approving(answer.promise));
      assert.ok(await isPending(link[role]));
      answer.resolve(true);
      assert.equal((await link[role]).info.authenticated, true);
      await write(await link[other], "hello");
      assert.equal(await read(await link[role]), "hello");
    });

    test(`${version}: a ${role}'s late veto reaches the peer as an alert`, async () => {
      const link = starting(approving(settle().then(() => false)));
      const [own, peers] = await Promise.all([rejection(link[role]), rejection(link[other].then(read))]);
      assert.match(own.message, /approve refused the peer/);
      assert.equal(peers.alertReceived, SSL_AD_HANDSHAKE_FAILURE);
      await assertReleased(link);
    });
  }
}

test("any writes arrive whole and in order, however the transport cuts them", async () => {
  const lengths = fc.array(fc.oneof(fc.nat(40), fc.integer({ min: 16_380, max: 16_390 }), fc.nat(140_000)), {
    maxLength: 5,
  });
  const property = fc.asyncProperty(lengths, fc.integer({ min: 200, max: 70_000 }), async (writes, size) => {
    const { client, server } = await streams({ size });
    const chunks = writes.map((length) => randomBytes(length));
    const [echoed] = await Promise.all([
      readAll(client.readable),
      server.readable.pipeTo(server.writable),
      ReadableStream.from(chunks).pipeTo(client.writable),
    ]);
    assert.ok(echoed.equals(Buffer.concat(chunks)));
  });
  await fc.assert(property, { seed: 4, numRuns: 20 });
});

test("a server reads on while its tickets wait for a client that only writes", async () => {
  const [{ client, server }, lines] = [pair(), transports()];
  const accepted = startTls(server, lines.server);
  const { send, receive } = byHand(client, lines.client);
  while (client.handshake() !== "done") await send().then(receive);
  await send();
  client.write(bytes("I speak first"));
  await send();
  assert.equal(await read(await accepted), "I speak first");
  assert.equal(client.session, undefined);
  lines.up.cut(new Error("done"));
  lines.down.cut();
});

test("a client that only writes reads the tickets that a server insists on sending first", async () => {
  const [{ client, server }, lines] = [pair(), transports()];
  const writing = startTls(client, lines.client).then((stream) => write(stream, "I speak first"));
  const { send, receive } = byHand(server, lines.server);
  for (let status; status !== "done"; await send()) status = await receive().then(() => server.handshake());
  await Promise.all([receive(), writing]);
  assert.deepEqual(server.read(), bytes("I speak first"));
  lines.up.cut();
  lines.down.cut();
});

for (const [name, chunks] of [
  ["one large write", [new Uint8Array(4096 * KIB)]],
  ["many small writes", Array(4096).fill(new Uint8Array(KIB))],
]) {
  test(`a reader that doesn't read holds up ${name}`, async () => {
    const { client, server, down } = await streams();
    const writing = ReadableStream.from(chunks).pipeTo(server.writable);
    assert.ok(await isPending(writing));
    assert.ok(down.carried < 200 * KIB, `${down.carried} bytes went out`);
    assert.equal((await readAll(client.readable)).length, 4096 * KIB);
    await writing;
  });
}

test("a peer that never reads gets a few records of a large write, not all of it", async () => {
  const [{ client, server }, lines] = [pair(), transports()];
  let [stalled, offered] = [false, 0];
  const sink = lines.client.writable.getWriter();
  const writable = new WritableStream(
    { write: (chunk) => (stalled ? new Promise(() => {}) : sink.write(chunk)) },
    { size: (chunk) => (offered += chunk.length) },
  );
  const controller = new AbortController();
  const [stream] = await Promise.all([
    startTls(client, { readable: lines.client.readable, writable }, { signal: controller.signal }),
    startTls(server, lines.server, { signal: controller.signal }),
  ]);
  stalled = true;
  const writing = write(stream, new Uint8Array(4096 * KIB));
  assert.ok(await isPending(writing));
  assert.ok(offered < 100 * KIB, `${offered} bytes were offered`);
  controller.abort();
  assert.equal((await rejection(writing)).name, "AbortError");
});

for (const [name, client, alert] of [
  ["an expired certificate", identity(expiredClient), SSL_AD_CERTIFICATE_EXPIRED],
  ["no certificate", {}, SSL_AD_CERTIFICATE_REQUIRED],
]) {
  test(`a TLS 1.3 client with ${name} connects, and then both its streams fail with the alert`, async () => {
    const link = starting({ ...MUTUAL, client });
    const [stream, refusal] = await Promise.all([link.client, rejection(link.server)]);
    assert.equal(refusal.alertSent, alert);
    assert.equal((await rejection(read(stream))).alertReceived, alert);
    assert.equal((await rejection(write(stream, "anyone?"))).alertReceived, alert);
    assert.equal(stream.info.protocol, "TLSv1.3");
    await assertReleased(link);
  });
}

test("a write that the transport refuses reports the alert that follows, not the broken pipe", async () => {
  const [{ client, server }, lines] = [pair({ ...MUTUAL, client: {} }), transports()];
  const connecting = startTls(client, lines.client);
  const { send, receive } = byHand(server, lines.server);
  await receive().then(() => server.handshake());
  await send().then(receive);
  assert.throws(() => server.handshake(), { alertSent: SSL_AD_CERTIFICATE_REQUIRED });
  lines.up.cut();
  const writing = write(await connecting, "request");
  assert.ok(await isPending(writing));
  await send();
  assert.equal((await rejection(writing)).alertReceived, SSL_AD_CERTIFICATE_REQUIRED);
});

test("a transport that can't be written to fails the handshake, even if it never ends", async () => {
  const [{ client }, fault] = [pair(), new Error("no route")];
  const writable = new WritableStream({ write: () => Promise.reject(fault) });
  // Nothing else keeps the process alive here, so this also shows that the wait does.
  assert.equal(await rejection(startTls(client, { readable: new ReadableStream(), writable })), fault);
  assert.ok(isFreed(client));
});

test("a transport's error comes after the data, even with allowTruncation", async () => {
  const link = await streams({ clientOptions: { allowTruncation: true } });
  const reset = new Error("connection reset");
  await write(link.server, "before");
  link.down.cut(reset);
  const { text, error } = await drain(link.client.readable);
  assert.deepEqual([text, error], ["before", reset]);
  await assertReleased(link);
});

test("allowTruncation doesn't excuse an end in the handshake", async () => {
  const transport = { readable: ReadableStream.from([]), writable: new WritableStream() };
  await assert.rejects(startTls(pair().client, transport, { allowTruncation: true }), /ended during the handshake/);
});

test("what a client sent before it left is read once approve agrees", async () => {
  const answer = deferred();
  const link = starting({ ...MUTUAL, server: { verify: { mode: REQUIRE, approve: () => answer.promise } } });
  const client = await link.client;
  await write(client, "fire and forget");
  await client.readable.cancel();
  assert.ok(await isPending(link.server));
  answer.resolve(true);
  const server = await link.server;
  assert.equal(String(await readAll(server.readable)), "fire and forget");
  await server.writable.close();
  await assertReleased(link);
});

test("a peer that answers in plain HTTP is said not to speak TLS", async () => {
  const readable = ReadableStream.from([bytes("HTTP/1.1 400 Bad Request\r\n\r\n")]);
  const starts = startTls(pair().client, { readable, writable: new WritableStream() });
  await assert.rejects(starts, /the peer isn't speaking TLS: it began with "HTTP\/1.1 400/);
});

test("a callback that asks for a retry is called again until it has its answer", async () => {
  let calls = 0;
  const callback = (ok, store) => {
    if (store.depth === 0 && ++calls < 3) store.retry();
    return ok;
  };
  const { client } = await streams({ client: { verify: { callback } } });
  assert.deepEqual([calls, client.info.authenticated], [3, true]);
});

test("what a callback throws is what startTls rejects with", async () => {
  const thrown = new Error("mine");
  const callback = () => {
    throw thrown;
  };
  const link = starting({ client: { verify: { callback } } });
  assert.equal((await Promise.all([rejection(link.client), rejection(link.server)]))[0], thrown);
  await assertReleased(link);
});

const ABORTS = {
  "before the start": (abort) => [abort()] && {},
  "from the verify callback": (abort) => ({ callback: () => [abort()] && true }),
  "from approve": (abort) => ({ approve: () => [abort()] && true }),
  "while approve never answers": (abort) => ({ approve: () => new Promise(() => setImmediate(abort)) }),
};
for (const [when, verify] of Object.entries(ABORTS)) {
  test(`a signal aborts the handshake ${when}`, async () => {
    const [controller, reason] = [new AbortController(), new Error("enough")];
    const link = starting({
      client: { verify: { mode: SSL_VERIFY_PEER, ...verify(() => controller.abort(reason)) } },
      clientOptions: { signal: controller.signal },
    });
    assert.equal((await Promise.all([rejection(link.client), rejection(link.server)]))[0], reason);
    await assertReleased(link);
  });
}

test("a signal aborts a live stream, and the peer sees it cut short", async () => {
  const [controller, reason] = [new AbortController(), new Error("enough")];
  const link = await streams({ clientOptions: { signal: controller.signal } });
  const waiting = [read(link.client), write(link.client, new Uint8Array(1024 * KIB))].map(rejection);
  await settle();
  controller.abort(reason);
  assert.deepEqual(await Promise.all(waiting), [reason, reason]);
  assert.equal((await drain(link.server.readable)).error.code, "SSL_R_UNEXPECTED_EOF_WHILE_READING");
  await assertReleased(link);
});

test("a stream that has ended leaves no listener on its signal", async () => {
  const { signal } = new AbortController();
  const { client, server } = await streams({ clientOptions: { signal } });
  assert.equal(getEventListeners(signal, "abort").length, 1);
  await Promise.all([client.writable.close(), server.writable.close()]).then(settle);
  assert.equal(getEventListeners(signal, "abort").length, 0);
});

test("cancelling the readable hangs up with close_notify", async () => {
  const link = await streams();
  const { client, server } = link;
  await write(server, "more than the client wants");
  await write(client, "goodbye");
  await client.readable.cancel();
  assert.ok(isFreed(client.connection));
  await client.writable.close();
  assert.equal(String(await readAll(server.readable)), "goodbye");
  await assertReleased(link);
  await assert.rejects(write(server, "wait"), /broken pipe/);
});

const large = new Uint8Array(1024 * KIB);
const CUTS = {
  "cancelling with a reason": ({ readable }) => readable.cancel(new Error("no")),
  "aborting the writable": ({ writable }) => writable.abort(),
  "cancelling in the middle of a write": async (stream) => {
    const writing = rejection(write(stream, large));
    await settle().then(() => stream.readable.cancel());
    assert.equal((await writing).code, "ERR_CLOSED");
  },
  "aborting a write that is held up": async ({ writable }) => {
    const writer = writable.getWriter();
    const writing = rejection(writer.write(large));
    await settle().then(() => writer.abort("enough"));
    assert.equal(await writing, "enough");
  },
  "writing a string": (stream) => assert.rejects(stream.writable.getWriter().write("text"), /not a string/),
  "freeing the connection by hand": async (stream) => {
    stream.connection.free();
    await assert.rejects(write(stream, "text"), { code: "ERR_FREED" });
    assert.equal(stream.info.authenticated, false);
  },
};
for (const [how, cut] of Object.entries(CUTS)) {
  test(`${how} ends the stream, and the peer doesn't take that for a clean end`, async () => {
    const link = await streams();
    await cut(link.client);
    assert.equal((await drain(link.server.readable)).error.code, "SSL_R_UNEXPECTED_EOF_WHILE_READING");
    await assertReleased(link);
  });
}

const locked = () => {
  const transport = transports().client;
  transport.readable.getReader();
  return transport;
};
for (const [name, transport, options, message] of [
  ["no transport", () => undefined, {}, /^transport: must be \{ readable, writable \}/],
  ["a locked transport", locked, {}, /^transport: is locked/],
  ["a misspelt option", () => transports().client, { allowTruncaton: true }, /Did you mean allowTruncation/],
  ["a controller for a signal", () => transports().client, { signal: new AbortController() }, /^signal: must be/],
  [
    "a transport of text",
    () => ({ readable: ReadableStream.from(["a"]), writable: new WritableStream() }),
    {},
    /a string/,
  ],
]) {
  test(`${name} is refused, and the connection freed`, async () => {
    const { client } = pair();
    await assert.rejects(startTls(client, transport(), options), { name: "InputError", message });
    assert.ok(isFreed(client));
  });
}

test("a context in place of a connection is refused", async () => {
  await assert.rejects(startTls(clientContext(), transports().client), { option: "connection" });
});

test.run();
