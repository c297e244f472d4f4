import assert from "node:assert/strict";
import { SSL_VERIFY_CLIENT_ONCE, SSL_VERIFY_PEER, TLS1_2_VERSION, TLS1_3_VERSION } from "libssl-wasm";
import { newClient, shakeHands } from "../../examples/logging-callback/client.js";
import { startServer } from "../../examples/logging-callback/server.js";
import { after, files, openssl, test } from "../support/harness.js";
import { clientLeaf, inDays, intermediate, pki, root, serverLeaf } from "../support/tls.js";

const { sys } = openssl;
const partner = pki.root("Partner Root").intermediate("Partner");
const team = intermediate.intermediate("Team");
const CLIENTS = {
  good: clientLeaf,
  expired: intermediate.leaf("old", { notAfter: inDays(-1) }),
  deep: team.leaf("deep"),
  deeper: team.intermediate("Squad").intermediate("Pair").leaf("deeper"),
  rootless: partner.leaf("rootless"),
  stranger: pki.root("Unknown").leaf("stranger"),
  forger: pki.selfSigned("x\ndepth 0: ok"),
};

function start(otherFiles = {}) {
  files.set("ca.pem", root.pem + partner.pem);
  for (const [name, { cert, key }] of Object.entries({ server: serverLeaf, ...CLIENTS })) {
    files.set(`${name}.pem`, cert).set(`${name}.key`, key);
  }
  for (const [name, contents] of Object.entries(otherFiles)) files.set(name, contents);
  const lines = [];
  const server = startServer(sys, (line) => lines.push(line));
  after(server.stop);

  /** Makes both ends, and leaves the handshake to `finish`. */
  function prepare(name, settings, version = TLS1_3_VERSION) {
    const ssl = server.newConnection({ verbose: false, depthLimit: 2, alwaysContinue: false, ...settings });
    const client = newClient(sys, name);
    after(() => [ssl, client].forEach(sys.SSL_free));
    sys.SSL_set_max_proto_version(client, version);
    function finish() {
      const accepted = shakeHands(sys, client, ssl);
      const state = !accepted ? "refused" : server.isAuthenticated(ssl) ? "authenticated" : "anonymous";
      return [state, sys.SSL_get_verify_result(ssl), lines.splice(0)];
    }
    return { ssl, client, finish };
  }
  return prepare;
}

const EXPIRED = "depth 0, /CN=old: error 10, certificate has expired";
const TOO_LONG = "depth 3, /CN=Test Root: error 22, certificate chain too long";
const GOOD = ["depth 2, /CN=Test Root: ok", "depth 1, /CN=Test Intermediate: ok", "depth 0, /CN=client: ok"];

// biome-ignore format: a table
const CASES = [
  ["a good chain logs nothing", "good", {}, "authenticated", 0, []],
  ["verbose logs each good certificate, root first", "good", { verbose: true }, "authenticated", 0, GOOD],
  ["no certificate has result 0, yet isn't authenticated", undefined, { verbose: true }, "anonymous", 0, []],
  ["an expired certificate is logged and refused", "expired", {}, "refused", 10, [EXPIRED]],
  ["always-continue connects, but doesn't authenticate", "expired", { alwaysContinue: true }, "anonymous", 10, [EXPIRED]],
  ["the callback raises error 22 one past the limit", "deep", {}, "refused", 22, [TOO_LONG]],
  ["error 22 outlasts always-continue", "deep", { alwaysContinue: true }, "anonymous", 22, [TOO_LONG]],
  ["a chain at the limit passes", "deep", { depthLimit: 3 }, "authenticated", 0, []],
  ["a chain far past the limit is cut off", "deeper", {}, "refused", 22,
    ["depth 4, /CN=Test Intermediate: error 22, certificate chain too long"]],
  ["error 2 logs the issuer too", "rootless", {}, "refused", 2,
    ["depth 1, /CN=Partner: error 2, unable to get issuer certificate", "  its issuer is /CN=Partner Root"]],
  ["error 20 doesn't", "stranger", {}, "refused", 20,
    ["depth 0, /CN=stranger: error 20, unable to get local issuer certificate"]],
  ["a name can't forge a line", "forger", {}, "refused", 18,
    ["depth 0, /CN=x\\x0Adepth 0: ok: error 18, self-signed certificate"]],
];

for (const [protocol, version] of Object.entries({ "TLSv1.2": TLS1_2_VERSION, "TLSv1.3": TLS1_3_VERSION })) {
  for (const [behaviour, name, settings, ...expected] of CASES) {
    test(`${protocol}: ${behaviour}`, () => assert.deepEqual(start()(name, settings, version).finish(), expected));
  }

  test(`${protocol}: a client can't resume its way round a stricter limit`, () => {
    const prepare = start();
    const first = prepare("deep", { depthLimit: 3 }, version);
    first.finish();
    // TLS 1.3's tickets come after the handshake.
    sys.SSL_read(first.client, new Uint8Array(1));
    const second = prepare("deep", {}, version);
    sys.SSL_set_session(second.client, sys.SSL_get_session(first.client));
    assert.deepEqual(second.finish(), ["refused", 22, [TOO_LONG]]);
  });
}

test("the mode is PEER and CLIENT_ONCE, and OpenSSL's depth one more than the limit", () => {
  const { ssl } = start()("good", { depthLimit: 4 });
  assert.equal(sys.SSL_get_verify_mode(ssl), SSL_VERIFY_PEER | SSL_VERIFY_CLIENT_ONCE);
  assert.equal(sys.SSL_get_verify_depth(ssl), 5);
});

test("connections that are open together keep their own settings", () => {
  const prepare = start();
  const [lenient, strict] = [prepare("expired", { alwaysContinue: true }), prepare("expired")];
  assert.deepEqual([lenient.finish()[0], strict.finish()[0]], ["anonymous", "refused"]);
});

test("a file that can't be used is named, with OpenSSL's reason", () => {
  assert.throws(() => start({ "ca.pem": undefined }), /^Error: ca\.pem: error:/);
  assert.throws(() => start({ "server.key": clientLeaf.key }), /^Error: server\.key: .*key values mismatch/);
});

test.run();
