// `npm run bit-exact [-- COUNT [SEED]]`: each binary against native OpenSSL. See docs/internals/bit-exactness.md.
import { once } from "node:events";
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { diff } from "libssl-wasm/testing";
import { compare, isDamaged } from "./corpus.js";
import { Coverage, REQUIRED, REQUIRED_EXTRAS } from "./coverage.js";
import { blocksOf, digestOf, FOLDER, fingerprint, nameOfTraces, nativeTraces } from "./native-traces.js";
import { binaryEngine, inCheckout } from "./support.js";

/** For each binary: the native build that it matches, and its share of the count. */
const BINARIES = { "openssl.wasm": ["oracle", 1], "openssl-stock.wasm": ["oracle-no-asm", 0.1] };
/** The code in dist/ that takes part in running a scenario. */
const RUNS_SCENARIOS = /^(bindings|src\/(core|input|x509|verify|tls|testing\/engines\/(wasm|messages)))/;
const MAX_FINDINGS = 20;

async function runBlock(native, wasm, block) {
  const [coverage, findings] = [new Coverage(), []];
  for (const { number, status, scenario, resolved, digest } of await native.read(block)) {
    const ours = await Promise.resolve(resolved)
      .then(wasm.run)
      .catch((error) => ({ error }));
    if (ours.error || digestOf(ours) !== digest) {
      const { why } = await compare([native.engine, wasm], scenario);
      const [shrunk] = (await diff(native.engine, wasm, { scenarios: [scenario] })).differences;
      findings.push({
        number,
        why: why ?? `only after other scenarios: ${ours.error ?? "another trace"}`,
        scenario: shrunk?.scenario ?? scenario,
      });
      coverage.count("differed");
      continue;
    }
    const steps = ours.steps?.map((step, index) => ({ ...step, do: resolved.steps[index].do }));
    coverage.add({ status, scenario, traces: [{ steps }] });
    coverage.count(status);
    if (status === "agreed" && isDamaged(number)) coverage.count("agreed, with damage");
  }
  return { ...block, coverage, findings };
}

async function work({ binary, seed }) {
  const [native, wasm] = [await nativeTraces(BINARIES[binary][0], seed), await binaryEngine(binary)];
  parentPort.on("message", async (block) => {
    if (block) return parentPort.postMessage(await runBlock(native, wasm, block));
    await native.engine.close();
    parentPort.close();
  });
}

/** A line that a killed run left unfinished doesn't end in its bracket. */
function readSaved(path) {
  const lines = existsSync(path) ? readFileSync(path, "utf8").split("\n") : [];
  return lines.filter((line) => line.endsWith('"findings":[]}')).map((line) => JSON.parse(line));
}

function describe(binary, coverage, missing) {
  const { counts, records, bytes } = coverage;
  const lines = [`${binary} against build/${BINARIES[binary][0]}, scenarios with:`];
  const kinds = { "verify error": [], alert: [], reason: [] };
  for (const event of Object.keys(counts).sort()) {
    const kind = Object.keys(kinds).find((name) => event.startsWith(`${name} `));
    if (kind) kinds[kind].push(event);
    else lines.push(`${String(counts[event]).padStart(7)}  ${event}`);
  }
  for (const [kind, events] of Object.entries(kinds)) lines.push(`distinct ${kind}s: ${events.length}`);
  lines.push(`identical on the wire: ${records} records, ${bytes} bytes`);
  if (missing.length > 0) lines.push(`never happened: ${missing.join(", ")}`);
  return lines.join("\n");
}

async function prove(binary, count, seed, threads) {
  const code = [`dist/${binary}`, "test/diff/coverage.js", "test/diff/prove.js"];
  const name = fingerprint(code, RUNS_SCENARIOS, nameOfTraces(BINARIES[binary][0], seed));
  const path = inCheckout(`${FOLDER}/${binary}-${name}.jsonl`);
  const saved = new Map(readSaved(path).map((block) => [`${block.from}-${block.to}`, block]));
  const [coverage, waiting] = [new Coverage(), []];
  for (const { from, to } of blocksOf(count)) {
    if (saved.has(`${from}-${to}`)) coverage.merge(saved.get(`${from}-${to}`).coverage);
    else waiting.push({ from, to });
  }
  const agreed = () => coverage.counts.agreed ?? 0;
  if (agreed() > 0) console.error(`${binary}: ${agreed()} of ${count} agreed in an earlier run of the same code`);

  async function thread() {
    const worker = new Worker(new URL(import.meta.url), { workerData: { binary, seed } });
    while (waiting.length > 0 && (coverage.counts.differed ?? 0) < MAX_FINDINGS) {
      worker.postMessage(waiting.shift());
      const [block] = await once(worker, "message");
      coverage.merge(block.coverage);
      if (block.findings.length === 0) appendFileSync(path, `\n${JSON.stringify(block)}`);
      if (block.to % 1000 === 0) console.error(`${binary}: ${agreed()} of ${count}`);
      for (const { number, why, scenario } of block.findings) {
        const file = `${FOLDER}/${binary}-${number}.json`;
        writeFileSync(inCheckout(file), `${JSON.stringify(scenario, null, 2)}\n`);
        console.log(`${binary}: scenario ${number} differs, native first: ${why}\n  wrote ${file}`);
      }
    }
    worker.postMessage(null);
    await once(worker, "exit");
  }
  await Promise.all(Array.from({ length: Math.min(threads, waiting.length) }, thread));

  // A short run can't be expected to meet everything.
  const missing = count < 2000 ? [] : coverage.lacking([...REQUIRED, ...REQUIRED_EXTRAS]);
  console.log(`\n${describe(binary, coverage, missing)}`);
  console.log(`${binary}: of ${count} scenarios, ${agreed()} are identical`);
  return agreed() === count && missing.length === 0;
}

async function main([count = "100000", seed = "bit-exact"]) {
  const threads = process.env.JOBS ?? String(availableParallelism());
  if (![count, threads].every((text) => /^[1-9]\d{0,8}$/.test(text))) {
    console.error("usage: [JOBS=THREADS] npm run bit-exact [-- COUNT [SEED]], with whole numbers from 1 up");
    process.exit(2);
  }
  mkdirSync(inCheckout(FOLDER), { recursive: true });
  let proved = true;
  for (const [binary, [, share]] of Object.entries(BINARIES))
    proved = (await prove(binary, Math.ceil(count * share), seed, Number(threads))) && proved;
  const { user, system } = process.cpuUsage();
  const took = `${Math.round(process.uptime())} s, ${Math.round((user + system) / 1e6)} s of CPU besides the drivers'`;
  console.log(`\n${proved ? "no difference" : "NOT PROVED"} (${took})`);
  process.exitCode = proved ? 0 : 1;
}

await (isMainThread ? main(process.argv.slice(2)) : work(workerData));
