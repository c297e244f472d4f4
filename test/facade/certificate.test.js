// Certificate's fields and the builder's output, each against node:crypto's reading of the same bytes.
import assert from "node:assert/strict";
import { createHash, createPrivateKey, X509Certificate } from "node:crypto";
import { createPki } from "libssl-wasm/testing";
import { init, openssl, test } from "../support/harness.js";
import { intermediate, names, pki, root, serverLeaf } from "../support/tls.js";

const sha256 = (data) => createHash("sha256").update(data).digest("hex");

const KEYS = [
  ["P-256", "ec"],
  ["P-384", "ec"],
  ["P-521", "ec"],
  ["RSA-2048", "rsa"],
  ["Ed25519", "ed25519"],
  ["Ed448", "ed448"],
];
for (const [key, nodeType] of KEYS) {
  test(`node:crypto reads a ${key} certificate from the builder as Certificate does`, () => {
    const authority = pki.root("Root", { key });
    const issued = authority.leaf("example.com", { key: authority.key });
    const [ours, theirs] = [issued.certificate, new X509Certificate(issued.pem)];
    assert.equal(theirs.publicKey.asymmetricKeyType, nodeType);
    assert.ok(
      theirs.verify(new X509Certificate(authority.pem).publicKey) &&
        theirs.checkPrivateKey(createPrivateKey(issued.key)),
    );
    assert.deepEqual(
      [ours.subject, ours.issuer, ours.serialNumber, ours.notBefore, ours.notAfter, ours.isCA, ours.pem],
      [
        theirs.subject,
        theirs.issuer,
        theirs.serialNumber,
        new Date(theirs.validFrom),
        new Date(theirs.validTo),
        theirs.ca,
        theirs.toString(),
      ],
    );
    assert.deepEqual(
      [ours.sha256, ours.publicKeySha256],
      [sha256(theirs.raw), sha256(theirs.publicKey.export({ type: "spki", format: "der" }))],
    );
    assert.equal(authority.certificate.isCA, true);
  });
}

test("names follow RFC 2253, with UTF-8 kept, and a CN inside another field is not the common name", () => {
  const { certificate } = pki.selfSigned("", { subject: { C: "DE", O: "Müller, CN=fake", CN: ["outer", "日本+<b>"] } });
  assert.equal(certificate.subject, "CN=日本\\+\\<b\\>,CN=outer,O=Müller\\, CN=fake,C=DE");
  assert.equal(certificate.commonName, "日本+<b>");
  assert.equal(pki.selfSigned("", { subject: { O: "CN=fake" } }).certificate.commonName, undefined);
  assert.equal(pki.selfSigned("good.example\0.evil").certificate.commonName, "good.example\0.evil");
});

test("alternative names keep their types, and a comma doesn't split one", () => {
  const altNames = [
    "a.example",
    "192.0.2.1",
    "2001:db8::1",
    "email:a@example.com",
    "URI:https://a.example/x, DNS:b.example",
  ];
  assert.deepEqual(root.leaf("names", { altNames }).certificate.subjectAltNames, [
    { type: "DNS", value: "a.example" },
    { type: "IP", value: "192.0.2.1" },
    { type: "IP", value: "2001:DB8:0:0:0:0:0:1" },
    { type: "email", value: "a@example.com" },
    { type: "URI", value: "https://a.example/x, DNS:b.example" },
  ]);
});

test("dates, serial numbers and extensions are as given", () => {
  const [notBefore, notAfter] = [new Date("1969-07-20T20:17:40Z"), new Date("9999-12-31T23:59:59Z")];
  const extensions = { "1.3.6.1.4.1.32473.2": "critical,ASN1:UTF8String:hi", extendedKeyUsage: null };
  const { certificate } = root.leaf("x", { notBefore, notAfter, serial: 2n ** 400n, extensions });
  assert.deepEqual(
    [certificate.notBefore, certificate.notAfter, certificate.serialNumber],
    [notBefore, notAfter, `01${"0".repeat(100)}`],
  );
  assert.deepEqual(certificate.extension("1.3.6.1.4.1.32473.2"), {
    critical: true,
    value: Uint8Array.of(0x0c, 2, 0x68, 0x69),
  });
  assert.equal(certificate.extension("2.5.29.37"), undefined);
  assert.match(certificate.toText(), /Not After : Dec 31 23:59:59 9999 GMT/);
});

test("a certificate can't be changed, and any instance takes it", async () => {
  const [certificate] = openssl.parseCertificates(serverLeaf.pem);
  certificate.der.fill(0);
  certificate.notAfter.setTime(0);
  certificate.subjectAltNames.pop();
  assert.throws(() => Object.assign(certificate, { subject: "CN=other" }), TypeError);
  assert.deepEqual(JSON.parse(JSON.stringify(certificate)), JSON.parse(JSON.stringify(serverLeaf.certificate)));
  const { chain } = (await init()).verifyChain({
    cert: [certificate, intermediate.certificate],
    trust: root.certificate,
  });
  assert.deepEqual(names(chain), ["localhost", "Test Intermediate", "Test Root"]);
});

test("with a seed and a clock the builder makes the same bytes, and without them it doesn't", async () => {
  const build = async (options) =>
    createPki(await init(options))
      .root()
      .leaf("x").cert;
  const fixed = { insecureSeed: "builder", now: () => 1e12 };
  assert.equal(await build(fixed), await build(fixed));
  assert.notEqual(await build({ now: fixed.now }), await build({ now: fixed.now }));
});

const MISTAKES = [
  [{ key: "P-257" }, "key"],
  [{ key: "RSA-99999999" }, "key"],
  [{ digest: "SHA999" }, "digest"],
  [{ notafter: 0 }, "notafter"],
  [{ extensions: { keyUsage: "fly" } }, "extensions.keyUsage"],
  [{ subject: { XX: "y" } }, "subject.XX"],
];
for (const [options, option] of MISTAKES) {
  test(`the builder refuses ${JSON.stringify(options)} by name`, () =>
    assert.throws(() => root.leaf("x", options), { option }));
}

test.run();
