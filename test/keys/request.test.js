// createCertificateRequest, judged by native `openssl req`, and the builder's side of enrolment.
import assert from "node:assert/strict";
import { createPublicKey } from "node:crypto";
import { init, openssl, test } from "../support/harness.js";
import { BOTH_DONE, connect, intermediate, names, pki } from "../support/tls.js";
import { debianProgram, WITH_TOOLS } from "../support/tools.js";
import { run, temporaryFolder } from "../support/workspace.js";
import { importKey, leafOf, signerOf, slowSigner, WEB_KEYS } from "./support.js";

const [ec, rsa] = [leafOf("P-256"), leafOf("RSA-2048")];
const subject = { O: ["Acme", "Ünïcode, Inc."], CN: "device 17" };
const altNames = ["device.test", "::1", "email:a@device.test", "URI:urn:a,b#$c"];
const spki = ({ key }, format = "pem") => createPublicKey(key).export({ type: "spki", format });
const request = (options) => openssl.createCertificateRequest({ subject, ...options });

async function native(words, files) {
  const result = await run(await debianProgram("openssl"), words.split(" "), { cwd: temporaryFolder(files) });
  return result.stdout + result.stderr;
}

test(
  "native openssl verifies a request by each kind of key, and finds its names and its public key",
  async () => {
    const cases = [
      [ec, { key: ec.key }, /ecdsa-with-SHA256/],
      [rsa, { key: rsa.key, publicKey: rsa.cert }, /sha256WithRSA/],
      [ec, { key: signerOf(ec), publicKey: spki(ec) }, /ecdsa-with-SHA256/],
      [rsa, { key: signerOf(rsa), publicKey: spki(rsa, "der") }, /sha256WithRSA/],
      [
        rsa,
        { key: signerOf(rsa, ["rsa_pss_rsae_sha384"]), publicKey: rsa.certificate },
        /rsassaPss.*sha384.*Length: (0x)?30/s,
      ],
      ...["RSA-PSS-2048", "Ed448"]
        .map(leafOf)
        .map((leaf) => [leaf, { key: signerOf(leaf), publicKey: leaf.pem }, /Pss|ED448/]),
    ];
    for (const [type, algorithm, scheme] of WEB_KEYS) {
      const leaf = leafOf(type);
      const publicKey = await crypto.subtle.importKey("spki", spki(leaf, "der"), algorithm, true, ["verify"]);
      const named = new RegExp(/sha\d+|ed25519/.exec(scheme)[0], "i");
      cases.push([leaf, { key: await importKey(leaf.key, algorithm), publicKey }, named]);
    }
    for (const [leaf, options, algorithm] of cases) {
      const csr = await request({ ...options, altNames });
      const said = await native("req -in csr -verify -text -pubkey -noout -nameopt utf8,sep_semi_plus_space", { csr });
      assert.match(said, /verify OK/);
      assert.match(said, /Subject: O=Acme; O=Ünïcode, Inc\.; CN=device 17\n/);
      assert.match(said, /DNS:device\.test, IP Address:0:0:0:0:0:0:0:1, email:a@device\.test, URI:urn:a,b#\$c\n/);
      assert.match(said.split("Signature Algorithm")[1], algorithm);
      assert.ok(said.includes(spki(leaf)));
    }
  },
  WITH_TOOLS,
);

test(
  "with a deterministic scheme, a signer's request is the one that native openssl makes from the key",
  async () => {
    for (const leaf of [rsa, leafOf("Ed25519")]) {
      const config = "[req]\ndistinguished_name=dn\nstring_mask=utf8only\n[dn]\n";
      const words = "req -new -config config -key key -subj /CN=a -addext subjectAltName=DNS:a.test";
      const expected = await native(words, { key: leaf.key, config });
      for (const key of [leaf.key, signerOf(leaf)])
        assert.equal(await request({ key, publicKey: leaf.pem, subject: { CN: "a" }, altNames: ["a.test"] }), expected);
    }
  },
  WITH_TOOLS,
);

test("a key is enrolled with the builder, and then serves", async () => {
  const pair = await crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]);
  const csr = await request({ key: pair.privateKey, publicKey: pair.publicKey });
  const { cert } = intermediate.certify(csr, "localhost");
  const { client, outcome } = await connect({ server: { cert, key: pair.privateKey } });
  assert.deepEqual([outcome, names(client.peerChain)], [BOTH_DONE, ["localhost", "Test Intermediate"]]);

  const changed = Buffer.from(csr.replace(/-.*-/g, ""), "base64");
  changed[changed.indexOf("Acme")] ^= 1;
  assert.throws(() => intermediate.certify(changed, "a"), /request: is not signed by its own key/);
  assert.throws(() => intermediate.certify(cert, "a"), /request: must hold one certificate signing request/);
  assert.throws(() => intermediate.certify(csr, "a", { key: "P-256" }), /key: no such option/);
});

test("aborting ends the wait for a signer, during which nothing is held", async () => {
  const instance = await init();
  const ask = (key, signal) => instance.createCertificateRequest({ key, publicKey: ec.pem, subject, signal });
  await ask(signerOf(ec));
  const [before, key, controller] = [instance.memoryUsage().allocatedBytes, slowSigner(ec), new AbortController()];
  const waiting = Array.from({ length: 20 }, () => ask(key, controller.signal));
  assert.ok(instance.memoryUsage().allocatedBytes - before < 20 * 12);
  controller.abort(new Error("enough"));
  for (const one of [...waiting, ask(key, controller.signal)]) await assert.rejects(one, /enough/);
  assert.deepEqual([key.requests.length, key.requests[0].signal.aborted], [20, true]);
});

test("a mistake rejects with its cause", async () => {
  const own = new Error("no quota");
  const key = signerOf(ec);
  const privateKey = await importKey(ec.key, { name: "ECDSA", namedCurve: "P-256" });
  for (const [options, expected] of [
    [{}, /key: is missing/],
    [{ key: ec.key, subject: undefined }, /subject: is missing/],
    [{ key: ec.key, subject: {} }, /subject: is empty/],
    [{ key: ec.key, subject: { Nom: "a" } }, /subject\.Nom: OpenSSL refuses/],
    [{ key: ec.key, altNames: ["IP:nowhere"] }, /altNames: OpenSSL refuses/],
    // RFC 5280, section 4.2.1.6: these names are IA5Strings, and none is empty or has a space.
    ...["bücher.test", "", "a b.test", "a.test\nb.test", "DNS:", "email:ü@a.test", "URI:https://a.test/ü"].map(
      (name) => [{ key: ec.key, altNames: [name] }, /altNames: .* must be ASCII/],
    ),
    // The same section: a dNSName has the syntax of a host name.
    ...["al@a.test", "spiffe://a.test/b", "dns:a.test", "[::1]", "a.test:443", "DNS:a.test,DNS:b.test"].map((name) => [
      { key: ec.key, altNames: [name] },
      /altNames: .* is no host name/,
    ]),
    [{ key: ec.key, subject: { CN: "a.test\0.b.test" } }, /subject\.CN: holds a NUL/],
    [{ key: ec.key, publicKey: rsa.pem }, /publicKey: is not the public half of key/],
    [{ key: pki.key("X25519") }, /key: can't sign/],
    [{ key }, /publicKey: is missing/],
    [{ key, publicKey: ec.key }, /publicKey: must hold one public key/],
    [{ key, publicKey: [spki(ec), spki(rsa)] }, /publicKey: must hold one public key/],
    [{ key, publicKey: privateKey }, /publicKey: is a private CryptoKey/],
    [{ key: privateKey, publicKey: rsa.pem }, /key: signs with ecdsa_secp256r1_sha256, but the key in publicKey/],
    [{ key, publicKey: spki({ key: pki.key() }) }, { code: "ERR_BAD_SIGNATURE" }],
    [{ key: { sign: () => Promise.reject(own) }, publicKey: ec.pem }, own],
  ]) {
    await assert.rejects(request(options), expected);
  }
});

test.run();
