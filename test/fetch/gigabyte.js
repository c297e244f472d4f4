// Moves 1 GiB through our fetch, and prints its hash and what memory did. test/conformance/fetch-memory.js is the server.
import { createHash, randomBytes } from "node:crypto";
import { createFetch } from "libssl-wasm/fetch";

const [direction, url, trust] = process.argv.slice(2);
const [TOTAL, STEP, BLOCK] = [1 << 30, 64 << 20, randomBytes(64 << 10)];
const hash = createHash("sha1");
const [held, resident] = [[], []];
let bytes = 0;

function count(part) {
  hash.update(part);
  bytes += part.length;
  if (bytes < STEP * (held.length + 1)) return part;
  // The second pass waits for the first to have freed its buffers.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  held.push(Math.round((heapUsed + external) / 2 ** 20));
  resident.push(process.resourceUsage().maxRSS >> 10);
  return part;
}

function pull(controller) {
  if (bytes === TOTAL) return controller.close();
  const part = Buffer.from(BLOCK);
  part.writeUInt32BE(bytes);
  controller.enqueue(count(part));
}

const init = direction === "up" ? { method: "PUT", body: new ReadableStream({ pull }) } : {};
const response = await createFetch({ trust })(url, init);
for await (const part of response.body) count(part);
console.log(JSON.stringify({ bytes, hash: hash.digest("hex"), held, resident }));
