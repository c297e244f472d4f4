// Montgomery multiplication and exponentiation in the tuned binary, against upstream's C.
import { test } from "../support/harness.js";
import { agree, expect } from "./agree.js";
import { CASES, FEWER, littleEndian, PATIENT, randomFor, range, toNumber } from "./inputs.js";

function montgomery(a, b, modulus, words) {
  const length = 4 * words;
  const args = [...[a, b, modulus].map((number) => littleEndian(number, length)), length];
  return { name: "montgomery", outLength: 2 * length, args };
}

function randomModulus(random, words) {
  return toNumber(random.carrying(4 * words)) | 1n | (1n << BigInt(32 * (words - 1) + 1));
}

test("Montgomery multiplication agrees with the stock code on edge values, at every size", () => {
  const random = randomFor("Montgomery edges");
  // The kernel carries between its two phases from 109 words, and leaves its vector code after 220.
  for (const words of [...range(1, 70), 96, ...range(107, 113), 128, 192, 220, 221, 256, 512]) {
    const r = 1n << BigInt(32 * words);
    for (const modulus of [r - 1n, r / 2n + 1n, (r >> 32n) * 2n + 1n, randomModulus(random, words)]) {
      // Upstream also passes numbers as long as the modulus but larger.
      const values = [0n, 1n, r >> 32n, modulus - 1n, modulus, r - 1n];
      for (const [index, a] of values.entries()) {
        for (const b of values.slice(index)) agree(montgomery(a, b, modulus, words));
      }
    }
  }
});

test(
  `Montgomery multiplication agrees with the stock code on ${CASES} random inputs`,
  () => {
    const random = randomFor("Montgomery");
    for (let i = 0; i < CASES; i++) {
      const words = i % 2 ? random.pick([8, 12, 17, 32, 48, 64]) : 2 + random.below(i % 16 ? 40 : 130);
      const modulus = randomModulus(random, words);
      const [a, b] = [0, 1].map(() => toNumber(random.carrying(4 * words)) % modulus);
      agree(montgomery(a, b, modulus, words));
    }
  },
  PATIENT,
);

/** Five squarings and a product with every entry of a table that holds `b` alone, against BigInt. */
function checkWindow(a, b, modulus, words) {
  const length = 4 * words;
  let [n0, rInverse] = [1n, 1n];
  for (let bits = 1; bits < 32; bits *= 2) n0 = BigInt.asUintN(32, n0 * (2n + modulus * n0));
  for (let i = 0; i < words; i++) rInverse = (rInverse + BigInt.asUintN(32, rInverse * n0) * modulus) >> 32n;
  let raised = a;
  for (let i = 0; i < 5; i++) raised = (raised * raised * rInverse) % modulus;
  const rows = range(0, words - 1).map((word) =>
    Buffer.alloc(128, littleEndian(b, length).subarray(4 * word, 4 * word + 4)),
  );
  const args = [
    littleEndian(a, length),
    Buffer.concat(rows),
    littleEndian(modulus, length),
    littleEndian(n0, 4),
    words,
    9,
  ];
  expect({ name: "bn_power5", outLength: length, args }, littleEndian((raised * b * rInverse) % modulus, length));
}

test("a window of exponentiation is fully reduced, even where all its numbers are just below R", () => {
  const random = randomFor("window");
  for (const words of [...range(11, 40), 48, 64, ...range(107, 113), 128, ...range(217, 222)]) {
    const r = 1n << BigInt(32 * words);
    const justBelow = (limit) => limit - 1n - toNumber(random.bytes(4 * words - 3));
    for (let i = 0; i < 20; i++) {
      const modulus = i % 4 ? justBelow(r) | 1n : randomModulus(random, words);
      const pick = () => (i % 4 ? justBelow(modulus) : toNumber(random.carrying(4 * words)) % modulus);
      checkWindow(pick(), pick(), modulus, words);
    }
    for (const a of [0n, 1n, r - 2n]) checkWindow(a, r - 2n, r - 1n, words);
  }
  // Found by search: these leave the last product above twice the modulus.
  const r = 1n << 544n;
  for (const k of [1475n, 6507n, 7276n]) checkWindow(r - 3n ** 300n - k, r - 5n ** 200n, r - 7n ** 150n, 17);
});

function power(base, exponent, modulus, words) {
  const length = 4 * words;
  const args = [littleEndian(base, length), littleEndian(modulus, length), length, exponent, exponent.length];
  return { name: "power", outLength: length, args };
}

test("exponentiation agrees with the stock code on edge values, for exponents ending anywhere in a window", () => {
  const random = randomFor("power edges");
  // Upstream turns to the five-bit window at 307 bits of exponent.
  for (const [index, words] of [1, 2, 7, 8, 12, 16, 17, 32, 33, 64].entries()) {
    for (const modulus of [2n ** BigInt(32 * words) - 1n, randomModulus(random, words)]) {
      for (const base of [0n, 1n, 2n, modulus - 1n]) {
        for (const exponent of [Buffer.alloc(36 + 4 * index, 0xff), random.bytes(40 + 4 * index)])
          agree(power(base, exponent, modulus, words));
      }
    }
  }
  agree(power(3n, random.bytes(40), randomModulus(random, 256), 256));
});

test(
  `exponentiation agrees with the stock code on ${FEWER} random inputs`,
  () => {
    const random = randomFor("power");
    for (let i = 0; i < FEWER; i++) {
      const words = random.pick([32, 2 + random.below(48)]);
      const base = toNumber(random.carrying(4 * words));
      agree(power(base, random.carrying(40 + random.below(90)), randomModulus(random, words), words));
    }
  },
  PATIENT,
);

test.run();
