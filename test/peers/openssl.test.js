// Native openssl s_server and s_client.
import assert from "node:assert/strict";
import { once } from "node:events";
import { SSL_AD_CERTIFICATE_EXPIRED, SSL_AD_CERTIFICATE_REQUIRED, SSL_VERIFY_POST_HANDSHAKE } from "libssl-wasm";
import { dial, drain, expiredClient, next, readAll, serve } from "../streams/support.js";
import { test } from "../support/harness.js";
import { clientLeaf, identity, REQUIRE, VERSIONS } from "../support/tls.js";
import { hear, launch, peerTest } from "./support.js";

const CHECKS = "-CAfile ca.pem -no-CApath -verify_return_error";
const presenting = (name) => `-cert ${name}.pem -cert_chain intermediate.pem`;

async function theirServer(flags, leaf = "server") {
  const server = await launch("openssl", `s_server -accept 127.0.0.1:0 ${presenting(leaf)} ${CHECKS} ${flags}`);
  return { server, port: Number((await server.printed(/ACCEPT 127\.0\.0\.1:(\d+)\n/))[1]) };
}

/** Our server's socket, or its error, and the s_client that caused it. */
async function theirClient(flags, mode, event = "secureConnection") {
  const { server, port } = await serve({ context: { verify: { mode } } });
  const outcome = next(server, event);
  const client = await launch("openssl", `s_client -connect 127.0.0.1:${port} -verify_ip 127.0.0.1 ${CHECKS} ${flags}`);
  return { client, ours: (await outcome)[0] };
}

const material = (socket) => socket.exportKeyingMaterial(20, "EXPERIMENTAL").toString("hex").toUpperCase();

for (const version of VERSIONS) {
  const only = `-${version.replace("TLSv1.", "tls1_")}`;

  peerTest(`${version}: our client and s_server verify each other, and agree on keying material`, async () => {
    const { server, port } = await theirServer(`${only} -Verify 2 -keymatexport EXPERIMENTAL`);
    const socket = dial(port, { context: identity(clientLeaf) });
    socket.write("from wasm\n");
    await server.printed(/from wasm/);
    await server.printed(/subject=CN ?= ?client/);
    assert.equal((await server.printed(/Keying material: (\w{40})/))[1], material(socket));
    server.type("native speaking\n");
    await hear(socket, /native speaking/);
    assert.deepEqual([socket.getProtocol(), socket.authorized], [version, true]);
    await Promise.all([once(socket.end(), "end"), server.printed(/DONE/)]);
  });

  peerTest(`${version}: s_server refuses our expired certificate`, async () => {
    const { port } = await theirServer(`${only} -Verify 2`);
    const { error } = await drain(dial(port, { context: identity(expiredClient) }));
    assert.equal(error.alertReceived, SSL_AD_CERTIFICATE_EXPIRED);
  });

  peerTest(`${version}: our client refuses s_server's expired certificate`, async () => {
    const { server, port } = await theirServer(only, "expired-server");
    assert.equal((await drain(dial(port))).error.code, "X509_V_ERR_CERT_HAS_EXPIRED");
    await server.printed(/alert number 45/);
  });

  peerTest(`${version}: our server and s_client verify each other, and agree on keying material`, async () => {
    const { client, ours } = await theirClient(`${only} ${presenting("client")} -keymatexport EXPERIMENTAL`, REQUIRE);
    assert.deepEqual(
      [ours.getProtocol(), ours.authorized, ours.info.peerCertificate.commonName],
      [version, true, "client"],
    );
    const expected = material(ours);
    ours.write("from wasm\n");
    await client.printed(/from wasm/);
    client.child.stdin.end("native speaking\n");
    assert.equal(String(await readAll(ours)), "native speaking\n");
    const { status, stdout } = await client.ended;
    assert.deepEqual([status, /Keying material: (\w{40})/.exec(stdout)[1]], [0, expected]);
  });

  peerTest(`${version}: our server refuses s_client's expired certificate`, async () => {
    const { client, ours } = await theirClient(`${only} ${presenting("expired")}`, REQUIRE, "tlsClientError");
    assert.equal(ours.message, "certificate has expired (depth 0, CN=expired client)");
    await client.printed(/alert number 45/);
  });
}

/** A connection to s_server, which has just been told to ask for a certificate. */
async function askedLate(leaf) {
  const { server, port } = await theirServer("-tls1_3");
  const socket = dial(port, { context: { ...identity(leaf), postHandshakeAuth: true } });
  socket.write("anonymous\n");
  await server.printed(/anonymous/);
  server.type("c\n");
  return { server, socket };
}

peerTest("s_server asks our client for a certificate after the handshake", async () => {
  const { server, socket } = await askedLate(clientLeaf);
  await server.printed(/depth=0 CN ?= ?client\nverify return:1/);
  socket.write("identified\n");
  await server.printed(/identified/);
});

peerTest("s_server refuses our expired certificate after the handshake", async () => {
  const { socket } = await askedLate(expiredClient);
  assert.equal((await drain(socket)).error.alertReceived, SSL_AD_CERTIFICATE_EXPIRED);
});

const LATE = REQUIRE | SSL_VERIFY_POST_HANDSHAKE;

peerTest("our server asks s_client for a certificate after the handshake, twice, across a key update", async () => {
  const { client, ours } = await theirClient(`-enable_pha ${presenting("client")}`, LATE);
  assert.equal(ours.authorized, false);
  assert.equal((await ours.requestClientCertificate()).commonName, "client");
  client.type("K\n");
  await client.printed(/KEYUPDATE/);
  // Once this has come, so has the key update, and our side owes one in return.
  client.type("rekeyed\n");
  await hear(ours, /rekeyed/);
  assert.equal((await ours.requestClientCertificate()).commonName, "client");
  client.type("identified\n");
  await hear(ours, /identified/);
  assert.equal(ours.authorized, true);
});

for (const [name, flags, alert] of [
  ["no certificate", "", SSL_AD_CERTIFICATE_REQUIRED],
  ["an expired one", presenting("expired"), SSL_AD_CERTIFICATE_EXPIRED],
]) {
  peerTest(`our server refuses s_client with ${name} after the handshake`, async () => {
    const { client, ours } = await theirClient(`-enable_pha ${flags}`, LATE);
    await assert.rejects(ours.requestClientCertificate(), { alertSent: alert });
    await client.printed(new RegExp(`alert number ${alert}`));
  });
}

peerTest("TLS 1.2: our server renegotiates to get s_client's certificate", async () => {
  const { ours } = await theirClient(`-tls1_2 ${presenting("client")}`, 0);
  ours.connection.setVerify(REQUIRE);
  await ours.renegotiate();
  assert.deepEqual([ours.authorized, ours.info.peerCertificate.commonName], [true, "client"]);
});

test.run();
