// One table of cases, on our fetch and on Node's own. It runs in the newest LTS, since Node 20's has no HTTP/2.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import tls from "node:tls";
import { CASES } from "../fetch/cases.js";
import { ourFetch } from "../fetch/support.js";
import { test } from "../support/harness.js";
import { root } from "../support/tls.js";
import { npmTool } from "../support/tools.js";

if (process.argv[2] === "here") {
  tls.setDefaultCACertificates([root.pem]);
  for (const { name, resultOf, expected } of CASES) {
    test(name, async () => {
      const results = { ours: await resultOf(ourFetch), node: await resultOf(() => fetch) };
      assert.deepEqual(results, { ours: expected, node: expected });
    });
  }
} else {
  try {
    const args = ["--expose-gc", process.argv[1], "here"];
    process.exit(spawnSync(await npmTool("node-lts"), args, { stdio: "inherit" }).status ?? 1);
  } catch (error) {
    // The harness knows whether that is a skip or a failure.
    test("our fetch agrees with Node's", () => Promise.reject(error));
  }
}

test.run();
