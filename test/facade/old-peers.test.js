// Reaching an old device: what the settings for it must not let in, and what an error says about them.
import assert from "node:assert/strict";
import { connectPair, SSL_VERIFY_NONE } from "libssl-wasm";
import { opensslCommand } from "../inputs/native.js";
import { openssl, test } from "../support/harness.js";
import { BOTH_DONE, bytes, clientLeaf, connect, identity, intermediate, pair, root } from "../support/tls.js";

const ANONYMOUS = { ciphers: "aNULL:@SECLEVEL=0", maxVersion: "TLSv1.2" };

for (const client of [
  { ciphers: "HIGH:@SECLEVEL=0" },
  { ciphers: "ALL:+aNULL:@SECLEVEL=0" },
  { ciphers: "ALL:ADH:!ADH:@SECLEVEL=0" },
  { ciphers: "HIGH:ADH-RC4-MD5:@SECLEVEL=0" },
  { ciphers: "COMPLEMENTOFDEFAULT @SECLEVEL=0" },
  { config: { CipherString: "kECDHE:@SECLEVEL=0" } },
  { ciphers: "HIGH:@SECLEVEL=0", verify: { callback: () => true } },
]) {
  test(`a client with ${JSON.stringify(client)} refuses a server without a certificate, and sends it nothing`, async () => {
    const sides = pair({ client, server: ANONYMOUS });
    sides.client.write(bytes("secret"));
    const outcome = await connectPair(sides.client, sides.server);
    assert.equal(outcome.client.error.code, "SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE");
    assert.match(outcome.client.error.message, /A(EC)?DH-.*anonymous suite/);
    assert.equal(outcome.server.status, "failed");
  });
}

for (const client of [
  { ciphers: "HIGH:aNULL:@SECLEVEL=0" },
  { ciphers: "AECDH-AES128-SHA:@SECLEVEL=0" },
  { config: { CipherString: "AES+ADH:@SECLEVEL=0" } },
  { ciphers: "HIGH:@SECLEVEL=0", verify: { mode: SSL_VERIFY_NONE } },
]) {
  test(`a client with ${JSON.stringify(client)} connects anonymously, as in C`, async () => {
    const sides = await connect({ client, server: ANONYMOUS });
    assert.deepEqual([sides.outcome, sides.client.authenticated], [BOTH_DONE, false]);
  });
}

const rsa1024 = identity(intermediate.leaf("localhost", { key: "RSA-1024" }));
const LEVEL_0 = "DEFAULT:@SECLEVEL=0";

for (const [name, server, hint, cure] of [
  [
    "speaks only TLS 1.0",
    { maxVersion: "TLSv1", ciphers: LEVEL_0 },
    /minVersion: "TLSv1" with ciphers: "DEFAULT:@SECLEVEL=0".*risk/,
    { minVersion: "TLSv1", ciphers: LEVEL_0 },
  ],
  [
    "has a small Diffie-Hellman group",
    { ...rsa1024, maxVersion: "TLSv1.2", ciphers: "kDHE+aRSA:@SECLEVEL=0" },
    /^dh key too small.*@SECLEVEL=1.*risk/,
    { ciphers: "DEFAULT:@SECLEVEL=1" },
  ],
]) {
  test(`the error for a server that ${name} names the option that allows it, and its risk`, async () => {
    const verify = { callback: () => true };
    assert.match((await connect({ server, client: { verify } })).outcome.client.error.message, hint);
    assert.deepEqual((await connect({ server, client: cure })).outcome, BOTH_DONE);
  });
}

test("the error for a weak key names the option that allows it", async () => {
  const { outcome } = await connect({ server: { ...rsa1024, ciphers: LEVEL_0 }, version: "TLSv1.2" });
  assert.match(outcome.client.error.message, /key too weak.*@SECLEVEL=1.*risk/);
});

test("the error for a server without secure renegotiation names the option that allows it, and its risk", () => {
  // A TLS 1.2 ServerHello with ECDHE-ECDSA-AES128-GCM-SHA256 and no extension at all.
  const hello = Uint8Array.of(22, 3, 3, 0, 42, 2, 0, 0, 38, 3, 3, ...new Uint8Array(32), 0, 0xc0, 0x2b, 0);
  const answer = (options) => {
    const { client } = pair({ client: options });
    client.handshake();
    client.receive(hello);
    return client.handshake();
  };
  assert.throws(() => answer({}), /Options: "UnsafeLegacyServerConnect".*risk/);
  assert.equal(answer({ config: { Options: "UnsafeLegacyServerConnect" } }), "want-read");
});

test("when the only copy of the CA is in pkcs12, the error says how to trust it", async () => {
  const passphrase = "secret";
  const pkcs12 = opensslCommand("openssl")("pkcs12 -export -in all -passout pass:secret", {
    all: clientLeaf.key + clientLeaf.cert + root.pem,
  });
  const { outcome } = await connect({ client: { pkcs12, passphrase, trust: [] } });
  assert.match(outcome.client.error.message, /its issuer, CN=Test Root, is in pkcs12.*parseCertificates\(pkcs12/);
  const trust = openssl.parseCertificates(pkcs12, { passphrase }).filter((c) => c.isCA);
  assert.deepEqual((await connect({ client: { pkcs12, passphrase, trust } })).outcome, BOTH_DONE);
});

test.run();
