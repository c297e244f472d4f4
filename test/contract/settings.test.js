import assert from "node:assert/strict";
import { connectPair, SSL_VERIFY_NONE, SSL_VERIFY_PEER } from "libssl-wasm";
import { own, test } from "../support/harness.js";
import { BOTH_DONE, clientLeaf, identity, inDays, intermediate, REQUIRE } from "../support/tls.js";
import { GOOD_CALLS, recorder, row } from "./matrix.js";

row(
  "S1 a new context has mode NONE, except the facade's client, and depth -1",
  ({ layer, serverContext, clientContext }) => {
    assert.deepEqual([serverContext().verifyMode, serverContext().verifyDepth], [SSL_VERIFY_NONE, -1]);
    assert.equal(clientContext().verifyMode, layer === "sys" ? SSL_VERIFY_NONE : SSL_VERIFY_PEER);
  },
);

row("S2 a connection keeps the mode, callback and depth that it was made with", async ({ clientContext, pair }) => {
  const [first, second] = [recorder(), recorder()];
  const context = clientContext({ verify: { mode: SSL_VERIFY_PEER, depth: 5, callback: first } });
  const { client, server } = pair({ client: context });
  context.setVerify(SSL_VERIFY_NONE, second);
  context.setVerifyDepth(0);

  assert.deepEqual(await connectPair(client, server), BOTH_DONE);
  assert.deepEqual(
    [client.verifyMode, client.verifyDepth, first.calls, second.calls],
    [SSL_VERIFY_PEER, 5, GOOD_CALLS, ""],
  );

  const later = pair({ client: context });
  await connectPair(later.client, later.server);
  assert.deepEqual([later.client.verifyMode, later.client.verifyDepth, second.calls], [SSL_VERIFY_NONE, 0, "(0,1,22)"]);
});

row("S3 setting a connection's mode without a callback keeps the inherited one", async ({ pair }) => {
  const inherited = recorder();
  const { client, server } = pair({ client: { verify: { mode: SSL_VERIFY_NONE, callback: inherited } } });
  client.setVerify(SSL_VERIFY_PEER);
  await connectPair(client, server);
  assert.deepEqual([client.verifyMode, inherited.calls], [SSL_VERIFY_PEER, GOOD_CALLS]);
});

row("S3 setting a connection's mode without a callback keeps its own last one", async ({ pair }) => {
  const [inherited, last] = [recorder(), recorder()];
  const { client, server } = pair({ client: { verify: { mode: SSL_VERIFY_NONE, callback: inherited } } });
  client.setVerify(SSL_VERIFY_NONE, last);
  client.setVerify(SSL_VERIFY_PEER);
  await connectPair(client, server);
  assert.deepEqual([inherited.calls, last.calls], ["", GOOD_CALLS]);
});

row("S4 setting a context's mode without a callback clears it", async ({ clientContext, connect }) => {
  const lenient = recorder(() => true);
  const client = clientContext({ verify: { mode: SSL_VERIFY_PEER, callback: lenient } });
  client.setVerify(SSL_VERIFY_PEER);
  const { outcome } = await connect({
    client,
    server: identity(intermediate.leaf("localhost", { notAfter: inDays(-1) })),
  });
  assert.deepEqual([outcome.client.status, lenient.calls], ["failed", ""]);
});

row("S5 interleaved connections each find themselves in the callback", async ({ serverContext, clientContext }) => {
  const seen = new Map();
  const callback = (ok, store) => {
    if (store.depth === 0) seen.set(store.connection, store.certificate.commonName);
    return ok;
  };
  const shared = serverContext({ verify: { mode: REQUIRE, callback } });
  const pairs = [clientLeaf, intermediate.leaf("other")].map((leaf) => ({
    client: own(clientContext(identity(leaf)).createConnection({ host: "localhost" })),
    server: own(shared.createConnection()),
  }));
  for (let flight = 0; flight < 3; flight++) {
    for (const { client, server } of pairs) {
      client.handshake();
      server.receive(client.takeOutgoing());
    }
    for (const { client, server } of pairs.toReversed()) {
      server.handshake();
      client.receive(server.takeOutgoing());
    }
  }
  assert.deepEqual(
    pairs.map(({ server }) => seen.get(server)),
    ["client", "other"],
  );
});

test.run();
