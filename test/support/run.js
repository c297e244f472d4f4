// What `npm test` runs after the build: Biome, tsc, then each test file in a process of its own.
// `npm test -- WORD...` runs only the test files whose path contains one of the words.
import { spawn } from "node:child_process";
import { readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("../..", import.meta.url));
const FILE_TIMEOUT = 40 * 60_000;
/** These test the build, the tools or the packed package, or load both binaries themselves, so they run once. */
const ONCE = /^test\/(project|runtimes|playground|kernels)\/|\.once\.test\.js$/;

function find(folder, pattern) {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory())
      return /^(node_modules|build|dist|openssl|\..*)$/.test(entry.name) ? [] : find(path, pattern);
    return pattern.test(entry.name) ? [path] : [];
  });
}

function run(command, args, env) {
  return new Promise((resolve) => {
    const options = {
      cwd: root,
      env: { ...process.env, ...env },
      stdio: ["ignore", "pipe", "pipe"],
      timeout: FILE_TIMEOUT,
    };
    const child = spawn(command, args, options);
    let output = "";
    for (const stream of [child.stdout, child.stderr])
      stream.setEncoding("utf8").on("data", (text) => (output += text));
    child.on("error", (error) => resolve({ ok: false, output: String(error) }));
    child.on("close", (code) => resolve({ ok: code === 0, output }));
  });
}

const total = { passed: 0, failed: 0, skipped: 0 };

async function check(name, tool, args) {
  const { ok, output } = await run(join(root, "node_modules/.bin", tool), args);
  console.log(ok ? `ok    ${name}` : `FAIL  ${name}\n${output}`);
  if (!ok) total.failed++;
}

async function runFile({ file, binary }) {
  const started = Date.now();
  const { ok, output } = await run(process.execPath, ["--expose-gc", file], { TEST_BINARY: binary });
  const counts = JSON.parse(/^counts (.*)$/m.exec(output)?.[1] ?? '{ "passed": 0, "failed": 1, "skipped": 0 }');
  if (!ok || (counts.passed + counts.skipped === 0 && !process.env.ONLY)) counts.failed ||= 1;
  for (const key of Object.keys(total)) total[key] += counts[key];
  const name = `${file}${binary === "stock" ? " on the stock binary" : ""}`;
  const seconds = ((Date.now() - started) / 1000).toFixed(1);
  console.log(counts.failed ? `FAIL  ${name}\n${output}` : `ok    ${name}: ${counts.passed} in ${seconds} s`);
  if (!counts.failed) for (const line of output.match(/^skipped .*/gm) ?? []) console.log(`        ${line}`);
}

const words = process.argv.slice(2);
const files = find("test", /\.test\.js$/).filter(
  (file) => words.length === 0 || words.some((word) => file.includes(word)),
);
const jobs = [
  ...files.map((file) => ({ file, binary: "default" })),
  ...files.filter((file) => !ONCE.test(file)).map((file) => ({ file, binary: "stock" })),
];
if (jobs.length === 0) throw new Error(`no test file matches ${words.join(" ")}`);

await check("Biome", "biome", ["ci", "--error-on-warnings", "--colors=off"]);
for (const project of find(".", /^tsconfig\.json$/).filter((path) => !path.startsWith("test/"))) {
  await check(`tsc ${project}`, "tsc", ["--noEmit", "-p", project]);
}
await Promise.all(
  Array.from({ length: Math.min(availableParallelism(), 4) }, async () => {
    while (jobs.length > 0) await runFile(jobs.shift());
  }),
);

if (total.skipped > 0) console.log(`${total.skipped} skipped, each named above with its reason`);
console.log(`${total.passed} passed, ${total.failed} failed`);
process.exitCode = total.failed > 0 ? 1 : 0;
