// Montgomery multiplication and P-256 in the tuned binary, against upstream's C and against BigInt.
import assert from "node:assert/strict";
import { test } from "../support/harness.js";
import { agree, expect, stock } from "./agree.js";
import { CASES, littleEndian, PATIENT, randomFor, range, toNumber } from "./inputs.js";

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

/** The costly operations get a fiftieth of the cases. Each is thousands of multiplications. */
const FEWER = Math.ceil(CASES / 50);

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

const P = 2n ** 256n - 2n ** 224n + 2n ** 192n + 2n ** 96n - 1n;
const ORDER = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;
const HALF = (P + 1n) / 2n;
const R_INVERSE = HALF ** 256n % P;

const FIELD = {
  mul_mont: (a, b) => a * b * R_INVERSE,
  sqr_mont: (a) => a * a * R_INVERSE,
  from_mont: (a) => a * R_INVERSE,
  add: (a, b) => a + b,
  sub: (a, b) => a - b + P,
  neg: (a) => P - a,
  mul_by_2: (a) => 2n * a,
  mul_by_3: (a) => 3n * a,
  div_by_2: (a) => a * HALF,
};

function checkField(a, b, inPlace) {
  const operands = [littleEndian(a, 32), littleEndian(b, 32)];
  for (const [name, operation] of Object.entries(FIELD)) {
    const call = { name: `ecp_nistz256_${name}`, outLength: 32, args: operands.slice(0, operation.length), inPlace };
    expect(call, littleEndian(operation(a, b) % P, 32));
  }
}

test("the P-256 field is exact on every pair of edge values", () => {
  const powers = range(32, 256, 32).map((bits) => 2n ** BigInt(bits));
  const centres = [0n, HALF, P / 3n, 2n ** 255n, R_INVERSE, ...powers, ...powers.map((two) => 2n * P - two)];
  const values = centres.flatMap((centre) => [-2n, -1n, 0n, 1n].map((step) => (P + centre + step) % P));
  for (const a of values) for (const b of values) checkField(a, b, a < b);
});

test(
  `the P-256 field agrees with BigInt and the stock code on ${CASES} random inputs`,
  () => {
    const random = randomFor("P-256 field");
    for (let i = 0; i < CASES; i++) {
      const [a, b] = [0, 1].map(() => toNumber(random.carrying(32)) % P);
      checkField(a, b, i % 2 === 0);
      const generic = montgomery(a, b, P, 8);
      const call = { name: "ecp_nistz256_mul_mont", outLength: 32, args: generic.args.slice(0, 2) };
      expect(call, stock(generic).subarray(0, 32));
    }
  },
  PATIENT,
);

const ORDER_R_INVERSE = ((ORDER + 1n) / 2n) ** 256n % ORDER;

function checkOrder(a, b, inPlace) {
  const product = (x, y) => (x * y * ORDER_R_INVERSE) % ORDER;
  const [first, second] = [littleEndian(a, 32), littleEndian(b, 32)];
  const call = (name, ...args) => ({ name: `ecp_nistz256_ord_${name}_mont`, outLength: 32, args, inPlace });
  expect(call("mul", first, second), littleEndian(product(a, b), 32));
  expect(call("sqr", second, 1), littleEndian(product(b, b), 32));
  expect(call("sqr", second, 2), littleEndian(product(product(b, b), product(b, b)), 32));
}

test("multiplication modulo P-256's order is exact on edge values, one of them unreduced", () => {
  const values = [0n, 1n, 2n, ORDER / 2n, ORDER - 2n, ORDER - 1n];
  values.push(...range(32, 224, 32).map((bits) => 2n ** BigInt(bits) - 1n));
  for (const a of [...values, ORDER, 2n ** 256n - 1n]) for (const b of values) checkOrder(a, b, a < b);
});

test(
  `multiplication modulo P-256's order agrees with BigInt on ${CASES} random inputs`,
  () => {
    const random = randomFor("P-256 order");
    for (let i = 0; i < CASES; i++)
      checkOrder(toNumber(random.carrying(32)), toNumber(random.carrying(32)) % ORDER, i % 2 === 0);
  },
  PATIENT,
);

test("a P-256 gather gives the entry asked for, and zeros for index 0", () => {
  for (const [window, entries, size] of [
    ["w5", 16, 96],
    ["w7", 64, 64],
  ]) {
    const table = randomFor(window).bytes(entries * size);
    for (const index of range(0, entries)) {
      const entry = index === 0 ? Buffer.alloc(size) : table.subarray((index - 1) * size, index * size);
      expect({ name: `ecp_nistz256_gather_${window}`, outLength: size, args: [table, index] }, entry);
    }
  }
});

/** a G + b (c G) */
function points(a, b, c, ownTable = 0) {
  const scalars = [a, b, c].map((scalar) => littleEndian(scalar, 32));
  return { name: "p256_points", outLength: 65, args: [...scalars, ownTable] };
}

test("P-256 sums agree with the stock code where points meet, cancel or vanish", () => {
  const scalars = [0n, 1n, 2n, 16n, 64n, ORDER - 2n, ORDER - 1n, ORDER, ORDER + 1n, 2n ** 256n - 1n];
  for (const a of scalars) {
    for (const b of scalars) {
      for (const c of [0n, 1n, ORDER - 1n]) {
        const [form] = agree(points(a, b, c));
        assert.equal(form, (a + b * c) % ORDER === 0n ? 0 : 4);
      }
    }
  }
});

test("P-256 with another generator, and so a table made at run time, agrees with the stock code", () => {
  const random = randomFor("P-256 table");
  agree(points(...[0, 1, 2].map(() => toNumber(random.bytes(32))), 1));
});

test(
  `P-256 sums agree with the stock code on ${FEWER} random scalars`,
  () => {
    const random = randomFor("P-256 points");
    for (let i = 0; i < FEWER; i++) agree(points(...[0, 1, 2].map(() => toNumber(random.carrying(32)))));
  },
  PATIENT,
);

test.run();
