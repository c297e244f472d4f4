import assert from "node:assert/strict";
import { oldDepth } from "../../examples/old-depth/old-depth.js";
import { openssl, test } from "../support/harness.js";
import { connect, identity, inDays, pki, REQUIRE, root, VERSIONS } from "../support/tls.js";

const issuers = [root];
while (issuers.length < 10) issuers.push(issuers.at(-1).intermediate(`CA ${issuers.length}`));
/** By the number of intermediates. */
const leaves = issuers.map((issuer) => issuer.leaf("localhost"));

function verify(cert, limit, trust = root.pem) {
  const { ok, error } = openssl.verifyChain({ cert, trust, ...oldDepth(limit) });
  assert.equal(ok, error === 0);
  return error;
}

for (const limit of [0, 1, 2, 3, 9]) {
  test(`old depth ${limit} allows a root on levels up to ${limit}, and calls a longer chain incomplete`, () => {
    assert.deepEqual(
      leaves.map(({ cert }) => verify(cert, limit)),
      leaves.map((_, intermediates) => (intermediates + 1 <= limit ? 0 : 20)),
    );
  });
}

test("the error is reported on the last level allowed", () => {
  assert.equal(openssl.verifyChain({ cert: leaves[5].cert, trust: root.pem, ...oldDepth(2) }).errorDepth, 2);
});

test("old depth 0 allows a self-signed leaf, if it is trusted", () => {
  const { pem } = pki.selfSigned("localhost");
  assert.deepEqual([verify(pem, 0, pem), verify(pem, 0)], [0, 18]);
});

test("an unknown root is named as such unless it lies above the limit", () => {
  const unknown = pki.root("Unknown");
  const chain = unknown.leaf("localhost").pem + unknown.pem;
  assert.deepEqual([verify(chain, 0), verify(chain, 1), verify(chain, 2)], [20, 19, 19]);
});

test("other errors stand", () => assert.equal(verify(root.leaf("old", { notAfter: inDays(-1) }).cert, 1), 10));

test("a depth that is no count is refused", () => {
  for (const limit of [-1, 1.5, "2", undefined]) assert.throws(() => oldDepth(limit), RangeError);
});

for (const version of VERSIONS) {
  test(`${version}: a server with old depth 2 takes one intermediate, and refuses two with unknown_ca`, async () => {
    const server = { verify: { mode: REQUIRE, ...oldDepth(2) } };
    assert.ok((await connect({ version, server, client: identity(leaves[1]) })).server.authenticated);
    const { error } = (await connect({ version, server, client: identity(leaves[2]) })).outcome.server;
    assert.deepEqual([error.verifyResult, error.alertSent], [20, 48]);
  });
}

test.run();
