// Montgomery multiplication and exponentiation in the tuned binary, against upstream's C.
import { test } from "../support/harness.js";
import { agree } from "./agree.js";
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
