// The workflow, the script that it runs, and the runner of the long suites.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "../support/harness.js";
import { condaProgram, WITH_TOOLS } from "../support/tools.js";
import { ROOT, run, temporaryFolder } from "../support/workspace.js";
import { pathWith } from "./checkout.js";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const supportUrl = (name) => new URL(`../support/${name}`, import.meta.url).href;

test(
  "actionlint passes the workflow, and fails it with one key misspelt",
  async () => {
    const workflow = read(".github/workflows/ci.yml");
    assert.match(workflow, /^ +- run: \.ci\/run$/m);
    const cwd = temporaryFolder({ "good.yml": workflow, "bad.yml": workflow.replace("runs-on", "run-on") });
    const actionlint = await condaProgram("actionlint");
    const good = await run(actionlint, ["good.yml"], { cwd });
    assert.equal(good.status, 0, good.stdout + good.stderr);
    assert.match((await run(actionlint, ["bad.yml"], { cwd })).stdout, /unexpected key "run-on"/);
  },
  WITH_TOOLS,
);

for (const [failing, status, commands] of [
  ["nothing", 0, "test\nrun conformance\n"],
  ["test", 1, "test\n"],
  ["run conformance", 1, "test\nrun conformance\n"],
]) {
  test(`.ci/run exits with ${status} when ${failing} fails`, async () => {
    const PATH = pathWith({ fakes: { npm: `echo "$*"; [ "$*" != '${failing}' ]` } });
    const result = await run(join(ROOT, ".ci/run"), [], { env: { PATH } });
    assert.deepEqual([result.status, result.stdout], [status, commands]);
  });
}

for (const [what, env, fakes, outcome] of [
  ["is skipped without micromamba, even under CI", {}, {}, /^skipped lint: put actionlint on PATH, or micromamba/m],
  ["fails under a CI that expects micromamba", { EXPECT_MICROMAMBA: "true" }, {}, /needed under CI=true: put/],
  ["fails under a CI whose micromamba can't deliver", {}, { micromamba: "exit 1" }, /needed under CI=true: can't get/],
]) {
  test(`a test that needs a program from conda-forge ${what}`, async () => {
    const cwd = temporaryFolder({
      "a.mjs": `import { test } from "${supportUrl("harness.js")}";
        import { condaProgram } from "${supportUrl("tools.js")}";
        test("lint", () => condaProgram("actionlint"));
        test.run();`,
    });
    const options = { cwd, env: { PATH: pathWith({ fakes }), XDG_CACHE_HOME: cwd, CI: "true", ...env } };
    assert.match((await run(process.execPath, ["a.mjs"], options)).stdout, outcome);
  });
}

test("the conformance runner adds up its suites, and fails one that crashes, fails or runs nothing", async () => {
  const counts = (passed, failed, skipped) => `console.log('counts ${JSON.stringify({ passed, failed, skipped })}');`;
  const cwd = temporaryFolder({
    "package.json": '{ "type": "module" }',
    "test/support/conformance.js": read("test/support/conformance.js"),
    "test/conformance/good.js": `console.log("skipped a: no reason to"); ${counts(3, 0, 1)}`,
    "test/conformance/failing.js": counts(1, 2, 0),
    "test/conformance/crashing.js": 'throw new Error("no suite here");',
    "test/conformance/late.js": `${counts(1, 0, 0)} process.exitCode = 1;`,
    "test/conformance/empty.js": counts(0, 0, 0),
  });
  const conform = (...words) => run(process.execPath, ["test/support/conformance.js", ...words], { cwd, env: {} });
  const [all, one, none] = [await conform(), await conform("good"), await conform("absent")];
  assert.deepEqual([all.status, one.status, none.status], [1, 0, 1]);
  assert.match(all.stdout, /no suite here.*\n5 passed, 5 failed\n$/s);
  assert.match(one.stdout, /skipped a: no reason to\n.*\n3 passed, 0 failed\n$/);
});

test.run();
