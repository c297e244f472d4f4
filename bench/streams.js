// Moves 1 GB from a fast writer to a slow reader, and checks that memory stays flat.
// Run `node --expose-gc bench/streams.js` after ./build.sh; it exits with 1 if a target is missed.
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { cpus } from "node:os";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import init, { startTls } from "libssl-wasm";
import { connect, createServer } from "libssl-wasm/node";
import { createPki } from "libssl-wasm/testing";

const MB = 1e6;
const TOTAL = 1000 * MB;
const PIECE = randomBytes(MB / 4);
/** The reader sleeps after each megabyte, and for a second at each of these steps, when memory is measured. */
const STEP = TOTAL / 10;
const MAX_GROWTH = 4 * MB;

if (!globalThis.gc) throw new Error("run this with node --expose-gc");

const openssl = await init();
const root = createPki(openssl).root();
const { cert, key } = root.leaf("localhost");
const servers = openssl.createContext({ role: "server", cert, key });
const clients = openssl.createContext({ role: "client", trust: root.pem });

const TRANSPORTS = {
  async "startTls over Web Streams"(source) {
    const [up, down] = [new TransformStream(), new TransformStream()];
    const [client, server] = await Promise.all([
      startTls(clients.createConnection({ host: "localhost" }), { readable: down.readable, writable: up.writable }),
      startTls(servers.createConnection(), { readable: up.readable, writable: down.writable }),
    ]);
    const sent = ReadableStream.from(source).pipeTo(server.writable);
    return { incoming: client.readable, close: () => Promise.all([sent, client.writable.close()]) };
  },
  async "connect and createServer over TCP"(source) {
    const server = createServer({ context: servers }).listen(0, "127.0.0.1");
    await once(server, "listening");
    const client = connect(server.address().port, "127.0.0.1", { context: clients, servername: "localhost" });
    const [socket] = await once(server, "secureConnection");
    const sent = pipeline(
      Readable.from(source, { objectMode: false }),
      socket.on("error", () => {}),
    );
    return { incoming: client, close: () => Promise.all([sent, once(server.close(), "close")]) };
  },
};

/** What is still reachable, in JavaScript and in wasm. Both ends run here, so it counts both. */
function liveBytes() {
  for (let round = 0; round < 2; round++) globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers + openssl.memoryUsage().linearBytes;
}

async function measure(name, open) {
  const [sentHash, readHash] = [createHash("sha1"), createHash("sha1")];
  let [written, read, lead] = [0, 0, 0];
  function* source() {
    for (; written < TOTAL; written += PIECE.length) {
      // A new buffer each time, so that a queue of them would show.
      const piece = Buffer.from(PIECE);
      piece.writeUInt32BE(written);
      sentHash.update(piece);
      yield piece;
    }
  }

  const [before, samples] = [liveBytes(), []];
  const { incoming, close } = await open(source());
  for await (const chunk of incoming) {
    const crossed = (size) => Math.floor((read + chunk.length) / size) > Math.floor(read / size);
    if (crossed(STEP)) {
      await sleep(1000);
      samples.push(liveBytes() - before);
      lead = Math.max(lead, written - read);
    } else if (crossed(MB)) await sleep(5);
    read += chunk.length;
    readHash.update(chunk);
  }
  await close();

  const intact = read === TOTAL && readHash.digest().equals(sentHash.digest());
  const met = intact && Math.max(...samples) < MAX_GROWTH;
  const inMb = (bytes) => (bytes / MB).toFixed(1);
  console.log(`${met ? "ok  " : "MISS"}  ${name}: ${inMb(read)} MB arrived ${intact ? "intact" : "DAMAGED"}`);
  console.log(`      MB of memory over the start, each ${STEP / MB} MB: ${samples.map(inMb).join(" ")}`);
  console.log(`      the writer was at most ${inMb(lead)} MB ahead, counting the kernel's buffers`);
  if (!met) process.exitCode = 1;
}

console.log(`Node ${process.version}, ${cpus()[0].model}`);
for (const [name, open] of Object.entries(TRANSPORTS)) await measure(name, open);
console.log(`peak resident size of the process: ${Math.round((process.resourceUsage().maxRSS * 1024) / MB)} MB`);
