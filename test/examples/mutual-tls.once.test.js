// Follows the first guide as a reader would: with the files as the page shows them, in a project of their own.
import assert from "node:assert/strict";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { blocksOf } from "../project/markdown.js";
import { test } from "../support/harness.js";
import { ROOT, run, start, temporaryFolder } from "../support/workspace.js";

const blocks = blocksOf(readFileSync(join(ROOT, "docs/guides/mutual-tls.md"), "utf8"));
const shown = (language) => blocks.find((block) => block.language === language).code;

test("the guide's server greets Alice and refuses Mallory, in the words that the guide shows", async () => {
  const files = blocks.filter(({ file }) => file).map(({ file, code }) => [basename(file), code]);
  const cwd = temporaryFolder({ "package.json": '{ "type": "module" }', ...Object.fromEntries(files) });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/libssl-wasm"));
  assert.equal((await run(process.execPath, ["certificates.js"], { cwd })).stderr, "");

  const server = start(process.execPath, ["server.js"], { cwd, env: { PORT: "0" } });
  const [, PORT] = await server.printed(/listening on port (\d+)\n/);
  let transcript = "";
  for (const name of ["alice", "mallory"]) {
    const { stdout, stderr } = await run(process.execPath, ["client.js", name], { cwd, env: { PORT } });
    transcript += `$ node client.js ${name}\n${stdout}${stderr}`;
  }
  assert.equal(transcript, shown("console"));
  assert.equal((await server.printed(/failed: .*\n/))[0], shown("text"));
});

test.run();
