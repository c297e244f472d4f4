// Each runtime's own TCP sockets, from the packed tarball, against node:tls in this process.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:tls";
import { after, test } from "../support/harness.js";
import { clientLeaf, identity, root, serverLeaf } from "../support/tls.js";
import { npmTool, WITH_TOOLS } from "../support/tools.js";
import { installedApp, quietEnv, READ_BINARIES, succeed } from "./packed.js";
import { startWorker } from "./workerd.js";

const CERTIFICATE_REQUIRED = 116;
const EXPECTED = ["ping from client", CERTIFICATE_REQUIRED, "ping from client"];

/** Returns what app/suite/tcp.js needs to visit it. */
async function startServer() {
  const server = createServer({ ...identity(serverLeaf), ca: root.pem, requestCert: true }, (socket) => {
    socket.on("error", () => {});
    socket.once("data", (data) => socket.end(`${data} from ${socket.getPeerCertificate().subject.CN}`));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  after(() => server.close());
  const identities = [identity(clientLeaf), {}, identity(clientLeaf)];
  return { port: server.address().port, trust: root.pem, identities };
}

const DENO = ["deno", "run", READ_BINARIES, "--allow-net=127.0.0.1"];
const COMMANDS = {
  "libssl-wasm/node in Node 20": ["node-20", "server/node-tcp.js"],
  "libssl-wasm/node in the newest LTS of Node": ["node-lts", "server/node-tcp.js"],
  "libssl-wasm/node in Bun": ["bun", "--no-install", "server/node-tcp.js"],
  "libssl-wasm/node in Deno": [...DENO, "server/node-tcp.js"],
  "Deno.connect": [...DENO, "server/deno-tcp.js"],
};

for (const [name, [tool, ...args]] of Object.entries(COMMANDS)) {
  test(
    `${name} does mutual TLS, and reads a refusal`,
    async () => {
      const options = { cwd: await installedApp(), env: quietEnv() };
      const printed = await succeed(await npmTool(tool), [...args, JSON.stringify(await startServer())], options);
      assert.deepEqual(JSON.parse(printed), EXPECTED);
    },
    WITH_TOOLS,
  );
}

// The older date has no FinalizationRegistry.
for (const date of ["2024-01-01", "2026-06-01"]) {
  test(
    `a Worker's connect does too, with one instance for all requests, at compatibility date ${date}`,
    async () => {
      const server = await startServer();
      const ask = await startWorker({ tcpPort: server.port, date });
      const together = await Promise.all([ask("/tcp", server), ask("/tcp", server)]);
      assert.deepEqual([...together, await ask("/tcp", server)], [EXPECTED, EXPECTED, EXPECTED]);
    },
    WITH_TOOLS,
  );
}

test.run();
