import assert from "node:assert/strict";
import { SSL_VERIFY_PEER } from "libssl-wasm";
import { test } from "../support/harness.js";
import { identity, inDays, intermediate, pki, root, serverLeaf } from "../support/tls.js";
import { GOOD_CALLS, recorder, row } from "./matrix.js";

const HOST = "localhost";
const stranger = pki.root("Stranger");
const strangersLeaf = stranger.leaf(HOST);
const expired = intermediate.leaf(HOST, { notAfter: inDays(-1) });
const alone = { cert: serverLeaf.pem, key: serverLeaf.key };
const under = (count) => {
  let issuer = root;
  for (let level = 0; level < count; level++) issuer = issuer.intermediate(`Level ${level}`);
  return issuer.leaf(HOST);
};
const three = under(3);

const always = () => true;
const refuseLeaf = (error) => (ok, store) => {
  if (store.depth > 0) return ok;
  if (error) store.error = error;
  return false;
};

// name, the peer's identity, the calls, the verify result, the alert, and how the verifier differs from the usual
const CASES = [
  ["C1 a good chain", serverLeaf, GOOD_CALLS, 0],
  ["C2 an expired leaf", expired, "(1,2,0) (1,1,0) (0,0,10)", 10, 45],
  ["C3 a leaf not yet valid", intermediate.leaf(HOST, { notBefore: inDays(1) }), "(1,2,0) (1,1,0) (0,0,9)", 9, 42],
  [
    "C4 an expired intermediate",
    root.intermediate("Old", { notAfter: inDays(-1) }).leaf(HOST),
    "(1,2,0) (0,1,10)",
    10,
    45,
  ],
  ["C5 an intermediate not sent", alone, "(0,0,20)", 20, 48],
  ["C6 a self-signed leaf", pki.selfSigned(HOST), "(0,0,18)", 18, 48],
  ["C7 an untrusted root", { cert: strangersLeaf.pem + stranger.pem, key: strangersLeaf.key }, "(0,1,19)", 19, 48],
  [
    "C8 an intermediate that is no CA",
    root.intermediate("No CA", { extensions: { basicConstraints: "critical,CA:FALSE" } }).leaf(HOST),
    "(0,1,79)",
    79,
    48,
  ],
  [
    "C9 the wrong extended key usage",
    intermediate.leaf(HOST, { extensions: { extendedKeyUsage: "codeSigning" } }),
    "(0,0,26)",
    26,
    43,
  ],
  ["C10 the wrong host", intermediate.leaf("elsewhere.test"), "(0,0,62)", 62, 42, { onlyClient: true }],
  ["C11 an expired leaf, accepted", expired, "(1,2,0) (1,1,0) (0,0,10) (1,0,10)", 10, undefined, { decide: always }],
  ["C11 a missing intermediate, accepted", alone, "(0,0,20) (0,0,21) (1,0,21)", 21, undefined, { decide: always }],
  ["C12 a good leaf, refused without an error", serverLeaf, GOOD_CALLS, 1, 80, { decide: refuseLeaf() }],
  ["C13 a good leaf, refused with 22", serverLeaf, GOOD_CALLS, 22, 48, { decide: refuseLeaf(22) }],
  ["C13 a good leaf, refused with 50", serverLeaf, GOOD_CALLS, 50, 40, { decide: refuseLeaf(50) }],
  ["D1 no intermediate at depth 0", under(0), "(1,1,0) (1,0,0)", 0, undefined, { depth: 0 }],
  ["D1 three intermediates at depth 3", three, `(1,4,0) (1,3,0) ${GOOD_CALLS}`, 0, undefined, { depth: 3 }],
  ["D1 three intermediates at depth 2", three, "(0,3,22)", 22, 48, { depth: 2 }],
];

for (const [name, presented, calls, result, alert, { decide, depth, onlyClient } = {}] of CASES) {
  for (const [role, other] of [
    ["client", "server"],
    ["server", "client"],
  ].slice(0, onlyClient ? 1 : 2)) {
    row(`${name} gives a ${role} result ${result}`, async ({ connect }) => {
      const callback = recorder(decide);
      const { outcome, [role]: verifier } = await connect({
        [role]: { verify: { mode: SSL_VERIFY_PEER, callback, depth } },
        [other]: identity(presented),
      });
      assert.deepEqual([callback.calls, verifier.verifyResult], [calls, result]);
      assert.equal(outcome[role].status, alert ? "failed" : "done");
      assert.deepEqual([outcome[role].error?.alertSent, outcome[other].error?.alertReceived], [alert, alert]);
    });
  }
}

row("C14 a replaced procedure decides alone", async ({ connect }) => {
  const callback = recorder();
  const { client, outcome } = await connect({
    server: identity(expired),
    client: { verify: { mode: SSL_VERIFY_PEER, callback, replaceProcedure: always } },
  });
  assert.deepEqual([outcome.client.status, client.verifyResult, callback.calls], ["done", 0, ""]);
});

row("C14 the callback runs when the replacement calls the built-in procedure", async ({ connect }) => {
  const callback = recorder();
  const replaceProcedure = (_, builtIn) => builtIn();
  const { outcome } = await connect({
    server: identity(expired),
    client: { verify: { mode: SSL_VERIFY_PEER, callback, replaceProcedure } },
  });
  assert.deepEqual([outcome.client.error.alertSent, callback.calls], [45, "(1,2,0) (1,1,0) (0,0,10)"]);
});

for (const [count, result] of [
  [100, 0],
  [101, 22],
]) {
  const leaf = under(count);
  row(`D2 with no depth set, ${count} intermediates give result ${result}`, async ({ connect }) => {
    const { client, outcome } = await connect({
      server: identity(leaf),
      client: { verify: { mode: SSL_VERIFY_PEER } },
    });
    assert.deepEqual([outcome.client.status, client.verifyResult], [result ? "failed" : "done", result]);
  });
}

test.run();
