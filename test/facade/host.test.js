import assert from "node:assert/strict";
import { X509_CHECK_FLAG_NEVER_CHECK_SUBJECT, X509_CHECK_FLAG_NO_WILDCARDS } from "libssl-wasm";
import { openssl, test } from "../support/harness.js";
import { clientContext, connect, identity, intermediate, root, serverContext } from "../support/tls.js";

const site = intermediate.leaf("site", {
  altNames: ["example.com", "*.wild.example", "xn--bcher-kva.example", "127.0.0.1", "::1", "DNS:10.0.0.1"],
});

// The host as typed, the SNI name that the WHATWG URL standard and RFC 6066 make of it, and the verify result.
const HOSTS = [
  ["example.com", "example.com", 0],
  ["Example.COM", "example.com", 0],
  ["example.com.", "example.com", 0],
  [" example.com\n", "example.com", 0],
  ["example.com:8443", "example.com", 0],
  ["https://example.com/path?query", "example.com", 0],
  ["ｅｘａｍｐｌｅ。com", "example.com", 0],
  ["Bücher.example", "xn--bcher-kva.example", 0],
  ["a.wild.example", "a.wild.example", 0],
  ["a.b.wild.example", "a.b.wild.example", 62],
  ["wild.example", "wild.example", 62],
  ["evil.example/example.com", "evil.example", 62],
  ["evil.example#example.com", "evil.example", 62],
  ["site", "site", 62],
  ["127.0.0.1", undefined, 0],
  ["127.0.0.1.", undefined, 0],
  ["127.1", undefined, 0],
  ["0x7f.0.0.1", undefined, 0],
  ["2130706433", undefined, 0],
  ["0177.0.0.1:443", undefined, 0],
  ["::1", undefined, 0],
  ["[::1]:443", undefined, 0],
  ["0:0:0:0:0:0:0:1", undefined, 0],
  ["127.0.0.2", undefined, 64],
  ["10.0.0.1", undefined, 64],
];
for (const [host, servername, result] of HOSTS) {
  test(`the host ${JSON.stringify(host)} is sent as ${servername} and gives result ${result}`, async () => {
    const { client, server } = await connect({ server: identity(site), connection: { host } });
    assert.deepEqual([server.servername, client.verifyResult], [servername, result]);
    assert.equal(openssl.verifyChain({ cert: site.cert, trust: root.pem, host }).error, result);
  });
}

test("no spelling of host turns the check off or widens it", () => {
  const context = clientContext();
  const SPELLINGS = [
    "",
    " ",
    ".",
    "..",
    ".example.com",
    ".com",
    "*.wild.example",
    "*",
    "example.com\0.evil",
    "exam ple.com",
    "exam\nple.com",
    "a..b",
    "example.com@evil.example",
    "/example.com",
    "https://",
    ":443",
    "%2eexample.com",
    "1.2.3.4.5",
    `${"a.".repeat(130)}com`,
    null,
    443,
    ["example.com"],
  ];
  for (const host of SPELLINGS) {
    assert.throws(() => context.createConnection({ host }), { option: "host" }, String(host));
    assert.throws(() => openssl.verifyChain({ cert: site.cert, trust: root.pem, host }), { option: "host" });
  }
});

test("dangerouslySkipHostCheck accepts any name, and still sends the host as SNI", async () => {
  const { client, server } = await connect({ connection: { host: "other.example", dangerouslySkipHostCheck: true } });
  assert.deepEqual([client.authenticated, server.servername], [true, "other.example"]);
});

test("hostFlags tighten OpenSSL's rules", async () => {
  const CASES = [
    [site, "a.wild.example", X509_CHECK_FLAG_NO_WILDCARDS],
    [intermediate.leaf("subject.example", { altNames: [] }), "subject.example", X509_CHECK_FLAG_NEVER_CHECK_SUBJECT],
  ];
  for (const [leaf, host, flag] of CASES) {
    for (const [hostFlags, result] of [
      [undefined, 0],
      [flag, 62],
    ]) {
      const { client } = await connect({
        server: serverContext(identity(leaf)),
        client: { verify: { hostFlags } },
        connection: { host },
      });
      assert.deepEqual(
        [client.verifyResult, openssl.verifyChain({ cert: leaf.cert, trust: root.pem, host, hostFlags }).error],
        [result, result],
      );
    }
  }
});

test.run();
