// gnutls-serv and gnutls-cli, which share no code with OpenSSL.
import assert from "node:assert/strict";
import { SSL_VERIFY_POST_HANDSHAKE } from "libssl-wasm";
import { dial, drain, echo, expiredClient, next, serve } from "../streams/support.js";
import { test } from "../support/harness.js";
import { clientLeaf, identity, REQUIRE, VERSIONS } from "../support/tls.js";
import { freePort } from "../support/tools.js";
import { hear, launch, peerTest } from "./support.js";

const files = (name) => `--x509cafile ca.pem --x509certfile ${name}.pem --x509keyfile ${name}.pem`;

async function theirClient(flags, mode = REQUIRE, event = "secureConnection") {
  const { server, port } = await serve({ context: { verify: { mode } } }, echo);
  const outcome = next(server, event);
  const client = await launch("gnutls-cli", `${flags} --port ${port} 127.0.0.1`);
  return { client, ours: (await outcome)[0] };
}

for (const version of VERSIONS) {
  const only = `--priority NORMAL:-VERS-ALL:+VERS-${version.replace("v", "")}`;

  async function theirServer() {
    const port = await freePort();
    const flags = `--echo --require-client-cert --verify-client-cert ${files("server")} ${only} --port ${port}`;
    await (await launch("gnutls-serv", flags)).printed(/IPv4.*done/);
    return port;
  }

  peerTest(`${version}: our client and gnutls-serv verify each other`, async () => {
    const socket = dial(await theirServer(), { context: identity(clientLeaf) });
    socket.write("hello\n");
    assert.equal(await hear(socket, /\n/), "hello\n");
    assert.deepEqual([socket.getProtocol(), socket.authorized], [version, true]);
  });

  peerTest(`${version}: gnutls-serv refuses our expired certificate`, async () => {
    const { error } = await drain(dial(await theirServer(), { context: identity(expiredClient) }));
    assert.match(error.message, /the peer ended the connection: .*(bad certificate|access denied)/);
  });

  peerTest(`${version}: our server and gnutls-cli verify each other`, async () => {
    const { client, ours } = await theirClient(`${files("client")} ${only}`);
    assert.deepEqual(
      [ours.getProtocol(), ours.authorized, ours.info.peerCertificate.commonName],
      [version, true, "client"],
    );
    client.child.stdin.end("an echo\n");
    const { status, stdout } = await client.ended;
    assert.equal(status, 0);
    assert.match(stdout, /The certificate is trusted[\s\S]*an echo\n[\s\S]*Peer has closed the GnuTLS connection/);
  });

  peerTest(`${version}: our server refuses gnutls-cli's expired certificate`, async () => {
    const { client, ours } = await theirClient(`${files("expired")} ${only}`, REQUIRE, "tlsClientError");
    assert.equal(ours.code, "X509_V_ERR_CERT_HAS_EXPIRED");
    assert.match((await client.ended).stdout, /Received alert \[45\]/);
  });
}

peerTest("our server asks gnutls-cli for a certificate after the handshake", async () => {
  const { ours } = await theirClient(`${files("client")} --post-handshake-auth`, REQUIRE | SSL_VERIFY_POST_HANDSHAKE);
  assert.equal(ours.authorized, false);
  assert.equal((await ours.requestClientCertificate()).commonName, "client");
});

test.run();
