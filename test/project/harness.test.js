// The harness and the runner must fail what they promise to fail.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "../support/harness.js";
import { ROOT, run, temporaryFolder } from "../support/workspace.js";

const HARNESS = new URL("../support/harness.js", import.meta.url).href;
const environment = (more) => ({ ...process.env, ONLY: "", CI: "", NO_COLOR: "1", ...more });

async function runTests(source, env) {
  const file = `import { after, init, openssl, own, skip, test, unavailable } from "${HARNESS}";
    const context = (instance) => instance.createContext({ role: "client", trust: [] });
    ${source}
    test.run();`;
  const options = { cwd: temporaryFolder({ "a.mjs": file }), env: environment(env) };
  const { status, stdout } = await run(process.execPath, ["a.mjs"], options);
  const failures = Object.fromEntries([...stdout.matchAll(/FAIL +"(.*)"\n +(.*)/g)].map((match) => match.slice(1)));
  return { status, stdout, failures, counts: JSON.parse(/^counts (.*)$/m.exec(stdout)[1]) };
}

test("a leak, a promise that never settles and a time-out each fail their own test, and the rest still run", async () => {
  const { status, failures, counts } = await runTests(`
    test("leak", () => { globalThis.kept = context(openssl); });
    test("leak in its own instance", async () => { globalThis.alsoKept = context(await init()); });
    test("stuck", () => new Promise(() => {}));
    test("stuck again", () => new Promise(() => {}));
    test("stuck clean-up", () => after(() => new Promise(() => {})));
    test("slow", () => new Promise(() => { const timer = setInterval(() => {}, 5); after(() => clearInterval(timer)); }), { timeout: 20 });
    test("tidy", () => { own(context(openssl)); });`);
  assert.deepEqual(failures, {
    leak: "leaked 1 handles",
    "leak in its own instance": "leaked 1 handles",
    stuck: "a promise never settled",
    "stuck again": "a promise never settled",
    "stuck clean-up": "a promise never settled",
    slow: "still running after 20 ms",
  });
  assert.deepEqual([status, counts], [1, { passed: 1, failed: 6, skipped: 0 }]);
});

test("a file that exits before its last test fails", async () => {
  const { status, counts } = await runTests('test("exits", () => process.exit(0)); test("never runs", () => {});');
  assert.deepEqual([status, counts], [1, { passed: 0, failed: 2, skipped: 0 }]);
});

const SKIPS = 'test("a", () => skip("no reason to")); test("b", () => unavailable("no nginx")); test("c", () => {});';

test("skips are counted, and named with their reasons", async () => {
  const { status, stdout, counts } = await runTests(SKIPS);
  assert.deepEqual([status, counts], [0, { passed: 1, failed: 0, skipped: 2 }]);
  assert.deepEqual(stdout.match(/^skipped .*/gm), ["skipped a: no reason to", "skipped b: no nginx"]);
});

test("under CI=true a missing program is a failure", async () => {
  const { status, failures, counts } = await runTests(SKIPS, { CI: "true" });
  assert.deepEqual(failures, { b: "needed under CI=true: no nginx" });
  assert.deepEqual([status, counts], [1, { passed: 1, failed: 1, skipped: 1 }]);
});

const reports = (counts) => `console.log('counts ${JSON.stringify({ passed: 0, failed: 0, skipped: 0, ...counts })}');`;

/** The runner, in a project of these files whose Biome and tsc find nothing. */
async function runProject(files) {
  const folder = temporaryFolder({
    "package.json": '{ "type": "module" }',
    "tsconfig.json": "{}",
    "node_modules/.bin/biome": "#!/bin/sh\n",
    "node_modules/.bin/tsc": "#!/bin/sh\n",
    "test/support/run.js": readFileSync(join(ROOT, "test/support/run.js")),
    "test/good.once.test.js": reports({ passed: 2 }),
    ...files,
  });
  const { status, stdout } = await run(process.execPath, [join(folder, "test/support/run.js")], { env: environment() });
  return { status, stdout, closing: stdout.trimEnd().split("\n").at(-1) };
}

test("the runner adds up both binaries, and repeats each skip", async () => {
  const skipping = `console.log("skipped x: not on " + process.env.TEST_BINARY); ${reports({ passed: 1, skipped: 1 })}`;
  const { status, stdout, closing } = await runProject({ "test/both.test.js": skipping });
  assert.deepEqual([status, closing], [0, "4 passed, 0 failed"]);
  for (const line of [/skipped x: not on default/, /skipped x: not on stock/, /^2 skipped/m])
    assert.match(stdout, line);
});

for (const [fault, files] of Object.entries({
  "a failed test": { "test/bad.once.test.js": reports({ failed: 1 }) },
  "a file that never calls test.run()": { "test/bad.once.test.js": "" },
  "a file without tests": { "test/bad.once.test.js": reports({}) },
  "Biome's complaint": { "node_modules/.bin/biome": "#!/bin/sh\nexit 1\n" },
  "a type error": { "node_modules/.bin/tsc": "#!/bin/sh\nexit 1\n" },
})) {
  test(`the run fails on ${fault}`, async () => {
    const { status, closing } = await runProject(files);
    assert.deepEqual([status, closing], [1, "2 passed, 1 failed"]);
  });
}

test("the run fails on a file that crashes after its tests have passed", async () => {
  const { status, closing } = await runProject({ "test/bad.once.test.js": `${reports({ passed: 1 })} throw 1;` });
  assert.deepEqual([status, closing], [1, "3 passed, 1 failed"]);
});

test.run();
