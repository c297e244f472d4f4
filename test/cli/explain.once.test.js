// What `verify` adds to `openssl verify`: -explain and -json.
import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { test } from "../support/harness.js";
import { FILES } from "./chains.js";
import { cli, unwrapped, workIn } from "./support.js";

const chain = (file, flags = "") => `-trusted ca.pem -untrusted ${file} ${flags} ${file}`;

/** The flags, the error's name in x509_vfy.h, the certificate to mark, and words of the problem and of the fix. */
const FAULTS = [
  [
    "-CAfile ca.pem orphan.pem",
    "UNABLE_TO_GET_ISSUER_CERT_LOCALLY",
    "orphan",
    /CN=Test Intermediate/,
    /left out.*-untrusted.*http:\/\/ca\.test\/i\.der/,
  ],
  [
    "-CAfile self.pem -untrusted server.pem server.pem",
    "UNABLE_TO_GET_ISSUER_CERT_LOCALLY",
    "Test Intermediate",
    /CN=Test Root/,
    /root isn't trusted.*-CAfile/,
  ],
  ["-CAfile ca.pem remade.pem", "UNABLE_TO_GET_ISSUER_CERT_LOCALLY", "remade", /CA was made again/, /really signed/],
  ["-CApath hashed remade.pem", "UNABLE_TO_GET_ISSUER_CERT_LOCALLY", "remade", /CA was made again/, /really signed/],
  [
    "-trusted intermediate.pem server.pem",
    "UNABLE_TO_GET_ISSUER_CERT",
    "Test Intermediate",
    /no root/,
    /-trusted.*-partial_chain/,
  ],
  [chain("self.pem"), "DEPTH_ZERO_SELF_SIGNED_CERT", "self", /signed itself/, /add it to -trusted/],
  [chain("stranger.pem"), "SELF_SIGNED_CERT_IN_CHAIN", "Stranger Root", /Coming with the chain/, /add it to -trusted/],
  [
    "-trusted ca.pem -untrusted remade-ca.pem remade.pem",
    "SELF_SIGNED_CERT_IN_CHAIN",
    "Test Root",
    /CA was made again/,
    /-trusted/,
  ],
  [
    chain("expired.pem"),
    "CERT_HAS_EXPIRED",
    "expired",
    /at 2020-01-02 03:04:05 UTC, \d+ years before/,
    /Renew it.*correct the clock/,
  ],
  [chain("old-ca.pem"), "CERT_HAS_EXPIRED", "Old CA", /10 days before/, /CA's current certificate.*-untrusted/],
  [
    chain("leaf.pem", "-attime 86400"),
    "CERT_NOT_YET_VALID",
    "Test Root",
    /years after/,
    /isn't 1970-01-02 00:00:00 UTC, correct -attime/,
  ],
  [
    chain("leaf.pem", "-verify_hostname a.b.example.com"),
    "HOSTNAME_MISMATCH",
    "leaf",
    /for "\*\.example\.com".*exactly one label/,
    /DNS:a\.b\.example\.com/,
  ],
  [chain("leaf.pem", "-verify_hostname leaf"), "HOSTNAME_MISMATCH", "leaf", /common name is ignored/, /DNS:leaf/],
  [
    chain("leaf.pem", "-verify_hostname 127.0.0.1"),
    "HOSTNAME_MISMATCH",
    "leaf",
    /checked as a host name/,
    /as an IP address/,
  ],
  [chain("leaf.pem", "-verify_ip 10.0.0.1"), "IP_ADDRESS_MISMATCH", "leaf", /for "127\.0\.0\.1"/, /IP:10\.0\.0\.1/],
  [chain("leaf.pem", "-verify_email a@b.test"), "EMAIL_MISMATCH", "leaf", /me@example\.com/, /email:a@b\.test/],
  [
    chain("deep.pem", "-verify_depth 1"),
    "CERT_CHAIN_TOO_LONG",
    "Test Intermediate",
    /allows 1 intermediate,/,
    /-verify_depth to at least 2/,
  ],
  [chain("pathlen.pem"), "PATH_LENGTH_EXCEEDED", "Short CA", /pathlen/, /larger pathlen/],
  [chain("not-ca.pem"), "INVALID_CA", "not a CA", /signed "under leaf".*CA:TRUE/, /CA:TRUE/],
  [chain("client-only.pem", "-purpose sslserver"), "INVALID_PURPOSE", "client only", /a TLS server/, /serverAuth/],
  [chain("forged.pem"), "CERT_SIGNATURE_FAILURE", "forged", /wasn't made by the key/, /really signed/],
  [chain("revoked.pem", "-crl_check -CRLfile ca.crl"), "CERT_REVOKED", "revoked", /serial number 1234/, /new key/],
  [chain("leaf.pem", "-crl_check"), "UNABLE_TO_GET_CRL", "leaf", /no list.*CN=Test Root/, /-CRLfile/],
  [
    chain("leaf.pem", "-crl_check -CRLfile stale.crl"),
    "CRL_HAS_EXPIRED",
    "leaf",
    /past its next update/,
    /current CRL/,
  ],
  [chain("leaf.pem", "-crl_check -CRLfile early.crl"), "CRL_NOT_YET_VALID", "leaf", /dated after/, /clock/],
  [chain("leaf.pem", "-crl_check -CRLfile forged.crl"), "CRL_SIGNATURE_FAILURE", "leaf", /wasn't signed/, /-CRLfile/],
  [chain("small.pem", "-auth_level 2"), "EE_KEY_TOO_SMALL", "small", /2048 bits/, /-auth_level/],
  [chain("sha1.pem", "-auth_level 1"), "CA_MD_TOO_WEAK", "sha1", /SHA-1/, /SHA-256/],
  [chain("outside.pem"), "PERMITTED_VIOLATION", "example.org", /doesn't permit/, /without that name/],
  [chain("excluded.pem"), "EXCLUDED_VIOLATION", "bad.example.com", /excludes/, /without that name/],
  [chain("critical.pem"), "UNHANDLED_CRITICAL_EXTENSION", "critical", /marked critical/, /not marked critical/],
  [
    chain("no-akid.pem", "-x509_strict"),
    "MISSING_AUTHORITY_KEY_IDENTIFIER",
    "no akid",
    /strict/,
    /authorityKeyIdentifier/,
  ],
  [chain("loose.pem", "-x509_strict"), "CA_BCONS_NOT_CRITICAL", "Loose CA", /strict/, /critical,CA:TRUE/],
  [
    chain("leaf.pem", "-explicit_policy -policy 1.2.9"),
    "NO_EXPLICIT_POLICY",
    undefined,
    /policy is required/,
    /certificatePolicies/,
  ],
];

for (const [flags, code, culprit, problem, fix] of FAULTS) {
  test(`-explain marks ${culprit ?? "no certificate"} and says what to do: ${code}, ${flags}`, async () => {
    workIn(FILES);
    const { status, stdout } = await cli(`verify -explain ${flags}`);
    assert.equal(status, 2);
    const marked = [...stdout.matchAll(/CN=(.*) {2}✗/g)].map(([, name]) => name);
    assert.deepEqual(marked, culprit ? [culprit] : []);
    const [, saidProblem, saidFix] = /^Problem: (.*)\nFix: +(.*)$/m.exec(unwrapped(stdout));
    assert.match(saidProblem, problem);
    assert.match(saidFix, fix);

    const [error] = JSON.parse((await cli(`verify -json ${flags}`)).stdout).results[0].errors;
    assert.equal(error.code, `X509_V_ERR_${code}`);
    assert.match(error.problem, problem);
    assert.match(error.fix, fix);
  });
}

test("-explain draws the chain from the root down, with a missing issuer above it", async () => {
  workIn(FILES);
  const tree = async (flags) =>
    (await cli(`verify -explain ${flags}`)).stdout.split("\n").filter((line) => /^ .*CN=[^"]*$/.test(line));
  assert.deepEqual(await tree(chain("old-ca.pem")), [
    "  CN=Test Root",
    "  └─ CN=Old CA  ✗ expired",
    "     └─ CN=under old",
  ]);
  assert.deepEqual(await tree("orphan.pem"), [
    "  CN=Test Intermediate  ? not found",
    "  └─ CN=orphan  ✗ issuer not found",
  ]);
});

test("-explain adds to standard output, and changes neither standard error nor the exit code", async () => {
  workIn(FILES);
  for (const file of ["server.pem", "expired.pem"]) {
    const [plain, explained] = [await cli(`verify ${chain(file)}`), await cli(`verify -explain ${chain(file)}`)];
    assert.deepEqual({ ...explained, stdout: explained.stdout.slice(0, plain.stdout.length) }, plain);
  }
});

test("a rare error is marked, and told in OpenSSL's words", async () => {
  workIn(FILES);
  const { stdout } = await cli(`verify -explain ${chain("small.pem", "-suiteB_128")}`);
  assert.match(stdout, /CN=small {2}✗ Suite B: invalid public key algorithm/);
  assert.match(stdout, /Problem: OpenSSL refused "small": Suite B/);
  assert.doesNotMatch(stdout, /Fix:/);
});

const NOTES = [
  [/weren't used as intermediates/, "-CAfile ca.pem server.pem", chain("server.pem")],
  [/one of the defaults/, "-CAfile self.pem leaf.pem", "-CAfile ca.pem leaf.pem", { SSL_CERT_DIR: "hashed" }],
  [/one of the defaults/, "-CApath unhashed leaf.pem", "leaf.pem", { SSL_CERT_FILE: "ca.pem" }],
  [/put it first/, "-CAfile ca.pem reversed.pem", "-CAfile ca.pem ca.pem server.pem"],
  [/openssl rehash/, "-CApath unhashed leaf.pem", "-CApath hashed orphan.pem"],
  [/goes to -verify_ip/, chain("leaf.pem", "-verify_hostname ::1"), chain("leaf.pem", "-verify_hostname other")],
  [/not milliseconds/, chain("leaf.pem", "-attime 1766000000000"), chain("leaf.pem", "-attime 1766000000")],
  [/-CRLfile has no effect/, chain("revoked.pem", "-CRLfile ca.crl"), chain("leaf.pem", "-CRLfile ca.crl -crl_check")],
  [/-policy requires nothing/, chain("leaf.pem", "-policy 1.2.9"), chain("leaf.pem", "-policy 1.2.9 -explicit_policy")],
  [/Not checked: the name/, chain("leaf.pem"), chain("leaf.pem", "-verify_ip 127.0.0.1")],
];

for (const [note, fitting, other, env] of NOTES) {
  test(`-explain notes a surprise only where it applies: ${fitting}`, async () => {
    workIn(FILES);
    assert.match(unwrapped((await cli(`verify -explain ${fitting}`, { env })).stdout), note);
    assert.doesNotMatch(unwrapped((await cli(`verify -explain ${other}`, { env })).stdout), note);
  });
}

test("-json is one document for all the files, those that can't be read included", async () => {
  workIn(FILES);
  const { status, stdout, stderr } = await cli("verify --json -CAfile ca.pem leaf.pem expired.pem none.pem");
  assert.deepEqual([status, stderr], [2, ""]);
  const { ok, results } = JSON.parse(stdout);
  const [good, expired, missing] = results;
  assert.deepEqual([ok, good.ok, expired.ok, missing.ok], [false, true, false, false]);
  assert.deepEqual(
    good.chain.map(({ sha256, trusted }) => [sha256, trusted]),
    ["leaf.pem", "ca.pem"].map((name) => [
      new X509Certificate(FILES[name]).fingerprint256.replaceAll(":", "").toLowerCase(),
      name === "ca.pem",
    ]),
  );
  const [{ problem, fix, ...error }] = expired.errors;
  assert.deepEqual(error, {
    error: 10,
    code: "X509_V_ERR_CERT_HAS_EXPIRED",
    errorString: "certificate has expired",
    depth: 0,
    crlPath: false,
  });
  assert.deepEqual([missing.file, missing.error.code], ["none.pem", "ERR_INVALID_INPUT"]);
});

test.run();
