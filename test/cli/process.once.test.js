// What only a real process shows: the bin itself, pipes and signals.
import assert from "node:assert/strict";
import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { skip, test } from "../support/harness.js";
import { ROOT, run, start, temporaryFolder } from "../support/workspace.js";
import { FILES } from "./chains.js";
import { BIN, startBin, workIn } from "./support.js";

const shell = (script, env) => run("bash", ["-c", script], { env: { ...process.env, BIN, ...env } });

test("the package's bin runs by itself, and reads a pipe and a process substitution", async () => {
  workIn(FILES);
  const { bin } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  assert.equal(join(ROOT, bin["libssl-wasm"]), BIN);
  const result = await shell('cat leaf.pem | "$BIN" verify -trusted <(cat ca.pem)');
  assert.deepEqual(result, { status: 0, signal: null, stdout: "stdin: OK\n", stderr: "" });
});

test("a reader that has gone ends the command in silence, as SIGPIPE would", async () => {
  workIn(FILES);
  const { child, ended } = startBin("verify -explain -trusted ca.pem leaf.pem leaf.pem");
  child.stdout.destroy();
  const { status, stderr } = await ended;
  assert.deepEqual([status, stderr], [141, ""]);
});

test("a full disk is an error of one line", async () => {
  if (!existsSync("/dev/full")) skip("this system has no /dev/full");
  workIn(FILES);
  const { status, stderr } = await shell('"$BIN" verify -trusted ca.pem leaf.pem >/dev/full');
  assert.equal(status, 3);
  assert.match(stderr, /^libssl-wasm: can't write the output: .*no space.*\n$/);
});

test("a slow reader gets all of a long report", async () => {
  workIn(FILES);
  const { stdout } = await shell(`"$BIN" verify -json -trusted ca.pem ${"leaf.pem ".repeat(60)} | { sleep 1; cat; }`);
  assert.ok(stdout.length > 65_536);
  assert.equal(JSON.parse(stdout).results.length, 60);
});

test("the command that serve prints works when pasted into a shell, and Ctrl-C takes the keys away", async () => {
  const [programs, scratch] = [temporaryFolder(), temporaryFolder({ "it's $here/.keep": "" })];
  symlinkSync(BIN, join(programs, "libssl-wasm"));
  const env = { PATH: `${programs}:${process.env.PATH}`, TMPDIR: join(scratch, "it's $here") };
  const server = start("libssl-wasm", ["serve", "0"], { env });
  const [command] = await server.printed(/libssl-wasm connect .*(?=\n)/);
  const [, folder] = await server.printed(/ in (.*), until it stops/);
  const data = "seq 200000";
  const echoed = await shell(`set -o pipefail; ${data} | ${command} -quiet | cmp - <(${data})`, env);
  assert.deepEqual([echoed.status, echoed.stderr], [0, ""]);

  const closed = await shell(`yes | ${command} -quiet | head -1; echo "\${PIPESTATUS[1]}"`, env);
  assert.deepEqual([closed.stdout, closed.stderr], ["y\n141\n", ""]);

  const [interrupted, cutOff] = [0, 1].map(() => start("bash", ["-c", `exec ${command}`], { env, stdio: "pipe" }));
  for (const client of [interrupted, cutOff]) {
    client.child.stdin.write("ready\n");
    await client.printed(/^ready/);
  }
  const { signal, stderr } = await interrupted.signalAll("SIGINT");
  assert.equal(signal, "SIGINT");
  assert.match(stderr, /authenticated as CN=localhost\n$/);

  assert.ok(existsSync(join(folder, "client.key")));
  const stopped = await server.signalAll("SIGINT");
  assert.deepEqual([stopped.status, stopped.stderr, existsSync(folder)], [0, "", false]);
  assert.notEqual((await cutOff.ended).status, 0);
});

test.run();
