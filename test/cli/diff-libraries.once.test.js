// `diff` with go, java, gnutls and mbedtls, where they aren't installed. test/conformance/libraries.js runs them.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { libraryEngine } from "libssl-wasm/testing";
import { test, unavailable } from "../support/harness.js";
import { ROOT, run, start, temporaryFolder } from "../support/workspace.js";
import { startBin } from "./support.js";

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

/** Stands in for a compiler. It stalls, or else makes an engine that stalls at its first scenario. */
const COMPILER = `#!/bin/sh
touch "$TMPDIR/compiler.tmp"
echo compiled >>"$LOG"
[ -z "$STALL" ] || exec sleep 100
cat >"$2" <<'END'
#!/bin/sh
echo '{"protocol":1,"name":"stub","reports":["verdict"]}'
read -r line && echo running >>"$LOG" && read -r line
END
chmod +x "$2"`;

test("a signal leaves no file behind, while an engine is compiled or while it runs", async () => {
  const CC = join(temporaryFolder({ cc: COMPILER }), "cc");
  for (const [signal, STALL] of [
    ["SIGINT", "1"],
    ["SIGINT", ""],
    ["SIGTERM", ""],
  ]) {
    const env = { CC, STALL, TMPDIR: temporaryFolder(), LOG: join(temporaryFolder({ log: "" }), "log") };
    const { signalAll } = startBin("diff wasm gnutls -jobs 2 -vary keys", { env, cwd: temporaryFolder() });
    const log = () => readFileSync(env.LOG, "utf8");
    while (!log().includes(STALL ? "compiled" : "running")) await sleep(50);
    const ended = await signalAll(signal);
    assert.deepEqual([ended.signal, ended.stderr, readdirSync(env.TMPDIR)], [signal, "", []]);
    assert.equal(log().match(/compiled/g).length, 1);
  }
});

test("a temporary folder that can't be made is no bug", () => {
  const env = { ...process.env, TMPDIR: join(temporaryFolder(), "missing") };
  const words = [join(ROOT, "dist/src/cli/main.js"), "diff", "wasm", "gnutls"];
  const { status, stderr } = spawnSync(process.execPath, words, { env, encoding: "utf8" });
  assert.equal(status, 3);
  assert.match(stderr, /gnutls needs a temporary folder: .*missing/);
});

/** A library that hangs as soon as it is used. */
const HANGING = `#include "driver.h"
#include <unistd.h>
const char *library_name(void) { return "stub"; }
void configure(side *self) { fprintf(stderr, "pid %d\\n", getpid()); sleep(100); }
void make_connection(side *self, bool resume) {}
void advance(side *self) {}
size_t send_some(side *self, const char *bytes, size_t length) { return 0; }
void send_close_notify(side *self) {}`;

test("a library that hangs ends with its engine", async () => {
  if (process.platform !== "linux") unavailable("only Linux tells a process that its parent has ended");
  const [cwd, sources] = [temporaryFolder({ "stub.c": HANGING }), join(ROOT, "dist/engines")];
  const files = ["stub.c", join(sources, "driver.c"), join(sources, "json.c")];
  const built = spawnSync("cc", ["-I", sources, "-o", "engine", ...files], { cwd, encoding: "utf8" });
  if (built.error) unavailable("there is no C compiler");
  assert.equal(built.status, 0, built.stderr);
  const { printed } = start("sh", ["-c", "echo {} | ./engine; sleep 100"], { cwd });
  const stat = `/proc/${(await printed(/pid (\d+)\n/))[1]}/stat`;
  process.kill(Number(readFileSync(stat, "utf8").split(" ")[3]), "SIGKILL");
  await sleep(500);
  // A container may have nobody to reap it.
  assert.ok(!existsSync(stat) || /\) [ZX] /.test(readFileSync(stat, "utf8")));
});

test.run();
