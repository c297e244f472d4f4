// Memory, and how time grows with size. Run `node --expose-gc bench/memory.js` after ./build.sh; it exits with 1 if a target is missed.
import init, { connectPair } from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";
import { mixedHandshake } from "../test/support/mixed.js";

function report(what, figure, met) {
  console.log(`${met ? "ok  " : "MISS"}  ${what}: ${figure}`);
  if (!met) process.exitCode = 1;
}

async function pairMaker(openssl) {
  const root = createPki(openssl).root();
  const { cert, key } = root.intermediate("Intermediate").leaf("localhost");
  const [clients, servers] = ["client", "server"].map((role) =>
    openssl.createContext({ role, cert, key, trust: root.pem, verify: { mode: 1 } }),
  );
  return async () => {
    const [client, server] = [clients.createConnection({ host: "localhost" }), servers.createConnection()];
    await connectPair(client, server);
    if (!client.authenticated || !server.authenticated) throw new Error("the handshake failed");
    return [client, server];
  };
}

async function leaks() {
  const openssl = await init();
  const handshake = mixedHandshake(openssl);
  // OpenSSL fills its caches of algorithms during the first round.
  for (let index = 0; index < handshake.kinds * 2; index++) await handshake(index);
  const before = openssl.memoryUsage();
  for (let index = 0; index < 20_000; index++) await handshake(index);
  const after = openssl.memoryUsage();
  const [bytes, handles] = [after.allocatedBytes - before.allocatedBytes, after.liveHandles - before.liveHandles];
  report(
    "left by 20,000 good, refused and throwing handshakes",
    `${bytes} bytes, ${handles} handles`,
    bytes === 0 && handles === 0,
  );
  handshake.free();
}

function javascriptBytes() {
  for (let round = 0; round < 3; round++) globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

async function idle() {
  const openssl = await init();
  const connect = await pairMaker(openssl);
  const [wasmBefore, javascriptBefore, open] = [openssl.memoryUsage().linearBytes, javascriptBytes(), []];
  while (open.length < 10_000) {
    const [client, server] = await connect();
    for (const [from, to] of [
      [client, server],
      [server, client],
    ]) {
      from.write(new Uint8Array(20_000));
      to.receive(from.takeOutgoing());
      to.read();
    }
    open.push(client, server);
  }
  const [wasm, javascript] = [openssl.memoryUsage().linearBytes - wasmBefore, javascriptBytes() - javascriptBefore].map(
    (total) => total / open.length / 1000,
  );
  const figure = `${(wasm + javascript).toFixed(1)} kB (${wasm.toFixed(1)} in WebAssembly, ${javascript.toFixed(1)} in JavaScript)`;
  report("each of 10,000 idle mutual-TLS connections", figure, wasm + javascript <= 64);
  for (const connection of open) connection.free();
}

/** `transfer` moves `size` bytes and returns how many arrived. Linear means a ratio near 10; quadratic, near 100. */
async function growth(what, usual, transfer) {
  const openssl = await init();
  const [client, server] = await (await pairMaker(openssl))();
  const seconds = (size) => {
    const data = new Uint8Array(size).fill(1);
    const started = process.cpuUsage();
    if (transfer(client, server, data) !== size) throw new Error("data was lost");
    const { user, system } = process.cpuUsage(started);
    return (user + system) / 1e6;
  };
  const best = (size) => Math.min(seconds(size), seconds(size), seconds(size));
  const small = best(usual);
  const before = openssl.memoryUsage().linearBytes;
  const ratio = best(usual * 10) / small;
  const grown = openssl.memoryUsage().linearBytes - before;
  report(
    `${what}, ten times the size`,
    `${ratio.toFixed(1)} times the time, ${grown} more bytes of WebAssembly memory`,
    ratio < 20,
  );
}

await growth("one write of 10 MB", 10e6, (client, server, data) => {
  client.write(data);
  server.receive(client.takeOutgoing());
  return server.read().length;
});
for (const [what, readEach] of [
  ["read after each", true],
  ["read at the end", false],
]) {
  await growth(`100 kB received a byte at a time, ${what}`, 100e3, (client, server, data) => {
    client.write(data);
    const ciphertext = client.takeOutgoing();
    let arrived = 0;
    for (let at = 0; at < ciphertext.length; at++) {
      server.receive(ciphertext.subarray(at, at + 1));
      if (readEach) arrived += server.read().length;
    }
    return arrived + server.read().length;
  });
}
await idle();
await leaks();
