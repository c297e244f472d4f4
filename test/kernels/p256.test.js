// P-256 in the tuned binary, against upstream's C and against BigInt.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "../support/harness.js";
import { agree, expect, stock } from "./agree.js";
import { CASES, FEWER, littleEndian, PATIENT, randomFor, range, toNumber } from "./inputs.js";
import { compile, script, start } from "./modules.js";

const P = 2n ** 256n - 2n ** 224n + 2n ** 192n + 2n ** 96n - 1n;
const ORDER = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;
const HALF = (P + 1n) / 2n;
const R_INVERSE = HALF ** 256n % P;

const FIELD = {
  mul_mont: (a, b) => a * b * R_INVERSE,
  sqr_mont: (a) => a * a * R_INVERSE,
  from_mont: (a) => a * R_INVERSE,
  neg: (a) => P - a,
};

function checkField(a, b, inPlace) {
  const operands = [littleEndian(a, 32), littleEndian(b, 32)];
  for (const [name, operation] of Object.entries(FIELD)) {
    const call = { name: `ecp_nistz256_${name}`, outLength: 32, args: operands.slice(0, operation.length), inPlace };
    expect(call, littleEndian(operation(a, b) % P, 32));
  }
}

const POWERS = range(32, 256, 32).map((bits) => 2n ** BigInt(bits));
const CENTRES = [0n, HALF, P / 3n, 2n ** 255n, R_INVERSE, ...POWERS, ...POWERS.map((two) => 2n * P - two)];
const EDGES = CENTRES.flatMap((centre) => [-2n, -1n, 0n, 1n].map((step) => (P + centre + step) % P));

test("the P-256 field is exact on every pair of edge values", () => {
  for (const a of EDGES) for (const b of EDGES) checkField(a, b, a < b);
});

test(
  `the P-256 field agrees with BigInt and the stock code on ${CASES} random inputs`,
  () => {
    const random = randomFor("P-256 field");
    for (let i = 0; i < CASES; i++) {
      const [a, b] = [0, 1].map(() => toNumber(random.carrying(32)) % P);
      checkField(a, b, i % 2 === 0);
      const args = [a, b].map((number) => littleEndian(number, 32));
      const generic = stock({ name: "montgomery", outLength: 64, args: [...args, littleEndian(P, 32), 32] });
      expect({ name: "ecp_nistz256_mul_mont", outLength: 32, args }, generic.subarray(0, 32));
    }
  },
  PATIENT,
);

const reduce = (number) => ((number % P) + P) % P;
const times = (...factors) => factors.reduce((a, b) => (a * b * R_INVERSE) % P);
const ONE = 2n ** 256n % P;

/** The textbook's Jacobian formulas, which hold off the curve too. */
function double([x, y, z]) {
  const [m, s] = [3n * (times(x, x) - times(z, z, z, z)), 4n * times(x, y, y)];
  const x3 = times(m, m) - 2n * s;
  return [x3, times(m, s - x3) - 8n * times(y, y, y, y), 2n * times(y, z)].map(reduce);
}

function add(a, b, mayDouble) {
  const [[x1, y1, z1], [x2, y2, z2]] = [a, b];
  if (z2 === 0n) return a;
  if (z1 === 0n) return b;
  const [u1, s1] = [times(x1, z2, z2), times(y1, z2, z2, z2)];
  const [h, r] = [times(x2, z1, z1) - u1, times(y2, z1, z1, z1) - s1];
  if (h === 0n && r === 0n && mayDouble) return double(a);
  const x3 = times(r, r) - times(h, h, h) - 2n * times(u1, h, h);
  return [x3, times(r, times(u1, h, h) - x3) - times(s1, h, h, h), times(h, z1, z2)].map(reduce);
}

function checkPoints(a, b, inPlace) {
  const encode = (point) => Buffer.concat(point.map((coordinate) => littleEndian(coordinate, 32)));
  const call = (name, ...args) => ({
    name: `ecp_nistz256_point_${name}`,
    outLength: 96,
    args: args.map(encode),
    inPlace,
  });
  const [x, y] = b;
  expect(call("double", a), encode(double(a)));
  expect(call("add", a, b), encode(add(a, b, true)));
  expect(call("add_affine", a, [x, y]), encode(add(a, [x, y, x || y ? ONE : 0n], false)));
}

test("P-256 points add and double exactly where they meet, cancel or vanish", () => {
  const values = [0n, 1n, ONE, P - 1n];
  const corners = values.flatMap((x) => values.flatMap((y) => values.map((z) => [x, y, z])));
  for (const a of corners) for (const b of corners) checkPoints(a, b, a[0] < b[0]);
  for (const [index, scale] of EDGES.entries()) {
    const [x, y] = [EDGES.at(-index), EDGES.at(index - 7)];
    const scaled = [times(x, scale, scale), times(y, scale, scale, scale), scale];
    for (const b of [y, reduce(-y)]) checkPoints(scaled, [x, b, ONE], true);
  }
});

test(
  `P-256 points add and double exactly on ${CASES} random inputs, with edge values and the heaviest limbs`,
  () => {
    const random = randomFor("P-256 formulas");
    const kinds = [() => toNumber(random.carrying(32)), () => random.heavyLimbs(5), () => random.pick(EDGES)];
    for (let i = 0; i < CASES; i++) {
      const point = () => [0, 1, 2].map(() => (kinds[i % 4] ?? random.pick(kinds))() % P);
      checkPoints(point(), point(), random.below(2) === 0);
    }
  },
  PATIENT,
);

test("the generator's table, worked out on first use, is upstream's byte for byte", () => {
  const source = readFileSync(join(script("../../build.sh", "source"), "crypto/ec/ecp_nistz256_table.c"), "utf8");
  const words = [...source.matchAll(/TOBN\((0x\w+),\s*(0x\w+)\)/g)].flatMap(([, high, low]) => [low, high]);
  assert.equal(words.length, 37 * 64 * 16);
  const exports = start(compile("tuned.wasm"));
  const table = exports.ecp_nistz256_precomputed.value;
  exports.ecp_nistz256_gather_w7(exports.arena(), table, 1);
  assert.deepEqual(new Uint32Array(exports.memory.buffer, table, words.length), Uint32Array.from(words, Number));
});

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
