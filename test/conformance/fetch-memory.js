// 1 GiB down and 1 GiB up. The client has a process to itself, which notes its memory after each 64 MiB.
import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { PROTOCOLS, serve } from "../fetch/support.js";
import { test } from "../support/harness.js";
import { root } from "../support/tls.js";
import { ROOT, run } from "../support/workspace.js";

const TOTAL = 1 << 30;

function* blocks(hash) {
  const block = randomBytes(64 << 10);
  for (let bytes = 0; bytes < TOTAL; bytes += block.length) {
    const part = Buffer.from(block);
    part.writeUInt32BE(bytes);
    hash.update(part);
    yield part;
  }
}

const HANDLERS = {
  down: (hash) => (_, response) => pipeline(blocks(hash), response),
  up: (hash) => (request, response) => request.on("data", (part) => hash.update(part)).on("end", () => response.end()),
};

for (const protocol of PROTOCOLS) {
  for (const [direction, handler] of Object.entries(HANDLERS)) {
    test(
      `${protocol}: 1 GiB goes ${direction} intact, with flat memory`,
      async () => {
        const hash = createHash("sha1");
        // The quickest cipher in WebAssembly.
        const { url } = await serve(protocol, handler(hash), {
          requestTimeout: 0,
          ciphers: "TLS_CHACHA20_POLY1305_SHA256",
        });
        const args = ["--expose-gc", join(ROOT, "test/fetch/gigabyte.js"), direction, url, root.pem];
        const { status, stdout, stderr } = await run(process.execPath, args);
        assert.equal(status, 0, stderr);
        const { held, resident, ...moved } = JSON.parse(stdout);
        assert.deepEqual(moved, { bytes: TOTAL, hash: hash.digest("hex") });
        console.log(
          `\n${protocol} ${direction}, in MiB. Held: ${held.join(" ")}. Peak resident: ${resident.join(" ")}.`,
        );
        assert.ok(Math.max(...held) - held[0] < 16 && held[0] < 64, "what is held after a collection stays level");
        assert.ok(resident.at(-1) < 2 * resident[0], "16 times the data doesn't double the process");
      },
      { timeout: 15 * 60_000 },
    );
  }
}

test.run();
