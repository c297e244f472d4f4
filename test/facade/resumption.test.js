import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { connectPair, SSL_VERIFY_NONE, SSL_VERIFY_PEER, X509_V_FLAG_NO_CHECK_TIME } from "libssl-wasm";
import { init, test } from "../support/harness.js";
import {
  BOTH_DONE,
  clientContext,
  clientLeaf,
  connect,
  identity,
  intermediate,
  names,
  pair,
  pki,
  REQUIRE,
  root,
  send,
  serverContext,
  serverLeaf,
  VERSIONS,
} from "../support/tls.js";

const ticketKeys = new Uint8Array(80).fill(1);
const strict = { ticketKeys, verify: { mode: REQUIRE } };
const client = identity(clientLeaf);

/** Connects with `first`, then offers that session under `second`. */
async function again(version, first, second = {}) {
  const options = { version, client, server: { ticketKeys }, ...first };
  const { session } = (await connect(options)).client;
  assert.ok(session);
  return connect({ ...options, ...second, connection: { ...options.connection, ...second.connection, session } });
}

for (const version of VERSIONS) {
  test(`servers that share ticket keys resume each other's sessions under ${version}`, async () => {
    const { client, server } = await again(version, { server: strict });
    assert.deepEqual(
      [client.resumed, server.resumed, client.authenticated, server.authenticated],
      [true, true, true, true],
    );
    assert.deepEqual(names(client.verifiedChain), ["localhost", "Test Intermediate", "Test Root"]);
    assert.equal(send(client, server, "again"), "again");
    assert.equal((await again(version, { server: {} })).client.resumed, false);
  });

  const CHANGED_CLIENTS = [
    ["another host", { connection: { host: "other.example" } }, 62],
    ["other roots", { client: { trust: pki.root("Other").pem } }, 20],
    ["a new CRL", { client: { crls: root.crl() + intermediate.crl({ revoked: [serverLeaf] }) } }, 23],
    ["a lower depth", { client: { verify: { depth: 0 } } }, 22],
    ["a refusing callback", { client: { verify: { callback: () => false } } }, 1],
    [
      "a refusing procedure",
      { client: { verify: { replaceProcedure: (store) => !Object.assign(store, { error: 28 }) } } },
      28,
    ],
    ["a refusing approve", { client: { verify: { approve: async () => false } } }, 50],
  ];
  for (const [change, second, result] of CHANGED_CLIENTS) {
    test(`a client with ${change} makes a full handshake, which fails, under ${version}`, async () => {
      const { server, outcome } = await again(version, {}, second);
      assert.deepEqual([server.resumed, outcome.client.error.verifyResult], [false, result]);
    });
  }

  test(`a session made without checks doesn't resume on a client that checks, under ${version}`, async () => {
    const server = { ...identity(pki.selfSigned("localhost")), ticketKeys };
    const unverified = await again(version, { server, client: { verify: { mode: SSL_VERIFY_NONE } } }, { client: {} });
    assert.equal(unverified.outcome.client.error.verifyResult, 18);
    const anyHost = { host: "other.example", dangerouslySkipHostCheck: true };
    const unnamed = await again(
      version,
      { connection: anyHost },
      { connection: { dangerouslySkipHostCheck: undefined } },
    );
    assert.equal(unnamed.outcome.client.error.verifyResult, 62);
  });

  test(`a client's approve is asked once when its session resumes, and once when it doesn't, under ${version}`, async () => {
    for (const [server, resumed] of [
      [{ ticketKeys }, true],
      [{}, false],
    ]) {
      let asked = 0;
      const { client } = await again(
        version,
        { client: {} },
        { server, client: { verify: { approve: async () => ++asked > 0 } } },
      );
      assert.deepEqual([client.resumed, client.authenticated, asked], [resumed, true, 1]);
    }
  });

  const CHANGED_SERVERS = [
    ["mode", { verify: { mode: SSL_VERIFY_PEER } }],
    ["depth", { verify: { mode: REQUIRE, depth: 5 } }],
    ["trust", { trust: [root.pem, pki.root("Other").pem] }],
    ["CRLs", { crls: root.crl() + intermediate.crl() }],
    ["callback", { verify: { mode: REQUIRE, callback: (ok) => ok } }],
    ["approve", { verify: { mode: REQUIRE, approve: () => true } }],
  ];
  for (const [setting, changed] of CHANGED_SERVERS) {
    test(`a server with other ${setting} verifies the client again under ${version}`, async () => {
      const { server, outcome } = await again(version, { server: strict }, { server: { ...strict, ...changed } });
      assert.deepEqual([outcome, server.resumed, server.verifiedChain.length], [BOTH_DONE, false, 3]);
    });
  }

  test(`replacing a server's callback ends its old sessions under ${version}`, async () => {
    const server = serverContext({ verify: { mode: REQUIRE, callback: () => true } });
    const { session } = (await connect({ version, client, server })).client;
    server.setVerify(REQUIRE, () => false);
    assert.equal((await connect({ version, client, server, connection: { session } })).outcome.server.status, "failed");
  });

  test(`what a lenient connection let in can't resume on its context under ${version}`, async () => {
    const [server, stranger] = [serverContext(strict), identity(pki.selfSigned("stranger"))];
    const first = pair({ version, server, client: stranger });
    first.server.setVerify(REQUIRE, () => true);
    assert.deepEqual(await connectPair(first.client, first.server), BOTH_DONE);
    const { outcome } = await connect({
      version,
      server,
      client: stranger,
      connection: { session: first.client.session },
    });
    assert.equal(outcome.server.error.verifyResult, 18);
  });

  test(`a client that approve has refused can't resume under ${version}`, async () => {
    const server = serverContext({ verify: { mode: REQUIRE, approve: async () => false } });
    const first = pair({ version, client, server });
    first.client.handshake();
    for (let flight = 0; flight < 2; flight++) {
      first.server.receive(first.client.takeOutgoing());
      first.server.handshake();
      first.client.receive(first.server.takeOutgoing());
      first.client.handshake();
    }
    const second = await connect({ version, client, server, connection: { session: first.client.session } });
    assert.deepEqual([second.server.resumed, second.outcome.server.error.verifyResult], [false, 50]);
  });

  test(`an expired client that the server lets in connects, but can't resume, under ${version}`, async () => {
    const client = identity(intermediate.leaf("late", { notAfter: new Date("2020-01-01") }));
    const server = serverContext({ verify: { mode: REQUIRE, flags: X509_V_FLAG_NO_CHECK_TIME } });
    const first = await connect({ version, client, server });
    const second = await connect({ version, client, server, connection: { session: first.client.session } });
    assert.deepEqual([first.outcome, second.outcome, second.server.resumed], [BOTH_DONE, BOTH_DONE, false]);
  });

  test(`resuming every second doesn't keep a client's certificate alive under ${version}`, async () => {
    let now = Date.now();
    const instance = await init({ now: () => now });
    const client = identity(intermediate.leaf("brief", { notAfter: new Date(now + 3000) }));
    const options = { version, instance, client, server: strict };
    let last = await connect(options);
    for (let second = 0; second < 5; second++) {
      now += 1000;
      last = await connect({ ...options, connection: { session: last.client.session } });
    }
    assert.equal(last.outcome.server.error?.verifyResult, 10);
  });

  for (const what of ["intermediate", "CRL"]) {
    test(`a server resumes, time after time, only until the client's ${what} runs out, under ${version}`, async () => {
      let now = Date.now();
      const instance = await init({ now: () => now });
      const end = new Date(now + 100_000);
      const issuer = what === "CRL" ? root : root.intermediate("Brief", { notAfter: end });
      const crls = what === "CRL" ? root.crl({ nextUpdate: end }) : [];
      const options = { version, instance, client: identity(issuer.leaf("alice")), server: { ...strict, crls } };
      let last = await connect(options);
      const seen = [];
      for (let round = 0; round < 3; round++) {
        now += 40_000;
        last = await connect({ ...options, connection: { session: last.client.session } });
        seen.push(last.outcome.server.error?.verifyResult ?? last.server.resumed);
      }
      assert.deepEqual(seen, [true, true, what === "CRL" ? 12 : 10]);
    });
  }

  test(`the verify settings can't change in the middle of a resumption under ${version}`, async () => {
    const options = { version, server: serverContext() };
    const { session } = (await connect(options)).client;
    const { client, server } = pair({ ...options, connection: { session } });
    client.handshake();
    assert.throws(() => client.setVerify(SSL_VERIFY_PEER, () => false), { code: "ERR_INVALID_STATE" });
    server.receive(client.takeOutgoing());
    server.handshake();
    assert.throws(() => server.setVerify(REQUIRE), { code: "ERR_INVALID_STATE" });
    assert.deepEqual([await connectPair(client, server), server.resumed], [BOTH_DONE, true]);
    server.setVerify(REQUIRE);
    assert.equal(server.verifyMode, REQUIRE);
  });

  test(`setVerify while approve looks at a saved session gives a full handshake under ${version}`, async () => {
    const approve = (_, connection) => connection.setVerify(SSL_VERIFY_PEER, () => false) ?? true;
    const { outcome } = await again(version, {}, { client: { ...client, verify: { approve } } });
    assert.equal(outcome.client.error.verifyResult, 1);
  });

  test(`a callback sees the certificate under test as the peer's, not a saved one, under ${version}`, async () => {
    const seen = [];
    const callback = (ok, { depth, connection }) =>
      (depth > 0 || seen.push(connection.peerCertificate.sha256) > 0) && ok;
    const renewed = intermediate.leaf("localhost");
    await again(version, {}, { client: { ...client, verify: { callback } }, server: identity(renewed) });
    assert.deepEqual(seen, [serverLeaf.certificate.sha256, renewed.certificate.sha256]);
  });

  test(`a session doesn't log another identity in under ${version}`, async () => {
    const first = { server: { ticketKeys, verify: { mode: SSL_VERIFY_PEER } } };
    const bob = identity(root.leaf("bob"));
    const selecting = { client: { selectClientCertificate: () => bob } };
    const name = async (...both) => (await again(version, ...both)).server.peerCertificate?.commonName;
    assert.equal(await name(first, { client: bob }), "bob");
    assert.equal(await name(first, { client: {} }), undefined);
    assert.equal(await name({ ...first, ...selecting }, { client: {} }), undefined);
  });

  for (const [role, other] of [
    ["client", "server"],
    ["server", "client"],
  ]) {
    test(`a ${role} doesn't resume once the ${other}'s certificate has expired, under ${version}`, async () => {
      let now = Date.now();
      const instance = await init({ now: () => now });
      const brief = identity(intermediate.leaf("localhost", { notAfter: new Date(now + 60_000) }));
      const sides = { client, server: strict };
      const options = { version, instance, ...sides, [other]: { ...sides[other], ...brief } };
      const { session } = (await connect(options)).client;
      now += 30_000;
      const renewed = (await connect({ ...options, connection: { session } })).client;
      assert.ok(renewed.resumed);
      now += 32_000;
      const { outcome } = await connect({ ...options, connection: { session: renewed.session } });
      assert.equal(outcome[role].error.verifyResult, 10);
    });
  }
}

for (const change of [{ ciphers: "ECDHE-ECDSA-AES128-GCM-SHA256" }, { config: { Options: "-ExtendedMasterSecret" } }]) {
  test(`a TLS 1.2 session that no longer suits ${Object.keys(change)} gives a full handshake`, async () => {
    const { outcome, server } = await again("TLSv1.2", {}, { client: { ...client, ...change } });
    assert.deepEqual([outcome, server.resumed], [BOTH_DONE, false]);
  });
}

test("a damaged session, or one from a later format, is refused by name", async () => {
  const { session } = (await connect()).client;
  const context = clientContext();
  const refused = (bad, message) =>
    assert.throws(() => context.createConnection({ host: "localhost", session: bad }), { option: "session", message });
  for (let length = 0; length < session.length; length += 7)
    refused(session.subarray(0, length), /damaged|not a saved session/);
  refused(session.with(4, 2), /format version 2/);
  refused(session.with(session.length - 700, session.at(-700) ^ 1), /damaged/);
});

// Stored by the first release. It must never be regenerated: add a file for each new format instead.
const stored = JSON.parse(readFileSync(new URL("session-v1.json", import.meta.url), "utf8"));
for (const [version, base64] of Object.entries(stored.sessions)) {
  test(`a ${version} session in format 1 still resumes`, async () => {
    const instance = await init({ now: () => Date.parse(stored.time) });
    const connection = { session: Buffer.from(base64, "base64") };
    const { client } = await connect({
      instance,
      version,
      connection,
      client: { trust: stored.root },
      server: { ticketKeys, trust: undefined },
    });
    assert.deepEqual([client.resumed, client.authenticated, names(client.verifiedChain)], [true, true, stored.chain]);
  });
}

test.run();
