// What it takes to refuse junk just under the reader's limit. Run `node bench/junk.js [WORD]` after ./build.sh.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { FORMS, JUNK } from "../test/inputs/junk.js";

const [MAX_SECONDS, MAX_TIMES_ITS_SIZE] = [1, 3];
const script = fileURLToPath(new URL("../test/inputs/junk.js", import.meta.url));

for (const name of Object.keys(JUNK).filter((name) => name.includes(process.argv[2] ?? ""))) {
  for (const form of Object.keys(FORMS)) {
    const { outcome, seconds, growth } = JSON.parse(execFileSync(process.execPath, [script, name, form, "128"]));
    const met = /^InputError/.test(outcome) && seconds <= MAX_SECONDS && 1 + growth <= MAX_TIMES_ITS_SIZE;
    const figures = `${seconds.toFixed(2)} s, ${(1 + growth).toFixed(1)} times its size`;
    console.log(`${met ? "ok  " : "MISS"}  ${name}, as ${form}: ${figures}`);
    if (!met) process.exitCode = 1;
  }
}
