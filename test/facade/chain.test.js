import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import * as c from "libssl-wasm";
import { roots, rootsDate, rootsLicense } from "libssl-wasm/roots";
import { init, openssl, test } from "../support/harness.js";
import { inDays, intermediate, names, pki, root, serverLeaf } from "../support/tls.js";
import { upstreamSource } from "../support/upstream.js";

const POLICY = "1.3.6.1.4.1.32473.1";
const withPolicy = { extensions: { certificatePolicies: POLICY } };
const underPolicy = root.intermediate("Policy CA", withPolicy).leaf("localhost", withPolicy).cert;
const leafWith = (extensions) => intermediate.leaf("localhost", { extensions }).cert;
const expired = intermediate.leaf("localhost", { notAfter: inDays(-1) }).cert;
const revoking = root.crl() + intermediate.crl({ revoked: [serverLeaf] });

// The errors are those that x509_vfy.h and `openssl verify` name for each fault.
const CASES = [
  ["a good chain", {}, "X509_V_OK"],
  ["intermediates given apart", { cert: serverLeaf.certificate, untrusted: intermediate.certificate.der }, "X509_V_OK"],
  ["no roots", { trust: [] }, "X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY", 1],
  ["a root among the untrusted", { trust: [], untrusted: root.pem }, "X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN", 2],
  ["a 128-bit chain at authLevel 3", { authLevel: 3 }, "X509_V_OK"],
  ["a 128-bit chain at authLevel 4", { authLevel: 4 }, "X509_V_ERR_EE_KEY_TOO_SMALL", 0],
  ["a CRL in trust", { trust: root.pem + revoking, flags: c.X509_V_FLAG_CRL_CHECK }, "X509_V_ERR_CERT_REVOKED", 0],
  ["depth 0", { depth: 0 }, "X509_V_ERR_CERT_CHAIN_TOO_LONG", 1],
  ["a time after the leaf's end", { time: inDays(400) }, "X509_V_ERR_CERT_HAS_EXPIRED", 0],
  ["a time before the root's start", { time: new Date(0) }, "X509_V_ERR_CERT_NOT_YET_VALID", 2],
  ["NO_CHECK_TIME", { cert: expired, flags: c.X509_V_FLAG_NO_CHECK_TIME }, "X509_V_OK"],
  ["a revoked leaf", { crls: revoking }, "X509_V_ERR_CERT_REVOKED", 0],
  ["an old CRL", { crls: root.crl() + intermediate.crl({ nextUpdate: inDays(-1) }) }, "X509_V_ERR_CRL_HAS_EXPIRED", 0],
  ["CRL_CHECK without CRLs", { flags: c.X509_V_FLAG_CRL_CHECK }, "X509_V_ERR_UNABLE_TO_GET_CRL", 0],
  ["the right purpose", { cert: leafWith({ extendedKeyUsage: "clientAuth" }), purpose: "sslclient" }, "X509_V_OK"],
  [
    "the wrong purpose",
    { cert: leafWith({ extendedKeyUsage: "clientAuth" }), purpose: "sslserver" },
    "X509_V_ERR_INVALID_PURPOSE",
    0,
  ],
  ["the required policy", { cert: underPolicy, policies: [POLICY], flags: c.X509_V_FLAG_EXPLICIT_POLICY }, "X509_V_OK"],
  [
    "another policy",
    { cert: underPolicy, policies: [`${POLICY}0`], flags: c.X509_V_FLAG_EXPLICIT_POLICY },
    "X509_V_ERR_NO_EXPLICIT_POLICY",
  ],
  [
    "an unknown critical extension",
    { cert: leafWith({ [POLICY]: "critical,DER:0500" }) },
    "X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION",
    0,
  ],
  [
    "IGNORE_CRITICAL",
    { cert: leafWith({ [POLICY]: "critical,DER:0500" }), flags: c.X509_V_FLAG_IGNORE_CRITICAL },
    "X509_V_OK",
  ],
  [
    "X509_STRICT",
    { cert: leafWith({ authorityKeyIdentifier: null }), flags: c.X509_V_FLAG_X509_STRICT },
    "X509_V_ERR_MISSING_AUTHORITY_KEY_IDENTIFIER",
    0,
  ],
  ["SUITEB_192_LOS on P-256", { flags: c.X509_V_FLAG_SUITEB_192_LOS }, "X509_V_ERR_SUITE_B_LOS_NOT_ALLOWED", 0],
  [
    "a name outside the constraints",
    {
      cert: root.intermediate("Bound", { extensions: { nameConstraints: "permitted;DNS:.example" } }).leaf("a.test")
        .cert,
    },
    "X509_V_ERR_PERMITTED_VIOLATION",
    0,
  ],
];
const constants = { ...c };
for (const [name, options, error, errorDepth] of CASES) {
  test(`verifyChain with ${name} gives ${error}`, () => {
    const result = openssl.verifyChain({ cert: serverLeaf.cert, trust: root.pem, ...options });
    assert.deepEqual([result.ok, result.error], [error === "X509_V_OK", constants[error]]);
    if (errorDepth !== undefined) assert.equal(result.errorDepth, errorDepth);
  });
}

test("every X509_V_FLAG_ and X509_V_ERR_ of the headers is a constant, and verifyChain takes each flag", () => {
  const header = readFileSync(`${upstreamSource()}/include/openssl/x509_vfy.h.in`, "utf8");
  const defined = [...header.matchAll(/define (X509_V_(?:FLAG|ERR)_\w+)\s+(\w+)/g)];
  assert.ok(defined.length > 100);
  for (const [, name, value] of defined) {
    assert.equal(constants[name], constants[value] ?? Number(value), name);
    if (name.includes("FLAG"))
      assert.equal(
        typeof openssl.verifyChain({ cert: serverLeaf.cert, trust: root.pem, flags: constants[name] }).ok,
        "boolean",
      );
  }
});

test("a callback sees each error, and accepting them keeps the last", () => {
  const errors = [];
  const callback = (ok, store) => {
    if (!ok) errors.push([store.error, store.connection]);
    return true;
  };
  const result = openssl.verifyChain({ cert: expired, trust: root.pem, host: "other.example", callback });
  assert.deepEqual(errors, [
    [62, undefined],
    [10, undefined],
  ]);
  assert.deepEqual([result.ok, result.error, result.errorString], [true, 10, "certificate has expired"]);
  assert.deepEqual(names(result.chain), ["localhost", "Test Intermediate", "Test Root"]);
});

test("a callback's mistakes come out of verifyChain", () => {
  const verify = (callback) => () => openssl.verifyChain({ cert: serverLeaf.cert, trust: root.pem, callback });
  assert.throws(
    verify(() => assert.fail("mine")),
    { message: "mine" },
  );
  assert.throws(
    verify(async () => true),
    TypeError,
  );
  assert.throws(
    verify((_, store) => store.retry()),
    { code: "ERR_INVALID_STATE" },
  );
});

test("dates after 2038 work, as a verification time and as the clock", async () => {
  const future = pki.selfSigned("future", { notBefore: new Date("2045-01-01"), notAfter: new Date("2107-01-01") });
  for (const [date, error] of [
    ["2044-12-31T23:59:59Z", 9],
    ["2046-06-01", 0],
    ["2106-12-31T23:59:59Z", 0],
    ["2107-01-01T00:00:01Z", 10],
  ]) {
    const options = { cert: future.pem, trust: future.pem };
    assert.equal(openssl.verifyChain({ ...options, time: new Date(date) }).error, error);
    assert.equal((await init({ now: () => Date.parse(date) })).verifyChain(options).error, error);
  }
});

test("roots holds Mozilla's anchors, with their date and licence", () => {
  const anchors = openssl.parseCertificates(roots);
  const byNode = roots.match(/-----BEGIN[^-]+-----[^-]+-----END[^-]+-----/g).map((pem) => new X509Certificate(pem));
  assert.deepEqual(
    anchors.map(({ sha256 }) => sha256),
    byNode.map((x509) => x509.fingerprint256.replaceAll(":", "").toLowerCase()),
  );
  assert.ok(anchors.length > 100);
  // The fingerprint that Let's Encrypt publishes for ISRG Root X1.
  const isrg = anchors.find(
    ({ sha256 }) => sha256 === "96bcec06264976f37460779acf28c5a7cfe8a3c0aae11a8ffcee05c0bddf08c6",
  );
  assert.equal(openssl.verifyChain({ cert: isrg, trust: roots, time: new Date("2030-01-01") }).ok, true);
  assert.equal(openssl.verifyChain({ cert: serverLeaf.cert, trust: roots }).error, 20);
  assert.ok(Date.parse(rootsDate) > Date.parse("2023-01-01"));
  assert.match(rootsLicense, /MPL|Mozilla Public License/);
});

test("a result behaves as plain data, though its chain is read late", () => {
  let seen;
  const callback = (ok, store) => {
    seen = store.certificate;
    return ok;
  };
  const verify = (more) => openssl.verifyChain({ cert: serverLeaf.cert, trust: root.pem, ...more });
  const chain = [serverLeaf, intermediate, root].map(({ certificate }) => certificate);
  const plain = { ok: true, error: 0, errorString: "ok", errorDepth: 0, chain };
  assert.deepEqual(verify(), plain);
  assert.notDeepEqual(verify(), { ...plain, chain: chain.toReversed() });
  assert.deepEqual({ ...verify() }, plain);
  assert.deepEqual(structuredClone(verify()), structuredClone(plain));
  assert.equal(JSON.stringify(verify()), JSON.stringify(plain));
  assert.equal(inspect(verify()), inspect(plain));
  const result = verify({ callback });
  assert.equal(result.chain[0], seen);
  assert.equal(result.chain, result.chain);
  result.chain = [];
  assert.deepEqual(result.chain, []);
});

test.run();
