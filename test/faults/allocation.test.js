// A seeded sample of what `npm run faults` does in full.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { native } from "../inputs/support.js";
import { binary, test } from "../support/harness.js";
import { allocationCases } from "./allocation-cases.js";

const SAMPLE = 25;
const wasm = new WebAssembly.Module(readFileSync(new URL(`../../dist/${binary}`, import.meta.url)));

for (const [name, prepare] of allocationCases(wasm, native)) {
  test(`a failed allocation gives a clean error or the right result, and the instance goes on: ${name}`, async () => {
    const { allocations, fail } = await prepare();
    const outcomes = [];
    // One from each of as many equal stretches, so that no phase of the job is left out.
    for (const [index, share] of fc.sample(fc.noBias(fc.nat(999)), { seed: 7, numRuns: SAMPLE }).entries()) {
      const nth = 1 + Math.floor(((index + share / 1000) / SAMPLE) * allocations);
      outcomes.push(await fail(nth));
      assert.match(outcomes.at(-1), /^(result|error)$/, `allocation ${nth}: ${outcomes.at(-1)}`);
    }
    assert.ok(outcomes.includes("error"));
  });
}

test.run();
