import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import * as c from "libssl-wasm/sys";
import { sysLayer } from "../contract/sys-layer.js";
import { after, init, openssl, test } from "../support/harness.js";
import { bytes, connect, pki, serverContext, serverLeaf, text } from "../support/tls.js";

const { sys } = openssl;
const owned = (pointer, free) => {
  after(() => free(pointer));
  return pointer;
};
const newContext = () => owned(sys.SSL_CTX_new(sys.SSLv23_server_method()), sys.SSL_CTX_free);

test("version is OpenSSL's own text", () => assert.match(openssl.version, /^OpenSSL 3\.5\.\d+ \d+ \w+ 20\d\d$/));

test("a buffer with its length is one array, to read or to fill", () => {
  const bio = owned(sys.BIO_new(sys.BIO_s_mem()), sys.BIO_free);
  assert.equal(sys.BIO_write(bio, bytes("..hello..").subarray(2, 7)), 5);
  const buffer = bytes("########");
  assert.deepEqual([sys.BIO_read(bio, buffer.subarray(1)), text(buffer)], [5, "#hello##"]);
});

test("DER goes in and out whole, text comes back as a string, and NULL as null", () => {
  const { der } = pki.selfSigned("", { subject: { O: "Acme", CN: "x".repeat(64) } }).certificate;
  const x509 = owned(sys.d2i_X509(null, der), sys.X509_free);
  assert.deepEqual(sys.i2d_X509(x509), der);
  assert.equal(sys.X509_NAME_oneline(sys.X509_get_subject_name(x509)), `/O=Acme/CN=${"x".repeat(64)}`);
  const [digest, length] = [new Uint8Array(c.EVP_MAX_MD_SIZE), { value: 0 }];
  sys.X509_digest(x509, sys.EVP_sha256(), digest, length);
  assert.ok(createHash("sha256").update(der).digest().equals(digest.subarray(0, length.value)));
  assert.equal(sys.d2i_X509(null, der.subarray(0, -1)), null);
  assert.match(sys.ERR_error_string(sys.ERR_get_error(), null), /^error:[0-9A-F]{8}:asn1 encoding routines::/);
  sys.ERR_clear_error();
});

test("64-bit options keep their high bits", () => {
  const ctx = newContext();
  sys.SSL_CTX_set_options(ctx, c.SSL_OP_PREFER_NO_DHE_KEX);
  assert.equal(sys.SSL_CTX_get_options(ctx) >> 32n, 1n << 3n);
});

test("a wrong argument throws by name, where C would corrupt memory", () => {
  const ctx = newContext();
  const WRONG = [
    [() => sys.SSL_new(null), /SSL_new: ctx must be a pointer, not null/],
    [() => sys.SSL_CTX_set_verify(ctx, Number.NaN, null), /mode must be a 32-bit integer, not NaN/],
    [() => sys.SSL_CTX_set_verify(ctx, "1", null), /mode must be a 32-bit integer, not a string/],
    [() => sys.SSL_CTX_set_verify(ctx, 1, "callback"), /must be a function or null/],
    [() => sys.SSL_CTX_set_cipher_list(ctx, "HIGH\0"), /must be a string without NUL/],
    [() => sys.RAND_bytes([0]), /must be a Uint8Array, not an Array/],
  ];
  for (const [call, message] of WRONG) assert.throws(call, { name: "TypeError", message });
  assert.equal(sys.SSL_CTX_get_verify_mode(ctx), c.SSL_VERIFY_NONE);
});

test("callbacks and ex_data go when their owner is freed, and not before", async () => {
  const instance = await init();
  const { sys } = instance;
  const [index, data, callback] = [sys.SSL_get_ex_new_index(0, null, null, null, null), new Map(), (ok) => ok];
  const ctx = sys.SSL_CTX_new(sys.TLS_method());
  sys.SSL_CTX_set_verify(ctx, c.SSL_VERIFY_PEER, callback);
  const first = sys.SSL_new(ctx);
  sys.SSL_set_ex_data(first, index, data);
  sys.SSL_up_ref(first);
  sys.SSL_free(first);
  assert.deepEqual([sys.SSL_get_ex_data(first, index) === data, sys.SSL_get_verify_callback(first)], [true, callback]);
  sys.SSL_free(first);
  const second = sys.SSL_new(ctx);
  assert.equal(sys.SSL_get_ex_data(second, index), null);
  sys.SSL_CTX_free(ctx);
  assert.equal(instance.memoryUsage().liveHandles, 2);
  sys.SSL_free(second);
  assert.equal(instance.memoryUsage().liveHandles, 0);
});

for (const [mistake, callback, expected] of [
  ["throws", () => assert.fail("mine"), /mine/],
  ["is async", async () => 1, /must return an integer.*Promise/],
]) {
  test(`a sys callback that ${mistake} ends the handshake, even under SSL_VERIFY_NONE`, async () => {
    const client = owned(sysLayer.createContext({ role: "client" }), (context) => context.free());
    sys.SSL_CTX_set_verify(client.ctx, c.SSL_VERIFY_NONE, callback);
    const { outcome } = await connect({ client, server: serverContext() });
    assert.match(String(outcome.client.error), expected);
    assert.equal(outcome.server.status, "failed");
  });
}

test("the facade leaves nothing in the error queue, and ignores what sys has left there", async () => {
  sys.d2i_X509(null, Uint8Array.of(1));
  const { outcome } = await connect({ server: { cert: serverLeaf.pem } });
  assert.deepEqual([outcome.client.error.queue.length, sys.ERR_peek_error()], [1, 0]);
});

test("BIO_new_mem_buf reads its bytes, then ends for good, and can be rewound", () => {
  const bio = owned(sys.BIO_new_mem_buf(bytes("one\ntwo")), sys.BIO_free);
  const line = new Uint8Array(16);
  const next = () => text(line.subarray(0, sys.BIO_gets(bio, line)));
  assert.deepEqual([next(), next(), sys.BIO_read(bio, line), sys.BIO_should_retry(bio)], ["one\n", "two", 0, 0]);
  sys.BIO_reset(bio);
  assert.equal(next(), "one\n");
  assert.equal(sys.BIO_read(owned(sys.BIO_new_mem_buf(bytes("")), sys.BIO_free), line), 0);
});

test.run();
