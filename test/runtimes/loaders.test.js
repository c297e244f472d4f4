// The packed tarball under CommonJS, Jest, TypeScript's CommonJS output and the bundlers of servers.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "../support/harness.js";
import { npmTool, WITH_TOOLS } from "../support/tools.js";
import { ROOT, run, temporaryFolder, writeFiles } from "../support/workspace.js";
import { appWithTools, once, quietEnv, succeed, userEnv } from "./packed.js";

const EXPECTED = [
  "1 CN=Root",
  "0 CN=alice",
  "over streams",
  "1 CN=Root",
  "0 CN=localhost",
  "tls: hello, alice",
  "fetch: hello, alice",
];
const TSC = join(ROOT, "node_modules/.bin/tsc");
const STRICT = ["--strict", "--target", "es2022", "--lib", "es2022", "--types", "node"];
const NODE_TYPES = ["--typeRoots", join(ROOT, "node_modules/@types")];

/** Node before 20.19 and 22.12 behaves like this. */
const NO_REQUIRE_ESM = "--no-experimental-require-module";

/** app/loaders/, with its job as CommonJS in required/ and as ES modules in imported/. */
const project = once(async () => {
  const cwd = join(await appWithTools(), "loaders");
  const common = ["main.ts", "--ignoreConfig", ...STRICT, ...NODE_TYPES];
  await succeed(TSC, [...common, "--module", "node16", "--outDir", "required"], { cwd });
  await succeed(TSC, [...common, "--module", "es2022", "--noCheck", "--outDir", "imported"], { cwd });
  writeFiles(cwd, { "imported/package.json": '{ "type": "module" }' });
  return cwd;
});

/** Returns all that was printed, since a warning would be a fault too. */
async function printedBy([tool, ...flags], args, cwd) {
  const { stdout, stderr } = await run(await npmTool(tool), [...flags, ...args], { cwd, env: quietEnv() });
  return stdout + stderr;
}

const assertJob = async (runtime, file, cwd) =>
  assert.equal(await printedBy(runtime, [file], cwd), `${JSON.stringify(EXPECTED)}\n`);

const NODES = {
  "Node 20": ["node-20"],
  "a Node that can't require ES modules": ["node-20", NO_REQUIRE_ESM],
  "the newest LTS of Node": ["node-lts"],
};
const RUNTIMES = {
  ...NODES,
  Bun: ["bun", "--no-install"],
  Deno: ["deno", "run", "--allow-read", "--allow-env"],
};

const { exports: ENTRY_POINTS } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const WITH_OBJECTS = Object.keys(ENTRY_POINTS).filter((entry) => !/\.(wasm|json)$|register/.test(entry));

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  test(
    `in ${name}, import and require give the same classes and functions`,
    async () => {
      const printed = await printedBy(runtime, ["both-ways.js", ...WITH_OBJECTS], await project());
      assert.equal(printed, `${JSON.stringify(Object.fromEntries(WITH_OBJECTS.map((entry) => [entry, []])))}\n`);
    },
    WITH_TOOLS,
  );
}

for (const [name, runtime] of Object.entries(NODES)) {
  test(
    `${name} runs what TypeScript has compiled to CommonJS`,
    async () => assertJob(runtime, "required/main.js", await project()),
    WITH_TOOLS,
  );

  test(
    `${name} takes libssl-wasm/register from --require and from --import`,
    async () => {
      for (const flag of ["--require", "--import"])
        assert.equal(await printedBy(runtime, [flag, "libssl-wasm/register", "registered.js"], await project()), "1\n");
    },
    WITH_TOOLS,
  );
}

test(
  "a Node that can't require ES modules runs the job as one",
  async () => assertJob(["node-20", NO_REQUIRE_ESM], "imported/main.js", await project()),
  WITH_TOOLS,
);

test(
  "TypeScript 5 compiles a strict project with module: commonjs, which doesn't read the exports map",
  async () => {
    const args = ["main.ts", ...STRICT, ...NODE_TYPES, "--module", "commonjs", "--outDir", "classic"];
    await succeed(process.execPath, [await npmTool("typescript-5"), ...args], { cwd: await project() });
    await assertJob(["node-20"], "classic/main.js", await project());
  },
  WITH_TOOLS,
);

for (const [name, flags] of Object.entries({ "its defaults": [], jsdom: ["--env=jsdom"] })) {
  test(
    `Jest with ${name} runs the job, and libssl-wasm/register`,
    async () => {
      const args = [await npmTool("jest"), ...flags, "--json", "--runInBand", "--no-watchman"];
      const env = { ...userEnv, TMPDIR: temporaryFolder(), EXPECTED: JSON.stringify(EXPECTED) };
      assert.equal(JSON.parse(await succeed(process.execPath, args, { cwd: await project(), env })).numPassedTests, 3);
    },
    WITH_TOOLS,
  );
}

/** The bundler, the program, the bundle's name, and the bundler's options. */
const BUNDLES = {
  "Rollup with its default conditions": ["rollup", "imported", "server.mjs"],
  "Rollup as CommonJS": ["rollup", "required", "server.cjs", { exportConditions: ["node"] }],
  "esbuild as CommonJS": ["esbuild", "imported", "server.cjs"],
  "esbuild from CommonJS": ["esbuild", "required", "server.cjs", { minify: true }],
  "esbuild as an ES module": ["esbuild", "imported", "server.mjs"],
  webpack: ["webpack", "imported", "server.cjs"],
};

for (const [name, [bundler, program, file, options = {}]] of Object.entries(BUNDLES)) {
  test(
    `a server bundled by ${name} runs as one file`,
    async () => {
      const folder = temporaryFolder();
      const args = ["bundle.mjs", bundler, `${program}/main.js`, join(folder, file), JSON.stringify(options)];
      assert.equal(await printedBy(["node-20"], args, await project()), "");
      for (const other of readdirSync(folder)) if (other !== file) rmSync(join(folder, other));
      await assertJob(["node-20"], file, folder);
    },
    WITH_TOOLS,
  );
}

test.run();
