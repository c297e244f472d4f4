// Mutual TLS with node:tls, in both roles and both versions.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import tls from "node:tls";
import { SSL_AD_CERTIFICATE_EXPIRED, SSL_AD_CERTIFICATE_REQUIRED, SSL_AD_HANDSHAKE_FAILURE } from "libssl-wasm";
import { dial, drain, expiredClient, listen, readAll, serve } from "../streams/support.js";
import { test } from "../support/harness.js";
import { clientLeaf, identity, REQUIRE, root, serverLeaf, VERSIONS } from "../support/tls.js";

const payload = randomBytes(1 << 20);
const echo = (socket) => socket.pipe(socket);
const exported = (connection) => Buffer.from(connection.exportKeyingMaterial(32, "EXPERIMENTAL test"));

for (const version of VERSIONS) {
  const theirServer = () =>
    tls.createServer(
      { ...identity(serverLeaf), ca: root.pem, requestCert: true, maxVersion: version, allowHalfOpen: true },
      echo,
    );
  const theirClient = (port, leaf) =>
    tls.connect({ port, host: "127.0.0.1", ...identity(leaf), ca: root.pem, maxVersion: version });
  const ourServer = () => serve({ context: { verify: { mode: REQUIRE } }, allowHalfOpen: true }, echo);

  async function exchange(ours, theirs, client, names) {
    assert.deepEqual([ours.getProtocol(), theirs.getProtocol()], [version, version]);
    assert.deepEqual([ours.authorized, theirs.authorized], [true, true]);
    assert.deepEqual([ours.info.peerCertificate.commonName, theirs.getPeerCertificate().subject.CN], names);
    assert.deepEqual(exported(ours.connection), exported(theirs));
    assert.ok((await readAll(client.end(payload))).equals(payload));
  }

  test(`${version}: our client exchanges data with node:tls over mutual TLS`, async () => {
    const server = theirServer();
    const ours = dial(await listen(server), { context: identity(clientLeaf) });
    const [[theirs]] = await Promise.all([once(server, "secureConnection"), once(ours, "secureConnect")]);
    await exchange(ours, theirs, ours, ["localhost", "client"]);
  });

  test(`${version}: our server exchanges data with node:tls over mutual TLS`, async () => {
    const { server, port } = await ourServer();
    const theirs = theirClient(port, clientLeaf);
    const [[ours]] = await Promise.all([once(server, "secureConnection"), once(theirs, "secureConnect")]);
    await exchange(ours, theirs, theirs, ["client", "localhost"]);
  });

  test(`${version}: node:tls refuses our client without a certificate`, async () => {
    const { error } = await drain(dial(await listen(theirServer())));
    assert.equal(error.alertReceived, version === "TLSv1.3" ? SSL_AD_CERTIFICATE_REQUIRED : SSL_AD_HANDSHAKE_FAILURE);
  });

  test(`${version}: our server refuses node:tls with an expired certificate`, async () => {
    const { server, port } = await ourServer();
    const [[ours], [theirs]] = await Promise.all([
      once(server, "tlsClientError"),
      once(theirClient(port, expiredClient).resume(), "error"),
    ]);
    assert.deepEqual([ours.code, ours.alertSent], ["X509_V_ERR_CERT_HAS_EXPIRED", SSL_AD_CERTIFICATE_EXPIRED]);
    assert.match(theirs.message, /alert certificate expired/);
  });
}

test.run();
