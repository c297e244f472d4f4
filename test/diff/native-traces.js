// The native half of the proof, kept in build/. It doesn't depend on the binary, so a new binary can use it again.
import { createHash, randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";
import { ROLES, SIDE_FIELDS } from "../../dist/src/testing/trace.js";
import { attemptsAt } from "./corpus.js";
import { inCheckout, nativeEngine } from "./support.js";

export const FOLDER = "build/bit-exact";
const BLOCK = 100;
/** The code that decides what a scenario is. */
const MAKES_SCENARIOS = /^src\/testing\/(scenario|certificates|damage|diff\/(generate|faults|features|damage|random))/;

/** Work is handed out, and saved, in these parts. */
export const blocksOf = (count) =>
  Array.from({ length: Math.ceil(count / BLOCK) }, (_, n) => ({
    from: n * BLOCK,
    to: Math.min(count, (n + 1) * BLOCK),
  }));

/** A name for these files of the checkout, the scripts in dist/ that match, and `word`. */
export function fingerprint(files, pattern, word) {
  const scripts = readdirSync(inCheckout("dist"), { recursive: true })
    .filter((path) => path.endsWith(".js") && pattern.test(path))
    .map((path) => `dist/${path}`);
  const hash = createHash("sha256").update(word);
  for (const path of [...files, ...scripts.sort()]) hash.update(readFileSync(inCheckout(path)));
  return hash.digest("hex").slice(0, 16);
}

/** Stands for every part of an engine's answer, down to the wire bytes. */
export function digestOf({ steps, unsupported }) {
  if (unsupported) return "unsupported";
  const parts = steps.map((step) => [
    ROLES.map((role) => SIDE_FIELDS.map((field) => step[role][field])),
    step.messages,
    step.wire,
  ]);
  return createHash("sha256").update(JSON.stringify(parts)).digest("base64");
}

export function nameOfTraces(driver, seed) {
  const code = [`build/${driver}`, "test/diff/corpus.js", "test/diff/native-traces.js"];
  return `${driver}-${fingerprint(code, MAKES_SCENARIOS, seed)}`;
}

export async function nativeTraces(driver, seed) {
  const engine = await nativeEngine(driver);
  const folder = inCheckout(`${FOLDER}/${nameOfTraces(driver, seed)}`);
  mkdirSync(folder, { recursive: true });

  /** Each attempt at the block's scenarios: `{ number, status, scenario, resolved, digest }`. */
  async function read({ from, to }) {
    const path = `${folder}/${from}-${to}.json.br`;
    if (existsSync(path)) return JSON.parse(brotliDecompressSync(readFileSync(path)));
    const attempts = [];
    for (let number = from; number < to; number++) {
      for await (const { status, why, scenario, resolved, traces } of attemptsAt([engine], seed, number)) {
        if (status === "differed") throw new Error(`build/${driver} failed: ${why}\n${JSON.stringify(scenario)}`);
        attempts.push({ number, status, scenario, resolved, digest: digestOf(traces[0]) });
      }
    }
    const unfinished = `${path}.${randomUUID()}`;
    writeFileSync(
      unfinished,
      brotliCompressSync(JSON.stringify(attempts), { params: { [constants.BROTLI_PARAM_QUALITY]: 3 } }),
    );
    renameSync(unfinished, path);
    return attempts;
  }
  return { engine, read };
}
