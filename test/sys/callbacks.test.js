// Which callback OpenSSL calls, and with what, follows ssl_lib.c and x509_vfy.c.
import assert from "node:assert/strict";
import { createPrivateKey } from "node:crypto";
import * as c from "libssl-wasm/sys";
import { after, files, openssl, test } from "../support/harness.js";
import { bytes, serverLeaf } from "../support/tls.js";

const { sys } = openssl;
const owned = (pointer, free) => {
  after(() => free(pointer));
  return pointer;
};
const newContext = () => owned(sys.SSL_CTX_new(sys.TLS_method()), sys.SSL_CTX_free);
const newSsl = (ctx) => owned(sys.SSL_new(ctx), sys.SSL_free);

const LOCK = { type: "pkcs8", format: "pem", cipher: "aes-128-cbc", passphrase: "right" };
files.set("locked.key", createPrivateKey(serverLeaf.key).export(LOCK));
files.set("leaf.pem", serverLeaf.cert);

function opensKey(ssl) {
  const result = sys.SSL_use_PrivateKey_file(ssl, "locked.key", c.SSL_FILETYPE_PEM);
  sys.ERR_clear_error();
  return result === 1;
}

function echoPassword(buffer, _writing, userdata) {
  buffer.set(bytes(userdata));
  return userdata.length;
}

/** Runs a handshake until the client stops waiting for the server. */
function shakeHands(server, client = newSsl(newContext())) {
  const ends = [{ value: null }, { value: null }];
  sys.BIO_new_bio_pair(ends[0], 0, ends[1], 0);
  sys.SSL_set_bio(client, ends[0].value, ends[0].value);
  sys.SSL_set_bio(server, ends[1].value, ends[1].value);
  after(sys.ERR_clear_error);
  for (let round = 0; round < 3 && sys.SSL_connect(client) < 0; round++) sys.SSL_accept(server);
}

for (const [how, callback] of [
  ["with a callback", echoPassword],
  ["as the password itself", null],
]) {
  test(`SSL_new copies the password's user data, ${how}`, () => {
    const ctx = newContext();
    if (callback) sys.SSL_CTX_set_default_passwd_cb(ctx, callback);
    const made = ["wrong", "right", "wrong"].map((userdata) => {
      sys.SSL_CTX_set_default_passwd_cb_userdata(ctx, userdata);
      return newSsl(ctx);
    });
    sys.SSL_CTX_set_default_passwd_cb(ctx, () => assert.fail("this was set after SSL_new"));
    sys.SSL_set_SSL_CTX(made[1], newContext());
    assert.deepEqual(made.map(opensKey), [false, true, false]);
  });
}

test("an SSL that was made before the password was set has none", () => {
  const ctx = newContext();
  const ssl = newSsl(ctx);
  sys.SSL_CTX_set_default_passwd_cb_userdata(ctx, "right");
  assert.deepEqual([opensKey(ssl), opensKey(newSsl(ctx))], [false, true]);
});

test("user data that is no string can't be the password", () => {
  const ctx = newContext();
  sys.SSL_CTX_set_default_passwd_cb_userdata(ctx, 1234);
  after(sys.ERR_clear_error);
  assert.throws(() => opensKey(newSsl(ctx)), /user data must be a string, not 1234/);
});

for (const [target, choose, expected] of [
  ["its own context", (ctx) => ctx, "at SSL_new"],
  ["NULL", () => null, "later"],
  ["another context", (_, other) => other, "other"],
]) {
  test(`after SSL_set_SSL_CTX with ${target}, the certificate callback is the one that C has`, () => {
    const [ctx, other, calls] = [newContext(), newContext(), []];
    const record = (_, arg) => calls.push(arg) && 0;
    sys.SSL_CTX_set_cert_cb(ctx, record, "at SSL_new");
    const server = newSsl(ctx);
    sys.SSL_CTX_set_cert_cb(ctx, record, "later");
    sys.SSL_CTX_set_cert_cb(other, record, "other");
    sys.SSL_set_SSL_CTX(server, choose(ctx, other));
    shakeHands(server);
    assert.deepEqual(calls, [expected]);
  });
}

test("X509_STORE_CTX_init copies the store's verify callback", () => {
  const store = owned(sys.X509_STORE_new(), sys.X509_STORE_free);
  const x509 = owned(sys.d2i_X509(null, serverLeaf.certificate.der), sys.X509_free);
  const ctx = owned(sys.X509_STORE_CTX_new(), sys.X509_STORE_CTX_free);
  sys.X509_STORE_set_verify_cb(store, () => 0);
  sys.X509_STORE_CTX_init(ctx, store, x509, null);
  sys.X509_STORE_set_verify_cb(store, () => 1);
  assert.equal(sys.X509_verify_cert(ctx), 0);
  sys.X509_STORE_CTX_init(ctx, store, x509, null);
  assert.equal(sys.X509_verify_cert(ctx), 1);
});

test("a callback that leaves no integer in its alert throws", () => {
  const ctx = newContext();
  const callback = (_, alert) => {
    alert.value = Number.NaN;
    return c.SSL_CLIENT_HELLO_ERROR;
  };
  sys.SSL_CTX_set_client_hello_cb(ctx, callback, null);
  assert.throws(() => shakeHands(newSsl(ctx)), /alert.value must be a 32-bit integer, not NaN/);
});

test("a client certificate callback that leaves no pointer throws", () => {
  const [clientCtx, serverCtx] = [newContext(), newContext()];
  sys.SSL_CTX_set_default_passwd_cb_userdata(serverCtx, "right");
  sys.SSL_CTX_use_certificate_chain_file(serverCtx, "leaf.pem");
  sys.SSL_CTX_use_PrivateKey_file(serverCtx, "locked.key", c.SSL_FILETYPE_PEM);
  sys.SSL_CTX_set_verify(serverCtx, c.SSL_VERIFY_PEER, null);
  sys.SSL_CTX_set_client_cert_cb(clientCtx, (_, cert) => {
    cert.value = serverLeaf.cert;
    return 1;
  });
  assert.throws(() => shakeHands(newSsl(serverCtx), newSsl(clientCtx)), /cert.value must be a pointer, not a string/);
});

test.run();
