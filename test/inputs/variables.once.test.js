// The files that SSL_CERT_FILE, SSL_CERT_DIR and NODE_EXTRA_CA_CERTS name go through the one reader.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { connect, createContext, systemRoots } from "libssl-wasm/node";
import { createPki } from "libssl-wasm/testing";
import { after, openssl, test } from "../support/harness.js";
import { temporaryFolder } from "../support/workspace.js";
import { derOf, p12 } from "./der.js";
import { certificatesOf, hashes, native } from "./support.js";
import { ENCODINGS, WRAPPERS } from "./wrappings.js";

const pki = createPki(openssl);
const [root, other] = [pki.root("Root"), pki.root("Other")];
const VARIABLES = ["SSL_CERT_FILE", "SSL_CERT_DIR", "NODE_EXTRA_CA_CERTS"];

/** Has `variable` name `contents`, beside a good file in another variable. Returns the file's path. */
function point(variable, contents) {
  const before = VARIABLES.map((name) => [name, process.env[name] ?? ""]);
  after(() => Object.assign(process.env, Object.fromEntries(before)));
  const folder = temporaryFolder({ "0123abcd.0": contents, "other.pem": other.pem });
  for (const name of VARIABLES) process.env[name] = "";
  process.env[variable === "SSL_CERT_FILE" ? "NODE_EXTRA_CA_CERTS" : "SSL_CERT_FILE"] = join(folder, "other.pem");
  process.env[variable] = variable === "SSL_CERT_DIR" ? folder : join(folder, "0123abcd.0");
  return join(folder, "0123abcd.0");
}

const FORMS = [
  derOf(root.pem),
  p12.file([p12.safe(p12.certificate(derOf(root.pem)))]),
  root.key + root.pem,
  encodeURIComponent(root.pem),
  ...Object.values({ ...ENCODINGS, ...WRAPPERS }).map((change) => change(root.pem)),
];

for (const variable of VARIABLES) {
  test(`${variable} may name a file of any form`, () => {
    for (const contents of FORMS) {
      point(variable, contents);
      assert.deepEqual(certificatesOf(systemRoots()).sort(), hashes(root, other).sort());
      assert.doesNotMatch(systemRoots(), /PRIVATE KEY|TRUSTED/);
    }
  });

  test(`an error names ${variable} and the file`, () => {
    for (const [contents, problem] of [
      [derOf(root.pem).subarray(0, 200), /cut short/],
      [root.pem + root.pem.slice(0, 200), /block 2 .* has no END line/],
      [root.pem.replace(/^/gm, "# "), /commented out/],
      [root.key, /holds a private key, but no certificate/],
      ["<html>Sign in</html>", /HTML page/],
    ]) {
      const path = point(variable, contents);
      const expected = { option: variable, message: new RegExp(`^${variable}: "${path}": .*${problem.source}`) };
      assert.throws(systemRoots, expected);
      assert.throws(() => createContext({ role: "client" }), expected);
    }
  });

  test(`a file in ${variable} with nothing but comments adds no root, and is read again once it has one`, () => {
    for (const contents of ["", "\n", "# Put our CA here.\r\n"]) {
      const path = point(variable, contents);
      assert.deepEqual(certificatesOf(systemRoots()), hashes(other));
      for (const { pem } of [root, pki.root("New")]) {
        writeFileSync(path, derOf(pem));
        assert.deepEqual(certificatesOf(systemRoots()).sort(), hashes({ pem }, other).sort());
      }
    }
  });
}

for (const variable of ["SSL_CERT_FILE", "SSL_CERT_DIR"]) {
  test(`a client that ${variable} leaves without any root gets an error that names it`, () => {
    point(variable, "");
    for (const name of VARIABLES) if (name !== variable) process.env[name] = "";
    const message = new RegExp(`^${variable}: "${process.env[variable]}": holds no certificate`);
    assert.throws(() => createContext({ role: "client" }), { option: variable, message });
    assert.throws(() => connect({ host: "localhost", socket: new PassThrough() }), { option: variable, message });
    assert.deepEqual(certificatesOf(systemRoots() + root.pem), hashes(root));
  });
}

test("a root's trust settings are kept", async () => {
  const rejecting = await native(["x509", "-in", "root.pem", "-addreject", "serverAuth"], { "root.pem": root.pem });
  point("NODE_EXTRA_CA_CERTS", rejecting);
  const check = (purpose) => openssl.verifyChain({ cert: root.leaf("a").pem, trust: systemRoots(), purpose }).error;
  assert.deepEqual([check("sslserver"), check("sslclient")], [28, 0]);
});

test("a device without end is refused", () => {
  point("NODE_EXTRA_CA_CERTS", "");
  process.env.NODE_EXTRA_CA_CERTS = "/dev/zero";
  assert.throws(systemRoots, { option: "NODE_EXTRA_CA_CERTS", message: /is larger than 128 MiB/ });
});

test.run();
