import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { connectPair, OpenSSLError, SSL_VERIFY_PEER, SSL_VERIFY_POST_HANDSHAKE } from "libssl-wasm";
import { openssl, test } from "../support/harness.js";
import { clientLeaf, identity, inDays, intermediate, REQUIRE, root, serverLeaf, VERSIONS } from "../support/tls.js";
import { contextsFor, converse, OTHER, WHOLE } from "./conversation.js";

/** PROPERTY_RUNS=50 runs fifty times as many cases. */
const runs = (count) => ({ seed: 20261221, numRuns: count * Number(process.env.PROPERTY_RUNS ?? 1) });
const expired = identity(intermediate.leaf("client", { notAfter: inDays(-1) }));

function splitter(sizes) {
  let turn = 0;
  return (_, ciphertext) => {
    const chunks = [];
    for (let at = 0; at < ciphertext.length; at += chunks.at(-1).length)
      chunks.push(ciphertext.subarray(at, at + sizes[turn++ % sizes.length]));
    return chunks;
  };
}

const refusal = (error) => ({ received: "", peerClosed: false, authenticated: false, error });
for (const version of VERSIONS) {
  const told = { ...refusal("SSL_R_SSLV3_ALERT_CERTIFICATE_EXPIRED"), authenticated: version === "TLSv1.3" };
  const ENDINGS = [
    ["a good", undefined, WHOLE],
    ["a refused", expired, { client: told, server: refusal("X509_V_ERR_CERT_HAS_EXPIRED") }],
  ];
  for (const [kind, presented, expected] of ENDINGS) {
    test(`any splitting of the bytes of ${kind} ${version} conversation gives the same result`, () => {
      const contexts = contextsFor(version, presented);
      const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 8 }), fc.integer({ min: 1, max: 3000 })), {
        minLength: 1,
      });
      const property = fc.property(sizes, (split) => assert.deepEqual(converse(contexts, splitter(split)), expected));
      fc.assert(property, { ...runs(25), examples: [[[1]], [[1e6]]] });
    });
  }
}

const GETTERS = [
  "pending",
  "authenticated",
  "verifyResult",
  "peerCertificate",
  "peerChain",
  "verifiedChain",
  "protocol",
  "cipher",
  "group",
  "alpn",
  "session",
  "resumed",
];

/** What a program may do to one side, outside a callback or inside one. */
const ACTIONS = {
  handshake: ({ connection }) => connection.handshake(),
  read: (side) => side.received.push(...side.connection.read()),
  write(side) {
    const data = Uint8Array.of(side.written.length, side.written.length + 1);
    side.written.push(...data);
    try {
      side.connection.write(data);
    } catch (error) {
      side.written.length -= data.length;
      throw error;
    }
  },
  move: ({ connection }, other) => other.connection.receive(connection.takeOutgoing()),
  look: ({ connection }) => GETTERS.map((name) => connection[name]),
  export: ({ connection }) => connection.exportKeyingMaterial(8, "EXPORTER-test"),
  request: ({ connection }) => connection.requestClientCertificate(),
  renegotiate: ({ connection }) => connection.renegotiate(),
  setVerify: ({ connection }) => connection.setVerify(REQUIRE),
  setDepth: ({ connection }) => connection.setVerifyDepth(3),
  shutdown: ({ connection }) => connection.shutdown(),
  end: ({ connection }) => connection.receiveEnd(),
  free: ({ connection }) => connection.free(),
  freeContext: ({ context }) => context.free(),
  tick: () => setImmediate(),
  pair: (side, other) => (side.role === "client" ? connectPair(side.connection, other.connection) : undefined),
};
const weights = { handshake: 4, move: 4, pair: 4, write: 3, read: 3, request: 2, renegotiate: 2 };
const steps = (names, maxLength) =>
  fc.array(
    fc.tuple(
      fc.constantFrom("client", "server"),
      fc.constantFrom(...names.flatMap((name) => Array(weights[name] ?? 1).fill(name))),
    ),
    { maxLength, size: "max" },
  );

const programs = fc.record({
  version: fc.constantFrom(...VERSIONS),
  mode: fc.constantFrom(REQUIRE, SSL_VERIFY_PEER | SSL_VERIFY_POST_HANDSHAKE),
  badClient: fc.constantFrom(false, false, true),
  asynchronous: fc.boolean(),
  outside: steps(Object.keys(ACTIONS), 30),
  inside: steps(
    Object.keys(ACTIONS).filter((name) => name !== "tick" && name !== "pair"),
    6,
  ),
});

function onlyClearErrors(error) {
  const clear =
    error instanceof OpenSSLError && !/ERR_(TRAPPED|OUT_OF_MEMORY|OPENSSL)|INTERNAL|SHOULD_NOT/.test(error.code);
  if (!clear) throw error;
}

async function runProgram({ version, mode, badClient, asynchronous, outside, inside }, seen) {
  const [sides, nested, unclear] = [{}, [...inside], []];
  const act = ([role, name]) => {
    try {
      return ACTIONS[name](sides[role], sides[OTHER[role]])?.catch?.(onlyClearErrors);
    } catch (error) {
      seen.add(error.code);
      unclear.push(error);
    }
  };
  const meddle = (answer) => {
    if (nested.length > 0) act(nested.shift());
    return answer;
  };
  const later = (answer) => (asynchronous ? async () => meddle(answer) : undefined);
  const options = {
    client: {
      ...(badClient ? expired : identity(clientLeaf)),
      postHandshakeAuth: true,
      selectClientCertificate: later(undefined),
    },
    server: { ...identity(serverLeaf), selectContext: later(undefined) },
  };
  for (const role of ["client", "server"]) {
    const verify = { mode, callback: meddle, approve: later(true) };
    const context = openssl.createContext({ role, maxVersion: version, trust: root.pem, verify, ...options[role] });
    sides[role] = {
      role,
      context,
      connection: context.createConnection(role === "client" ? { host: "localhost" } : {}),
      written: [],
      received: [],
    };
  }
  try {
    for (const step of outside) {
      await act(step);
      act(["server", "look"]);
      if (badClient) assert.equal(attempt(() => sides.server.connection.authenticated) ?? false, false);
    }
    unclear.forEach(onlyClearErrors);
    for (const { role, received } of Object.values(sides)) {
      assert.deepEqual(received, sides[OTHER[role]].written.slice(0, received.length));
      if (received.length > 0) seen.add("data");
    }
    if (badClient && (mode === REQUIRE || version === "TLSv1.2")) assert.deepEqual(sides.server.received, []);
  } finally {
    for (const { connection, context } of Object.values(sides))
      for (const object of [connection, context]) object.free();
  }
}

function attempt(call) {
  try {
    return call();
  } catch (error) {
    return onlyClearErrors(error);
  }
}

test(
  "any order of calls, from inside callbacks too, gives a result or a clear error",
  async () => {
    const seen = new Set();
    await fc.assert(
      fc.asyncProperty(programs, (program) => runProgram(program, seen)),
      runs(250),
    );
    for (const reached of ["data", "ERR_FREED", "ERR_REENTRANT", "ERR_INVALID_STATE", "X509_V_ERR_CERT_HAS_EXPIRED"])
      assert.ok(seen.has(reached), reached);
  },
  { timeout: 1_200_000 },
);

test.run();
