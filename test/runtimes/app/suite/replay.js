import { createWorld, identity, send, sha256 } from "./world.js";

const REPLAYS = {
  "TLS 1.3, P-256, X25519MLKEM768, AES-GCM": { key: "P-256", client: {} },
  "TLS 1.3, ML-DSA, P-256, ChaCha20": {
    key: "ML-DSA-44",
    client: { groups: "P-256", ciphersuites: "TLS_CHACHA20_POLY1305_SHA256" },
  },
  "TLS 1.2, RSA, X25519, AES-GCM": { key: "RSA-2048", client: { maxVersion: "TLSv1.2" } },
};

/** Keeps, in `wire`, all that `connection` sends. */
function tap(connection, wire) {
  const takeOutgoing = connection.takeOutgoing.bind(connection);
  connection.takeOutgoing = () => wire[wire.push(takeOutgoing()) - 1];
}

/** For each replay, the SHA-256 of every byte that both sides sent. Keys and certificates come from the seed too. */
export async function replay(modules, options) {
  const openssl = await modules.library.default({ now: () => Date.UTC(2030, 0, 1), ...options });
  const { library, intermediate, pair, free } = createWorld(modules, openssl);
  const hashes = {};
  for (const [name, { key, client: settings }] of Object.entries(REPLAYS)) {
    const [client, server] = pair({ client: settings, server: identity(intermediate.leaf("localhost", { key })) });
    const wire = [];
    for (const side of [client, server]) tap(side, wire);
    await library.connectPair(client, server);
    const message = "replay ".repeat(3000);
    if (send(server, client, send(client, server, message)) !== message) throw new Error(`${name}: no echo`);
    hashes[name] = await sha256(wire);
  }
  free();
  return hashes;
}
