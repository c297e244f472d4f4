// The table of cases, on our fetch. test/conformance/fetch-agreement.js holds Node's own to the same results.
import assert from "node:assert/strict";
import { test } from "../support/harness.js";
import { CASES } from "./cases.js";
import { ourFetch } from "./support.js";

for (const { name, resultOf, expected } of CASES) {
  test(name, async () => assert.deepEqual(await resultOf(ourFetch), expected));
}

test.run();
