import assert from "node:assert/strict";
import {
  connectPair,
  SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION,
  SSL_VERIFY_CLIENT_ONCE,
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_NONE,
  SSL_VERIFY_PEER,
  SSL_VERIFY_POST_HANDSHAKE,
  SSL3_MT_CERTIFICATE_REQUEST,
} from "libssl-wasm";
import { openssl, test } from "../support/harness.js";
import { BOTH_DONE, clientLeaf, identity, inDays, intermediate, REQUIRE, send } from "../support/tls.js";
import { counter, recorder, row, TLS12, TLS13 } from "./matrix.js";

const expired = identity(intermediate.leaf("localhost", { notAfter: inDays(-1) }));
const requestCounter = () => counter("sent", SSL3_MT_CERTIFICATE_REQUEST);

row("M1 a client with SSL_VERIFY_NONE connects and reports the expired certificate", async ({ connect }) => {
  const callback = recorder();
  const { client, server, outcome } = await connect({
    server: expired,
    client: { verify: { mode: SSL_VERIFY_NONE, callback } },
  });
  assert.deepEqual(outcome, BOTH_DONE);
  assert.deepEqual([callback.calls, client.verifyResult], ["(1,2,0) (1,1,0) (0,0,10)", 10]);
  assert.equal(send(client, server, "hello"), "hello");
});

row("M1 a client with SSL_VERIFY_NONE connects though its callback refuses a good chain", async ({ connect }) => {
  const { client, outcome } = await connect({ client: { verify: { mode: SSL_VERIFY_NONE, callback: () => false } } });
  assert.deepEqual([outcome, client.verifyResult], [BOTH_DONE, 1]);
});

for (const mode of [
  SSL_VERIFY_PEER,
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_CLIENT_ONCE,
  SSL_VERIFY_POST_HANDSHAKE,
]) {
  row(`M2, M3 a client with mode ${mode} refuses an expired certificate with an alert`, async ({ connect }) => {
    const { outcome } = await connect({ server: expired, client: { verify: { mode } } });
    assert.deepEqual([outcome.client.error.alertSent, outcome.server.error.alertReceived], [45, 45]);
  });
}

row(
  "M4 an anonymous cipher connects with no certificate and no callback",
  async ({ connect }) => {
    const [ciphers, callback] = ["aNULL:@SECLEVEL=0", recorder()];
    const { client, outcome } = await connect({
      server: { ciphers },
      client: { ciphers, verify: { mode: SSL_VERIFY_PEER, callback } },
    });
    assert.deepEqual(outcome, BOTH_DONE);
    assert.deepEqual([client.peerCertificate, callback.calls], [undefined, ""]);
    assert.ok(!client.authenticated);
  },
  TLS12,
);

for (const mode of [SSL_VERIFY_NONE, SSL_VERIFY_FAIL_IF_NO_PEER_CERT]) {
  row(`M5 a server with mode ${mode} asks for no certificate`, async ({ layer, connect }) => {
    const onMessage = requestCounter();
    const attempt = connect({ client: identity(clientLeaf), server: { verify: { mode }, onMessage } });
    if (layer === "facade" && mode !== SSL_VERIFY_NONE) return assert.rejects(attempt, { option: "verify.mode" });
    const { server, outcome } = await attempt;
    assert.deepEqual([outcome, onMessage.count, server.peerCertificate], [BOTH_DONE, 0, undefined]);
  });
}

row("M6 a server with PEER lets a client without a certificate in, with result 0", async ({ connect }) => {
  const callback = recorder();
  const { server, outcome } = await connect({ server: { verify: { mode: SSL_VERIFY_PEER, callback } } });
  assert.deepEqual(
    [outcome, callback.calls, server.peerCertificate, server.verifyResult],
    [BOTH_DONE, "", undefined, 0],
  );
  assert.ok(!server.authenticated);
});

row("M7 FAIL_IF_NO_PEER_CERT refuses a client without a certificate", async ({ version, connect }) => {
  const { server, outcome } = await connect({ server: { verify: { mode: REQUIRE } } });
  const alert = version === "TLSv1.2" ? 40 : 116;
  assert.deepEqual(
    [outcome.server.error.alertSent, outcome.client.error.alertReceived, server.verifyResult],
    [alert, alert, 0],
  );
});

row("M8 a bad client chain is refused, and a TLS 1.3 client learns it only on reading", ({ version, pair }) => {
  const { client, server } = pair({ client: expired, server: { verify: { mode: SSL_VERIFY_PEER } } });
  client.handshake();
  server.receive(client.takeOutgoing());
  server.handshake();
  client.receive(server.takeOutgoing());
  assert.equal(client.handshake(), version === "TLSv1.3" ? "done" : "want-read");
  server.receive(client.takeOutgoing());
  assert.throws(() => server.handshake(), { alertSent: 45 });
  client.receive(server.takeOutgoing());
  assert.throws(() => client.read(), { alertReceived: 45 });
});

for (const [flag, requests, peer] of [
  [0, 2, "client"],
  [SSL_VERIFY_CLIENT_ONCE, 1, undefined],
]) {
  row(
    `M9 a renegotiation ${flag ? "with" : "without"} CLIENT_ONCE makes ${requests} requests in all`,
    async ({ layer, connect }) => {
      const onMessage = requestCounter();
      const { client, server } = await connect({
        client: identity(clientLeaf),
        server: { verify: { mode: SSL_VERIFY_PEER | flag }, onMessage },
      });
      assert.equal(server.peerCertificate.commonName, "client");
      if (layer === "sys") openssl.sys.SSL_set_options(server.ssl, SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION);
      server.renegotiate();
      assert.deepEqual(await connectPair(client, server), BOTH_DONE);
      assert.deepEqual([onMessage.count, server.peerCertificate?.commonName], [requests, peer]);
    },
    TLS12,
  );
}

row(
  "M10 POST_HANDSHAKE keeps the request out of the first handshake",
  async ({ connect }) => {
    const onMessage = requestCounter();
    const { outcome } = await connect({ server: { verify: { mode: REQUIRE | SSL_VERIFY_POST_HANDSHAKE }, onMessage } });
    assert.deepEqual([outcome, onMessage.count], [BOTH_DONE, 0]);
  },
  TLS13,
);

row(
  "M10 POST_HANDSHAKE has no effect",
  async ({ connect }) => {
    const { server } = await connect({
      client: identity(clientLeaf),
      server: { verify: { mode: REQUIRE | SSL_VERIFY_POST_HANDSHAKE } },
    });
    assert.equal(server.peerCertificate.commonName, "client");
  },
  TLS12,
);

test.run();
