import assert from "node:assert/strict";
import { connectPair, SSL_VERIFY_PEER, SSL_VERIFY_POST_HANDSHAKE } from "libssl-wasm";
import { test } from "../support/harness.js";
import {
  BOTH_DONE,
  bytes,
  clientLeaf,
  connect,
  exchange,
  identity,
  inDays,
  intermediate,
  names,
  pair,
  REQUIRE,
  text,
  VERSIONS,
} from "../support/tls.js";

/** An `approve` that waits for `answer`, and notes the chains that it was shown. */
function prompt() {
  const approve = (chain, connection) => {
    approve.shown.push(names(chain));
    approve.connection = connection;
    return new Promise((resolve, reject) => Object.assign(approve, { answer: resolve, fail: reject }));
  };
  return Object.assign(approve, { shown: [] });
}

const sidesWith = (role, approve, verify) => {
  const sides = { client: { ...identity(clientLeaf), postHandshakeAuth: true }, server: {} };
  return { ...sides, [role]: { ...sides[role], verify: { mode: SSL_VERIFY_PEER, approve, ...verify } } };
};

for (const version of VERSIONS) {
  for (const [role, other, peer] of [
    ["client", "server", "localhost"],
    ["server", "client", "client"],
  ]) {
    const waiting = () => {
      const approve = prompt();
      const both = pair({ version, ...sidesWith(role, approve) });
      both[role].write(bytes("secret"));
      both[other].write(bytes("command"));
      exchange(both);
      return { approve, both, own: both[role], theirs: both[other] };
    };

    test(`no data passes a ${role} until approve says yes, under ${version}`, async () => {
      const { approve, both, own, theirs } = waiting();
      assert.deepEqual(
        [own.handshake(), own.read().length, theirs.read().length, own.authenticated],
        ["pending", 0, 0, false],
      );
      assert.deepEqual(approve.shown, [[peer, "Test Intermediate", "Test Root"]]);
      assert.equal(approve.connection, own);
      approve.answer(true);
      await own.pending;
      assert.deepEqual(await connectPair(both.client, both.server), BOTH_DONE);
      assert.deepEqual(
        [text(own.read()), text(theirs.read()), own.authenticated, approve.shown.length],
        ["command", "secret", true, 1],
      );
    });

    test(`a ${role}'s veto sends alert 40 with result 50, and no data, under ${version}`, async () => {
      const { approve, both, own, theirs } = waiting();
      approve.answer(false);
      const outcome = await connectPair(both.client, both.server);
      const { code, verifyResult, alertSent, message } = outcome[role].error;
      assert.deepEqual(
        [code, verifyResult, alertSent, outcome[other].error.alertReceived],
        ["X509_V_ERR_APPLICATION_VERIFICATION", 50, 40, 40],
      );
      assert.match(message, /approve refused/);
      for (const side of [own, theirs]) assert.throws(() => side.read(), { name: "TlsError" });
      assert.equal(own.authenticated, false);
    });

    test(`a ${role}'s approve that rejects, or gives no boolean, refuses under ${version}`, async () => {
      const mine = new Error("the database is down");
      for (const [settle, expected] of [
        [({ fail }) => fail(mine), /database is down/],
        [({ answer }) => answer("yes"), /^TypeError: .*a string/],
      ]) {
        const { approve, both, own } = waiting();
        settle(approve);
        const outcome = await connectPair(both.client, both.server);
        assert.match(String(outcome[role].error), expected);
        assert.deepEqual([outcome[other].error.alertReceived, own.authenticated], [40, false]);
      }
    });

    test(`a ${role}'s approve can't overrule a bad chain under ${version}`, async () => {
      const approve = prompt();
      const expired = identity(intermediate.leaf("localhost", { notAfter: inDays(-1) }));
      const { outcome } = await connect({ version, ...sidesWith(role, approve), [other]: expired });
      assert.deepEqual([outcome[role].error.verifyResult, approve.shown], [10, []]);
    });

    test(`freeing a ${role} that waits releases whoever awaits it, under ${version}`, async () => {
      const { approve, own } = waiting();
      const { pending } = own;
      own.free();
      assert.equal(await pending, undefined);
      approve.fail(new Error("too late to matter"));
    });
  }

  test(`a server's approve sees [] when no certificate came, under ${version}`, async () => {
    const shown = [];
    const { outcome, server } = await connect({
      version,
      server: { verify: { mode: SSL_VERIFY_PEER, approve: (chain) => shown.push(chain) > 0 } },
    });
    assert.deepEqual([outcome, shown, server.authenticated], [BOTH_DONE, [[]], false]);
  });

  test(`a client's callback runs once although approve suspends it, under ${version}`, async () => {
    let calls = 0;
    const { outcome } = await connect({
      version,
      ...sidesWith("client", async () => true, { callback: (ok) => ++calls > 0 && ok }),
    });
    assert.deepEqual([outcome, calls], [BOTH_DONE, 3]);
  });
}

for (const role of ["client", "server"]) {
  test(`an anonymous cipher doesn't get round a ${role}'s approve`, async () => {
    const sides = sidesWith(role, (chain) => chain.length > 0);
    for (const side of Object.values(sides)) side.ciphers = "aNULL:@SECLEVEL=0";
    const { outcome } = await connect({ version: "TLSv1.2", ...sides });
    assert.equal(outcome[role].error.verifyResult, 50);
  });
}

for (const [version, ask, mode] of [
  ["TLSv1.3", "requestClientCertificate", REQUIRE | SSL_VERIFY_POST_HANDSHAKE],
  ["TLSv1.2", "renegotiate", REQUIRE],
]) {
  for (const approved of [true, false]) {
    test(`after ${ask}(), data behind the certificate waits for approve to say ${approved}`, async () => {
      const later = prompt();
      let established = false;
      const { client, server } = await connect({
        version,
        ...sidesWith("server", (chain) => !established || later(chain), { mode }),
      });
      established = true;
      client.write(bytes("before "));
      server[ask]();
      client.receive(server.takeOutgoing());
      client.handshake();
      client.write(bytes("after"));
      exchange({ client, server });
      server.write(bytes("secret"));
      exchange({ client, server });
      assert.deepEqual(
        [text(server.read()), client.read().length, server.authenticated, later.shown.length],
        ["before ", 0, false, 1],
      );
      later.answer(approved);
      const outcome = await connectPair(client, server);
      if (approved)
        assert.deepEqual([text(server.read()), text(client.read()), server.authenticated], ["after", "secret", true]);
      else {
        assert.equal(outcome.client.error.alertReceived, 40);
        assert.throws(() => server.read(), { verifyResult: 50 });
      }
    });
  }
}

test("under POST_HANDSHAKE, approve isn't asked before a certificate is", async () => {
  const approve = prompt();
  const { outcome } = await connect(
    sidesWith("server", approve, { mode: SSL_VERIFY_PEER | SSL_VERIFY_POST_HANDSHAKE }),
  );
  assert.deepEqual([outcome, approve.shown], [BOTH_DONE, []]);
});

test.run();
