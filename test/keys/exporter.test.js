// Keying material while a TLS 1.2 renegotiation replaces the secrets.
import assert from "node:assert/strict";
import { test } from "../support/harness.js";
import { bytes, connect } from "../support/tls.js";

const material = (side) =>
  [undefined, bytes("context")].map((context) => side.exportKeyingMaterial(40, "test", context));

for (const [starter, peerConfig] of [
  ["server", {}],
  ["server", { Options: "-SessionTicket" }],
  ["client", {}],
]) {
  test(`each side exports what its peer did before, until the ${starter}'s renegotiation is done ${JSON.stringify(peerConfig)}`, async () => {
    let sides;
    const seen = { client: [], server: [] };
    const watching = (role) => () => sides && seen[role].push(material(sides[role]));
    const made = await connect({
      version: "TLSv1.2",
      client: { onMessage: watching("client"), config: peerConfig },
      server: { onMessage: watching("server"), config: { Options: "ClientRenegotiation" } },
    });
    sides = made;
    for (let round = 0; round < 2; round++) {
      const [before, { client, server }] = [{ client: material(sides.server), server: material(sides.client) }, sides];
      sides[starter].renegotiate();
      for (let flight = 0; flight < 4; flight++) {
        server.receive(client.takeOutgoing());
        server.handshake();
        client.receive(server.takeOutgoing());
        client.handshake();
      }
      for (const role of ["client", "server"]) {
        assert.ok(seen[role].length > 6);
        for (const exported of seen[role].splice(0)) assert.deepEqual(exported, before[role]);
      }
      assert.deepEqual(material(client), material(server));
      assert.notDeepEqual(material(client), before.client);
    }
  });
}

test("a renegotiation that fails halfway leaves the earlier material", async () => {
  let calls = 0;
  const callback = (ok, { depth }) => ok && (depth > 0 || ++calls === 1);
  const { client, server } = await connect({ version: "TLSv1.2", client: { verify: { callback } } });
  const before = material(server);
  server.renegotiate();
  client.receive(server.takeOutgoing());
  client.read();
  server.receive(client.takeOutgoing());
  server.read();
  client.receive(server.takeOutgoing());
  assert.throws(() => client.read(), { name: "TlsError" });
  assert.deepEqual([material(client), material(server)], [before, before]);
});

test.run();
