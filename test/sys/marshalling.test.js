import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import * as c from "libssl-wasm/sys";
import { sysLayer } from "../contract/sys-layer.js";
import { after, init, openssl, test } from "../support/harness.js";
import { bytes, connect, identity, pki, serverContext, serverLeaf, text } from "../support/tls.js";

const { sys } = openssl;
const owned = (pointer, free) => {
  after(() => free(pointer));
  return pointer;
};
const newContext = () => owned(sys.SSL_CTX_new(sys.SSLv23_server_method()), sys.SSL_CTX_free);
const newClientContext = () => owned(sys.SSL_CTX_new(sys.TLS_client_method()), sys.SSL_CTX_free);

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

test("a value that C would get as another one throws by name", () => {
  const ctx = newContext();
  const x509 = owned(sys.d2i_X509(null, serverLeaf.certificate.der), sys.X509_free);
  const end = sys.X509_get0_notAfter(x509);
  const FAR = 2 ** 33;
  const WRONG = [
    ...[FAR + 0.5, BigInt(FAR), String(FAR), new Date(), Number.NaN, 2 ** 64, null, undefined].map((value) => [
      () => sys.X509_cmp_time(end, { value }),
      /^X509_cmp_time: t.value must be whole seconds, not /,
    ]),
    [() => sys.X509_cmp_time(end, new Date()), /t must be an object { value }, not a Date/],
    ...[0.5, FAR, null].map((value) => [
      () => sys.X509_get_ext_d2i(x509, c.NID_subject_alt_name, null, { value }),
      /idx.value must be a 32-bit integer/,
    ]),
    [() => sys.ASN1_TIME_diff({ value: "1" }, null, null, end), /pday.value must be a 32-bit integer, not a string/],
    [() => sys.ASN1_TIME_diff(new Int32Array(1), null, null, end), /pday must be an object { value }/],
    [() => sys.SSL_CTX_get0_chain_certs(ctx, { value: -1 }), /sk.value must be a pointer, not -1/],
    [() => sys.SSL_CTX_set_timeout(ctx, 2 ** 31), /t must be a signed 32-bit integer/],
    [() => sys.SSL_CTX_set_options(ctx, 1n << 64n), /op must be a bigint of 64 bits/],
    [() => sys.sk_X509_pop_free(null, null), /freefunc must be a function/],
    [() => sys.SSL_CTX_set_ex_data(ctx, "1", {}), /idx must be an integer, not a string/],
    [() => sys.SSL_CTX_get_ex_data(ctx, undefined), /idx must be an integer, not undefined/],
    [() => sys.SSL_CTX_set_default_passwd_cb(ctx, "secret"), /cb must be a function or null, not a string/],
    [() => sys.BIO_new_mem_buf(bytes("ab"), Number.NaN), /len must be an integer/],
    [() => sys.BIO_new_mem_buf(bytes("ab"), 3), /len is more than the buffer holds/],
  ];
  for (const [call, message] of WRONG) assert.throws(call, { name: "TypeError", message });
  assert.deepEqual([sys.X509_cmp_time(end, { value: 0 }), sys.X509_cmp_time(end, { value: FAR })], [1, -1]);
  const [days, seconds] = [{}, { value: null }];
  sys.ASN1_TIME_diff(days, seconds, end, end);
  assert.deepEqual([days, seconds], [{ value: 0 }, { value: 0 }]);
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

test("a length left behind a buffer, as in C, throws unless it changes nothing", () => {
  const bio = owned(sys.BIO_new(sys.BIO_s_mem()), sys.BIO_free);
  for (const call of [
    () => sys.BIO_write(bio, bytes("hello world"), 5),
    () => sys.BIO_read(bio, new Uint8Array(8), 7),
    () => sys.d2i_X509(null, serverLeaf.certificate.der, 10),
    () => sys.OBJ_obj2txt(new Uint8Array(80), 80, bio, 1),
  ]) {
    assert.throws(call, { name: "TypeError", message: /one argument: pass bytes.subarray/ });
  }
  assert.equal(sys.BIO_write(bio, bytes("hello"), 5), 5);
  assert.equal(text(sys.BIO_get_mem_data(bio)), "hello");
});

/** Two SSLs on a BIO pair of the default size, with the client under SSL_VERIFY_NONE. */
function joined(clientCtx = newClientContext()) {
  const server = owned(sysLayer.createContext({ role: "server", ...identity(serverLeaf) }), (made) => made.free());
  const ends = [{ value: null }, { value: null }];
  sys.BIO_new_bio_pair(ends[0], 0, ends[1], 0);
  return [clientCtx, server.ctx].map((ctx, side) => {
    const ssl = owned(sys.SSL_new(ctx), sys.SSL_free);
    sys.SSL_set_bio(ssl, ends[side].value, ends[side].value);
    return ssl;
  });
}

function shakeHands(client, server) {
  while (sys.SSL_get_error(client, sys.SSL_connect(client)) === c.SSL_ERROR_WANT_READ) sys.SSL_accept(server);
  sys.SSL_accept(server);
}

for (const [name, write] of Object.entries({
  SSL_write: (ssl, data) => sys.SSL_write(ssl, data),
  SSL_write_ex: (ssl, data) => sys.SSL_write_ex(ssl, data, { value: 0 }),
})) {
  test(`${name} can be retried after SSL_ERROR_WANT_WRITE, whatever is allocated in between`, () => {
    const [client, server] = joined();
    shakeHands(client, server);
    const [data, buffer, received, mode] = [randomBytes(100_000), new Uint8Array(20_000), [], sys.SSL_get_mode(client)];
    for (let error; error !== c.SSL_ERROR_NONE; ) {
      error = sys.SSL_get_error(client, write(client, data));
      assert.ok(error === c.SSL_ERROR_NONE || error === c.SSL_ERROR_WANT_WRITE, `SSL_get_error gave ${error}`);
      owned(sys.BIO_new_mem_buf(new Uint8Array(70_000)), sys.BIO_free);
      for (let count = sys.SSL_read(server, buffer); count > 0; count = sys.SSL_read(server, buffer))
        received.push(buffer.slice(0, count));
    }
    assert.ok(Buffer.concat(received).equals(data));
    assert.equal(sys.SSL_get_mode(client), mode);
  });
}

test("a store's callback that throws ends the handshake for good, even under SSL_VERIFY_NONE", () => {
  const ctx = newClientContext();
  sys.X509_STORE_set_verify_cb(sys.SSL_CTX_get_cert_store(ctx), () => assert.fail("mine"));
  const [client, server] = joined(ctx);
  assert.throws(() => shakeHands(client, server), /mine/);
  assert.deepEqual([sys.SSL_connect(client), sys.SSL_is_init_finished(client)], [-1, 0]);
  sys.ERR_clear_error();
});

test.run();
