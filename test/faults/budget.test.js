// The limit on what a peer's input may make OpenSSL allocate.
import assert from "node:assert/strict";
import { init, own, test } from "../support/harness.js";
import {
  BOTH_DONE,
  clientContext,
  clientLeaf,
  connect,
  identity,
  intermediate,
  pki,
  REQUIRE,
  root,
  serverContext,
  VERSIONS,
} from "../support/tls.js";

const hex = (text) => Buffer.from(text).toString("hex");
const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Near the 100 kB that TLS allows, and made of the smallest parts there are. */
const crowded = intermediate.leaf("localhost", {
  extensions: {
    subjectAltName: `DER:30830${(32_000 * 3 + 11).toString(16)}8209${hex("localhost")}${"820161".repeat(32_000)}`,
  },
});

for (const version of VERSIONS) {
  test(`${version}: the most crowded chain that TLS can carry passes on a quarter of the budget`, async () => {
    const instance = await init({ allocationBudget: 4 << 20 });
    assert.deepEqual((await connect({ instance, version, server: identity(crowded) })).outcome, BOTH_DONE);
  });

  test(`${version}: a chain over the budget ends that connection alone, even if the callback forgives`, async () => {
    const [instance, peers] = [await init({ allocationBudget: 300_000 }), await init()];
    const peer = (role) =>
      own(peers.createContext({ role, trust: root.pem, maxVersion: version, ...identity(crowded) }));
    const verify = { mode: REQUIRE, callback: () => true };
    const asClient = await connect({ instance, client: { verify }, server: peer("server") });
    const asServer = await connect({ instance, client: peer("client"), server: { verify } });
    for (const { error } of [asClient.outcome.client, asServer.outcome.server]) {
      assert.equal(error.code, "ERR_OVER_BUDGET");
      assert.match(error.message, /allocationBudget \(300000 bytes\)/);
    }
    assert.deepEqual((await connect({ instance, version })).outcome, BOTH_DONE);
  });
}

test("the user's own CRLs, and what a callback allocates, aren't charged to the peer", async () => {
  const instance = await init({ allocationBudget: 300_000 });
  const crls = [root.crl(), intermediate.crl({ revoked: many(20_000, (index) => index + 1) })];
  const callback = (ok) => own(instance.createContext({ role: "client", trust: root.pem, crls })) && ok;
  assert.deepEqual((await connect({ instance, client: { crls, verify: { callback } } })).outcome, BOTH_DONE);
  assert.equal(instance.verifyChain({ cert: crowded.cert, trust: root.pem, crls, callback }).ok, true);
});

for (const version of VERSIONS) {
  test(`${version}: a server without tickets doesn't keep a large chain in its session cache`, async () => {
    const [instance, peers] = [await init(), await init()];
    const server = serverContext({ verify: { mode: REQUIRE }, config: { Options: "-SessionTicket" } }, instance);
    const padded = { key: clientLeaf.key, cert: clientLeaf.cert + crowded.pem };
    const client = clientContext({ ...padded, maxVersion: version }, peers);
    const held = [];
    for (let round = 0; round < 3; round++) {
      const sides = await connect({ client, server });
      assert.equal(sides.server.authenticated, true);
      sides.server.shutdown();
      sides.server.free();
      held.push(instance.memoryUsage().allocatedBytes);
    }
    assert.ok(held[2] - held[0] < crowded.certificate.der.length, String(held));
  });
}

test("a long issuer name with many relative distribution points takes little memory (CVE-2026-35189)", async () => {
  const issuer = pki.root("Long", { subject: { OU: many(1200, String) } });
  const { cert, key } = issuer.leaf("localhost", {
    extensions: { crlDistributionPoints: many(900, () => "point").join() },
    sections: { point: { relativename: "part" }, part: { CN: "a" } },
  });
  const instance = await init();
  const { outcome } = await connect({ instance, server: { cert, key } });
  assert.equal(outcome.client.error.code, "X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY");
  assert.equal(instance.verifyChain({ cert, trust: root.pem }).ok, false);
  assert.ok(instance.memoryUsage().linearBytes < 64e6);
});

test.run();
