// Legitimate use of every feature at once must succeed, however the calls interleave and the bytes are split.
import assert from "node:assert/strict";
import fc from "fast-check";
import { connectPair, SSL_VERIFY_PEER, SSL_VERIFY_POST_HANDSHAKE } from "libssl-wasm";
import { test } from "../support/harness.js";
import {
  clientContext,
  clientLeaf,
  connect,
  identity,
  intermediate,
  pair,
  REQUIRE,
  serverContext,
  serverLeaf,
  VERSIONS,
} from "../support/tls.js";

const tick = () => new Promise(setImmediate);
const later = (answer) => () => tick().then(() => answer);

const FEATURES = [
  "serverApproves",
  "clientApproves",
  "bySni",
  "retryRequest",
  "resumes",
  "fetches",
  "selects",
  "late",
  "clientAsks",
];
const features = fc.record(Object.fromEntries(FEATURES.map((name) => [name, fc.boolean()])));
const step = fc.record({
  side: fc.constantFrom("client", "server"),
  action: fc.constantFrom("move", "move", "move", "read", "read", "handshake", "write", "wait", "askAgain"),
  size: fc.constantFrom(1, 5, 200, 20_000, 100_000),
});

function contexts(version, has) {
  const client = clientContext({
    postHandshakeAuth: true,
    ...(has.selects ? { selectClientCertificate: later(identity(clientLeaf)) } : identity(clientLeaf)),
    verify: { fetchIssuer: later(intermediate.pem), approve: has.clientApproves ? later(true) : undefined },
  });
  const server = serverContext({
    maxVersion: version,
    cert: has.fetches ? serverLeaf.pem : serverLeaf.cert,
    // The client sends no key share for this group.
    groups: has.retryRequest ? "P-256" : undefined,
    config: { Options: "ClientRenegotiation" },
    verify: {
      mode: has.late ? SSL_VERIFY_PEER | SSL_VERIFY_POST_HANDSHAKE : REQUIRE,
      approve: has.serverApproves ? later(true) : undefined,
    },
  });
  return { client, server: has.bySni ? serverContext({ selectContext: later(server) }) : server };
}

function endpoint(connection, peer, version) {
  const [written, received] = [[], []];
  let inFlight = Buffer.alloc(0);
  return {
    written,
    received,
    move(size) {
      inFlight = Buffer.concat([inFlight, connection.takeOutgoing()]);
      peer.receive(inFlight.subarray(0, size));
      inFlight = inFlight.subarray(size);
    },
    read: () => received.push(connection.read()),
    handshake: () => connection.handshake(),
    write(size) {
      written.push(Buffer.alloc(size, `${written.length},`));
      connection.write(written.at(-1));
    },
    wait: tick,
    askAgain() {
      try {
        connection[version === "TLSv1.3" ? "requestClientCertificate" : "renegotiate"]();
      } catch (error) {
        // It may be the wrong moment, and the connection goes on.
        assert.match(error.message, /^can't /);
      }
    },
  };
}

async function converse(version, has, steps) {
  const made = contexts(version, has);
  const session = has.resumes ? (await connect(made)).client.session : undefined;
  const { client, server } = pair({ ...made, connection: { session } });
  const sides = { client: endpoint(client, server, version), server: endpoint(server, client, version) };
  // OpenSSL's client fails later if it starts to renegotiate while half of the server's request to do so has arrived.
  const asker = has.clientAsks && version !== "TLSv1.3" ? "client" : "server";
  for (const { side, action, size } of steps) await sides[action === "askAgain" ? asker : side][action](size);
  for (const side of Object.values(sides)) side.move(Number.POSITIVE_INFINITY);
  await connectPair(client, server);
  if (version === "TLSv1.3") server.requestClientCertificate();
  await connectPair(client, server);
  for (const connection of [client, server]) connection.shutdown();
  await connectPair(client, server);
  for (const [side, other] of [Object.values(sides), Object.values(sides).reverse()]) {
    side.read();
    assert.ok(Buffer.concat(side.received).equals(Buffer.concat(other.written)), "data was lost or reordered");
  }
  for (const connection of [client, server]) assert.ok(connection.authenticated && connection.peerClosed);
}

for (const version of VERSIONS) {
  test(`${version}: any mix of asynchronous options, resumption and later requests delivers everything in order`, () =>
    fc.assert(
      fc.asyncProperty(features, fc.array(step, { minLength: 200, maxLength: 300 }), (has, steps) =>
        converse(version, has, steps),
      ),
      { seed: 1, numRuns: 25, endOnFailure: true },
    ));
}

test.run();
