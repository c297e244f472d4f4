// `diff` with go, java, gnutls and mbedtls, where they aren't installed. test/conformance/libraries.js runs them.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { libraryEngine } from "libssl-wasm/testing";
import { test } from "../support/harness.js";
import { ROOT, run, temporaryFolder } from "../support/workspace.js";

async function failure(engine, variables) {
  const env = { ...process.env, TMPDIR: temporaryFolder(), ...variables };
  const words = [join(ROOT, "dist/src/cli/main.js"), "diff", "wasm", engine, "-count", "1"];
  const { status, stderr } = await run(process.execPath, words, { env, cwd: temporaryFolder() });
  assert.deepEqual([status, readdirSync(env.TMPDIR)], [3, []], stderr);
  return stderr;
}

test("an engine whose tools are missing says what to install, and leaves no file behind", async () => {
  assert.match(await failure("go", { PATH: "/missing" }), /go needs Go .*golang-go.*, but go was not found/);
  assert.match(await failure("java:/missing"), /java needs a JDK.*, but \/missing\/bin\/javac was not found/);
  const folder = temporaryFolder({ cc: '#!/bin/sh\necho "gnutls.c:5: fatal error: no gnutls.h" >&2; exit 1' });
  assert.match(await failure("gnutls", { CC: join(folder, "cc") }), /libgnutls28-dev.*fatal error: no gnutls.h/);
});

test("a folder without the library is refused, though the system may have it", async () => {
  await assert.rejects(libraryEngine("gnutls", { prefix: temporaryFolder() }), /has no include\/gnutls/);
  await assert.rejects(libraryEngine("wolfssl"), /library.*gnutls/);
  const { status, stderr } = spawnSync(join(ROOT, "build.sh"), ["native", "installed", temporaryFolder()]);
  assert.equal(status, 1);
  assert.match(String(stderr), /has no OpenSSL/);
});

test.run();
