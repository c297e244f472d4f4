// Upstream's own test of `openssl verify`, run in place with our command as its `openssl`.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { shellWords } from "../../dist/src/cli/shell.js";
import { BARE_ENV, BIN, cli, nativeVerify, WITH_NATIVE, withoutPlaces } from "../cli/support.js";
import { after, skip, test } from "../support/harness.js";
import { upstreamSource } from "../support/upstream.js";
import { run, temporaryFolder } from "../support/workspace.js";

const source = upstreamSource();
const recipe = join(source, "test/recipes/25-test_verify.t");
const NEED_FIPS = [...readFileSync(recipe, "utf8").matchAll(/"([^"\n]* w\/fips)"/g)].map(([, name]) => name);

/** `script` is the body of the stand-in for `openssl`. The recipe works in `folder`. */
async function runRecipe(script, env) {
  const top = temporaryFolder({
    "apps/openssl": `#!/bin/sh\n${script}\n`,
    "configdata.pm": 'package configdata; our %disabled = (fips => "default"); 1;\n',
  });
  const result = await run("perl", ["-I", join(source, "util/perl"), recipe], {
    cwd: top,
    env: { PATH: process.env.PATH, ...BARE_ENV, ...env, SRCTOP: source, BLDTOP: top, EXE_SHELL: "/bin/sh" },
  });
  assert.equal(result.status, 0, `${result.stdout.match(/^not ok.*/gm)?.join("\n")}\n${result.stderr.slice(-2000)}`);
  const lines = (text) => withoutPlaces(text.replaceAll(top, "")).split("\n");
  return { stdout: lines(result.stdout), stderr: lines(result.stderr), folder: join(top, "test-runs/test_verify") };
}

const runOnNative = async () => runRecipe('shift; exec "$VERIFY" "$@"', { VERIFY: await nativeVerify() });

let transcript;
async function runOnOurs() {
  transcript ??= await runRecipe('exec "$NODE" "$BIN" "$@"', { NODE: process.execPath, BIN });
  return transcript;
}

test(
  "every case of 25-test_verify.t passes, but for those that need the FIPS provider",
  async () => {
    const { stdout } = await runOnOurs();
    const count = (pattern) => stdout.filter((line) => pattern.test(line)).length;
    const planned = Number(stdout.find((line) => line.startsWith("1..")).slice(3));
    assert.ok(planned >= 190);
    assert.equal(count(/^ok \d+/), planned);
    assert.equal(count(/^ok \d+ # skip/), NEED_FIPS.length);
    assert.equal(count(/^ok \d+ # skip .*FIPS is disabled/), NEED_FIPS.length);
  },
  WITH_NATIVE,
);

for (const name of NEED_FIPS) test(`25-test_verify.t: ${name}`, () => skip("the FIPS provider isn't in this build"));

/** Each command's messages, then its line with the exit code. Of a file that can't be opened, the words are our own. */
const byCommand = (lines) =>
  lines
    .join("\n")
    .split(/(?<= => \d+)\n/)
    .map((text) =>
      text.replace(/^(libssl-wasm verify: |Could not open file |Error loading store URI ).*\n/s, "can't be opened\n"),
    );

test(
  "the recipe's output, errors and exit codes are those of native OpenSSL, line for line",
  async () => {
    const [native, ours] = [await runOnNative(), await runOnOurs()];
    assert.deepEqual(ours.stdout, native.stdout);
    assert.deepEqual(byCommand(ours.stderr), byCommand(native.stderr));
  },
  WITH_NATIVE,
);

test(
  "the stock binary gives each of the recipe's commands the exit code that native OpenSSL does",
  async () => {
    const { stderr, folder } = await runOnNative();
    const before = process.cwd();
    process.chdir(folder);
    after(() => process.chdir(before));
    const commands = stderr.flatMap((line) => [...line.matchAll(/\/openssl (verify .*?)(?: 2> \S+)? => (\d+)$/g)]);
    assert.ok(commands.length >= 190);
    for (const [, command, status] of commands) {
      const result = await cli(shellWords(command), { wasm: "openssl-stock.wasm" });
      assert.equal(result.status, Number(status), command);
    }
  },
  WITH_NATIVE,
);

test.run();
