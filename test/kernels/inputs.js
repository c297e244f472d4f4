// Seeded inputs for the kernels' tests.
import { createCipheriv, createHash } from "node:crypto";

/** How many random inputs each kernel gets. `KERNEL_CASES=1000000` is the full run. */
export const CASES = Number(process.env.KERNEL_CASES ?? 3000);
/** The costly operations get a fiftieth of the cases. Each is thousands of multiplications. */
export const FEWER = Math.ceil(CASES / 50);
/** Lets a test take as long as its number of cases needs. */
export const PATIENT = { timeout: 120_000 + 10 * CASES };

const POOL = Buffer.alloc(1 << 16);
const EDGE_WORDS = [0, 0, 1, 0x7fffffff, 0x80000000, 0xfffffffe, 0xffffffff, 0xffffffff];

/** The same stream for the same name and KERNEL_SEED. */
export function randomFor(name) {
  const key = createHash("sha256")
    .update(`${process.env.KERNEL_SEED ?? ""}/${name}`)
    .digest();
  const stream = createCipheriv("aes-256-ctr", key, Buffer.alloc(16));
  let pool = Buffer.alloc(0);
  let used = 0;

  function bytes(length) {
    if (used + length > pool.length) [pool, used] = [stream.update(POOL), 0];
    used += length;
    return pool.subarray(used - length, used);
  }
  const below = (limit) => bytes(4).readUInt32LE() % limit;
  const pick = (choices) => choices[below(choices.length)];

  /** Half the time, most words are ones that start or pass on a carry, which uniform bytes almost never hold. */
  function carrying(length) {
    const result = bytes(length);
    if (below(2) === 0) return result;
    for (const [word, choice] of bytes(length >> 2).entries()) {
      if (choice < 224) result.writeUInt32LE(EDGE_WORDS[choice % EDGE_WORDS.length], 4 * word);
    }
    return result;
  }

  /** A 256-bit number that, moved up by `shift` bits, has the heaviest limbs of lanes.h, or ones that carry. */
  function heavyLimbs(shift) {
    const limb = () => pick([0n, 1n << 28n, 1n << 29n]) + BigInt(below(4) - 2);
    const [same, mixed] = [limb(), below(2)];
    const sum = range(0, 8).reduce((total) => (total << 29n) + (mixed ? limb() : same), 0n);
    return BigInt.asUintN(256, sum >> BigInt(shift));
  }
  return { bytes, below, pick, carrying, heavyLimbs };
}

/** The numbers from `first` to `last`, both included. */
export function range(first, last, step = 1) {
  return Array.from({ length: Math.floor((last - first) / step) + 1 }, (_, index) => first + index * step);
}

export function littleEndian(number, length) {
  return Buffer.from(number.toString(16).padStart(2 * length, "0"), "hex").reverse();
}

export function toNumber(bytes) {
  return BigInt(`0x${Buffer.from(bytes).reverse().toString("hex")}`);
}
