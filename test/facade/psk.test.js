// Pre-shared keys and key updates between our own connections. test/peers/ has them against other programs.
import assert from "node:assert/strict";
import {
  connectPair,
  SSL_VERIFY_NONE,
  SSL_VERIFY_PEER,
  SSL_VERIFY_POST_HANDSHAKE,
  SSL3_MT_KEY_UPDATE,
  SSL3_RT_HANDSHAKE,
  X509_V_ERR_APPLICATION_VERIFICATION,
} from "libssl-wasm";
import { openssl, own, test } from "../support/harness.js";
import { BOTH_DONE, bytes, connect, identity, pair, root, send, serverLeaf, text, VERSIONS } from "../support/tls.js";

const key = new Uint8Array(32).fill(7);
const psk = { identity: "sensör-1", key };
const lookUp = (name) => (name === psk.identity ? key : undefined);

/** Neither side has roots, a certificate or a host, unless it is given one. */
async function meet(maxVersion, { client = {}, server = {}, connection } = {}) {
  const open = (options, given) => own(own(openssl.createContext({ maxVersion, ...options })).createConnection(given));
  const sides = {
    client: open({ role: "client", psk, ...client }, connection),
    server: open({ role: "server", psk: lookUp, ...server }),
  };
  sides.client.write(bytes("secret"));
  return { ...sides, outcome: await connectPair(sides.client, sides.server) };
}

const who = ({ authenticated, pskIdentity }) => [authenticated, pskIdentity];

function assertHeardNothing(server) {
  assert.throws(() => assert.equal(server.read().length, 0), { name: "TlsError" });
}

for (const version of VERSIONS) {
  test(`${version}: a key authenticates both sides, also to a server that has a certificate`, async () => {
    for (const server of [{}, identity(serverLeaf)]) {
      const sides = await meet(version, { server });
      assert.deepEqual(sides.outcome, BOTH_DONE);
      assert.deepEqual([who(sides.client), who(sides.server)], Array(2).fill([true, psk.identity]));
      assert.deepEqual([text(sides.server.read()), sides.client.session], ["secret", undefined]);
    }
  });

  test(`${version}: a wrong key or an unknown identity fails, and both errors say so`, async () => {
    for (const [wrong, message] of [
      [{ key: new Uint8Array(32) }, /different pre-shared keys/],
      [{ identity: "stranger" }, /no pre-shared key under the client's identity/],
    ]) {
      const { client, server, outcome } = await meet(version, { client: { psk: { ...psk, ...wrong } } });
      for (const { error } of Object.values(outcome)) assert.match(error.message, message);
      assert.deepEqual([who(client), who(server)], Array(2).fill([false, undefined]));
    }
  });

  test(`${version}: a client with a key takes no unverified certificate in its place`, async () => {
    const server = { ...identity(serverLeaf), psk: undefined };
    for (const [client, connection] of [
      [{}],
      [{ trust: root.pem }],
      [{ trust: root.pem }, { host: "other.example" }],
      [{ verify: { callback: () => true } }, { host: "localhost" }],
      [{ verify: { mode: SSL_VERIFY_NONE } }],
    ]) {
      const sides = await meet(version, { client, server, connection });
      assert.match(sides.outcome.client.error.message, /didn't take the pre-shared key/);
      assertHeardNothing(sides.server);
    }
    const verified = await meet(version, { client: { trust: root.pem }, server, connection: { host: "localhost" } });
    assert.deepEqual(who(verified.client), [true, undefined]);
  });

  test(`${version}: a client with a key waits for a callback's retry, and only then judges the certificate`, async () => {
    for (const pinned of [true, false]) {
      let decided = false;
      const callback = (_ok, store) => {
        if (!decided) store.retry();
        else if (pinned) store.error = 0;
        return true;
      };
      const { client, server, outcome } = await meet(version, {
        client: { trust: [], verify: { callback } },
        server: { ...identity(serverLeaf), psk: undefined },
        connection: { host: "localhost" },
      });
      // SSL_set_retry_verify(3): the handshake is suspended, and the next call verifies again.
      assert.equal(outcome.client.status, "want-retry-verify");
      decided = true;
      const { status } = (await connectPair(client, server)).client;
      assert.deepEqual([status, client.authenticated], [pinned ? "done" : "failed", pinned]);
      if (!pinned) assertHeardNothing(server);
    }
  });

  test(`${version}: a client without the key isn't authenticated, and can't resume`, async () => {
    const server = own(openssl.createContext({ role: "server", ...identity(serverLeaf), psk: lookUp }));
    const first = await connect({ version, server });
    assert.deepEqual(who(first.server), [false, undefined]);
    const second = await connect({ version, server, connection: { session: first.client.session } });
    assert.deepEqual([second.server.resumed, second.server.authenticated], [false, false]);
  });

  test(`${version}: what the look-up throws, or returns in place of a key, ends that connection`, async () => {
    for (const [server, message] of [
      [() => assert.fail("no database"), /no database/],
      [async () => key, /psk: returned a Promise/],
      [() => "text", /psk: must be a Uint8Array/],
      [() => new Uint8Array(513), /psk: must have 1 to 512 bytes/],
    ]) {
      assert.match((await meet(version, { server: { psk: server } })).outcome.server.error.message, message);
    }
  });
}

test("a server that puts off its certificate request still shows a key's holder to approve", async () => {
  for (const approved of [true, false]) {
    const seen = [];
    const approve = (chain, { pskIdentity }, { verified }) => seen.push([chain, pskIdentity, verified]) && approved;
    const verify = { mode: SSL_VERIFY_PEER | SSL_VERIFY_POST_HANDSHAKE, approve };
    const { server } = await meet("TLSv1.3", { server: { trust: [], verify } });
    assert.deepEqual([seen, server.authenticated], [[[[], psk.identity, true]], approved]);
    if (approved) assert.equal(text(server.read()), "secret");
    else assertHeardNothing(server);
  }
});

test("a key that is proved in a renegotiation needs approve too, on either side", async () => {
  for (const role of ["server", "client"]) {
    const answers = [true, false];
    const verify = { mode: SSL_VERIFY_PEER, approve: () => answers.shift() };
    const sides = await meet("TLSv1.2", { [role]: { trust: [], verify } });
    assert.deepEqual(sides.outcome, BOTH_DONE);
    sides.server.renegotiate();
    const { error } = (await connectPair(sides.client, sides.server))[role];
    assert.deepEqual([error?.verifyResult, sides[role].authenticated], [X509_V_ERR_APPLICATION_VERIFICATION, false]);
  }
});

test("a client with a key takes no anonymous suite in its place", async () => {
  const ciphers = "aNULL:@SECLEVEL=0";
  const sides = await meet("TLSv1.2", { client: { ciphers }, server: { ciphers, psk: undefined } });
  assert.equal(sides.outcome.client.error.code, "ERR_PSK_NOT_USED");
  assertHeardNothing(sides.server);
});

test("naming a known identity proves nothing when the suite can't use its key", async () => {
  const ciphersuites = "TLS_AES_256_GCM_SHA384";
  const { server } = await meet("TLSv1.3", {
    client: {
      psk: { ...psk, key: new Uint8Array(32) },
      trust: root.pem,
      ciphersuites: `${ciphersuites}:TLS_AES_128_GCM_SHA256`,
    },
    server: { ...identity(serverLeaf), ciphersuites },
    connection: { host: "localhost" },
  });
  assert.deepEqual([server.protocol, ...who(server)], ["TLSv1.3", false, undefined]);
});

test("a psk of the wrong shape is refused by name", () => {
  for (const [role, value, option] of [
    ["client", lookUp, "psk"],
    ["server", psk, "psk"],
    ["client", { key }, "psk.identity"],
    ["client", { identity: "a".repeat(256), key }, "psk.identity"],
    ["client", { identity: "a", key: "00ff" }, "psk.key"],
    ["client", { identity: "a", key: new Uint8Array(0) }, "psk.key"],
  ]) {
    assert.throws(() => openssl.createContext({ role, psk: value }), { option });
  }
});

test("updateKeys sends a KeyUpdate from either side between two writes, and the peer answers if asked", async () => {
  for (const [from, to] of [
    ["client", "server"],
    ["server", "client"],
  ]) {
    const sent = [];
    const watch = (role) => ({
      onMessage({ direction, contentType, bytes }) {
        if (direction === "sent" && contentType === SSL3_RT_HANDSHAKE && bytes[0] === SSL3_MT_KEY_UPDATE)
          sent.push([role, bytes[4]]);
      },
    });
    const sides = await connect({ client: watch("client"), server: watch("server") });
    for (const requestPeer of [false, true]) {
      sides[from].write(bytes("before "));
      sides[from].updateKeys({ requestPeer });
      assert.equal(send(sides[from], sides[to], "after"), "before after");
      assert.equal(send(sides[to], sides[from], "reply"), "reply");
    }
    // RFC 8446, section 4.6.3: the last byte is update_requested.
    assert.deepEqual(sent, [
      [from, 0],
      [from, 1],
      [to, 0],
    ]);
  }
});

test("updateKeys is refused where it can't work, and the connection goes on", async () => {
  assert.throws(() => pair().client.updateKeys(), /before the handshake is done/);
  const { client, server } = await connect({ version: "TLSv1.2" });
  assert.throws(() => client.updateKeys(), /before TLS 1.3/);
  assert.equal(send(client, server, "still here"), "still here");
});

test("updateKeys does nothing once this side has sent its last record, which the peer can bring about", async () => {
  const { client, server } = await connect();
  client.receive(bytes("no record of TLS"));
  assert.throws(() => client.read(), { name: "TlsError" });
  server.shutdown();
  for (const side of [client, server]) {
    side.takeOutgoing();
    side.updateKeys({ requestPeer: true });
    assert.equal(side.takeOutgoing().length, 0);
  }
  client.free();
  assert.throws(() => client.updateKeys(), { code: "ERR_FREED" });
});

test.run();
