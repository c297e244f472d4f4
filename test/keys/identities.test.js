// Several identities on one context.
import assert from "node:assert/strict";
import { createPrivateKey } from "node:crypto";
import { connectPair, SSL_VERIFY_PEER } from "libssl-wasm";
import { Connection } from "../../dist/src/tls/connection.js";
import { openssl, own, test } from "../support/harness.js";
import {
  clientContext,
  connect,
  identity,
  names,
  pki,
  REQUIRE,
  root,
  serverContext,
  VERSIONS,
} from "../support/tls.js";
import { leafOf, signerOf } from "./support.js";

const ec = leafOf("P-256");
const rsa = root.intermediate("RSA Intermediate").leaf("RSA", { key: "RSA-2048", altNames: ["localhost"] });
const NO_CERT = { cert: undefined, key: undefined };
const external = (leaf, schemes) => ({ cert: leaf.cert, key: signerOf(leaf, schemes) });
const accepting = (SignatureAlgorithms) => ({ config: { SignatureAlgorithms } });

const CHAINS = {
  "rsa_pss_rsae_sha256:ecdsa_secp256r1_sha256": ["RSA", "RSA Intermediate"],
  "ecdsa_secp256r1_sha256:rsa_pss_rsae_sha256": ["P-256", "Test Intermediate"],
};

for (const version of VERSIONS) {
  for (const [kind, identities] of Object.entries({
    files: [identity(ec), identity(rsa)],
    signers: [external(rsa), external(ec)],
    "a file and a signer": [identity(ec), external(rsa)],
  })) {
    test(`${version}, ${kind}: each client gets the chain that it can use`, async () => {
      const server = serverContext({ ...NO_CERT, identities, maxVersion: version });
      for (const [schemes, chain] of Object.entries(CHAINS)) {
        const { client } = await connect({ server, client: accepting(schemes.split(":")[0]) });
        assert.deepEqual([client.authenticated, names(client.peerChain)], [true, chain]);
      }
    });

    test(`${version}, ${kind}: each server gets the chain that it prefers`, async () => {
      for (const selectClientCertificate of [undefined, () => undefined]) {
        const client = clientContext({ identities, selectClientCertificate, maxVersion: version });
        for (const [schemes, chain] of Object.entries(CHAINS)) {
          const { server } = await connect({ client, server: { ...accepting(schemes), verify: { mode: REQUIRE } } });
          assert.deepEqual([server.authenticated, names(server.peerChain)], [true, chain]);
        }
      }
    });
  }

  test(`${version}: an identity whose signer lacks the peer's schemes gives way to another`, async () => {
    const identities = [external(rsa, ["rsa_pss_rsae_sha512"]), identity(ec)];
    const { client } = await connect({
      version,
      server: { ...NO_CERT, identities },
      client: { ...accepting(Object.keys(CHAINS)[0]), ciphers: "ECDHE+aRSA:ECDHE+aECDSA" },
    });
    assert.equal(client.peerCertificate.commonName, "P-256");
  });

  test(`${version}: a session resumes only under the identities that made it`, async () => {
    const server = serverContext({ verify: { mode: REQUIRE }, maxVersion: version });
    const resumes = async (first, second) => {
      const { session } = (await connect({ server, client: first })).client;
      return (await connect({ server, client: second, connection: { session } })).client.resumed;
    };
    const all = (...leaves) => ({ identities: leaves.map(identity) });
    assert.equal(await resumes(all(ec, rsa), all(ec, rsa)), true);
    assert.equal(await resumes(identity(ec), all(ec)), true);
    assert.equal(await resumes(all(ec, rsa), all(ec, leafOf("RSA-2048"))), false);
    assert.equal(await resumes(all(ec, rsa), identity(ec)), false);
    assert.equal(await resumes(all(ec, rsa), identity(rsa)), false);
  });

  test(`${version}: a connection without an identity shows none, and asks nobody`, async () => {
    const context = clientContext({ identities: [identity(ec), external(rsa)], selectClientCertificate: assert.fail });
    const client = own(Connection.create(context.parts, { host: "localhost" }, { withoutIdentity: true }));
    const server = own(serverContext({ verify: { mode: SSL_VERIFY_PEER }, maxVersion: version }).createConnection());
    await connectPair(client, server);
    assert.deepEqual([client.authenticated, server.handshake(), server.peerCertificate], [true, "done", undefined]);
  });
}

test("ML-DSA goes to clients that offer it, and ECDSA to the others", async () => {
  const server = serverContext({ ...NO_CERT, identities: [identity(ec), identity(leafOf("ML-DSA-65"))] });
  const seenBy = async (client) => (await connect({ server, client })).client.peerCertificate.commonName;
  assert.deepEqual([await seenBy({}), await seenBy({ maxVersion: "TLSv1.2" })], ["ML-DSA-65", "P-256"]);
});

test("the context's certificate is the first, and its passphrase opens keys that have none of their own", () => {
  const locked = ({ cert, key }, passphrase) => ({
    cert,
    key: createPrivateKey(key).export({ type: "pkcs8", format: "pem", cipher: "aes-128-cbc", passphrase }),
  });
  const identities = [locked(rsa, "shared"), { ...locked(ec, "own"), passphrase: "own" }];
  assert.equal(clientContext({ identities, passphrase: "shared" }).certificate.commonName, "RSA");
});

test("a refusal names the identity whose chain holds the missing issuer", async () => {
  const identities = [identity(ec), { cert: [rsa.cert, root.pem], key: rsa.key }];
  const server = { cert: [ec.cert, root.pem], key: ec.key };
  const { outcome } = await connect({ client: { identities, trust: pki.root("Other").pem }, server });
  assert.match(outcome.client.error.message, /is in identities\[1\]\.cert, which is only sent/);
});

test("a mistake is reported under the identity's place", () => {
  for (const [options, message] of [
    [{ identities: identity(ec) }, /^identities: must be an array/],
    [{ identities: [identity(ec)], ...identity(rsa) }, /^identities: takes the place of cert/],
    [{ identities: [identity(ec), {}] }, /^identities\[1\]: is empty/],
    [{ identities: [null] }, /^identities\[0\]: must be an object/],
    [{ identities: [{ pfx: "" }] }, /^identities\[0\]\.pfx: no such option\. Did you mean pkcs12/],
    [{ identities: [identity(ec), { cert: rsa.cert, key: ec.key }] }, /^identities\[1\]\.key: .*does not match/],
    [{ identities: [identity(ec), external(leafOf("P-384"))] }, /^identities\[1\]: is a second one .* EC/],
    [{ identities: [identity(leafOf("RSA-512")), identity(ec)] }, /^identities\[0\]\.cert: .*key too small/],
  ]) {
    assert.throws(() => openssl.createContext({ role: "server", ...options }), { name: "InputError", message });
  }
});

test.run();
