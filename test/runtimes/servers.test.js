// The runtime-neutral suite, from the packed tarball, outside browsers. Each run also replays the same wire bytes.
import assert from "node:assert/strict";
import { test } from "../support/harness.js";
import { npmTool, WITH_TOOLS } from "../support/tools.js";
import { SEED } from "./app/suite/index.js";
import { installedApp, quietEnv, READ_BINARIES, succeed } from "./packed.js";
import { assertReport, BINARIES, replayHere } from "./report.js";
import { files, serve } from "./site.js";
import { startWorker } from "./workerd.js";

const RUNTIMES = {
  "Node 20": { tool: "node-20", args: () => ["--experimental-websocket"] },
  "the newest LTS of Node": { tool: "node-lts", args: () => [] },
  "Deno, allowed only to read the binaries": { tool: "deno", args: () => ["run", READ_BINARIES], sockets: false },
  "Deno, allowed a WebSocket too": { tool: "deno", args: (host) => ["run", READ_BINARIES, `--allow-net=${host}`] },
  Bun: { tool: "bun", args: () => ["--no-install"] },
};

for (const [name, { tool, args, sockets = true }] of Object.entries(RUNTIMES)) {
  test(
    `the suite passes in ${name}`,
    async () => {
      const [program, cwd] = [await npmTool(tool), await installedApp()];
      const { origin } = await serve(files(cwd), { relay: true });
      const command = [...args(new URL(origin).host), "server/main.js", ...(sockets ? [origin] : [])];
      await assertReport(JSON.parse(await succeed(program, command, { cwd, env: quietEnv() })), { sockets });
    },
    WITH_TOOLS,
  );
}

test(
  "the suite passes in workerd, which forbids eval",
  async () => {
    const report = await (await startWorker())("/");
    await assertReport(report);
    assert.equal(report.allowsEval, false);
  },
  WITH_TOOLS,
);

test(
  "workerd's limits are named: no compiling at run time, and no init at the top level",
  async () => {
    const { bytes, url, atTopLevel } = await (await startWorker())("/mistakes");
    assert.match(bytes, /can't load OpenSSL: the wasm option: .*Wasm code generation disallowed/);
    assert.match(url, /can't compile at run time, so import the \.wasm file/);
    assert.match(atTopLevel, /call init\(\) inside a handler/);
  },
  WITH_TOOLS,
);

for (const binary of BINARIES) {
  test(`on ${binary} only the same seed gives the same transcript hashes`, async () => {
    const hashes = [];
    for (const seed of [SEED, `${SEED}.`, undefined, undefined])
      hashes.push(Object.values(await replayHere(binary, seed)));
    assert.equal(new Set(hashes.flat()).size, 4 * 3);
  });
}

test.run();
