// `npm run bit-exact [-- COUNT [SEED]]`: each binary against native OpenSSL. docs/bit-exactness.md has the method.
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { isMainThread, Worker, workerData } from "node:worker_threads";
import { diff, formatReport } from "libssl-wasm/testing";
import { Coverage } from "./coverage.js";
import { binaryEngine, inCheckout, nativeEngine } from "./support.js";

const NATIVE_FOR = { "openssl.wasm": "oracle", "openssl-stock.wasm": "oracle-no-asm" };

function describeCoverage({ counts, records, bytes, missing }) {
  const lines = [`identical on the wire: ${records} records, ${bytes} bytes`, "scenarios with:"];
  for (const event of [...counts.keys()].sort()) lines.push(`${String(counts.get(event)).padStart(7)}  ${event}`);
  if (missing.length > 0) lines.push(`never happened: ${missing.join(", ")}`);
  return lines.join("\n");
}

async function prove({ binary, count, seed }) {
  const native = { ...(await nativeEngine(NATIVE_FOR[binary])), name: `build/${NATIVE_FOR[binary]}` };
  const coverage = new Coverage();
  function onResult(result) {
    coverage.add(result);
    if ((result.index + 1) % 1000 === 0) console.error(`${binary}: ${result.index + 1} of ${count}`);
  }
  const report = await diff(await binaryEngine(binary), native, { count, seed, maxFindings: 5, onResult });
  await native.close();

  const lines = [formatReport(report), describeCoverage(coverage)];
  for (const { index, scenario } of [...report.differences, ...report.errors]) {
    const path = `build/${binary}-${index}.json`;
    writeFileSync(inCheckout(path), `${JSON.stringify(scenario, null, 2)}\n`);
    lines.push(`wrote ${path}`);
  }
  console.log(`\n${lines.join("\n")}`);
  // A scenario that an engine declines proves nothing, so it fails the run too.
  process.exitCode = report.agreed === count && coverage.missing.length === 0 ? 0 : 1;
}

async function main([count = "10000", seed = "bit-exact"]) {
  const ends = Object.keys(NATIVE_FOR).map((binary) =>
    once(new Worker(new URL(import.meta.url), { workerData: { binary, count: Number(count), seed } }), "exit"),
  );
  const proved = (await Promise.all(ends)).every(([status]) => status === 0);
  const { user, system } = process.cpuUsage();
  const took = `${Math.round(process.uptime())} s, ${Math.round((user + system) / 1e6)} s of CPU besides the drivers'`;
  console.log(`\n${proved ? `both binaries are bit-exact on ${count} scenarios` : "NOT PROVED"} (${took})`);
  process.exitCode = proved ? 0 : 1;
}

await (isMainThread ? main(process.argv.slice(2)) : prove(workerData));
