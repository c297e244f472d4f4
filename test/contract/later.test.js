// Verification after the first try: retries, post-handshake authentication and resumption.
import assert from "node:assert/strict";
import {
  connectPair,
  SSL_VERIFY_CLIENT_ONCE,
  SSL_VERIFY_NONE,
  SSL_VERIFY_PEER,
  SSL_VERIFY_POST_HANDSHAKE,
  SSL3_MT_NEWSESSION_TICKET,
} from "libssl-wasm";
import { openssl, test } from "../support/harness.js";
import { BOTH_DONE, bytes, clientLeaf, identity, inDays, intermediate, REQUIRE, send } from "../support/tls.js";
import { counter, GOOD_CALLS, recorder, row, TLS12, TLS13 } from "./matrix.js";

const { sys } = openssl;
const LATER = SSL_VERIFY_PEER | SSL_VERIFY_POST_HANDSHAKE;
const willing = { ...identity(clientLeaf), postHandshakeAuth: true };
const reason = (wanted) => (error) => {
  assert.deepEqual(
    error.queue.map((entry) => entry.reason),
    [wanted],
  );
  return true;
};

row("R1 a retry sends nothing, verifies the whole chain again, and may repeat", async ({ pair }) => {
  let retries = 2;
  const callback = recorder((ok, store) => {
    if (store.depth === 0 && retries-- > 0) store.retry();
    return ok;
  });
  const { client, server } = pair({ client: { verify: { mode: SSL_VERIFY_PEER, callback } } });
  assert.deepEqual(await connectPair(client, server), {
    client: { status: "want-retry-verify" },
    server: { status: "want-read" },
  });
  assert.equal(client.handshake(), "want-retry-verify");
  assert.equal(client.takeOutgoing().length, 0);
  assert.deepEqual(await connectPair(client, server), BOTH_DONE);
  assert.equal(callback.calls, [GOOD_CALLS, GOOD_CALLS, GOOD_CALLS].join(" "));
});

row("R2 a refusal later in the same pass outweighs a retry", async ({ connect }) => {
  const callback = (_, store) => {
    if (store.depth === 2) store.retry();
    return store.depth > 0;
  };
  const { outcome } = await connect({ client: { verify: { mode: SSL_VERIFY_PEER, callback } } });
  assert.equal(outcome.client.error.alertSent, 80);
});

row("R3 a server can't retry: OpenSSL ignores it, and the facade throws", async ({ layer, connect }) => {
  const callback = (ok, store) => {
    store.retry();
    return ok;
  };
  const { outcome } = await connect({
    client: identity(clientLeaf),
    server: { verify: { mode: SSL_VERIFY_PEER, callback } },
  });
  if (layer === "sys") assert.deepEqual(outcome, BOTH_DONE);
  else assert.match(outcome.server.error.message, /can't suspend a server/);
});

row(
  "P1 a client that hasn't offered it can't be asked",
  async ({ connect }) => {
    const { client, server } = await connect({ client: identity(clientLeaf), server: { verify: { mode: LATER } } });
    assert.throws(() => server.requestClientCertificate(), reason("extension not received"));
    assert.equal(send(server, client, "still up"), "still up");
  },
  TLS13,
);

row(
  "P1 a client may find its certificate when asked",
  async ({ layer, clientContext, connect }) => {
    const context = clientContext({
      postHandshakeAuth: true,
      selectClientCertificate: () => identity(intermediate.leaf("late")),
    });
    if (layer === "sys") {
      const holder = clientContext(identity(intermediate.leaf("late")));
      sys.SSL_CTX_set_client_cert_cb(context.ctx, (_ssl, cert, key) => {
        cert.value = sys.SSL_CTX_get0_certificate(holder.ctx);
        key.value = sys.SSL_CTX_get0_privatekey(holder.ctx);
        return sys.X509_up_ref(cert.value) && sys.EVP_PKEY_up_ref(key.value);
      });
    }
    const { client, server } = await connect({
      client: context,
      server: { verify: { mode: LATER, callback: () => true } },
    });
    server.requestClientCertificate();
    await connectPair(client, server);
    assert.equal(server.peerCertificate.commonName, "late");
  },
  TLS13,
);

row(
  "P2 each request runs the callback, shows the certificate and brings fresh tickets",
  async ({ connect }) => {
    const [callback, onMessage] = [recorder(), counter("received", SSL3_MT_NEWSESSION_TICKET)];
    const { client, server } = await connect({
      client: { ...willing, onMessage },
      server: { verify: { mode: LATER, callback } },
    });
    assert.deepEqual([server.peerCertificate, onMessage.count], [undefined, 2]);
    for (const round of [1, 2]) {
      callback.calls = "";
      server.requestClientCertificate();
      assert.deepEqual(await connectPair(client, server), BOTH_DONE);
      assert.deepEqual(
        [callback.calls, server.peerCertificate.commonName, onMessage.count],
        [GOOD_CALLS, "client", 2 + 2 * round],
      );
    }
  },
  TLS13,
);

row(
  "P2 PEER is enough, without POST_HANDSHAKE",
  async ({ connect }) => {
    const callback = recorder();
    const { client, server } = await connect({
      client: willing,
      server: { verify: { mode: SSL_VERIFY_PEER, callback } },
    });
    server.requestClientCertificate();
    await connectPair(client, server);
    assert.equal(callback.calls, `${GOOD_CALLS} ${GOOD_CALLS}`);
  },
  TLS13,
);

row(
  "P2, P3 a request is only queued, and a write sends it",
  async ({ connect }) => {
    const { client, server } = await connect({ client: willing, server: { verify: { mode: LATER } } });
    server.requestClientCertificate();
    assert.equal(server.takeOutgoing().length, 0);
    assert.throws(() => server.requestClientCertificate(), reason("still in init"));
    server.write(bytes("x"));
    assert.throws(() => server.requestClientCertificate(), reason("request sent"));
    await connectPair(client, server);
    assert.equal(server.peerCertificate.commonName, "client");
  },
  { ...TLS13, layers: ["sys"] },
);

row(
  "P3 a request names why it can't be made",
  async ({ connect }) => {
    const { client, server } = await connect({ client: willing, server: { verify: { mode: SSL_VERIFY_NONE } } });
    assert.throws(() => client.requestClientCertificate(), reason("not server"));
    assert.throws(() => server.requestClientCertificate(), reason("invalid config"));
    server.setVerify(LATER | SSL_VERIFY_CLIENT_ONCE);
    server.requestClientCertificate();
    server.handshake();
    assert.throws(() => server.requestClientCertificate(), reason("request sent"));
    await connectPair(client, server);
    assert.throws(() => server.requestClientCertificate(), reason("invalid config"));
  },
  TLS13,
);

row(
  "P3 a request during the first handshake is refused",
  ({ pair }) => {
    const { client, server } = pair({ client: willing, server: { verify: { mode: LATER } } });
    client.handshake();
    server.receive(client.takeOutgoing());
    server.handshake();
    assert.throws(() => server.requestClientCertificate(), reason("still in init"));
  },
  TLS13,
);

row(
  "P3 there is no post-handshake authentication",
  async ({ connect }) => {
    const { server } = await connect({ client: willing, server: { verify: { mode: LATER } } });
    assert.throws(() => server.requestClientCertificate(), reason("wrong ssl version"));
  },
  TLS12,
);

row(
  "P4 with FAIL_IF_NO_PEER_CERT an empty answer ends the connection",
  async ({ connect }) => {
    const { client, server } = await connect({
      client: { postHandshakeAuth: true },
      server: { verify: { mode: REQUIRE | LATER } },
    });
    server.requestClientCertificate();
    const outcome = await connectPair(client, server);
    assert.deepEqual([outcome.server.error.alertSent, outcome.client.error.alertReceived], [116, 116]);
  },
  TLS13,
);

row(
  "X1 a resumed server calls no callback, and takes certificate and result from the session",
  async ({ layer, serverContext, connect }) => {
    const callback = recorder(() => true);
    const context = serverContext({ verify: { mode: REQUIRE, callback } });
    if (layer === "sys") sys.SSL_CTX_set_session_id_context(context.ctx, bytes("test"));
    const client = identity(intermediate.leaf("old", { notAfter: inDays(-1) }));
    const first = await connect({ client, server: context });
    callback.calls = "";
    const { server } = await connect({ client, server: context, connection: { session: first.client.session } });
    assert.deepEqual(
      [server.resumed, callback.calls, server.peerCertificate.commonName, server.verifyResult],
      [true, "", "old", 10],
    );
  },
);

row(
  "X1 a resumed client calls no callback, but the facade's verifies the saved chain first",
  async ({ layer, serverContext, connect }) => {
    const [server, callback] = [serverContext(), recorder()];
    const { session } = (await connect({ server })).client;
    const { client } = await connect({
      server,
      client: { verify: { mode: SSL_VERIFY_PEER, callback } },
      connection: { session },
    });
    assert.deepEqual(
      [client.resumed, callback.calls, client.peerCertificate.commonName],
      [true, layer === "sys" ? "" : GOOD_CALLS, "localhost"],
    );
  },
);

row(
  "X2 a verifying server needs a session id context, which the facade derives",
  async ({ layer, serverContext, connect }) => {
    const options = { client: identity(clientLeaf), server: serverContext({ verify: { mode: SSL_VERIFY_PEER } }) };
    const first = await connect(options);
    const { server, outcome } = await connect({ ...options, connection: { session: first.client.session } });
    if (layer === "sys") reason("session id context uninitialized")(outcome.server.error);
    else assert.deepEqual([outcome, server.resumed, server.authenticated], [BOTH_DONE, true, true]);
  },
);

row(
  "X3 a session without a certificate gets past a later requirement in sys, but not in the facade",
  async ({ layer, serverContext, connect, pair }) => {
    const context = serverContext();
    if (layer === "sys") sys.SSL_CTX_set_session_id_context(context.ctx, bytes("test"));
    const { session } = (await connect({ server: context })).client;
    const { client, server } = pair({ server: context, connection: { session } });
    server.setVerify(REQUIRE);
    const outcome = await connectPair(client, server);
    assert.deepEqual([outcome.server.status, server.resumed], layer === "sys" ? ["done", true] : ["failed", false]);
  },
);

test.run();
