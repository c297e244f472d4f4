// A seed repeats every byte; nothing else does.
import { createHash } from "node:crypto";
import { connectPair } from "libssl-wasm";
import { resolveScenario, runScenario } from "libssl-wasm/testing";
import * as assert from "uvu/assert";
import { binary, init, own, test } from "../support/harness.js";
import { run } from "../support/workspace.js";
import { binaryEngine, inCheckout, mutual, rejection, usual } from "./support.js";

const HOST = { host: "localhost" };
const now = () => Date.UTC(2025, 0, 1);

function randomHex({ sys }, length = 32) {
  const bytes = new Uint8Array(length);
  assert.is(sys.RAND_bytes(bytes), 1);
  return Buffer.from(bytes).toString("hex");
}

function clientHello(openssl, options) {
  const connection = own(own(openssl.createContext({ role: "client", trust: [], ...options })).createConnection(HOST));
  connection.handshake();
  return Buffer.from(connection.takeOutgoing()).toString("hex");
}

async function inNewProcess(body, env) {
  const source = `import init from "libssl-wasm"; import * as testing from "libssl-wasm/testing";
    const wasm = "dist/${binary}"; ${body}`;
  const options = { cwd: inCheckout(""), env: { ...process.env, ...env } };
  const { stdout, stderr, status } = await run(process.execPath, ["--input-type=module", "-e", source], options);
  assert.is(status, 0, stderr);
  return stdout.trim();
}

test("a scenario gives the same trace again, after other scenarios, and in another process and time zone", async () => {
  const scenario = mutual({ seed: "again", steps: ["handshake", "send", "resume", "close"] });
  const engine = await binaryEngine(binary);
  const first = await runScenario(scenario, engine);
  assert.is(first.steps.length, 4);
  await runScenario(usual({ client: { maxVersion: "TLSv1.2", trust: [] } }), engine);
  assert.equal(await runScenario(scenario, engine), first);
  const body = `console.log(JSON.stringify(await testing.runScenario(${JSON.stringify(scenario)}, await testing.wasmEngine({ wasm }))))`;
  assert.equal(JSON.parse(await inNewProcess(body, { TZ: "Pacific/Chatham" })).steps, first.steps);
});

test("an engine writes what a new instance with that insecureSeed and now writes", async () => {
  const scenario = usual({ seed: "plain" });
  const { client, server } = await resolveScenario(scenario);
  const openssl = await init({ insecureSeed: "plain", now });
  const contexts = [
    own(openssl.createContext({ role: "client", trust: client.trust })),
    own(openssl.createContext({ role: "server", cert: server.chain, key: server.key })),
  ];
  const connections = [own(contexts[0].createConnection(HOST)), own(contexts[1].createConnection())];
  const flights = connections.map((connection, index) => {
    connection.handshake();
    const bytes = connection.takeOutgoing();
    connections[1 - index].receive(bytes);
    return Buffer.from(bytes).toString("hex");
  });
  assert.is((await connectPair(...connections)).client.status, "done");
  const { wire } = (await runScenario(scenario, await binaryEngine(binary))).steps[0];
  assert.ok(
    wire
      .map(({ hex }) => hex)
      .join("")
      .startsWith(flights.join("")),
  );
});

test("the seeded stream is the documented one, and each request starts a new block", async () => {
  const sha256 = (bytes) => createHash("sha256").update(bytes).digest();
  const block = (n) => sha256(Buffer.concat([sha256("né"), Buffer.of(0, 0, 0, 0, 0, 0, 0, n)])).toString("hex");
  for (const insecureSeed of ["né", new TextEncoder().encode("né")]) {
    const openssl = await init({ insecureSeed });
    assert.is(randomHex(openssl, 40), block(0) + block(1).slice(0, 16));
    assert.is(randomHex(openssl), block(2));
  }
});

test("another seed gives other bytes", async () => {
  const hello = async (insecureSeed) => clientHello(await init({ insecureSeed, now }));
  const hellos = await Promise.all(["a", "a", "b", ""].map(hello));
  assert.is(hellos[0], hellos[1]);
  assert.is(new Set(hellos).size, 3);
});

test("without a seed nothing repeats, even on a stopped clock and beside seeded instances", async () => {
  const hellos = [];
  for (const options of [{ now }, { now }, { now, insecureSeed: undefined }, { now, insecureSeed: undefined }]) {
    clientHello(await init({ insecureSeed: "beside", now }));
    await runScenario(usual());
    const openssl = await init(options);
    hellos.push(clientHello(openssl), clientHello(openssl));
  }
  // After the headers and the version: the random, and at the end the key share.
  for (const part of [(hex) => hex.slice(22, 86), (hex) => hex.slice(-128)])
    assert.is(new Set(hellos.map(part)).size, hellos.length);
});

test("no environment variable, configuration file or global switches the seed on", async () => {
  const names = ["insecureSeed", "INSECURE_SEED", "LIBSSL_WASM_SEED", "OPENSSL_TEST_RAND_SEED", "RANDFILE", "SEED"];
  const env = { ...Object.fromEntries(names.map((name) => [name, "1"])), NODE_ENV: "test", CI: "true" };
  const body = `globalThis.insecureSeed = "1"; process.env.OPENSSL_CONF = "/etc/ssl/openssl.cnf";
    const files = { "/etc/ssl/openssl.cnf": "openssl_conf = a\\n[a]\\nrandom = b\\n[b]\\nrandom = TEST-RAND\\n" };
    const bytes = new Uint8Array(32);
    console.log((await init({ wasm, files, now: () => 0 })).sys.RAND_bytes(bytes), bytes.join());`;
  const [first, second] = await Promise.all([inNewProcess(body, env), inNewProcess(body, env)]);
  assert.match(first, /^1 /);
  assert.is.not(first, second);
});

test("an insecureSeed on Object.prototype doesn't switch the seed on", async () => {
  const body = `Object.prototype.insecureSeed = "1";
    const bytes = new Uint8Array(32);
    console.log((await init({ wasm })).sys.RAND_bytes(bytes), bytes.join());`;
  const [first, second] = await Promise.all([inNewProcess(body), inNewProcess(body)]);
  assert.match(first, /^1 /);
  assert.is.not(first, second);
});

test("sys has no way to replace the generator, and the other options refuse a seed", async () => {
  const openssl = await init();
  assert.equal(
    Object.keys(openssl.sys).filter((name) => /insecure|^RAND_(set|seed|add)|^EVP_RAND/i.test(name)),
    [],
  );
  assert.is((await rejection(() => init({ seed: "a" }))).option, "seed");
  assert.is((await rejection(() => clientHello(openssl, { insecureSeed: "a" }))).option, "insecureSeed");
  for (const insecureSeed of [true, 0, null])
    assert.is((await rejection(() => init({ insecureSeed }))).option, "insecureSeed");
});

test.run();
