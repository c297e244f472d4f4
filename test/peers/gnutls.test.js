// A server built on GnuTLS, and gnutls-cli. They share no code with OpenSSL.
import assert from "node:assert/strict";
import { SSL_VERIFY_POST_HANDSHAKE } from "libssl-wasm";
import { dial, drain, echo, expiredClient, next, serve } from "../streams/support.js";
import { test } from "../support/harness.js";
import { clientLeaf, identity, REQUIRE, VERSIONS } from "../support/tls.js";
import { compiledProgram } from "../support/tools.js";
import { hear, launch, peerTest } from "./support.js";

const files = (name) => `--x509cafile ca.pem --x509certfile ${name}.pem --x509keyfile ${name}.pem`;

async function theirClient(flags, mode = REQUIRE, event = "secureConnection") {
  const { server, port } = await serve({ context: { verify: { mode } } }, echo);
  const outcome = next(server, event);
  const client = await launch("gnutls-cli", `${flags} --port ${port} 127.0.0.1`);
  return { client, ours: (await outcome)[0] };
}

async function theirServer(priority) {
  const program = await compiledProgram(new URL("gnutls-server.c", import.meta.url), "gnutls", "libgnutls28-dev");
  const server = await launch(program, `ca.pem server.pem ${priority}`);
  const [, host, port] = await server.printed(/listening on (.*):(\d+)\n/);
  assert.equal(host, "127.0.0.1");
  return { server, port: Number(port) };
}

for (const version of VERSIONS) {
  const priority = `NORMAL:-VERS-ALL:+VERS-${version.replace("v", "")}`;
  const only = `--priority ${priority}`;

  peerTest(`${version}: our client and a GnuTLS server verify each other`, async () => {
    const { port } = await theirServer(priority);
    const socket = dial(port, { context: identity(clientLeaf) });
    socket.write("hello\n");
    assert.equal(await hear(socket, /\n/), "hello\n");
    assert.deepEqual([socket.getProtocol(), socket.authorized], [version, true]);
  });

  peerTest(`${version}: a GnuTLS server refuses our expired certificate`, async () => {
    const { server, port } = await theirServer(priority);
    const { error } = await drain(dial(port, { context: identity(expiredClient) }));
    assert.match(error.message, /the peer ended the connection: .*(bad certificate|access denied)/);
    await server.printed(/uses expired certificate/);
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
