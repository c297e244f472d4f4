import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import { connectPair } from "libssl-wasm";
import { after, init, openssl, test } from "../support/harness.js";
import { mixedHandshake } from "../support/mixed.js";
import {
  BOTH_DONE,
  clientContext,
  connect,
  identity,
  pair,
  root,
  send,
  serverContext,
  serverLeaf,
} from "../support/tls.js";

/** Every getter and method of an object's class, as a function that uses it. */
const usesOf = (object) =>
  Object.entries(Object.getOwnPropertyDescriptors(Object.getPrototypeOf(object)))
    .filter(([name]) => name !== "constructor" && name !== "free")
    .map(([name, { get }]) => [name, get ? () => object[name] : () => object[name]()]);

test("free() twice is harmless, and any other use after it throws", async () => {
  for (const object of [clientContext(), (await connect()).client]) {
    object.free();
    object.free();
    for (const [name, use] of usesOf(object)) assert.throws(use, { code: "ERR_FREED" }, name);
  }
});

test("contexts and connections are disposable, for `using`", () => {
  for (const object of [clientContext(), pair().client]) {
    object[Symbol.dispose]();
    assert.throws(() => object.verifyMode, { code: "ERR_FREED" });
  }
});

test("a context lives until its last connection is gone", async () => {
  const instance = await init();
  const contexts = { client: clientContext({}, instance), server: serverContext({}, instance) };
  const { client, server } = pair(contexts);
  for (const context of Object.values(contexts)) context.free();
  assert.deepEqual(
    [await connectPair(client, server), send(client, server, "hi"), instance.memoryUsage().liveHandles],
    [BOTH_DONE, "hi", 4],
  );
  client.free();
  assert.equal(instance.memoryUsage().liveHandles, 2);
});

test("connections share their context's trust store", async () => {
  const { roots } = await import("libssl-wasm/roots");
  const instance = await init();
  const costOfConnection = async (trust) => {
    const contexts = { client: clientContext({ trust }, instance), server: serverContext({}, instance) };
    const before = instance.memoryUsage().allocatedBytes;
    await connect(contexts);
    return instance.memoryUsage().allocatedBytes - before;
  };
  await costOfConnection(root.pem);
  assert.ok((await costOfConnection([roots, root.pem])) < (await costOfConnection(root.pem)) + 2000);
});

async function collectUntil(done) {
  for (let round = 0; round < 200 && !done(); round++) {
    globalThis.gc();
    await setImmediate();
  }
  assert.ok(done());
}

test("forgotten objects are collected, even when a callback refers to its own connection", async () => {
  const instance = await init();
  await (async () => {
    const callback = (ok) => ok && client.verifyMode > 0;
    const client = instance
      .createContext({ role: "client", trust: root.pem, verify: { callback, approve: async () => !!client } })
      .createConnection({ host: "localhost" });
    const chosen = instance.createContext({ role: "server", ...identity(serverLeaf) });
    const server = instance.createContext({ role: "server", selectContext: () => server && chosen }).createConnection();
    assert.deepEqual(await connectPair(client, server), BOTH_DONE);
    assert.ok(instance.memoryUsage().liveHandles >= 4);
  })();
  await collectUntil(() => instance.memoryUsage().liveHandles === 0);
});

test("a connection in the middle of a handshake keeps its callback when its context is collected", async () => {
  let [calls, collected] = [0, false];
  const registry = new FinalizationRegistry(() => (collected = true));
  const { client, server } = ((context) => {
    registry.register(context);
    return pair({ client: context });
  })(openssl.createContext({ role: "client", trust: root.pem, verify: { callback: (ok) => ++calls > 0 && ok } }));
  client.handshake();
  await collectUntil(() => collected && !!registry);
  assert.deepEqual([await connectPair(client, server), calls], [BOTH_DONE, 3]);
  await setImmediate();
});

test("after good, refused and throwing handshakes, bytes and handles are back where they began", async () => {
  const instance = await init();
  const handshake = mixedHandshake(instance);
  after(handshake.free);
  const usage = async (count) => {
    for (let index = 0; index < count; index++) await handshake(index);
    const { allocatedBytes, liveHandles } = instance.memoryUsage();
    return { allocatedBytes, liveHandles };
  };
  // OpenSSL fills its caches of algorithms during the first round.
  const warm = await usage(handshake.kinds * 2);
  assert.deepEqual(await usage(handshake.kinds * 20), warm);
});

test("without entropy, init refuses to start", async () => {
  crypto.getRandomValues = () => assert.fail("no entropy");
  after(() => delete crypto.getRandomValues);
  await assert.rejects(init(), { code: "ERR_NO_ENTROPY" });
});

test("each instance has its own memory and randomness", async () => {
  const hellos = [await init(), await init()].map((instance) => {
    const { client } = pair({ instance });
    client.handshake();
    assert.equal(instance.memoryUsage().liveHandles, 4);
    return client.takeOutgoing().subarray(11, 43);
  });
  assert.notDeepEqual(...hellos);
});

test("a broken clock fails the handshake", async () => {
  let now = Date.now();
  const { client, server } = pair({ instance: await init({ now: () => now }) });
  now = Number.NaN;
  assert.match(
    String((await connectPair(client, server)).client.error),
    /^TypeError: now\(\) must return milliseconds/,
  );
  now = Date.now();
});

test("after a trap, inside a callback too, the instance refuses every call with one error", async () => {
  const instance = await init();
  const callback = () => {
    assert.throws(() => instance.sys.SSL_get_verify_result(0x7ffffff0), { code: "ERR_TRAPPED" });
    return true;
  };
  const { client, server } = pair({ instance, client: { verify: { callback } } });
  const error = await connectPair(client, server).catch((thrown) => thrown);
  assert.match(error.message, /has crashed .* call init\(\)/);
  const CALLS = [
    () => client.handshake(),
    () => server.authenticated,
    () => instance.memoryUsage(),
    () => instance.createContext({ role: "server" }),
  ];
  for (const call of CALLS) assert.throws(call, (again) => again === error);
  assert.deepEqual((await connect()).outcome, BOTH_DONE);
});

test.run();
