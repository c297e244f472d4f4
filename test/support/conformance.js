// What `npm run conformance` runs after the build: other projects' long suites, one for each file in test/conformance/.
// `npm run conformance -- WORD...` runs only the files whose name contains one of the words.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";

const cwd = fileURLToPath(new URL("../..", import.meta.url));
const words = process.argv.slice(2);
const files = readdirSync(`${cwd}test/conformance`)
  .filter((name) => name.endsWith(".js") && (words.length === 0 || words.some((word) => name.includes(word))))
  .map((name) => `test/conformance/${name}`);
if (files.length === 0) throw new Error(`no suite matches ${words.join(" ")}`);

const total = { passed: 0, failed: 0, skipped: 0 };
for (const file of files) {
  const started = Date.now();
  const options = { cwd, encoding: "utf8", maxBuffer: Infinity, timeout: 60 * 60_000 };
  const { status, stdout, stderr } = spawnSync(process.execPath, ["--expose-gc", file], options);
  const counts = JSON.parse(/^counts (.*)$/m.exec(stdout)?.[1] ?? '{ "passed": 0, "failed": 1, "skipped": 0 }');
  if (status !== 0 || (counts.passed + counts.skipped === 0 && !process.env.ONLY)) counts.failed ||= 1;
  for (const key of Object.keys(total)) total[key] += counts[key];
  const seconds = ((Date.now() - started) / 1000).toFixed(1);
  console.log(counts.failed ? `FAIL  ${file}\n${stdout}${stderr}` : `ok    ${file}: ${counts.passed} in ${seconds} s`);
  if (!counts.failed) for (const line of stdout.match(/^skipped .*/gm) ?? []) console.log(`        ${line}`);
}

if (total.skipped > 0) console.log(`${total.skipped} skipped, each named above with its reason`);
console.log(`${total.passed} passed, ${total.failed} failed`);
process.exitCode = total.failed > 0 ? 1 : 0;
