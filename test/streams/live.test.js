// Post-handshake authentication and renegotiation on a stream that is in use.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import {
  SSL_AD_CERTIFICATE_EXPIRED,
  SSL_AD_CERTIFICATE_REQUIRED,
  SSL_AD_HANDSHAKE_FAILURE,
  SSL_VERIFY_PEER,
  SSL_VERIFY_POST_HANDSHAKE,
  startTls,
} from "libssl-wasm";
import { init, test } from "../support/harness.js";
import { bytes, clientLeaf, connect, identity, intermediate, REQUIRE } from "../support/tls.js";
import {
  deferred,
  expiredClient,
  isFreed,
  isPending,
  read,
  readAll,
  rejection,
  settle,
  streams,
  transports,
  write,
  writeAndClose,
} from "./support.js";

const late = ({ client = identity(clientLeaf), mode = REQUIRE, approve } = {}) =>
  streams({
    client: { postHandshakeAuth: true, ...client },
    server: { verify: { mode: mode | SSL_VERIFY_POST_HANDSHAKE, approve } },
  });

const inPieces = (data, size = 50_000) =>
  ReadableStream.from(
    Array.from({ length: Math.ceil(data.length / size) }, (_, index) =>
      data.subarray(index * size, (index + 1) * size),
    ),
  );

test("a server awaits the certificate of a client that neither reads nor writes", async () => {
  const { server } = await late();
  assert.equal(server.info.authenticated, false);
  assert.equal((await server.requestClientCertificate()).commonName, "client");
  assert.equal(server.info.authenticated, true);
});

test("a client that is asked in the middle of a download answers, and no data is lost", async () => {
  const { client, server } = await late();
  const data = randomBytes(1 << 20);
  const sending = inPieces(data).pipeTo(server.writable);
  const asking = settle().then(() => server.requestClientCertificate());
  assert.ok((await isPending(sending)) && (await isPending(asking)));
  const [received, certificate] = await Promise.all([readAll(client.readable), asking, sending]);
  assert.ok(received.equals(data));
  assert.equal(certificate.commonName, "client");
});

test("an answer gets through from behind an upload that the server won't read until then", async () => {
  const { client, server } = await late();
  const data = randomBytes(1 << 20);
  const sending = writeAndClose(client, data);
  assert.ok(await isPending(sending));
  assert.equal((await server.requestClientCertificate()).commonName, "client");
  assert.ok((await readAll(server.readable)).equals(data));
  await sending;
});

test("each request may get another certificate, chosen at leisure", async () => {
  const choices = [clientLeaf, intermediate.leaf("administrator")].map(identity);
  const { server } = await late({ client: { selectClientCertificate: () => settle().then(() => choices.shift()) } });
  assert.equal((await server.requestClientCertificate()).commonName, "client");
  assert.equal((await server.requestClientCertificate()).commonName, "administrator");
});

test("an empty answer is undefined if a certificate is optional", async () => {
  const { client, server } = await late({ client: {}, mode: SSL_VERIFY_PEER });
  assert.equal(await server.requestClientCertificate(), undefined);
  await write(client, "as a guest");
  assert.deepEqual([await read(server), server.info.authenticated], ["as a guest", false]);
});

test("the request waits for approve, and so does data in both directions", async () => {
  const answer = deferred();
  const { client, server } = await late({ approve: () => answer.promise });
  const asking = server.requestClientCertificate();
  assert.ok(await isPending(asking));
  await write(client, "question");
  const waiting = [read(server), write(server, "secret"), read(client)];
  assert.deepEqual(await Promise.all(waiting.map(isPending)), [true, true, true]);
  assert.equal(server.info.authenticated, false);
  answer.resolve(true);
  assert.equal((await asking).commonName, "client");
  assert.deepEqual(await Promise.all(waiting), ["question", undefined, "secret"]);
});

for (const [name, options, alert] of [
  ["no certificate", { client: {} }, SSL_AD_CERTIFICATE_REQUIRED],
  ["an expired certificate", { client: identity(expiredClient) }, SSL_AD_CERTIFICATE_EXPIRED],
  ["a veto", { approve: () => settle().then(() => false) }, SSL_AD_HANDSHAKE_FAILURE],
]) {
  test(`${name} fails the request and both streams`, async () => {
    const { client, server } = await late(options);
    assert.equal((await rejection(server.requestClientCertificate())).alertSent, alert);
    assert.equal((await rejection(read(client))).alertReceived, alert);
    assert.equal((await rejection(read(server))).alertSent, alert);
    assert.deepEqual([server.info.authenticated, isFreed(server.connection)], [false, true]);
  });
}

test("a request that OpenSSL turns down leaves the stream working", async () => {
  const { client, server } = await late({ client: { postHandshakeAuth: false } });
  await assert.rejects(server.requestClientCertificate(), { code: "SSL_R_EXTENSION_NOT_RECEIVED" });
  await assert.rejects(client.requestClientCertificate(), { code: "SSL_R_NOT_SERVER" });
  await assert.rejects(server.renegotiate(), { code: "SSL_R_WRONG_SSL_VERSION" });
  await write(client, "still here");
  assert.equal(await read(server), "still here");
});

test("a second request at the same time is turned down, and the first is answered", async () => {
  const { server } = await late();
  const [first, second] = [server.requestClientCertificate(), rejection(server.requestClientCertificate())];
  assert.deepEqual([(await first).commonName, (await second).code], ["client", "SSL_R_REQUEST_SENT"]);
});

test("a client that closes without answering fails the request", async () => {
  const { client, server } = await late();
  const [error] = await Promise.all([rejection(server.requestClientCertificate()), client.writable.close()]);
  assert.deepEqual([error.code, server.info.authenticated], ["ERR_CLOSED", false]);
});

test("a client that answers with no certificate and closes in the same breath has answered", async () => {
  const connections = await connect({
    client: { postHandshakeAuth: true },
    server: { verify: { mode: SSL_VERIFY_PEER | SSL_VERIFY_POST_HANDSHAKE } },
  });
  const { client } = connections;
  const answering = new TransformStream({
    transform(request, controller) {
      client.receive(request);
      client.read();
      client.shutdown();
      controller.enqueue(client.takeOutgoing());
    },
  });
  const server = await startTls(connections.server, answering);
  assert.equal(await server.requestClientCertificate(), undefined);
  await server.writable.close();
});

test("what is asked of an idle stream's connection directly goes out", async () => {
  const { client, server } = await late();
  await settle();
  server.connection.requestClientCertificate();
  await settle();
  assert.equal(server.info.authenticated, true);
  client.connection.write(bytes("direct"));
  assert.equal(await read(server), "direct");
});

test("freeing an idle stream's connection, as `using` does, fails its reader and closes the transport", async () => {
  const { client, server } = await streams();
  const reading = rejection(read(client));
  await settle();
  client.connection.free();
  assert.equal((await reading).code, "ERR_FREED");
  assert.equal((await rejection(read(server))).code, "SSL_R_UNEXPECTED_EOF_WHILE_READING");
});

test("a client that vanishes fails the request", async () => {
  const { server, up } = await late({ client: { selectClientCertificate: () => new Promise(() => {}) } });
  const asking = rejection(server.requestClientCertificate());
  await settle().then(() => up.cut());
  assert.equal((await asking).code, "SSL_R_UNEXPECTED_EOF_WHILE_READING");
});

test("TLS 1.2: a server renegotiates to ask for a certificate, during a download", async () => {
  const { client, server } = await streams({ version: "TLSv1.2", client: identity(clientLeaf) });
  const data = randomBytes(1 << 20);
  const sending = inPieces(data).pipeTo(server.writable);
  await settle();
  server.connection.setVerify(REQUIRE);
  const asking = server.renegotiate().then(() => server.info.peerCertificate.commonName);
  const [received, name] = await Promise.all([readAll(client.readable), asking, sending]);
  assert.deepEqual([received.equals(data), name], [true, "client"]);
});

test("TLS 1.2: a renegotiation without the certificate fails", async () => {
  const { client, server } = await streams({ version: "TLSv1.2" });
  server.connection.setVerify(REQUIRE);
  await assert.rejects(server.renegotiate(), { alertSent: SSL_AD_HANDSHAKE_FAILURE });
  await assert.rejects(read(client), { alertReceived: SSL_AD_HANDSHAKE_FAILURE });
});

test("TLS 1.2: a client's renegotiation, which servers refuse by default, rejects", async () => {
  const { client } = await streams({ version: "TLSv1.2" });
  await assert.rejects(client.renegotiate(), { code: "SSL_R_NO_RENEGOTIATION" });
});

test("a callback may abort from inside a write", async () => {
  const [controller, reason] = [new AbortController(), new Error("enough")];
  let armed = false;
  const { client } = await streams({
    client: { onMessage: () => armed && controller.abort(reason) },
    clientOptions: { signal: controller.signal },
  });
  await settle();
  armed = true;
  assert.equal(await rejection(write(client, "too late")), reason);
  assert.ok(isFreed(client.connection));
});

test("a connection can't be started twice, and the first stream goes on", async () => {
  const { client, server } = await streams();
  await assert.rejects(startTls(client.connection, transports().client), { option: "connection" });
  await write(client, "still here");
  assert.equal(await read(server), "still here");
});

test("chunks that were handed out stay intact when memory grows, in a transfer or in a callback", async () => {
  const instance = await init();
  const sizes = new Set([instance.memoryUsage().linearBytes]);
  function grow() {
    const ballast = [];
    const before = instance.memoryUsage().linearBytes;
    while (instance.memoryUsage().linearBytes === before) ballast.push(instance.createContext({ role: "server" }));
    sizes.add(instance.memoryUsage().linearBytes);
    for (const context of ballast) context.free();
    return true;
  }
  const { client, server } = await streams({
    instance,
    client: { postHandshakeAuth: true, ...identity(clientLeaf) },
    server: {
      verify: { mode: REQUIRE | SSL_VERIFY_POST_HANDSHAKE, callback: (ok, { depth }) => ok && (depth > 0 || grow()) },
    },
  });
  const [data, chunks] = [randomBytes(1 << 20), []];
  const sending = writeAndClose(client, data);
  for await (const chunk of server.readable) {
    if (chunks.push(chunk) === 2) await server.requestClientCertificate();
    if (chunks.length === 3) grow();
  }
  await sending;
  assert.equal(sizes.size, 3);
  assert.ok(Buffer.concat(chunks).equals(data));
});

test.run();
