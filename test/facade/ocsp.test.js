// OCSP stapling, with responses that `openssl ocsp` has made, and has judged too.
import assert from "node:assert/strict";
import * as C from "libssl-wasm";
import { init, openssl, test } from "../support/harness.js";
import { nativeAccepts, ocspResponse } from "../support/ocsp.js";
import {
  BOTH_DONE,
  clientContext,
  connect,
  identity,
  intermediate,
  pki,
  root,
  serverContext,
  serverLeaf,
  VERSIONS,
} from "../support/tls.js";

const about = (options, leaf = serverLeaf) => ocspResponse(leaf, intermediate, options);
const responder = (issuer, extendedKeyUsage = "OCSPSigning") =>
  issuer.leaf("Responder", { extensions: { extendedKeyUsage } });
const good = about();
const forged = good.slice();
forged[Buffer.from(good).indexOf("Z") - 1] ^= 1;
const FAILED = C.X509_V_ERR_OCSP_VERIFY_FAILED;

const CASES = [
  ["is good", good, 0],
  ["comes from a delegated responder", about({ signer: responder(intermediate) }), 0],
  ["has no certificates, and names its signer by key", about({ flags: "-ndays 1 -resp_no_certs -resp_key_id" }), 0],
  ["says revoked", about({ status: "R" }), 23, /certificate revoked.*keyCompromise/],
  ["says unknown", about({ status: "" }), C.X509_V_ERR_OCSP_CERT_UNKNOWN, /doesn't know/],
  ["is about another certificate", about({}, intermediate.leaf("localhost")), FAILED, /another certificate/],
  ["is signed by the server itself", about({ signer: serverLeaf }), FAILED, /isn't signed by/],
  ["is signed by a sibling", about({ signer: responder(intermediate, "serverAuth") }), FAILED, /isn't signed by/],
  ["is signed by the root's responder", about({ signer: responder(root) }), FAILED, /isn't signed by/],
  ["is signed by a look-alike", about({ signer: pki.root("Test Intermediate") }), FAILED, /isn't signed by/],
  ["has been changed", forged, FAILED, /isn't signed by/],
  ["is cut short", good.slice(0, -1), FAILED, /damaged/],
  ["is the responder's tryLater", Uint8Array.of(0x30, 3, 0x0a, 1, 3), FAILED, /trylater/],
];

const visit = (version, ocsp, server, more = {}) =>
  connect({ version, server, ...more, client: { verify: { ocsp, ...more.verify } } });

for (const [name, response, error, message] of CASES) {
  test(`a staple that ${name} gives result ${error}`, async () => {
    assert.equal(nativeAccepts(response, serverLeaf, intermediate, root), error === 0);
    for (const version of VERSIONS) {
      const { client, outcome } = await visit(version, "request", { ocspResponse: response });
      assert.deepEqual([client.verifyResult, client.authenticated], [error, error === 0]);
      if (error === 0) assert.deepEqual(client.ocspResponse, response);
      else {
        assert.match(outcome.client.error.message, message);
        assert.equal(outcome.client.error.alertSent, C.SSL_AD_BAD_CERTIFICATE_STATUS_RESPONSE);
      }
    }
  });
}

test("a staple that names the certificate by SHA-256 is understood", async () => {
  const server = { ocspResponse: about({ hash: "-sha256", status: "R" }) };
  assert.equal((await visit("TLSv1.3", "request", server)).client.verifyResult, 23);
});

test("a staple counts from its thisUpdate to its nextUpdate, or for a day if it has none", async () => {
  for (const [response, hours, error] of [
    [good, 23, 0],
    [good, 25, FAILED],
    [good, -1, FAILED],
    [about({ flags: "" }), 23, 0],
    [about({ flags: "" }), 25, FAILED],
  ]) {
    const instance = await init({ now: () => Date.now() + hours * 3_600_000 });
    const { client } = await visit("TLSv1.3", "require", { ocspResponse: response }, { instance });
    assert.equal(client.verifyResult, error, `after ${hours} hours`);
  }
});

const mustStaple = intermediate.leaf("localhost", { extensions: { tlsfeature: "status_request" } });

for (const version of VERSIONS) {
  test(`${version}: a missing staple is refused under "require", or for a must-staple certificate`, async () => {
    for (const [ocsp, leaf, error] of [
      ["request", serverLeaf, 0],
      ["require", serverLeaf, C.X509_V_ERR_OCSP_VERIFY_NEEDED],
      ["request", mustStaple, C.X509_V_ERR_OCSP_VERIFY_NEEDED],
      [undefined, mustStaple, 0],
    ]) {
      const { client, outcome } = await visit(version, ocsp, identity(leaf));
      assert.deepEqual([client.verifyResult, outcome.client.status], [error, error ? "failed" : "done"]);
    }
  });

  test(`${version}: a saved session doesn't get round a staple that is needed`, async () => {
    for (const [ocsp, leaf, resumed] of [
      ["require", serverLeaf, false],
      ["request", mustStaple, false],
      ["request", serverLeaf, true],
    ]) {
      let status = "V";
      const server = serverContext({ ...identity(leaf), ocspResponse: () => about({ status }, leaf) });
      const client = clientContext({ maxVersion: version, verify: { ocsp } });
      const { session } = (await connect({ client, server })).client;
      status = "R";
      const again = (await connect({ client, server, connection: { session } })).client;
      assert.deepEqual([again.resumed, again.verifyResult], [resumed, resumed ? 0 : 23]);
    }
  });

  test(`${version}: a server's function is awaited, and only for a client that asks`, async () => {
    const asked = [];
    const ocspResponse = async ({ sha256 }) => asked.push(sha256) && good;
    assert.equal((await visit(version, undefined, { ocspResponse })).client.ocspResponse, undefined);
    const { outcome } = await visit(version, "require", { ocspResponse }, { verify: { approve: async () => true } });
    assert.deepEqual([outcome, asked], [BOTH_DONE, [serverLeaf.certificate.sha256]]);
    assert.deepEqual((await visit(version, "request", { ocspResponse: () => undefined })).outcome, BOTH_DONE);
    const failed = await visit(version, "request", { ocspResponse: () => "text" });
    assert.equal(failed.outcome.server.error.option, "ocspResponse");
  });

  test(`${version}: under SSL_VERIFY_NONE a bad staple is reported, and not enforced`, async () => {
    const server = { ocspResponse: about({ status: "R" }) };
    const { client, outcome } = await visit(version, "require", server, { verify: { mode: C.SSL_VERIFY_NONE } });
    assert.deepEqual([outcome, client.verifyResult, client.authenticated], [BOTH_DONE, 23, false]);
  });

  test(`${version}: a server whose staple was bad leaves no session, by which it would pass the next time`, async () => {
    const client = clientContext({ maxVersion: version, verify: { ocsp: "request", mode: C.SSL_VERIFY_NONE } });
    for (const [, ocspResponse, error] of CASES) {
      const server = serverContext({ ocspResponse });
      const { session } = (await connect({ client, server })).client;
      const again = (await connect({ client, server, connection: { session } })).client;
      assert.deepEqual([again.resumed, again.verifyResult, again.authenticated], [!error, error, !error]);
    }
  });
}

test("a server asks its function again for a renegotiation, but not for a second ClientHello", async () => {
  const responses = [good, about({ status: "R" })];
  const config = { Options: "ClientRenegotiation" };
  const { client, server } = await visit("TLSv1.2", "require", { config, ocspResponse: async () => responses.shift() });
  client.renegotiate();
  assert.equal((await C.connectPair(client, server)).client.error?.code, "X509_V_ERR_CERT_REVOKED");
  const once = [good];
  const retried = await visit("TLSv1.3", "require", { groups: "P-384", ocspResponse: async () => once.shift() });
  assert.deepEqual(retried.outcome, BOTH_DONE);
});

test("a client keeps its staple through a later certificate request", async () => {
  const { client, server } = await connect({
    server: { ocspResponse: good, verify: { mode: C.SSL_VERIFY_PEER | C.SSL_VERIFY_POST_HANDSHAKE } },
    client: { verify: { ocsp: "require" }, postHandshakeAuth: true },
  });
  server.requestClientCertificate();
  assert.deepEqual(await C.connectPair(client, server), BOTH_DONE);
  assert.deepEqual(client.ocspResponse, good);
});

test("a server that declines a session and shows no certificate has no staple to check", async () => {
  const client = clientContext({
    maxVersion: "TLSv1.2",
    ciphers: "ALL:aNULL:@SECLEVEL=0",
    verify: { ocsp: "request" },
  });
  const { session } = (await connect({ client })).client;
  const again = await connect({ client, server: { ciphers: "aNULL:@SECLEVEL=0" }, connection: { session } });
  assert.deepEqual([again.outcome, again.client.authenticated], [BOTH_DONE, false]);
});

test("a server with several identities staples the response for the one that it picks", async () => {
  const second = intermediate.leaf("localhost", { key: "Ed25519" });
  const responses = new Map([
    [serverLeaf.certificate.sha256, good],
    [second.certificate.sha256, about({}, second)],
  ]);
  const identities = [serverLeaf, second].map(identity);
  const server = { cert: undefined, key: undefined, identities, ocspResponse: ({ sha256 }) => responses.get(sha256) };
  for (const [SignatureAlgorithms, { certificate }] of [
    ["ECDSA+SHA256", serverLeaf],
    ["ed25519", second],
  ]) {
    const { client } = await connect({
      server,
      client: { config: { SignatureAlgorithms }, verify: { ocsp: "require" } },
    });
    assert.deepEqual([client.authenticated, client.ocspResponse], [true, responses.get(certificate.sha256)]);
  }
});

test("each option belongs to one role", () => {
  assert.throws(() => clientContext({ ocspResponse: good }), { option: "ocspResponse" });
  assert.throws(() => openssl.createContext({ role: "server", verify: { ocsp: "require" } }), {
    option: "verify.ocsp",
  });
});

test.run();
