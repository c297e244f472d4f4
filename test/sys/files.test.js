import assert from "node:assert/strict";
import { createHash, createPrivateKey } from "node:crypto";
import * as c from "libssl-wasm/sys";
import { after, init, test } from "../support/harness.js";
import { bytes, intermediate, root, serverLeaf } from "../support/tls.js";

/** The name that `openssl rehash` gives "CN=Test Root": SHA-1 of the canonical RDN, four bytes, little-endian. */
const canonical = Buffer.concat([Buffer.from("3112301006035504030c09", "hex"), Buffer.from("test root")]);
const hashedName = `${createHash("sha1").update(canonical).digest().subarray(0, 4).reverse().toString("hex")}.0`;

const encrypted = createPrivateKey(serverLeaf.key).export({
  type: "pkcs8",
  format: "pem",
  cipher: "aes-256-cbc",
  passphrase: "sésame",
});
const FILES = {
  "ca.pem": root.pem,
  [`/etc/certs/${hashedName}`]: root.pem,
  "unhashed/root.pem": root.pem,
  "server.der": serverLeaf.certificate.der,
  "server.pem": serverLeaf.cert,
  "server.key": encrypted,
};

async function contextWith(files) {
  const { sys } = await init({ files });
  const ctx = sys.SSL_CTX_new(sys.TLS_method());
  after(() => sys.SSL_CTX_free(ctx));
  return { sys, ctx };
}

function verifyIntermediate(sys, ctx) {
  const [x509, store] = [sys.d2i_X509(null, intermediate.certificate.der), sys.X509_STORE_CTX_new()];
  sys.X509_STORE_CTX_init(store, sys.SSL_CTX_get_cert_store(ctx), x509, null);
  sys.X509_verify_cert(store);
  const error = sys.X509_STORE_CTX_get_error(store);
  sys.X509_STORE_CTX_free(store);
  sys.X509_free(x509);
  return error;
}

for (const [file, folder, error] of [
  ["ca.pem", null, 0],
  ["./ca.pem", null, 0],
  [null, "/etc/certs", 0],
  [null, "unhashed", 20],
]) {
  test(`SSL_CTX_load_verify_locations(${file}, ${folder}) leads to result ${error}`, async () => {
    const { sys, ctx } = await contextWith(FILES);
    assert.equal(sys.SSL_CTX_load_verify_locations(ctx, file, folder), 1);
    assert.equal(verifyIntermediate(sys, ctx), error);
  });
}

test("a store URI may name a folder", async () => {
  const { sys, ctx } = await contextWith(FILES);
  assert.deepEqual([sys.SSL_CTX_load_verify_store(ctx, "/etc/certs"), verifyIntermediate(sys, ctx)], [1, 0]);
});

test("certificates load as PEM or DER, and an encrypted key asks the password callback", async () => {
  const { sys, ctx } = await contextWith(FILES);
  assert.equal(sys.SSL_CTX_use_certificate_file(ctx, "server.der", c.SSL_FILETYPE_ASN1), 1);
  assert.equal(sys.SSL_CTX_use_certificate_file(ctx, "server.pem", c.SSL_FILETYPE_PEM), 1);
  const loadKey = () => sys.SSL_CTX_use_PrivateKey_file(ctx, "server.key", c.SSL_FILETYPE_PEM);
  assert.equal(loadKey(), 0);
  sys.SSL_CTX_set_default_passwd_cb_userdata(ctx, "sésame");
  assert.deepEqual([loadKey(), sys.SSL_CTX_check_private_key(ctx)], [1, 1]);
  for (const [password, loaded] of [
    ["wrong", 0],
    ["sésame", 1],
  ]) {
    sys.SSL_CTX_set_default_passwd_cb(ctx, (buffer) => {
      buffer.set(bytes(password));
      return bytes(password).length;
    });
    assert.equal(loadKey(), loaded);
  }
});

test("only the files handed in exist, and none can be written", async () => {
  const { sys, ctx } = await contextWith(FILES);
  assert.equal(sys.SSL_CTX_load_verify_locations(ctx, import.meta.filename, null), 0);
  assert.equal(sys.ERR_GET_LIB(sys.ERR_get_error()), c.ERR_LIB_SYS);
  assert.equal(sys.BIO_new_file("ca.pem", "w"), null);
});

test("files can be looked up on demand, and the look-up's own error comes out", async () => {
  const { sys, ctx } = await contextWith({
    read: (path) => (path === "ca.pem" ? root.pem : assert.fail("disk error")),
  });
  assert.throws(() => sys.SSL_CTX_load_verify_file(ctx, "other.pem"), { message: "disk error" });
  assert.deepEqual([sys.SSL_CTX_load_verify_file(ctx, "ca.pem"), verifyIntermediate(sys, ctx)], [1, 0]);
});

test("a store loads roots and CRLs through a lookup, as older programs do", async () => {
  const { sys, ctx } = await contextWith({ ...FILES, "crl.pem": root.crl({ revoked: [intermediate] }) });
  const store = sys.SSL_CTX_get_cert_store(ctx);
  const folders = sys.X509_STORE_add_lookup(store, sys.X509_LOOKUP_hash_dir());
  assert.equal(sys.X509_LOOKUP_add_dir(folders, "/etc/certs", c.X509_FILETYPE_PEM), 1);
  assert.equal(verifyIntermediate(sys, ctx), c.X509_V_OK);
  const files = sys.X509_STORE_add_lookup(store, sys.X509_LOOKUP_file());
  assert.equal(sys.X509_load_crl_file(files, "crl.pem", c.X509_FILETYPE_PEM), 1);
  sys.X509_STORE_set_flags(store, c.X509_V_FLAG_CRL_CHECK);
  assert.equal(verifyIntermediate(sys, ctx), c.X509_V_ERR_CERT_REVOKED);
});

test.run();
