import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, constants } from "node:zlib";
import { test } from "../support/harness.js";
import { ROOT } from "../support/workspace.js";

for (const [binary, limit] of Object.entries({ "openssl-stock.wasm": 850_000, "openssl.wasm": 1_000_000 })) {
  test(`${binary} takes at most ${limit / 1000} kB with brotli`, () => {
    const wasm = readFileSync(join(ROOT, "dist", binary));
    const sizeAt = (quality) =>
      brotliCompressSync(wasm, { params: { [constants.BROTLI_PARAM_QUALITY]: quality } }).length;
    // The best quality takes ten times as long, so it is tried only when it is needed.
    if (sizeAt(9) <= limit) return;
    const size = sizeAt(constants.BROTLI_MAX_QUALITY);
    assert.ok(size <= limit, `it takes ${size} bytes`);
  });
}

test.run();
