// Judges what app/suite/ reports from another runtime.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import * as library from "libssl-wasm";
import * as testing from "libssl-wasm/testing";
import { checksFor, SEED } from "./app/suite/index.js";
import { replay } from "./app/suite/replay.js";

export const BINARIES = ["openssl.wasm", "openssl-stock.wasm"];

/** The hashes of what this process writes on the wire with one of the checkout's binaries. */
export function replayHere(binary, insecureSeed) {
  const wasm = readFileSync(new URL(`../../dist/${binary}`, import.meta.url));
  return replay({ library, testing }, { wasm, insecureSeed });
}

const expectedReplays = {};

export async function assertReport(report, { sockets = true } = {}) {
  assert.equal(report.failure, undefined);
  for (const binary of BINARIES) {
    const { checks, replay } = report[binary];
    const failed = Object.entries(checks).filter(([, result]) => result !== "ok");
    assert.ok(failed.length === 0, `on ${binary}:\n${failed.map((entry) => entry.join("\n  ")).join("\n")}`);
    assert.deepEqual(Object.keys(checks), Object.keys(checksFor(sockets)));
    expectedReplays[binary] ??= await replayHere(binary, SEED);
    assert.deepEqual(replay, expectedReplays[binary]);
  }
}
