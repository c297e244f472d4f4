// Popular clients, unchanged, on the packed tarball, against real servers. The same programs on node:tls say what is right.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { appWithTools, buildWithEsbuild, once, quietEnv, succeed } from "../runtimes/packed.js";
import { startWorker } from "../runtimes/workerd.js";
import { test } from "../support/harness.js";
import { clientLeaf, identity, pki, root } from "../support/tls.js";
import { npmTool, WITH_TOOLS } from "../support/tools.js";
import { startGrpc, startHttps, startMariaDb, startPostgres, startRedis } from "./clients/servers.js";

const otherCa = pki.root("Other Root").pem;
const settingsFor = (port) => ({ host: "localhost", port, ca: root.pem, otherCa, ...identity(clientLeaf) });

const project = once(async () => {
  const app = await appWithTools();
  cpSync(new URL("clients/app", import.meta.url), join(app, "clients"), { recursive: true });
  return app;
});

/** What clients/app/attempts.js returns. */
async function resultsOf([tool, ...args], port) {
  const options = { cwd: await project(), env: quietEnv(), timeout: 120_000 };
  return JSON.parse(await succeed(await npmTool(tool), [...args, JSON.stringify(settingsFor(port))], options));
}

const onNativeTls = (client, port, node = "node-20") => resultsOf([node, "clients/main.js", client], port);

const CHAIN = [
  [2, "Test Root", true],
  [1, "Test Intermediate", true],
  [0, "localhost", true],
];

function assertResults(results, native, answer) {
  assert.deepEqual(native.good, { answer, calls: [] });
  assert.deepEqual(results.good, { answer, calls: CHAIN });

  assert.match(native.wrongCa.error.message, /unable to get local issuer certificate/);
  assert.equal(results.wrongCa.error?.code, native.wrongCa.error.code);
  assert.match(results.wrongCa.error.message, /unable to get local issuer certificate/);
  assert.deepEqual(results.wrongCa.calls, [[1, "Test Intermediate", false]]);
  assert.equal(results.wrongCaWithoutVerify.error?.code, native.wrongCa.error.code);

  assert.deepEqual([results.vetoed.answer, results.vetoed.calls], [undefined, CHAIN], "the callback's refusal counts");
  assert.deepEqual(
    [results.anonymous.answer, results.anonymous.calls],
    [undefined, CHAIN],
    "the server wants a certificate",
  );
}

/** For each file in clients/app/: its server, and the server's answer. */
const CLIENTS = {
  pg: [startPostgres, "/CN=client"],
  postgres: [startPostgres, "/CN=client"],
  mysql2: [startMariaDb, "client@%"],
  ioredis: [startRedis, "PONG"],
  undici: [startHttps, "client"],
  axios: [startHttps, "client"],
  ws: [startHttps, "client"],
  grpc: [startGrpc, "client"],
};

for (const [client, [startServer, answer]] of Object.entries(CLIENTS)) {
  test(
    `under register, ${client} does mutual TLS, obeys the verify callback, and refuses a wrong CA as on node:tls`,
    async () => {
      const port = await startServer();
      for (const node of ["node-20", "node-lts"]) {
        const results = await resultsOf([node, "--import", "libssl-wasm/register", "clients/main.js", client], port);
        assertResults(results, await onNativeTls(client, port, node), answer);
      }
    },
    WITH_TOOLS,
  );
}

const RUNTIMES = {
  Deno: ["deno", "run", "--allow-net=localhost,127.0.0.1", "--allow-env", "--allow-read"],
  Bun: ["bun", "--no-install"],
};

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  test(
    `in ${name}, pg does the same with tls aliased in the bundler, and with tls.connect replaced`,
    async () => {
      const [port] = [await startPostgres(), await project()];
      await buildWithEsbuild("clients/bundle.sh");
      const native = await onNativeTls("pg", port);
      for (const program of ["clients/out/main.cjs", "clients/pg-unbundled.js"])
        assertResults(await resultsOf([...runtime, program], port), native, "/CN=client");
    },
    WITH_TOOLS,
  );
}

test(
  "in workerd, pg does the same with tls aliased in the bundler, in one request after another",
  async () => {
    const [port] = [await startPostgres(), await project()];
    const [ask, native] = [await startWorker({ folder: "clients", tcpPort: port }), await onNativeTls("pg", port)];
    for (let count = 0; count < 2; count++) assertResults(await ask("/", settingsFor(port)), native, "/CN=client");
  },
  WITH_TOOLS,
);

test.run();
