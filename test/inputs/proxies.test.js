// A client's chain, as proxies forward it in a header.
import assert from "node:assert/strict";
import { createPki } from "libssl-wasm/testing";
import { openssl, test } from "../support/harness.js";
import { derOf } from "./der.js";
import { certificatesOf, hashes, refused } from "./support.js";

const root = createPki(openssl).root("Root");
const issuer = root.intermediate("Issuer");
// Of three names in a row, two make a certificate whose base64 is padded, since Ed25519's signatures have one length.
const signer = issuer.intermediate("Signer", { key: "Ed25519" });
const leaves = ["a", "ab", "abc"].map((CN) => signer.leaf("alice", { subject: { CN }, serial: 1 }));

const base64 = ({ pem }) => Buffer.from(derOf(pem)).toString("base64");
const pemOf = (chain) => chain.map(({ pem }) => pem).join("");
/** Go's url.QueryEscape. */
const queryEscape = (text) => new URLSearchParams({ a: text }).toString().slice(2);
const sequences = (chain) => chain.map((issued) => `:${base64(issued)}:`);

const HEADERS = {
  Traefik: (chain) => chain.map(base64).join(","),
  "Traefik, with each certificate percent-encoded": (chain) => chain.map(base64).map(queryEscape).join(","),
  "Traefik, with the commas percent-encoded too": (chain) => queryEscape(chain.map(base64).join(",")),
  "RFC 9440": (chain) => sequences(chain).join(", "),
  "RFC 9440 without spaces": (chain) => sequences(chain).join(","),
  "RFC 9440, percent-encoded": (chain) => encodeURIComponent(sequences(chain).join(", ")),
  "RFC 9440's two headers as an array": ([leaf, ...rest]) => [...sequences([leaf]), sequences(rest).join(", ")],
  "a list with empty entries, as joined headers leave": (chain) => `${sequences(chain).join(", , ")}, `,
  "a list in quotes": (chain) => chain.map((issued) => `"${base64(issued)}"`).join(", "),
  "nginx's $ssl_client_escaped_cert": (chain) => encodeURIComponent(pemOf(chain)),
  "nginx's $ssl_client_cert": (chain) => pemOf(chain).trimEnd().replaceAll("\n", "\n\t"),
  "Apache's SSL_CLIENT_CERT": (chain) => pemOf(chain).replaceAll("\n", " "),
  "HAProxy's ssl_c_der and ssl_c_chain_der, in base64": ([leaf, ...rest]) =>
    `${base64(leaf)}, ${Buffer.concat(rest.map(({ pem }) => derOf(pem))).toString("base64")}`,
  "Envoy's x-forwarded-client-cert": (chain) =>
    `By=spiffe://a/b;Hash=${hashes(chain[0])};Chain="${encodeURIComponent(pemOf(chain))}";Subject="CN=a,O=b";URI=`,
  "AWS ALB, which leaves +, = and / as they are": (chain) => encodeURI(pemOf(chain)),
  "Caddy's certificate_der_base64": (chain) => chain.map(base64),
  "percent-encoded PEM between commas": (chain) => chain.map(({ pem }) => queryEscape(pem)).join(","),
};

for (const [name, header] of Object.entries(HEADERS)) {
  test(`a forwarded chain is read in order, and verifies: ${name}`, () => {
    for (const leaf of leaves) {
      const chain = [leaf, signer, issuer];
      assert.deepEqual(certificatesOf(header(chain)), hashes(...chain));
      const result = openssl.verifyChain({ cert: header(chain), trust: root.pem, purpose: "sslclient" });
      assert.deepEqual([result.ok, result.chain.map(({ sha256 }) => sha256)], [true, hashes(...chain, root)]);
    }
  });
}

test("RFC 9440's Client-Cert and Client-Cert-Chain go to cert and untrusted", () => {
  const [cert, ...rest] = sequences([leaves[0], signer, issuer]);
  assert.equal(openssl.verifyChain({ cert, untrusted: rest.join(", "), trust: root.pem }).ok, true);
  assert.equal(openssl.verifyChain({ cert, trust: root.pem }).error, 20);
});

test("Envoy's header with both Cert and Chain has the leaf twice, and verifies", () => {
  const chain = [leaves[0], signer, issuer];
  const cert = `Cert="${encodeURIComponent(chain[0].pem)}";Chain="${encodeURIComponent(pemOf(chain))}"`;
  assert.deepEqual(certificatesOf(cert), hashes(chain[0], ...chain));
  assert.equal(openssl.verifyChain({ cert, trust: root.pem }).ok, true);
});

const [first, second] = [leaves[0], signer].map(base64);
for (const [fault, trust, message] of [
  ["a second entry that is cut short", `${first},${second.slice(0, 200)}`, /entry 2 of its list is damaged: it is cut/],
  ["a first entry that is cut short", `${first.slice(0, 200)},${second}`, /entry 1 of its list is damaged: it is cut/],
  ["a stray character in the first entry", `:${first}!:, :${second}:`, /entry 1 of its list is damaged/],
  ["a last colon that is missing", `:${first}:, :${second}`, /entry 2 of its list is damaged: the character ":"/],
  ["a header that was never set", `:${first}:, undefined`, /entry 2 of its list is/],
  ["a word among the entries", `${first},none,${second}`, /entry 2 of its list is not PEM/],
  ["no leaf, whose issuer must not take its place", `, :${second}:`, /has base64 outside/],
  ["an empty leaf", `::, :${second}:`, /has base64 outside/],
  ["20,001 entries", Array(20_001).fill(first).join(), /limit of 20,000/],
])
  test(`a list is refused for ${fault}`, () => refused({ trust }, "trust", message));

test("a fault inside base64 is placed with single commas", () => {
  refused({ trust: btoa(root.pem.slice(0, 200)) }, "trust", /^trust: once decoded from base64, block 1 /);
});

test.run();
