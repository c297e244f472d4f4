// The compiled kernels take the same branches and touch the same addresses whatever their secrets are. This sees what
// the C compiler made of them, but not what an engine then makes of that.
import assert from "node:assert/strict";
import { test } from "../support/harness.js";
import { randomFor, range } from "./inputs.js";
import { caller, compile, start } from "./modules.js";
import { traced } from "./trace.js";

const RANDOM_SECRETS = 12;

/** Returns a function that gives the different traces of a call. `makeCall(secret)` gets its secret bytes from `secret(length)`. */
function tracer(binary) {
  const exports = start(compile(binary, traced));
  const call = caller(exports);
  const memory = () => new Uint8Array(exports.memory.buffer);
  return (makeCall) => {
    const { bytes, carrying } = randomFor("constant time");
    const fills = [0x00, 0x01, 0x80, 0xff].map((fill) => (length) => Buffer.alloc(length, fill));
    // The first call fills caches. Each later one starts from the same heap.
    call(makeCall(bytes));
    const before = memory().slice();
    const traces = [...fills, ...Array(RANDOM_SECRETS).fill(carrying)].map((secret) => {
      memory().set(before);
      exports.trace.value = 0n;
      call(makeCall(secret));
      return exports.trace.value;
    });
    return new Set(traces);
  };
}

const [tuned, stock] = ["tuned.wasm", "stock.wasm"].map(tracer);

const call = (name, outLength, ...args) => ({ name, outLength, args });
const IV = Buffer.alloc(16);
const cipher = (name) => (secret) => call("cipher", 1040, secret(1024), 1024, 48, name, secret(32), IV, 1, 13);
const digest = (name) => (secret) => call("digest", 32, 32, secret(300), 300, name);
const p256 =
  (name, ...lengths) =>
  (secret) =>
    call(`ecp_nistz256_${name}`, 96, ...lengths.map((length) => secret(length)));

/** The sum of a point and itself takes the one branch that p256_points.c describes, so these two differ. */
function distinctPoints(secret) {
  const [a, b] = [secret(96), secret(96)];
  b[0] = ~a[0];
  return call("ecp_nistz256_point_add", 96, a, b);
}

const CALLS = {
  ChaCha20: (secret) => call("chacha20", 700, secret(700), 700, secret(48)),
  Poly1305: (secret) => call("poly1305", 16, secret(700), 700, 21, secret(32)),
  GHASH: (secret) => call("ghash", 16, secret(624), 624, secret(16), secret(16)),
  ...Object.fromEntries(
    [128, 192, 256].flatMap((bits) => [
      [`AES-${bits} encryption`, (secret) => call("aes_block", 16, secret(16), secret(32), bits, 1)],
      [`AES-${bits} decryption`, (secret) => call("aes_block", 16, secret(16), secret(32), bits, 0)],
    ]),
  ),
  "AES-128-GCM, through EVP": cipher("AES-128-GCM"),
  "AES-256-CBC, through EVP": cipher("AES-256-CBC"),
  "ChaCha20-Poly1305, through EVP": cipher("ChaCha20-Poly1305"),
  "SHA-256": digest("SHA256"),
  Keccak: digest("SHAKE128"),
  X25519: (secret) => call("x25519", 33, secret(32), secret(32)),
  "P-256's product": p256("mul_mont", 32, 32),
  "P-256's square": p256("sqr_mont", 32),
  "P-256's negation": p256("neg", 32),
  "P-256's product modulo the order": p256("ord_mul_mont", 32, 32),
  "P-256's square modulo the order": (secret) => call("ecp_nistz256_ord_sqr_mont", 32, secret(32), 3),
  "P-256's doubling": p256("point_double", 96),
  "P-256's addition": distinctPoints,
  "P-256's affine addition": p256("point_add_affine", 96, 64),
  "P-256's small gather": (secret) => call("ecp_nistz256_gather_w5", 96, secret(16 * 96), secret(1)[0] % 17),
  "P-256's large gather": (secret) => call("ecp_nistz256_gather_w7", 64, secret(64 * 64), secret(1)[0] % 65),
};

// RSA's primes are moduli, so the modulus is secret too. These sizes take each of the kernel's paths.
for (const words of [8, 12, 32, 128, 256]) {
  CALLS[`Montgomery multiplication of ${words} words`] = (secret) =>
    call("wasm_mul_mont", 4 * words, ...range(1, 3).map(() => secret(4 * words)), secret(4), words);
}
CALLS["a window of exponentiation"] = (secret) =>
  call("bn_power5", 128, secret(128), secret(32 * 128), secret(128), secret(4), 32, secret(1)[0] % 32);

/** A BIGNUM's length is public, so these numbers all have the same top byte. */
const fullLength = (bytes) => Buffer.concat([bytes, Buffer.of(0xc5)]);
const MODULUS = fullLength(randomFor("modulus").bytes(127).fill(1, 0, 1));
const BASE = randomFor("base").bytes(128).fill(1, 127);
CALLS["upstream's scalar multiplication on P-256"] = (secret) =>
  call("p256_secret", 0, fullLength(secret(31)), fullLength(secret(31)));
CALLS["upstream's exponentiation"] = (secret) => call("power", 128, BASE, MODULUS, 128, fullLength(secret(63)), 64);

for (const [name, makeCall] of Object.entries(CALLS)) {
  test(`${name} leaves one trace for all secrets`, () => assert.equal(tuned(makeCall).size, 1));
}

test("the trace shows the look-ups of upstream's AES and GHASH, and a branch", () => {
  for (const name of ["AES-128 encryption", "GHASH"]) assert.ok(stock(CALLS[name]).size > RANDOM_SECRETS, name);
  const sameOrNot = (secret) => call("ecp_nistz256_point_add", 96, secret(96), secret(96));
  assert.equal(tuned(sameOrNot).size, 2);
});

test.run();
