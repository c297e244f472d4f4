import assert from "node:assert/strict";
import { createHash, createPublicKey, X509Certificate } from "node:crypto";
import { InputError } from "libssl-wasm";
import { apiCall } from "../../dist/src/core/scope.js";
import { readCrls, readIdentity } from "../../dist/src/input/index.js";
import { openssl } from "../support/harness.js";
import { debianProgram } from "../support/tools.js";
import { opensslCommand } from "./native.js";

/** Runs the machine's `openssl`. */
export const native = async (args, files) => opensslCommand(await debianProgram("openssl"))(args, files);

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** By Node's parser, for comparing with what the reader finds. */
export const hashes = (...issued) => issued.map(({ pem }) => sha256(new X509Certificate(pem).raw));

export const certificatesOf = (input, passphrase) =>
  openssl.parseCertificates(input, { passphrase }).map((certificate) => certificate.sha256);

/** The hashes of the chain that would be sent, leaf first. Node confirms that the key is the leaf's. */
export function chainOf(identity) {
  return apiCall(openssl.runtime, (scope) => {
    const { sys } = scope;
    const { leaf, key, chain } = readIdentity(scope, identity);
    const written = scope.text((bio) => sys.PEM_write_bio_PrivateKey(bio, key, null, null, null, null) > 0);
    assert.ok(new X509Certificate(sys.i2d_X509(leaf)).publicKey.equals(createPublicKey(written)));
    return [leaf, ...chain].map((x509) => sha256(sys.i2d_X509(x509)));
  });
}

export const crlsOf = (input) =>
  apiCall(openssl.runtime, (scope) =>
    readCrls(scope, "crls", input).map((crl) => Buffer.from(scope.sys.i2d_X509_CRL(crl))),
  );

/** Returns the InputError that a server with these options must throw. */
export function refused(options, option, pattern) {
  try {
    openssl.createContext({ role: "server", ...options }).free();
  } catch (error) {
    assert.ok(error instanceof InputError, error);
    assert.match(error.message, pattern);
    assert.equal(error.option, option);
    assert.ok(error.message.startsWith(`${option}: `));
    return error;
  }
  assert.fail("it was accepted");
}
