// `npm run bit-exact [-- COUNT [SEED]]`: each binary against native OpenSSL. See docs/internals/bit-exactness.md.
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { diff, formatReport, generateScenario } from "libssl-wasm/testing";
import { Coverage } from "./coverage.js";
import { binaryEngine, inCheckout, nativeEngine } from "./support.js";

const NATIVE_FOR = { "openssl.wasm": "oracle", "openssl-stock.wasm": "oracle-no-asm" };

/** Runs scenarios until `next`, which the threads of one binary share, has reached `count`. */
async function work({ binary, count, seed, next }) {
  const native = { ...(await nativeEngine(NATIVE_FOR[binary])), name: `build/${NATIVE_FOR[binary]}` };
  const coverage = new Coverage();
  const numbers = [];
  function* scenarios() {
    for (let number = Atomics.add(next, 0, 1); number < count; number = Atomics.add(next, 0, 1)) {
      if (number > 0 && number % 1000 === 0) console.error(`${binary}: ${number} of ${count}`);
      numbers.push(number);
      yield generateScenario(`${seed}/${number}`);
    }
  }
  function onResult(result) {
    coverage.add(result);
    if (result.status !== "agreed") console.error(`${binary}: scenario ${numbers[result.index]}: ${result.status}`);
  }
  const report = await diff(await binaryEngine(binary), native, { scenarios: scenarios(), maxFindings: 5, onResult });
  await native.close();
  for (const finding of [...report.differences, ...report.errors]) finding.index = numbers[finding.index];
  parentPort.postMessage({ report, coverage });
}

function mergeReports(a, b) {
  const merged = { ...a };
  for (const key of ["ran", "agreed", "accepted", "refused"]) merged[key] = a[key] + b[key];
  for (const key of ["differences", "unsupported", "errors"]) merged[key] = [...a[key], ...b[key]];
  for (const key of ["verifyErrors", "alerts"])
    merged[key] = [...new Set([...a[key], ...b[key]])].sort((x, y) => x - y);
  return merged;
}

function describeCoverage({ counts, records, bytes, missing }) {
  const lines = [`identical on the wire: ${records} records, ${bytes} bytes`, "scenarios with:"];
  for (const event of [...counts.keys()].sort()) lines.push(`${String(counts.get(event)).padStart(7)}  ${event}`);
  if (missing.length > 0) lines.push(`never happened: ${missing.join(", ")}`);
  return lines.join("\n");
}

async function prove(binary, count, seed, threads) {
  const options = { workerData: { binary, count, seed, next: new Int32Array(new SharedArrayBuffer(4)) } };
  const start = async () => (await once(new Worker(new URL(import.meta.url), options), "message"))[0];
  const shares = await Promise.all(Array.from({ length: threads }, start));
  const report = shares.map((share) => share.report).reduce(mergeReports);
  const coverage = new Coverage();
  for (const share of shares) coverage.merge(share.coverage);

  const lines = [formatReport(report), describeCoverage(coverage)];
  for (const { index, scenario } of [...report.differences, ...report.errors]) {
    const path = `build/${binary}-${index}.json`;
    writeFileSync(inCheckout(path), `${JSON.stringify(scenario, null, 2)}\n`);
    lines.push(`wrote ${path}`);
  }
  console.log(`\n${lines.join("\n")}`);
  // A scenario that an engine declines proves nothing, so it fails the run too.
  return report.agreed === count && coverage.missing.length === 0;
}

async function main([count = "10000", seed = "bit-exact"]) {
  const threads = process.env.JOBS ?? String(availableParallelism());
  if (![count, threads].every((text) => /^[1-9]\d{0,8}$/.test(text))) {
    console.error("usage: [JOBS=THREADS] npm run bit-exact [-- COUNT [SEED]], with whole numbers from 1 up");
    process.exit(2);
  }
  let proved = true;
  for (const binary of Object.keys(NATIVE_FOR))
    proved = (await prove(binary, Number(count), seed, Number(threads))) && proved;
  const { user, system } = process.cpuUsage();
  const took = `${Math.round(process.uptime())} s, ${Math.round((user + system) / 1e6)} s of CPU besides the drivers'`;
  console.log(`\n${proved ? `both binaries are bit-exact on ${count} scenarios` : "NOT PROVED"} (${took})`);
  process.exitCode = proved ? 0 : 1;
}

await (isMainThread ? main(process.argv.slice(2)) : work(workerData));
