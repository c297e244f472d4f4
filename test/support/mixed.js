// A round of good, refused and throwing handshakes, for the leak test and the memory benchmark.
import assert from "node:assert/strict";
import { connectPair, SSL_VERIFY_FAIL_IF_NO_PEER_CERT, SSL_VERIFY_PEER } from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";

const broken = () => assert.fail("a callback's own error");

/** Returns a function that runs the handshake of kind `index % kinds`, checks how it ends, and frees it. */
export function mixedHandshake(openssl) {
  const root = createPki(openssl).root();
  const [good, expired] = [root.leaf("localhost"), root.leaf("localhost", { notAfter: new Date(0) })];
  const mode = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
  const KINDS = [
    [{}, {}, "done"],
    [{ verify: { callback: (ok, store) => ok && store.chain.length > 0, approve: async () => true } }, {}, "done"],
    [{}, { leaf: expired }, "failed"],
    [{ leaf: expired }, {}, "failed"],
    [{}, { verify: { approve: async () => false } }, "failed"],
    [{ verify: { callback: broken } }, {}, "failed"],
    [{}, { verify: { callback: broken } }, "failed"],
    [{}, { selectContext: broken }, "failed"],
  ];
  const context = (role, maxVersion, { leaf = good, verify, ...rest }) =>
    openssl.createContext({
      role,
      maxVersion,
      cert: leaf.cert,
      key: leaf.key,
      trust: root.pem,
      verify: { mode, ...verify },
      ...rest,
    });
  const kinds = ["TLSv1.2", "TLSv1.3"].flatMap((version) =>
    KINDS.map(([client, server, status]) => [
      context("client", version, client),
      context("server", version, server),
      status,
    ]),
  );

  async function handshake(index) {
    const [clientContext, serverContext, status] = kinds[index % kinds.length];
    const [client, server] = [clientContext.createConnection({ host: "localhost" }), serverContext.createConnection()];
    const outcome = await connectPair(client, server);
    assert.deepEqual([outcome.client.status, outcome.server.status], [status, status]);
    client.free();
    server.free();
  }
  const free = () => {
    for (const [client, server] of kinds) for (const context of [client, server]) context.free();
  };
  return Object.assign(handshake, { kinds: kinds.length, free });
}
