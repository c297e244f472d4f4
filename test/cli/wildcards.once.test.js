// Why a name that looks right doesn't match. The verdicts are OpenSSL's, and the causes are read from its v3_utl.c.
import assert from "node:assert/strict";
import fc from "fast-check";
import * as library from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";
import { explain } from "../../dist/src/verify/explain.js";
import { looksRight, whyNoMatch } from "../../dist/src/verify/explain-host.js";
import { openssl, test } from "../support/harness.js";
import { cli, unwrapped, workIn } from "./support.js";

const pki = createPki(openssl);
const [root, key] = [pki.root("Root"), pki.key()];
const withName = (name) => root.leaf("Leaf", { key, altNames: [`DNS:${name}`] });
const withCommonName = (name) => root.leaf(name, { key, altNames: [] });

const CAUSES = [
  ["*.example.com", "my_host.example.com", /OpenSSL's wildcards don't match an underscore\.$/],
  ["*.Example.com", "My_Host.EXAMPLE.com", /don't match an underscore\.$/],
  ["my*.example.com", "my_host.example.com", /don't match an underscore\.$/],
  ["*.example.com", "a+b.example.com", /only letters, digits and hyphens, not "\+"\.$/],
  ["*.example.com", "bücher.example.com", /only ASCII: give the host in its xn-- form\.$/],
  ["*.example.com", "a.b.example.com", /exactly one label, and "a\.b" is more than one\.$/],
  ["*.example.com", "example.com", /doesn't cover the domain itself\.$/],
  ["*.example.com", "a.example.com.", /final dot too, and only "a\.example\.com\." has one\.$/],
  ["a.example.com.", "a.example.com", /final dot too, and only "a\.example\.com\." has one\.$/],
  ["x*.example.com", "xn--bcher-kva.example.com", /only a part of a label doesn't match an internationalized/],
  ["*.*.example.com", "a.b.example.com", /since it has more than one \*\.$/],
  ["a.*.example.com", "a.b.example.com", /since the \* is not in its first label\.$/],
  ["xn--*.example.com", "xn--bcher-kva.example.com", /since the \* is in an internationalized/],
  ["a*c.example.com", "abc.example.com", /neither at the start nor at the end of its label\.$/],
  ["*.my_zone.example.com", "a.my_zone.example.com", /since it has an underscore\.$/],
  ["*.a+b.com", "a.a+b.com", /since it has a character that is not a letter/],
  ["*.example.com.", "a.example.com.", /since it has an empty label, or a final dot\.$/],
  ["web-*.example.com", "web-1.example.com", /since a hyphen stands just before the \*\.$/],
  ["*.a-.example.com", "b.a-.example.com", /labels begins or ends with a hyphen\.$/],
  ["*.local", "printer.local", /since fewer than two labels follow the \*\.$/],
  ["*", "localhost", /since fewer than two labels follow the \*\.$/],
  ["*.example.com", "my_host.example.org", /(It is for "\*\.example\.com"|only its common name counts)\.$/],
];

for (const [name, host, cause] of CAUSES) {
  test(`-explain says why ${name} doesn't match ${host}`, async () => {
    workIn({ "ca.pem": root.pem, "listed.pem": withName(name).pem, "common.pem": withCommonName(name).pem });
    for (const file of ["listed.pem", "common.pem"]) {
      const { stdout, stderr } = await cli(`verify -explain -trusted ca.pem -verify_hostname ${host} ${file}`);
      assert.match(stderr, /error 62 at 0 depth/);
      const [, problem] = /^Problem: (.*)$/m.exec(unwrapped(stdout));
      assert.match(problem, cause);
      assert.equal(/one label/.test(problem), /one label|domain itself/.test(cause.source));
    }
  });
}

test("a wildcard in the common name is said to be ignored beside listed names", () => {
  const host = "a.example.com";
  const cert = root.leaf("*.example.com", { altNames: ["example.org"] }).pem;
  assert.match(
    explain(openssl.verifyChain({ cert, trust: root.pem, host }), { host }).problem,
    /common name is ignored/,
  );
});

for (const [flag, make, name] of [
  ["X509_CHECK_FLAG_NO_WILDCARDS", withName, "*.example.com"],
  ["X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS", withName, "w*.example.com"],
  ["X509_CHECK_FLAG_NEVER_CHECK_SUBJECT", withCommonName, "www.example.com"],
]) {
  test(`a match that ${flag} prevents is put down to it`, () => {
    const options = { cert: make(name).pem, trust: root.pem, host: "www.example.com" };
    assert.equal(openssl.verifyChain(options).ok, true);
    const { problem } = explain(openssl.verifyChain({ ...options, hostFlags: Reflect.get(library, flag) }), options);
    assert.match(problem, new RegExp(`would match, but for the host flag .*${flag}`));
  });
}

test("a wildcard that looks right gets a cause exactly when X509_check_host refuses it", () => {
  const { sys } = openssl;
  const piece = fc.constantFrom("", "", "", "a", "B1", "a", "-", "_", ".", "xn--", "+", "a-b");
  const text = fc.array(piece, { maxLength: 2 }).map((pieces) => pieces.join(""));
  const domain = fc.oneof(
    fc.constant(".example.com"),
    fc.tuple(text, text).map(([a, b]) => `.x${a}.y${b}`),
    text,
  );
  const seen = { matched: 0, refused: 0 };
  const property = fc.property(text, text, domain, fc.array(text, { minLength: 8, maxLength: 8 }), (a, b, c, parts) => {
    const name = `${a}*${b}${c}`;
    const x509 = sys.d2i_X509(null, withName(name).certificate.der);
    try {
      for (const host of parts
        .map((part) => `${a}${part}${b}${c}`)
        .filter((host) => /^[^.]/.test(host) && !(name.endsWith("*") && host.endsWith(".")))) {
        assert.ok(looksRight(name, host));
        const matched = sys.X509_check_host(x509, host, 0, 0, null) === 1;
        seen[matched ? "matched" : "refused"]++;
        const cause = whyNoMatch(name, host, false);
        assert.equal(/^".*" would match/.test(cause), matched, `${name} and ${host}: ${cause}`);
        assert.ok(cause);
      }
    } finally {
      sys.X509_free(x509);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 600 });
  assert.ok(seen.matched > 200 && seen.refused > 200, JSON.stringify(seen));
});

test.run();
