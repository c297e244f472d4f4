// The ciphers, authenticators and hashes of the tuned binary against upstream's C.
import assert from "node:assert/strict";
import { test } from "../support/harness.js";
import { agree, expect } from "./agree.js";
import { CASES, littleEndian, PATIENT, randomFor, range } from "./inputs.js";

const OFFSETS = range(0, 15);
const FILLS = [0x00, 0x01, 0x80, 0xff];
const KEY_BITS = [128, 192, 256];
/** Upstream hands GCM's kernels 3 KiB at a time, and a TLS record holds 16 KiB. */
const LONG_LENGTHS = [3072, 6144, 16384].flatMap((length) => range(length - 17, length + 17));

const chacha20 = (text, key) => ({ name: "chacha20", outLength: text.length, args: [text, text.length, key] });
const poly1305 = (text, key, split = 0) => ({ name: "poly1305", outLength: 16, args: [text, text.length, split, key] });
const ghash = (text, key, start) => ({ name: "ghash", outLength: 16, args: [text, text.length, key, start] });
const aesBlock = (block, key, encrypt) => ({
  name: "aes_block",
  outLength: 16,
  args: [block, key, 8 * key.length, encrypt],
});

function cipher(name, text, random, { iv = random.bytes(16), encrypt = 1 } = {}) {
  const { length } = text;
  const split = /CBC|ECB/.test(name) ? 16 * random.below(length / 16 + 1) : random.pick([0, random.below(length + 1)]);
  const args = [text, length, split, name, random.bytes(32), iv, encrypt, random.below(length + 1)];
  return { name: "cipher", outLength: length + (/GCM|Poly/.test(name) ? 16 : 0), args };
}

function through(name, step = 1) {
  return {
    lengths: [...range(0, 400, step), ...LONG_LENGTHS.filter((length) => length % step === 0)],
    call: (text, random) => cipher(name.replace("*", random.pick(KEY_BITS)), text, random),
  };
}

const KERNELS = {
  ChaCha20: { lengths: range(0, 1100), call: (text, random) => chacha20(text, random.carrying(48)) },
  Poly1305: {
    lengths: range(0, 600),
    absorbs: true,
    call: (text, random) => poly1305(text, random.carrying(32), random.pick([0, random.below(text.length + 1)])),
  },
  GHASH: {
    lengths: range(0, 800, 16),
    absorbs: true,
    call: (text, random) => ghash(text, random.carrying(16), random.carrying(16)),
  },
  "AES on one block": {
    lengths: [16],
    call: (text, random) => aesBlock(text, random.carrying(random.pick(KEY_BITS) / 8), random.below(2)),
  },
  "AES-CTR": through("AES-*-CTR"),
  "AES-GCM": through("AES-*-GCM"),
  "AES-CBC": {
    lengths: range(0, 400, 16),
    call: (text, random) => cipher(`AES-${random.pick(KEY_BITS)}-CBC`, text, random, { encrypt: random.below(2) }),
  },
  "ChaCha20-Poly1305": through("ChaCha20-Poly1305"),
  "SHA-256": {
    lengths: range(0, 350),
    absorbs: true,
    call: (text) => ({ name: "digest", outLength: 32, args: [32, text, text.length, "SHA256"] }),
  },
  Keccak: {
    lengths: range(0, 350),
    absorbs: true,
    call(text, random) {
      const outLength = 1 + random.below(400);
      return { name: "digest", outLength, args: [outLength, text, text.length, random.pick(["SHAKE128", "SHAKE256"])] };
    },
  },
};

for (const [name, { lengths, call, absorbs }] of Object.entries(KERNELS)) {
  test(`${name} agrees with the stock code at every length and alignment round its blocks`, () => {
    const random = randomFor(`${name} lengths`);
    for (const length of lengths) {
      for (const offset of OFFSETS)
        agree({ ...call(random.bytes(length), random), offset, inPlace: !absorbs && random.below(2) === 0 });
    }
  });

  test(
    `${name} agrees with the stock code on ${CASES} random inputs`,
    () => {
      const random = randomFor(name);
      const short = lengths.filter((length) => length < 2000);
      for (let i = 0; i < CASES; i++)
        agree({ ...call(random.carrying(random.pick(i % 64 ? short : lengths)), random), offset: random.below(16) });
    },
    PATIENT,
  );
}

test("ChaCha20's counter wraps at 32 bits, at any block of a group, without touching the nonce", () => {
  const random = randomFor("ChaCha20 wrap");
  for (const blocksLeft of range(1, 17)) {
    const key = random.bytes(48);
    key.writeUInt32LE(2 ** 32 - blocksLeft, 32);
    agree(chacha20(random.bytes(1200), key));
  }
});

test("AES-CTR carries out of the counter's bytes and its last word, at any block of a group", () => {
  const random = randomFor("AES wrap");
  for (const onesFrom of [0, 8, 12, 13, 14, 15]) {
    for (const blocksLeft of range(1, 17)) {
      const iv = random.bytes(16).fill(0xff, onesFrom);
      iv[15] = 256 - blocksLeft;
      agree(cipher("AES-128-CTR", random.bytes(400), random, { iv }));
    }
  }
});

test("AES agrees on every byte value, as key and as block, in both directions", () => {
  for (const bits of KEY_BITS) {
    for (const value of range(0, 255)) {
      for (const encrypt of [0, 1]) {
        agree(aesBlock(Buffer.alloc(16, value), Buffer.alloc(bits / 8), encrypt));
        agree(aesBlock(Buffer.alloc(16), Buffer.alloc(bits / 8, value), encrypt));
      }
    }
  }
});

test("Poly1305 and GHASH agree on keys and messages of all zeros and all ones", () => {
  for (const length of [...range(0, 400, 16), 16384]) {
    for (const text of FILLS.map((fill) => Buffer.alloc(length, fill))) {
      for (const fill of FILLS) {
        agree(poly1305(text, Buffer.alloc(32, fill)));
        agree(ghash(text, Buffer.alloc(16, fill), Buffer.alloc(16, fill)));
      }
    }
  }
});

test("GHASH agrees on the product of every two powers of x", () => {
  const powers = range(0, 127).map((bit) => littleEndian(1n << BigInt(bit), 16));
  for (const key of powers) for (const start of powers) agree(ghash(Buffer.alloc(0), key, start));
});

test("Poly1305 reduces a sum that lands on either side of 2^130 - 5", () => {
  const p = 2n ** 130n - 5n;
  const top = 2n ** 128n;
  // With r = 1 the sum is that of the blocks, each with 2^128 added. Fifteen blocks take the vector path.
  for (const blocks of [3, 7, 15, 19]) {
    for (const distance of range(-6, 6).map(BigInt)) {
      for (const nonce of [0n, top - 1n]) {
        const rest = (BigInt(blocks + 1) / 4n) * p + distance - BigInt(blocks) * top;
        const halves = [rest / 2n, rest - rest / 2n].map((half) => littleEndian(half, 16));
        const key = Buffer.concat([littleEndian(1n, 16), littleEndian(nonce, 16)]);
        const mac = agree(poly1305(Buffer.concat(halves, 16 * blocks), key));
        assert.deepEqual(mac, littleEndian((((p + distance) % p) + nonce) % top, 16));
      }
    }
  }
});

test("OPENSSL_cleanse zeroes exactly the bytes that it is given", () => {
  for (const length of range(0, 600)) {
    for (const offset of OFFSETS)
      expect({ name: "OPENSSL_cleanse", outLength: length, args: [length], offset }, Buffer.alloc(length));
  }
});

test.run();
