// X25519 in the tuned binary, against upstream's C.
import assert from "node:assert/strict";
import { test } from "../support/harness.js";
import { agree, stock } from "./agree.js";
import { CASES, littleEndian, PATIENT, randomFor, range, toNumber } from "./inputs.js";

const P = 2n ** 255n - 19n;
const ORDER = 2n ** 252n + 27742317777372353535851937790883648493n;
/** The last byte of the output says whether the secret is accepted. */
const x25519 = (secret, u) => ({ name: "x25519", outLength: 33, args: [secret, littleEndian(u, 32)] });

test("X25519 refuses the points of small order, however they are written", () => {
  const ofOrder8 = [
    0xb8495f16056286fdb1329ceb8d09da6ac49ff1fae35616aeb8413b7c7aebe0n,
    0x57119fd0dd4e22d8868e1c58c45c44045bef839c55b1d0b1248c50a3bc959c5fn,
  ];
  const random = randomFor("X25519 small order");
  for (const u of [0n, 1n, P - 1n, P, P + 1n, ...ofOrder8]) {
    for (const top of [0n, 2n ** 255n]) assert.deepEqual(agree(x25519(random.bytes(32), u + top)), Buffer.alloc(33));
  }
});

test("X25519 agrees with the stock code on edge values, reduced or not", () => {
  const centres = [0n, P, 2n ** 255n, ...range(29, 232, 29).map((bits) => 2n ** BigInt(bits))];
  for (const secret of [0x00, 0x55, 0xff].map((fill) => Buffer.alloc(32, fill))) {
    for (const centre of centres) {
      for (const step of range(-3, 3)) agree(x25519(secret, BigInt.asUintN(256, centre + BigInt(step))));
    }
  }
});

test("X25519 reduces a secret that lies next to 0 or to p", () => {
  // This scalar is 5 times the order, less 1, so it maps each point of that order to its own u.
  const secret = littleEndian(5n * ORDER - 1n, 32);
  const near = range(2, 120).flatMap((distance) => [BigInt(distance), P - BigInt(distance)]);
  const fixed = near.filter((u) => toNumber(stock(x25519(secret, u)).subarray(0, 32)) === u);
  assert.ok(fixed.some((u) => u < 19n) && fixed.some((u) => u > P / 2n));
  for (const u of fixed) agree(x25519(secret, u));
});

test(
  `X25519 agrees with the stock code on ${CASES} random inputs`,
  () => {
    const random = randomFor("X25519");
    for (let i = 0; i < CASES; i++) {
      const u = i % 4 ? toNumber(random.carrying(32)) : random.heavyLimbs(0);
      agree({ ...x25519(random.carrying(32), u), offset: random.below(16) });
    }
  },
  PATIENT,
);

test.run();
