import assert from "node:assert/strict";
import { init, own, test } from "../support/harness.js";
import { BOTH_DONE, connect, root, send, serverLeaf } from "../support/tls.js";
import { ROOT, run } from "../support/workspace.js";
import { largeCrl } from "./der.js";
import { ORDINARY, REFUSED } from "./oversized.js";

const MiB = 1 << 20;

/** The cap is on CPU time, which a loaded machine doesn't stretch. */
async function capped(name, seconds, bytes) {
  const command = [process.execPath, "--max-old-space-size=128", `${ROOT}/test/inputs/oversized.js`, name];
  const { status, signal, stdout, stderr } = await run("sh", [
    "-c",
    `ulimit -t ${seconds} && exec "$@"`,
    "sh",
    ...command,
  ]);
  assert.equal(status, 0, `${signal} ${stderr}`);
  const { outcome, peakBytes } = JSON.parse(stdout);
  assert.ok(peakBytes < bytes, `it took ${peakBytes} bytes`);
  return outcome;
}

for (const [name, [, pattern]] of Object.entries(REFUSED)) {
  test(`${name}: refused within caps on time and memory`, async () => {
    const outcome = await capped(name, 15, 400 * MiB);
    assert.match(outcome, /^InputError: /);
    assert.match(outcome, pattern);
  });
}

for (const [name, [, error]] of Object.entries(ORDINARY))
  test(
    `${name}: read within caps on time and memory`,
    async () => assert.equal(await capped(name, 60, 800 * MiB), error),
    { timeout: 600_000 },
  );

test("past maxMemory a good file is not blamed, and the instance goes on", async () => {
  const instance = await init({ maxMemory: 8 * MiB });
  const { outcome, client, server } = await connect({ instance });
  assert.deepEqual(outcome, BOTH_DONE);
  // The first doesn't fit at all, and the second runs out while it is parsed.
  for (const crls of [largeCrl(root, 300_000), largeCrl(root, 50_000)]) {
    const refusal = { name: "OpenSSLError", code: "ERR_OUT_OF_MEMORY", message: /raise maxMemory/ };
    assert.throws(() => instance.createContext({ role: "client", trust: root.pem, crls }), refusal);
    assert.throws(() => instance.verifyChain({ cert: serverLeaf.cert, trust: root.pem, crls }), refusal);
  }
  assert.ok(instance.memoryUsage().linearBytes <= 8 * MiB);
  assert.equal(send(client, server, "still here"), "still here");
  assert.deepEqual((await connect({ instance })).outcome, BOTH_DONE);
});

test("connections are refused at maxMemory, and fit again once some are freed", async () => {
  const instance = await init({ maxMemory: 4 * MiB });
  const context = own(instance.createContext({ role: "client", trust: root.pem }));
  const open = [];
  assert.throws(
    () => {
      while (open.length < 10_000) open.push(context.createConnection({ host: "localhost" }));
    },
    { code: "ERR_OUT_OF_MEMORY" },
  );
  assert.ok(open.length > 10);
  for (const connection of open) connection.free();
  assert.deepEqual((await connect({ instance, client: context })).outcome, BOTH_DONE);
});

test("a maxMemory too small to start in is refused", async () => {
  await assert.rejects(init({ maxMemory: 100_000 }), { code: "ERR_OUT_OF_MEMORY" });
});

test("by default a connection takes no more than 256 MiB of unread bytes", async () => {
  const { client, server } = await connect();
  assert.throws(() => server.receive(new Uint8Array(256 * MiB + 1)), {
    code: "ERR_TOO_MUCH_UNREAD",
    message: /268435456/,
  });
  assert.equal(send(client, server, "still here"), "still here");
});

test.run();
