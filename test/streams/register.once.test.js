// libssl-wasm/register changes the whole process, so each story runs in one of its own.
import assert from "node:assert/strict";
import { test } from "../support/harness.js";
import { clientLeaf, identity, root, serverLeaf } from "../support/tls.js";
import { ROOT, run, temporaryFolder } from "../support/workspace.js";

const CERTIFICATES = JSON.stringify({ ca: root.pem, server: identity(serverLeaf), client: identity(clientLeaf) });
const node = (...args) => run(process.execPath, args, { cwd: ROOT, env: { ...process.env, CERTIFICATES } });

for (const [story, flag, name] of [
  ["modules", "--import", "under --import, node:tls is this library, for import and require"],
  ["modules", "--require", "under --require, node:tls is this library, for import and require"],
  ["https", "--require", "node:https calls the verify callback in both roles"],
  ["http2", "--import", "node:http2 calls the verify callback in both roles, and its sessions show the TLS socket"],
  ["fetch", "--import", "the global fetch obeys the default roots and DEFAULT_VERIFY"],
  [
    "agents",
    "--import",
    "an agent shares a connection only between requests with the same verify and postHandshakeAuth",
  ],
  ["trust", "--import", "an agent shares no connection between requests that trust differently"],
  ["changedDefault", "--import", "a connection that was in use when DEFAULT_VERIFY changed serves no later request"],
]) {
  test(name, async () => {
    const { stdout, stderr } = await node(flag, "libssl-wasm/register", "test/streams/register-app.js", story);
    assert.equal(stdout + stderr, "done\n");
  });
}

test("--require in NODE_OPTIONS reaches a worker that has its own flags and no file", async () => {
  const inWorker = `console.log("DEFAULT_VERIFY" in require("tls"))`;
  const program = `new (require("worker_threads").Worker)(${JSON.stringify(inWorker)}, { eval: true, execArgv: [] })`;
  const env = { ...process.env, NODE_OPTIONS: "--require libssl-wasm/register", FORCE_COLOR: "0" };
  assert.equal((await run(process.execPath, ["-e", program], { cwd: ROOT, env })).stdout, "true\n");
});

test("there is a warning exactly when a worker is left on native TLS", async () => {
  const inWorker = `import("node:tls").then((tls) => console.log("DEFAULT_VERIFY" in tls.default))`;
  const cwd = temporaryFolder({
    "worker.cjs": inWorker,
    "main.mjs": `import { Worker } from "node:worker_threads";
      const options = JSON.parse(process.argv[2]);
      new Worker(options.eval ? ${JSON.stringify(inWorker)} : new URL("worker.cjs", import.meta.url), options);`,
  });
  const seen = new Set();
  for (const flag of ["--import", "--require"]) {
    for (const options of [{}, { execArgv: [] }, { eval: true }]) {
      const args = [flag, "libssl-wasm/register", `${cwd}/main.mjs`, JSON.stringify(options)];
      const { stdout, stderr } = await node(...args);
      assert.equal(/ERR_NATIVE_TLS/.test(stderr), /false/.test(stdout), `${args}: ${stdout}${stderr}`);
      seen.add(/true|false/.exec(stdout)[0]);
    }
  }
  assert.equal(seen.size, 2);
});

test("a native function that was taken before the registration throws", async () => {
  const program = `const { connect } = require("tls");
    import("libssl-wasm/register").then(() => connect({ socket: new (require("stream").PassThrough)() }))`;
  const { status, stderr } = await node("-e", program);
  assert.equal(status, 1);
  assert.match(stderr, /this connection would run on native TLS/);
});

test.run();
