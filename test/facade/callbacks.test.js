import assert from "node:assert/strict";
import { connectPair, SSL_VERIFY_NONE, SSL_VERIFY_PEER } from "libssl-wasm";
import { openssl, own, test } from "../support/harness.js";
import {
  BOTH_DONE,
  bytes,
  clientContext,
  clientLeaf,
  connect,
  identity,
  inDays,
  intermediate,
  names,
  pair,
  pki,
  REQUIRE,
  root,
  serverLeaf,
  text,
  VERSIONS,
} from "../support/tls.js";

const mine = new Error("mine");
const thrower = (value) => () => {
  throw value;
};
const MISTAKES = [
  ["throws", thrower(mine), (error) => assert.equal(error, mine)],
  ["throws undefined", thrower(undefined), (error) => assert.equal(error, undefined)],
  ["is async", async () => true, (error) => assert.match(String(error), /^TypeError: .*Promise.*verify\.approve/)],
  ["is async and rejects", () => Promise.reject(mine), (error) => assert.match(String(error), /^TypeError: .*Promise/)],
  ["returns 1", () => 1, (error) => assert.match(String(error), /^TypeError: .*returned 1$/)],
  ["returns nothing", () => {}, (error) => assert.match(String(error), /^TypeError: .*returned undefined$/)],
];

for (const version of VERSIONS) {
  for (const option of ["callback", "replaceProcedure"]) {
    for (const [mistake, broken, checkError] of MISTAKES) {
      test(`a ${option} that ${mistake} ends the handshake, even under SSL_VERIFY_NONE, in ${version}`, async () => {
        for (const [role, other, mode] of [
          ["client", "server", SSL_VERIFY_PEER],
          ["client", "server", SSL_VERIFY_NONE],
          ["server", "client", SSL_VERIFY_PEER],
        ]) {
          const sides = { client: identity(clientLeaf), server: {} };
          const result = await connect({
            version,
            ...sides,
            [role]: { ...sides[role], verify: { mode, [option]: broken } },
          });
          assert.equal(result.outcome[role].status, "failed");
          checkError(result.outcome[role].error);
          assert.deepEqual([result.outcome[other].error.alertReceived, result[role].authenticated], [40, false]);
        }
      });
    }
  }
}

test("the next connection is unaffected by a callback that threw", async () => {
  let calls = 0;
  const client = clientContext({ verify: { callback: (ok) => (calls++ === 0 ? thrower(mine)() : ok) } });
  assert.equal((await connect({ client })).outcome.client.error, mine);
  assert.deepEqual((await connect({ client })).outcome, BOTH_DONE);
});

test("a replaced procedure can't swallow the callback's error", async () => {
  const replaceProcedure = (_, builtIn) => {
    assert.throws(builtIn);
    return true;
  };
  const { outcome } = await connect({ client: { verify: { callback: thrower(mine), replaceProcedure } } });
  assert.equal(outcome.client.error, mine);
});

for (const option of ["onKeylog", "onMessage", "selectClientCertificate"]) {
  test(`an error in ${option} ends the handshake`, async () => {
    const { outcome, client } = await connect({
      client: { [option]: thrower(mine) },
      server: { verify: { mode: SSL_VERIFY_PEER } },
    });
    assert.deepEqual([outcome.client.error, client.authenticated], [mine, false]);
    assert.notEqual(outcome.server.status, "done");
  });
}

test("a connection keeps its callback when the context's is replaced and the context freed", async () => {
  const seen = [];
  const noting = (name) => (ok) => seen.push(name) > 0 && ok;
  const context = clientContext({ verify: { callback: noting("old") } });
  const { client, server } = pair({ client: context });
  client.handshake();
  context.setVerify(SSL_VERIFY_PEER, noting("new"));
  context.free();
  assert.deepEqual(await connectPair(client, server), BOTH_DONE);
  assert.deepEqual(seen, ["old", "old", "old"]);
});

for (const method of ["free", "handshake", "read", "renegotiate", "requestClientCertificate"]) {
  test(`a callback that calls ${method}() on its own connection gets a clear error`, async () => {
    const callback = (ok, store) => {
      assert.throws(() => store.connection[method](), { code: "ERR_REENTRANT", message: new RegExp(`^${method}`) });
      return ok;
    };
    assert.deepEqual((await connect({ client: { verify: { callback } } })).outcome, BOTH_DONE);
  });
}

test("a callback may write, use another connection and call verifyChain", async () => {
  const inner = pair({ server: identity(intermediate.leaf("elsewhere")) });
  const verdicts = [];
  const callback = (ok, store) => {
    if (store.depth > 0) return ok;
    store.connection.write(bytes("from the callback"));
    verdicts.push(openssl.verifyChain({ cert: store.chain, trust: root.pem }).ok);
    inner.client.handshake();
    inner.server.receive(inner.client.takeOutgoing());
    inner.server.handshake();
    inner.client.receive(inner.server.takeOutgoing());
    assert.throws(() => inner.client.handshake(), { verifyResult: 62 });
    return ok;
  };
  const { client, server, outcome } = await connect({ client: { verify: { callback } } });
  assert.deepEqual(
    [outcome, verdicts, client.verifyResult, text(server.read())],
    [BOTH_DONE, [true], 0, "from the callback"],
  );
});

test("the store expires when the callback returns, and what it gave out doesn't", async () => {
  let kept;
  const callback = (ok, store) => {
    kept = { store, certificate: store.certificate, chain: store.chain, errorString: store.errorString };
    return ok;
  };
  const { client } = await connect({ client: { verify: { callback } } });
  client.free();
  for (const member of ["certificate", "depth", "chain", "error", "errorString", "connection"]) {
    assert.throws(() => kept.store[member], { code: "ERR_INVALID_STATE" });
  }
  assert.throws(() => Object.assign(kept.store, { error: 1 }), { code: "ERR_INVALID_STATE" });
  assert.throws(() => kept.store.retry(), { code: "ERR_INVALID_STATE" });
  assert.deepEqual([kept.certificate.pem, names(kept.chain).length, kept.errorString], [serverLeaf.pem, 3, "ok"]);
});

test("a peer whose error a callback accepted is authenticated only if the callback also clears it", async () => {
  const pinned = pki.selfSigned("localhost");
  for (const clear of [false, true]) {
    const callback = (_, store) => {
      if (clear) store.error = 0;
      return store.certificate.sha256 === pinned.certificate.sha256;
    };
    const { client, outcome } = await connect({
      server: identity(pinned),
      client: { trust: [], verify: { callback } },
    });
    assert.deepEqual([outcome, client.verifyResult, client.authenticated], [BOTH_DONE, clear ? 0 : 18, clear]);
  }
});

test("a replaced procedure that skips the host check doesn't make the wrong host authenticated", async () => {
  for (const [host, authenticated] of [
    ["localhost", true],
    ["other.example", false],
  ]) {
    const { client, outcome } = await connect({
      client: { verify: { replaceProcedure: () => true } },
      connection: { host },
    });
    assert.deepEqual([outcome, client.authenticated], [BOTH_DONE, authenticated]);
  }
});

test("under SSL_VERIFY_NONE a server is authenticated only with a good chain and a checked host", async () => {
  const context = clientContext({ verify: { mode: SSL_VERIFY_NONE } });
  const expired = identity(intermediate.leaf("localhost", { notAfter: inDays(-1) }));
  for (const [server, host, authenticated] of [
    [{}, "localhost", true],
    [{}, undefined, false],
    [expired, "localhost", false],
  ]) {
    const { client } = await connect({ client: context, server, connection: { host } });
    assert.equal(client.authenticated, authenticated);
  }
});

test("a chain sent by someone who hasn't its key never shows as the peer's", async () => {
  const context = own(
    openssl.createContext({
      role: "server",
      ...identity(serverLeaf),
      trust: root.pem,
      verify: { mode: REQUIRE },
      maxVersion: "TLSv1.2",
    }),
  );
  const { client, server } = pair({ client: identity(clientLeaf), server: context });
  client.handshake();
  server.receive(client.takeOutgoing());
  server.handshake();
  client.receive(server.takeOutgoing());
  client.handshake();
  const flight = client.takeOutgoing();
  const certificateRecord = flight.subarray(0, 5 + ((flight[3] << 8) | flight[4]));
  server.receive(certificateRecord);
  assert.deepEqual(
    [server.handshake(), server.verifyResult, server.peerCertificate, server.authenticated],
    ["want-read", 0, undefined, false],
  );
});

test("what a callback writes during a write goes out with it, and holds up no later one", async () => {
  const extra = [];
  const onMessage = (_, connection) => extra.length > 0 && connection.write(extra.pop());
  const { client, server } = await connect({ client: { onMessage } });
  extra.push(bytes("b"));
  client.write(bytes("a"));
  client.write(bytes("c"));
  server.receive(client.takeOutgoing());
  assert.deepEqual([text(server.read()), client.queuedBytes], ["abc", 0]);
});

test.run();
