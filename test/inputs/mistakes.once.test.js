import assert from "node:assert/strict";
import { createPrivateKey, createPublicKey } from "node:crypto";
import { gzipSync } from "node:zlib";
import { test } from "../support/harness.js";
import { clientLeaf, intermediate, root, serverLeaf } from "../support/tls.js";
import { derOf, encryptedKey, integer, octets, oid, p12, pem, schemes, sequence } from "./der.js";
import { certificatesOf, hashes, native, refused } from "./support.js";
import { ENCODINGS, VARIABLES, WRAPPERS } from "./wrappings.js";

const { cert, key } = serverLeaf;
const der = derOf(serverLeaf.pem);
const publicKey = (format) => createPublicKey(key).export({ format, type: "spki" });
const HTML = "<!DOCTYPE html>\n<html><head><title>404 Not Found</title></head></html>\n";
const SSH = pem("OPENSSH PRIVATE KEY", Buffer.from("openssh-key-v1\0"));

/** Wrong for every option. */
const NO_FILE = [
  ["an empty string", "", /is empty/],
  ["an empty file", new Uint8Array(0), /is empty/],
  ["a file of blanks and a byte-order mark", ENCODINGS["UTF-16LE"](" \r\n"), /is empty/],
  ["empty quotes", '""', /is empty/],
  ["a file name", "server.pem", /is a path \("server.pem"\).*read the file/],
  ["a relative path", "./certs/server", /is a path/],
  ["a Windows path", "C:\\new\\tls\\server.pfx", /is a path/],
  ["a path that is also base64", "/run/secrets/production/frontend/tlscertificate", /looks like a path/],
  ["a path as bytes", Buffer.from("/etc/ssl/ca.crt\n"), /is a path/],
  ["a URL object", new URL("file:///ca.pem"), /is a URL: read the file/],
  ["a promise", Promise.resolve(cert), /is a Promise: await it/],
  ["null", null, /must be a file's contents, but is null/],
  ["a number", 3, /must be a file's contents, but is 3/],
  ["an object", { pem: cert }, /but is an object/],
  ["a hole in an array", [undefined], /item 1 must be a file's contents, but is undefined/],
  ["an unset variable", `${undefined}`, /JavaScript value turned into text/],
  ["an unexpanded variable", "$TLS_CERT", /never expanded/],
  ["an HTML page", HTML, /HTML page.*download it again/],
  ["an HTML page in base64", WRAPPERS.base64(HTML), /once decoded from base64, is an HTML page/],
  ["an XML error", '<?xml version="1.0"?><Error><Code>AccessDenied</Code></Error>', /XML or HTML/],
  ["a public key", publicKey("pem"), /holds a public key, but no/],
  ["a public key as DER", publicKey("der"), /holds a public key, but no/],
  ["an OpenSSH private key", SSH, /holds an SSH key/],
  ["an SSH public key", "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIA me@laptop\n", /holds an SSH key/],
  ["a PuTTY key", "PuTTY-User-Key-File-3: ssh-ed25519\nEncryption: none\n", /holds an SSH key/],
  ["a JSON Web Key", JSON.stringify(createPrivateKey(key).export({ format: "jwk" })), /JSON Web Key/],
  ["a Java keystore", Buffer.from("feedfeed0000000200000001", "hex"), /Java keystore.*keytool/],
  ["a compressed file", gzipSync(cert), /gzip/],
  ["DER that was read as UTF-8", der.toString(), /binary file that was read as text/],
  ["DER that is cut short", der.subarray(0, -1), /is damaged: it is cut short/],
  ["DER followed by half of another", Buffer.concat([der, der.subarray(0, 99)]), /DER object 2 is damaged/],
  ["DER followed by rubbish", Buffer.concat([der, Buffer.from([1, 2, 3])]), /3 stray bytes/],
  ["DER of something else", sequence(oid("2a03"), oid("2a04")), /is no certificate, key or CRL/],
  ["bare base64 with a stray character", `${der.toString("base64").replace(/.{99}/, "$&*")}`, /"\*" is not base64/],
  ["prose", "Please find the certificate attached", /is not PEM, DER/],
];

for (const [name, value, pattern] of NO_FILE) {
  test(`${name} is named as the cause, whichever option has it`, () => {
    for (const option of ["cert", "key", "trust", "crls", "clientCAs"])
      refused({ cert, key, [option]: value }, option, pattern);
    refused({ pkcs12: value }, "pkcs12", pattern);
  });
}

test("a signing request is named as the cause, and passed over beside a certificate", async () => {
  const request = await native("req -new -key k -subj /CN=x -config /dev/null", { k: key });
  for (const file of [request, derOf(String(request)), String(request).replaceAll("CERTIFICATE", "NEW CERTIFICATE")])
    for (const option of ["cert", "key", "trust"])
      refused({ cert, key, [option]: file }, option, /signing request.*CA issued/);
  refused({ cert: [serverLeaf.pem, request], key }, "cert", /item 2 holds a certificate signing request/);
  assert.deepEqual(certificatesOf(request + root.pem), hashes(root));
});

const locked = createPrivateKey(key).export({ format: "pem", type: "pkcs8", cipher: "aes-128-cbc", passphrase: "pw" });
const twoKeys = p12.file([p12.safe(p12.key(derOf(key)), p12.key(derOf(clientLeaf.key)), p12.certificate(der))]);

const WRONG_PLACE = [
  ["key and certificate swapped", { cert: key, key: cert }, "cert", /swapped/],
  ["an encrypted key and certificate swapped", { cert: locked, key: der }, "cert", /swapped/],
  ["the certificate twice", { cert, key: cert }, "key", /holds a certificate, but no private key/],
  ["the key twice", { cert: key, key }, "cert", /holds a private key, but no certificate/],
  [
    "another certificate's key",
    { cert, key: clientLeaf.key },
    "key",
    /does not match any of the 2 certificates.*CN=localhost/,
  ],
  [
    "a key of an unknown type",
    { cert, key: sequence(integer(0), sequence(oid("2a03")), octets(der)) },
    "key",
    /type that this OpenSSL doesn't know/,
  ],
  ["no key", { cert }, "key", /is missing/],
  ["no certificate", { key }, "cert", /is missing/],
  ["two keys", { cert, key: key + clientLeaf.key }, "key", /holds 2 private keys/],
  ["two keys in PKCS#12", { pkcs12: twoKeys }, "pkcs12", /holds 2 private keys/],
  ["PKCS#12 without a key", { pkcs12: p12.file([p12.safe(p12.certificate(der))]) }, "pkcs12", /no private key/],
  [
    "PKCS#12 with a part that can't be opened",
    { pkcs12: p12.file([p12.safe(p12.certificate(der)), p12.envelopedSafe()]) },
    "pkcs12",
    /encryption is of no known kind/,
  ],
  [
    "PKCS#12 with a damaged certificate",
    { trust: p12.file([p12.safe(p12.certificate(der), p12.certificate(der.subarray(9)))]) },
    "trust",
    /is damaged/,
  ],
  ["pkcs12 beside cert", { pkcs12: twoKeys, cert }, "pkcs12", /one or the other/],
  [
    "a locked trust store",
    { trust: p12.file([p12.encryptedSafe(schemes.pbkdf2(1))]) },
    "trust",
    /passphrase is missing.*parseCertificates/,
  ],
  [
    "a passphrase with its file's newline",
    { cert, key: locked, passphrase: "pw\n" },
    "key",
    /passphrase is wrong.*line break/,
  ],
  [
    "a key with an unknown cipher",
    { cert, key: key.replace("\n", "\nProc-Type: 4,ENCRYPTED\nDEK-Info: ROT13,00\n\n"), passphrase: "pw" },
    "key",
    /unsupported encryption/,
  ],
  [
    "scrypt with more memory than OpenSSL allows",
    { cert, key: encryptedKey(schemes.scrypt(2 ** 17, 8, 1)), passphrase: "pw" },
    "key",
    /memory limit exceeded/,
  ],
  [
    "a key among the roots' files",
    { trust: [root.pem, key] },
    "trust",
    /item 2 holds a private key, but no certificate/,
  ],
  ["a CRL as trust", { trust: root.crl() }, "trust", /holds a CRL, but no certificate/],
  ["a certificate as crls", { trust: root.pem, crls: root.pem }, "crls", /holds a certificate, but no CRL/],
];

for (const [name, options, option, pattern] of WRONG_PLACE)
  test(`${name} is named as the cause`, () => refused(options, option, pattern));

const lines = (text, change) => change(text.split("\n")).join("\n");
const BLOCK_2 = /block 2 \(CERTIFICATE, line \d+\) is damaged/;

const DAMAGE = [
  ["a line missing", (text) => lines(text, (all) => all.toSpliced(3, 1)), BLOCK_2],
  ["its first line missing", (text) => lines(text, (all) => all.toSpliced(1, 1)), BLOCK_2],
  ["a line twice", (text) => lines(text, (all) => all.toSpliced(3, 0, all[3])), BLOCK_2],
  ["a character missing from its signature", (text) => text.replace(/[^\n](\n.*\n-----END)/, "$1"), BLOCK_2],
  ["a character added to its signature", (text) => text.replace(/\n.*\n-----END/, "A$&"), BLOCK_2],
  ["a character that isn't base64", (text) => text.replace(/(\n.{9})./, "$1\x1b"), /block 2 .*U\+001B is not base64/],
  ["nothing in it", (text) => lines(text, (all) => [all[0], all.at(-2), ""]), /block 2 .*it is empty/],
  ["no END line", (text) => text.replace(/-----END.*/, ""), /block 2 .*no END line/],
  ["no BEGIN line", (text) => text.replace(/-----BEGIN.*/, ""), /block 2 .*no BEGIN line/],
  ["a hyphen missing", (text) => text.slice(1), /block 2 .*no BEGIN line/],
  [
    "another label at its end",
    (text) => text.replace("END CERTIFICATE", "END X509 CRL"),
    /block 2 .*ends with END X509 CRL/,
  ],
  ["an unknown label", (text) => text.replaceAll("CERTIFICATE", "OLD CERTIFICATE"), /block 2 .*no known kind/],
  ["neither BEGIN nor END", (text) => text.replace(/-----.*/g, ""), /line \d+ has base64 outside/],
  [
    "dashes from a word processor",
    (text) => text.replaceAll("-----", "\u2014\u2013"),
    /line \d+ has (a damaged BEGIN|base64 outside)/,
  ],
  [
    "lower-case markers",
    (text) => text.replace(/-----.*/g, (line) => line.toLowerCase()),
    /line \d+ has base64 outside/,
  ],
  ["base64 round it", (text) => `${WRAPPERS.base64(text)}\n`, /line \d+ has base64 outside/],
];

for (const [name, damage, pattern] of DAMAGE) {
  test(`a bundle is refused for a block with ${name}, in any wrapping`, () => {
    for (const after of [serverLeaf.pem, ""]) {
      const bundle = root.pem + damage(intermediate.pem) + after;
      for (const wrap of [String, ENCODINGS["UTF-16LE"], VARIABLES["literal \\n"], WRAPPERS.base64])
        refused({ trust: wrap(bundle) }, "trust", pattern);
    }
  });
}

test("the error gives the item, the block and the line", () => {
  const line = root.pem.split("\n").length + 1;
  for (const newline of ["\n", "\r\n", "\r"]) {
    const bundle = `${root.pem}# next\n${intermediate.pem.replace("MII", "MIJ")}`.replaceAll("\n", newline);
    refused(
      { trust: [root.pem, bundle] },
      "trust",
      new RegExp(`^trust: item 2, block 2 \\(CERTIFICATE, line ${line}\\) is damaged`),
    );
  }
});

test("a root that has been commented out is not trusted", () => {
  for (const disabled of [`#${root.pem}`, root.pem.replace(/^/gm, "# ")])
    refused({ trust: intermediate.pem + disabled }, "trust", /block 2 .*commented out/);
});

test("DER appended to PEM is refused, not dropped", () => {
  for (const binary of [der, derOf(root.crl())])
    refused({ trust: Buffer.concat([Buffer.from(root.pem), binary]) }, "trust", /binary data/);
});

test("a damaged CRL or key is refused even where only certificates are wanted", () => {
  for (const block of [root.crl(), key])
    refused({ trust: root.pem + lines(block, (all) => all.toSpliced(2, 1)) }, "trust", /block 2 .*damaged/);
});

test("no message shows a key or a passphrase", () => {
  const body = key.split("\n").slice(1, -2);
  for (const secret of [body.slice(1).join(""), body.join("").slice(0, -9), "hunter2", "hunter.2", "correct/horse"]) {
    const { message } = refused({ cert, key: secret }, "key", /./);
    assert.ok(!message.includes(secret.slice(-7)), message);
  }
});

test.run();
