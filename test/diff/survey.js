// `node test/diff/survey.js ENGINE [COUNT [IGNORED,PARTS [VARIED,DIMENSIONS]]]`, where ENGINE is node:tls or a .wasm file.
// Sorts the differences from this library into kinds, and shrinks the first of each.
import { diff, formatReport, nodeTlsEngine, wasmEngine } from "libssl-wasm/testing";

const [other, count = "1000", ignored, varied] = process.argv.slice(2);
const engines = [await wasmEngine(), other === "node:tls" ? nodeTlsEngine() : await wasmEngine({ wasm: other })];
const [ignore, vary] = [ignored, varied].map((list) => (list ? list.split(",") : undefined));

const report = await diff(...engines, { count: Number(count), ignore, vary, shrink: false, maxFindings: Infinity });
console.log(
  formatReport({ ...report, differences: [] }).replace("0 differed", `${report.differences.length} differed`),
);

const kinds = new Map();
for (const { difference, scenario } of report.differences) {
  const values = difference.part === "wire" ? [] : difference.values.map((value) => JSON.stringify(value) ?? "nothing");
  const kind = `${difference.do}, ${difference.path.replace(/\d+/g, "n")}: ${values.join(" against ")}`;
  kinds.set(kind, [...(kinds.get(kind) ?? []), scenario]);
}
for (const [kind, scenarios] of [...kinds].sort(([, a], [, b]) => b.length - a.length)) {
  const [shrunk] = (await diff(...engines, { scenarios: scenarios.slice(0, 1), ignore })).differences;
  console.log(`\n${scenarios.length} × ${kind}\n${JSON.stringify(shrunk.scenario)}`);
  console.log(`which gives ${shrunk.difference.values.map((value) => JSON.stringify(value)).join(" against ")}`);
}
