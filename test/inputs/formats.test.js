import assert from "node:assert/strict";
import { createPrivateKey } from "node:crypto";
import { runInNewContext } from "node:vm";
import { X509_V_ERR_CERT_REJECTED, X509_V_ERR_CERT_REVOKED, X509_V_FLAG_CRL_CHECK } from "libssl-wasm";
import { describeInput } from "../../dist/src/input/index.js";
import { openssl, test } from "../support/harness.js";
import { BOTH_DONE, clientLeaf, connect, intermediate, pki, root, serverLeaf } from "../support/tls.js";
import { derOf, p12, pem } from "./der.js";
import { certificatesOf, chainOf, crlsOf, hashes, native, refused } from "./support.js";
import { EDITS, ENCODINGS, VARIABLES, WRAPPERS } from "./wrappings.js";

const CHAIN = hashes(serverLeaf, intermediate);
const { cert, key } = serverLeaf;
const [leafDer, caDer] = [derOf(serverLeaf.pem), derOf(intermediate.pem)];
const crls = [root.crl(), intermediate.crl({ revoked: [clientLeaf] })];
const traditional = createPrivateKey(key).export({
  format: "pem",
  type: "sec1",
  cipher: "aes-128-cbc",
  passphrase: "pw",
});

for (const [name, change] of Object.entries({ ...EDITS, ...VARIABLES, ...ENCODINGS, ...WRAPPERS })) {
  test(`chains, keys and CRLs are read through ${name}`, () => {
    assert.deepEqual(chainOf({ cert: change(cert), key: change(key) }), CHAIN);
    assert.deepEqual(chainOf({ cert: change(traditional + cert), passphrase: "pw" }), CHAIN);
    assert.deepEqual(crlsOf(change(crls.join(""))), crls.map(derOf));
  });
}

const BINARY = {
  "a Buffer": (der) => der,
  "an ArrayBuffer": (der) => Uint8Array.from(der).buffer,
  "a view into a larger buffer": (der) => Uint8Array.from([1, ...der, 1]).subarray(1, -1),
  "an ArrayBuffer of another realm": (der) => runInNewContext("Uint8Array.from(der).buffer", { der }),
  "a binary string": (der) => der.toString("latin1"),
  "a file with a newline added": (der) => Buffer.concat([der, Buffer.from("\r\n")]),
  "a file padded with zeros": (der) => Buffer.concat([der, Buffer.alloc(100)]),
  ...WRAPPERS,
  "base64 in UTF-16": (der) => ENCODINGS["UTF-16LE"](WRAPPERS["base64 in lines"](der)),
  "base64 with literal \\n": (der) => JSON.stringify(WRAPPERS["base64 in lines"](der)),
};

for (const [name, change] of Object.entries(BINARY)) {
  test(`DER is read as ${name}`, () => {
    assert.deepEqual(chainOf({ cert: [change(leafDer), change(caDer)], key: change(derOf(key)) }), CHAIN);
    assert.deepEqual(crlsOf(change(derOf(crls[1]))), [derOf(crls[1])]);
  });
}

const JOINED = {
  "DER files": Buffer.concat([leafDer, caDer]),
  "DER files with a newline between": Buffer.concat([leafDer, Buffer.from("\n"), caDer]),
  "a DER and a PEM file": Buffer.concat([leafDer, Buffer.from(intermediate.pem)]),
  "base64 files": `${leafDer.toString("base64")}\n${caDer.toString("base64")}\n`,
  "certificates in one block": pem("CERTIFICATE", Buffer.concat([leafDer, caDer])),
  "nested arrays and Certificates": [[serverLeaf.certificate], [], [[intermediate.pem]]],
};

for (const [name, input] of Object.entries(JOINED))
  test(`both of two joined ${name} are read`, () => assert.deepEqual(certificatesOf(input), CHAIN));

test("the text that openssl x509 -text prints is passed over", async () => {
  const dumps = [serverLeaf, intermediate].map(({ pem }) =>
    native("x509 -text -fingerprint -sha512 -modulus -in c", { c: pem }),
  );
  assert.deepEqual(certificatesOf(Buffer.concat(await Promise.all(dumps))), CHAIN);
});

test("PEM text inside a DER certificate is not taken for the file", () => {
  const carrier = root.leaf("carrier", {
    extensions: { "1.2.3.4": `DER:${Buffer.from(`\n${root.pem}`).toString("hex")}` },
  });
  assert.deepEqual(certificatesOf(derOf(carrier.pem)), hashes(carrier));
});

test("one file with key and chain serves as cert, as key, or as both", () => {
  for (const all of [key + cert, cert + key, serverLeaf.pem + key + intermediate.pem])
    for (const identity of [{ cert: all }, { key: all }, { cert: all, key: all }, { cert, key: [key, all] }])
      assert.deepEqual(chainOf(identity), CHAIN);
});

test("the key picks the leaf, and the peer gets the rest as given", async () => {
  const { client, outcome } = await connect({ server: { cert: root.pem + intermediate.pem + serverLeaf.pem } });
  assert.deepEqual(outcome, BOTH_DONE);
  assert.deepEqual(
    client.peerChain.map(({ sha256 }) => sha256),
    hashes(serverLeaf, root, intermediate),
  );
});

test("a TRUSTED CERTIFICATE keeps its settings, so a distrusted root stays distrusted", async () => {
  const verdict = (trust) => openssl.verifyChain({ cert, trust, purpose: "sslserver" }).error;
  const trusted = await native("x509 -in c -addtrust serverAuth -setalias ours", { c: root.pem });
  const rejected = await native("x509 -in c -addreject serverAuth", { c: root.pem });
  assert.deepEqual(certificatesOf(`${trusted}${cert}`), [...hashes(root), ...CHAIN]);
  assert.equal(verdict(trusted), 0);
  for (const form of [rejected, Buffer.concat([derOf(String(rejected)), caDer]), openssl.parseCertificates(rejected)])
    assert.equal(
      openssl.verifyChain({ cert: serverLeaf.pem, untrusted: caDer, trust: form, purpose: "sslserver" }).error,
      X509_V_ERR_CERT_REJECTED,
    );
});

test("PKCS#7 gives its certificates and its CRL, as DER, as PEM, and under the label that Windows uses", async () => {
  const der = await native("crl2pkcs7 -in crl -certfile c -outform DER", { c: cert, crl: crls[1] });
  for (const file of [
    der,
    pem("PKCS7", der),
    pem("CERTIFICATE", der),
    pem("PKCS #7 SIGNED DATA", der),
    der.toString("base64"),
  ]) {
    assert.deepEqual(chainOf({ cert: file, key }), CHAIN);
    assert.deepEqual(crlsOf(file), [derOf(crls[1])]);
  }
});

test("a CRL among the roots is used when CRLs are checked, and refused when it would go unused", () => {
  const trust = root.pem + crls.join("");
  for (const options of [{ flags: X509_V_FLAG_CRL_CHECK }, { crls: trust }, { crls: crls[0] }])
    assert.equal(openssl.verifyChain({ cert: clientLeaf.cert, trust, ...options }).error, X509_V_ERR_CERT_REVOKED);
  refused({ cert, key, trust }, "trust", /CRL.*crls/);
});

const rsa = intermediate.leaf("rsa", { key: "RSA-2048" });
const OLD = "-provider default -provider legacy";
const KEYS = {
  "PKCS#1": [rsa, "rsa -traditional"],
  "PKCS#1 as DER": [rsa, "rsa -traditional -outform DER"],
  "PKCS#1 under AES": [rsa, "rsa -traditional -aes256"],
  "PKCS#1 under 3DES": [rsa, "rsa -traditional -des3"],
  "PKCS#1 under DES": [rsa, `rsa -traditional -des ${OLD}`],
  "SEC1 as DER": [serverLeaf, "ec -outform DER"],
  "SEC1 without its public key": [serverLeaf, "ec -no_public"],
  "PKCS#8 under AES": [rsa, "pkcs8 -topk8 -v2 aes-256-cbc"],
  "PKCS#8 under AES, as DER": [serverLeaf, "pkcs8 -topk8 -v2 aes-128-cbc -outform DER"],
  "PKCS#8 under scrypt": [serverLeaf, "pkcs8 -topk8 -scrypt"],
  "PKCS#8 under 3DES": [serverLeaf, "pkcs8 -topk8 -v1 PBE-SHA1-3DES"],
  "PKCS#8 under MD5 and DES": [serverLeaf, `pkcs8 -topk8 -v1 PBE-MD5-DES ${OLD}`],
  "PKCS#8 under RC4": [serverLeaf, `pkcs8 -topk8 -v1 PBE-SHA1-RC4-128 ${OLD}`],
  "Ed25519 as DER": [intermediate.leaf("ed", { key: "Ed25519" }), "pkey -outform DER"],
};

for (const [name, [leaf, command]] of Object.entries(KEYS)) {
  test(`a key is read as ${name}`, async () => {
    const file = await native(`${command} -in k -passout pass:sésame`, { k: leaf.key });
    assert.deepEqual(chainOf({ cert: leaf.cert, key: file, passphrase: "sésame" }), hashes(leaf, intermediate));
    if (!name.includes("under")) return;
    refused({ cert: leaf.cert, key: file }, "key", /encrypted, and the passphrase is missing/);
    refused({ cert: leaf.cert, key: file, passphrase: "sesame" }, "key", /the passphrase is wrong/);
  });
}

test("a key is read after EC PARAMETERS, and an ML-DSA key at all", async () => {
  const file = await native("ecparam -name secp384r1 -genkey");
  for (const leaf of [root.leaf("a", { key: String(await native("pkey -in k", { k: file })) })])
    assert.deepEqual(chainOf({ cert: leaf.pem, key: file }), hashes(leaf));
  const quantum = pki.selfSigned("b", { key: "ML-DSA-44" });
  const context = openssl.createContext({ role: "server", cert: derOf(quantum.pem), key: derOf(quantum.key) });
  assert.equal(context.certificate.sha256, hashes(quantum)[0]);
  context.free();
});

test("a wrong passphrase that happens to give good padding is still called wrong", () => {
  for (let attempt = 0; attempt < 300; attempt++)
    assert.throws(
      () => chainOf({ cert: serverLeaf.certificate, key: traditional, passphrase: `${attempt}` }),
      /passphrase is wrong/,
    );
});

const PKCS12 = {
  "AES, as OpenSSL 3 and today's Windows and Java write it": "",
  "RC2 and 3DES, as old OpenSSL and macOS write it": "-legacy",
  "3DES alone, as older Windows writes it":
    "-certpbe PBE-SHA1-3DES -keypbe PBE-SHA1-3DES -macalg sha1 -LMK -CSP Microsoft",
  "no MAC": "-nomac -certpbe AES-128-CBC",
  "no MAC and 3DES": "-nomac -certpbe PBE-SHA1-3DES -keypbe PBE-SHA1-3DES",
  "nothing encrypted": "-certpbe NONE -keypbe NONE",
};
const exported = (options, passphrase) =>
  native(
    [
      "pkcs12",
      "-export",
      "-in",
      "all",
      "-iter",
      "2",
      ...options.split(" ").filter(Boolean),
      "-passout",
      `pass:${passphrase}`,
    ],
    { all: key + cert },
  );

for (const [name, options] of Object.entries(PKCS12)) {
  test(`PKCS#12 is read with ${name}`, async () => {
    for (const passphrase of ["secret", "pässwörd 世界 🔑", ""]) {
      const pkcs12 = await exported(options, passphrase);
      assert.deepEqual(chainOf({ pkcs12, passphrase }), CHAIN);
      assert.deepEqual(certificatesOf(pkcs12, passphrase), CHAIN);
      refused({ pkcs12, passphrase: "other" }, "pkcs12", /the passphrase is wrong/);
      if (passphrase) refused({ pkcs12 }, "pkcs12", /the passphrase is missing/);
      else assert.deepEqual(chainOf({ pkcs12 }), CHAIN);
    }
  });
}

test("PKCS#12 is read with an absent password, which derives other keys than the empty one", () => {
  const safes = [p12.safe(p12.leaf(leafDer), p12.certificate(caDer), p12.key(derOf(key)))];
  const pkcs12 = p12.file(safes, p12.macWithoutPassword(safes));
  for (const passphrase of [undefined, ""]) assert.deepEqual(chainOf({ pkcs12, passphrase }), CHAIN);
  refused({ pkcs12, passphrase: "other" }, "pkcs12", /the passphrase is wrong/);
});

test("PKCS#12 is read in any wrapping, and as cert or key", async () => {
  const file = await exported("-legacy", "pw");
  for (const change of Object.values(BINARY))
    assert.deepEqual(chainOf({ pkcs12: change(file), passphrase: "pw" }), CHAIN);
  for (const identity of [{ cert: file }, { cert, key: file }])
    assert.deepEqual(chainOf({ ...identity, passphrase: "pw" }), CHAIN);
});

test("a passphrase opens a file made with its other Unicode form, or byte by byte as by OpenSSL 1.0", async () => {
  for (const written of ["é".normalize("NFD"), Buffer.from("é").toString("latin1")])
    assert.deepEqual(chainOf({ pkcs12: await exported("-legacy", written), passphrase: "é" }), CHAIN);
});

test("PKCS#12 gives its nested bags and CRLs, and the key's certificate first", () => {
  const pkcs12 = p12.file([
    p12.safe(p12.certificate(caDer), p12.nested(p12.leaf(leafDer), p12.crl(derOf(crls[0])))),
    p12.safe(p12.key(derOf(key))),
  ]);
  assert.deepEqual(certificatesOf(pkcs12), CHAIN);
  assert.deepEqual(chainOf({ pkcs12 }), CHAIN);
  assert.deepEqual(crlsOf(pkcs12), [derOf(crls[0])]);
});

test("the old ciphers that opened a file never reach the library context of TLS", async () => {
  const pkcs12 = await exported("-legacy", "pw");
  const { sys, shim } = openssl.runtime;
  const { outcome } = await connect({ server: { cert: undefined, key: undefined, pkcs12, passphrase: "pw" } });
  assert.deepEqual(outcome, BOTH_DONE);
  refused({ pkcs12, passphrase: "wrong" }, "pkcs12", /passphrase/);
  assert.equal(shim.OSSL_PROVIDER_available(null, "default"), 1);
  assert.equal(shim.OSSL_PROVIDER_available(null, "legacy"), 0);
  // This build has the SEED and IDEA suites, which only the legacy provider could serve.
  refused({ cert, key, ciphers: "RC4:RC2:DES:SEED:IDEA:@SECLEVEL=0" }, "ciphers", /no cipher match/);
  const des = await native(`rsa -traditional -des ${OLD} -in k -passout pass:sesame`, { k: rsa.key });
  const bio = sys.BIO_new(sys.BIO_s_mem());
  sys.BIO_write(bio, des);
  assert.equal(sys.PEM_read_bio_PrivateKey(bio, null, null, "sesame"), null);
  sys.BIO_free(bio);
});

test("reading encrypted files, and failing to, leaves nothing allocated", async () => {
  const pkcs12 = await exported("-legacy", "pw");
  const readAll = () => {
    chainOf({ pkcs12, passphrase: "pw" });
    refused({ pkcs12 }, "pkcs12", /missing/);
    refused({ cert, key: traditional, passphrase: "no" }, "key", /wrong/);
    return openssl.memoryUsage().allocatedBytes;
  };
  const before = readAll();
  for (let round = 0; round < 20; round++) readAll();
  // The error queue keeps a buffer for each of its 16 entries' texts, and a block's size varies with its place.
  assert.ok(readAll() - before < 4096);
});

test("describeInput says what a file holds, and whether it needs a passphrase", async () => {
  const describe = (file, passphrase) => {
    const contents = describeInput(openssl.runtime, "file", file, passphrase);
    return { ...contents, certificates: contents.certificates.map(({ sha256 }) => sha256) };
  };
  const nothing = { certificates: [], crls: 0, keys: 0, others: [], locked: false };
  const pkcs12 = await exported("", "pw");
  assert.deepEqual(describe(cert + crls[0] + traditional), {
    ...nothing,
    certificates: CHAIN,
    crls: 1,
    keys: 1,
    locked: true,
  });
  assert.deepEqual(describe(pkcs12, "no"), { ...nothing, locked: true });
  assert.deepEqual(describe(pkcs12, "pw"), { ...nothing, certificates: CHAIN, keys: 1 });
  assert.deepEqual(describe(await native("pkey -pubout -in k", { k: key })), { ...nothing, others: ["a public key"] });
  assert.throws(() => describe(""), /^InputError: file: is empty/);
});

test.run();
