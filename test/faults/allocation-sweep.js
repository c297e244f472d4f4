// Fails every allocation of every job in turn: `npm run faults`.
// `npm run faults -- WORD [STEP [FIRST]]` takes the jobs whose name contains WORD, and every STEPth allocation.
import { readFileSync } from "node:fs";
import { opensslCommand } from "../inputs/native.js";
import { debianProgram } from "../tools/get.js";
import { allocationCases } from "./allocation-cases.js";

const [word = "", step = 1, first = 1] = process.argv.slice(2);
const binary = process.env.TEST_BINARY === "stock" ? "openssl-stock.wasm" : "openssl.wasm";
const wasm = new WebAssembly.Module(readFileSync(new URL(`../../dist/${binary}`, import.meta.url)));

for (const [name, prepare] of allocationCases(wasm, opensslCommand(await debianProgram("openssl")))) {
  if (!name.includes(word)) continue;
  const { allocations, fail } = await prepare();
  const counts = { result: 0, error: 0, wrong: 0 };
  for (let nth = Number(first); nth <= allocations; nth += Number(step)) {
    const outcome = await fail(nth);
    if (outcome in counts) counts[outcome]++;
    else {
      counts.wrong++;
      process.exitCode = 1;
      console.log(`  ${name}, allocation ${nth}: ${outcome}`);
    }
  }
  console.log(
    `${name}: ${allocations} allocations; ${counts.result} right results, ${counts.error} clean errors, ${counts.wrong} wrong`,
  );
}
