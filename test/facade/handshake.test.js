import assert from "node:assert/strict";
import { createHash, createHmac, randomBytes } from "node:crypto";
import { connectPair, SSL_VERIFY_PEER, TlsError } from "libssl-wasm";
import { init, test } from "../support/harness.js";
import {
  BOTH_DONE,
  bytes,
  clientLeaf,
  connect,
  identity,
  inDays,
  intermediate,
  names,
  pair,
  pki,
  REQUIRE,
  send,
  serverLeaf,
  text,
  VERSIONS,
} from "../support/tls.js";

const mutual = { client: identity(clientLeaf), server: { verify: { mode: REQUIRE } } };

for (const key of ["RSA-2048", "RSA-PSS-2048", "P-256", "P-384", "Ed25519", "ML-DSA-65"]) {
  for (const version of key.startsWith("ML") ? ["TLSv1.3"] : VERSIONS) {
    test(`both sides authenticate with ${key} keys under ${version}`, async () => {
      const authority = pki.root("Root", { key });
      const shared = { ...identity(authority.leaf("localhost", { key: authority.key })), trust: authority.pem };
      const { client, server, outcome } = await connect({
        version,
        client: shared,
        server: { ...shared, verify: { mode: REQUIRE } },
      });
      assert.deepEqual(outcome, BOTH_DONE);
      assert.deepEqual(
        [client.protocol, server.protocol, client.authenticated, server.authenticated],
        [version, version, true, true],
      );
      assert.deepEqual([send(client, server, "ping"), send(server, client, "pong")], ["ping", "pong"]);
    });
  }
}

test("the defaults are OpenSSL's: TLS 1.3, AES-256-GCM and the post-quantum key exchange", async () => {
  const { client, server } = await connect();
  for (const side of [client, server]) {
    assert.deepEqual([side.protocol, side.cipher, side.group], ["TLSv1.3", "TLS_AES_256_GCM_SHA384", "X25519MLKEM768"]);
  }
});

test("nothing is reported as negotiated before the handshake", () => {
  const { client } = pair();
  assert.deepEqual(
    [client.protocol, client.cipher, client.group, client.alpn, client.session, client.peerCertificate],
    Array(6).fill(undefined),
  );
  assert.deepEqual([client.authenticated, client.peerChain, client.read().length], [false, [], 0]);
});

test("ciphersuites, ciphers and groups narrow the choice, through a retry request if need be", async () => {
  const modern = await connect({ server: { ciphersuites: "TLS_CHACHA20_POLY1305_SHA256", groups: "P-384" } });
  assert.deepEqual([modern.client.cipher, modern.client.group], ["TLS_CHACHA20_POLY1305_SHA256", "secp384r1"]);
  const older = await connect({ version: "TLSv1.2", server: { ciphers: "ECDHE-ECDSA-AES128-SHA" } });
  assert.equal(older.client.cipher, "ECDHE-ECDSA-AES128-SHA");
});

for (const version of ["TLSv1", "TLSv1.1"]) {
  test(`${version} works at security level 0, and not by default`, async () => {
    const weak = { ciphers: "DEFAULT:@SECLEVEL=0" };
    const { client, server } = await connect({ version, client: weak, server: weak });
    assert.deepEqual([client.protocol, send(client, server, "old")], [version, "old"]);
    assert.equal((await connect({ client: { ...weak, maxVersion: version } })).outcome.server.status, "failed");
  });
}

test("sides with no version in common fail with alert 70", async () => {
  const { outcome } = await connect({ client: { maxVersion: "TLSv1.2" }, server: { minVersion: "TLSv1.3" } });
  assert.deepEqual([outcome.server.error.code, outcome.client.error.alertReceived], ["SSL_R_UNSUPPORTED_PROTOCOL", 70]);
});

for (const version of VERSIONS) {
  test(`the chains are leaf first in both roles under ${version}`, async () => {
    const { client, server } = await connect({ version, ...mutual });
    assert.deepEqual(names(client.peerChain), ["localhost", "Test Intermediate"]);
    assert.deepEqual(names(server.peerChain), ["client", "Test Intermediate"]);
    assert.deepEqual(names(server.verifiedChain), ["client", "Test Intermediate", "Test Root"]);
    assert.equal(client.peerCertificate.pem, serverLeaf.pem);
  });

  test(`data of any size arrives whole under ${version}`, async () => {
    const { client, server } = await connect({ version });
    for (const size of [0, 1, 8255, 8256, 8257, 16383, 16384, 16385, 32768, 3_000_001]) {
      const data = randomBytes(size);
      for (const [from, to] of [
        [client, server],
        [server, client],
      ]) {
        from.write(data);
        to.receive(from.takeOutgoing());
        assert.ok(data.equals(to.read()), `${size} bytes`);
      }
    }
  });

  test(`writes and a shutdown made before the handshake go out after it, in order, under ${version}`, async () => {
    const { client, server } = pair({ version });
    const reused = bytes("one ");
    client.write(reused);
    reused.set(bytes("two "));
    client.write(reused);
    client.shutdown();
    assert.equal(client.queuedBytes, 8);
    await connectPair(client, server);
    assert.deepEqual([text(server.read()), server.peerClosed, client.queuedBytes], ["one two ", true, 0]);
  });

  test(`each direction closes by itself under ${version}`, async () => {
    const { client, server } = await connect({ version });
    client.shutdown();
    assert.throws(() => client.write(bytes("late")), { code: "ERR_INVALID_STATE" });
    server.receive(client.takeOutgoing());
    server.receiveEnd();
    assert.deepEqual([server.read().length, server.peerClosed, client.peerClosed], [0, true, false]);
    assert.equal(send(server, client, "last words"), "last words");
    server.shutdown();
    client.receive(server.takeOutgoing());
    assert.deepEqual([client.read().length, client.peerClosed], [0, true]);
  });

  test(`a transport that ends without close_notify is an error, after the data, under ${version}`, async () => {
    const { client, server } = await connect({ version });
    server.write(bytes("partial"));
    client.receive(server.takeOutgoing());
    client.receiveEnd();
    assert.equal(text(client.read()), "partial");
    assert.throws(() => client.read(), { code: "SSL_R_UNEXPECTED_EOF_WHILE_READING", message: /truncated/ });
  });

  test(`a refusal names the certificate, and carries result, alert and queue, under ${version}`, async () => {
    const { client, outcome } = await connect({
      version,
      server: identity(intermediate.leaf("localhost", { notAfter: inDays(-1) })),
    });
    const { error } = outcome.client;
    assert.ok(error instanceof TlsError);
    assert.equal(error.message, "certificate has expired (depth 0, CN=localhost)");
    assert.deepEqual(
      [error.code, error.verifyResult, error.alertSent, error.errorDepth],
      ["X509_V_ERR_CERT_HAS_EXPIRED", 10, 45, 0],
    );
    assert.deepEqual(error.queue, [{ library: "SSL routines", reason: "certificate verify failed" }]);
    assert.deepEqual(names(error.chain), ["localhost", "Test Intermediate", "Test Root"]);
    assert.match(outcome.server.error.message, /the peer ended the connection: .*certificate expired \(alert 45\)/);
    for (const call of [
      () => client.handshake(),
      () => client.read(),
      () => client.write(bytes("x")),
      () => client.shutdown(),
    ]) {
      assert.throws(call, (again) => again === error);
    }
    assert.deepEqual([client.authenticated, client.peerCertificate], [false, undefined]);
  });
}

test("a name can't put control characters into an error message", async () => {
  const { outcome } = await connect({ server: identity(intermediate.leaf("a\u001b[2J\n\u202eb")) });
  assert.match(outcome.client.error.message, /^hostname mismatch \(depth 0, CN=a[ -~]+b\)$/);
});

test("a peer that answers in plain HTTP is said not to speak TLS", () => {
  const { client, server } = pair();
  client.handshake();
  client.receive(bytes("HTTP/1.1 400 Bad Request\r\n\r\n"));
  assert.throws(() => client.handshake(), { message: /isn't speaking TLS: it began with "HTTP\/1.1 400/ });
  server.receive(bytes("GET / HTTP/1.1\r\n\r\n"));
  assert.throws(() => server.handshake(), { code: "SSL_R_HTTP_REQUEST", message: /isn't speaking TLS/ });
});

test("arrays already handed out stay intact when memory grows, inside a callback too", async () => {
  const instance = await init();
  const grow = () => {
    const [{ sys }, before] = [instance, instance.memoryUsage().linearBytes];
    sys.RAND_bytes(new Uint8Array(before));
    assert.ok(instance.memoryUsage().linearBytes > before);
  };
  const callback = (ok, store) => {
    if (store.depth === 1) grow();
    return ok;
  };
  const { client, server, outcome } = await connect({ instance, client: { verify: { callback } } });
  assert.deepEqual(outcome, BOTH_DONE);
  client.write(bytes("kept"));
  const ciphertext = client.takeOutgoing();
  const { der } = client.peerCertificate;
  grow();
  server.receive(ciphertext);
  const plaintext = server.read();
  grow();
  assert.deepEqual([text(plaintext), der], ["kept", serverLeaf.certificate.der]);
});

test("past maxUnreadBytes, receive takes nothing and the connection goes on", async () => {
  const { client, server } = await connect({ server: { maxUnreadBytes: 10_000 } });
  const [first, second] = [1, 2].map((fill) => {
    client.write(new Uint8Array(6000).fill(fill));
    return client.takeOutgoing();
  });
  server.receive(first);
  server.handshake();
  assert.equal(server.unreadBytes, 6000);
  assert.throws(() => server.receive(second), { code: "ERR_TOO_MUCH_UNREAD", message: /10000 unread bytes/ });
  assert.equal(server.read().length, 6000);
  server.receive(second);
  assert.deepEqual(server.read(), new Uint8Array(6000).fill(2));
});

const hmac = (key, ...parts) =>
  createHmac("sha256", key)
    .update(Buffer.concat(parts.map((part) => Buffer.from(part))))
    .digest();

test("the key log's secret gives the exported keying material by RFC 8446's formula", async () => {
  const lines = [];
  const { client, server } = await connect({
    client: { onKeylog: (line) => lines.push(line.split(" ")), ciphersuites: "TLS_AES_128_GCM_SHA256" },
  });
  assert.deepEqual(lines.map(([label]) => label).sort(), [
    "CLIENT_HANDSHAKE_TRAFFIC_SECRET",
    "CLIENT_TRAFFIC_SECRET_0",
    "EXPORTER_SECRET",
    "SERVER_HANDSHAKE_TRAFFIC_SECRET",
    "SERVER_TRAFFIC_SECRET_0",
  ]);
  const expand = (secret, label, data) =>
    hmac(secret, [0, 32, 6 + label.length], `tls13 ${label}`, [32], createHash("sha256").update(data).digest(), [1]);
  const secret = Buffer.from(lines.find(([label]) => label === "EXPORTER_SECRET")[2], "hex");
  const expected = expand(expand(secret, "EXPORTER-test", ""), "exporter", "context");
  for (const side of [client, server])
    assert.ok(expected.equals(side.exportKeyingMaterial(32, "EXPORTER-test", bytes("context"))));
});

test("in TLS 1.2 the exporter tells no context from an empty one, as RFC 5705 asks", async () => {
  const { client, server } = await connect({ version: "TLSv1.2" });
  assert.deepEqual(client.exportKeyingMaterial(20, "EXPORTER-test"), server.exportKeyingMaterial(20, "EXPORTER-test"));
  assert.notDeepEqual(
    client.exportKeyingMaterial(20, "EXPORTER-test"),
    client.exportKeyingMaterial(20, "EXPORTER-test", bytes("")),
  );
  assert.throws(() => pair().client.exportKeyingMaterial(20, "EXPORTER-test"), { code: "ERR_INVALID_STATE" });
});

for (const [version, ask] of [
  ["TLSv1.3", "requestClientCertificate"],
  ["TLSv1.2", "renegotiate"],
]) {
  test(`a client that is asked for its certificate in the middle of a download loses no data under ${version}`, async () => {
    const { client, server } = await connect({ version, client: { ...identity(clientLeaf), postHandshakeAuth: true } });
    const parts = [randomBytes(50_000), randomBytes(50_000), randomBytes(50_000)];
    server.write(parts[0]);
    server.setVerify(REQUIRE);
    server[ask]();
    server.write(parts[1]);
    client.write(bytes("upload"));
    assert.deepEqual(await connectPair(client, server), BOTH_DONE);
    server.write(parts[2]);
    client.receive(server.takeOutgoing());
    assert.ok(Buffer.concat(parts).equals(client.read()));
    assert.deepEqual([text(server.read()), server.authenticated, server.awaitingCertificate], ["upload", true, false]);
  });
}

test("a post-handshake certificate shows only once the client has proved its key", async () => {
  const { client, server } = await connect({ client: { ...identity(clientLeaf), postHandshakeAuth: true } });
  server.setVerify(SSL_VERIFY_PEER);
  server.requestClientCertificate();
  client.receive(server.takeOutgoing());
  client.read();
  const answer = client.takeOutgoing();
  server.receive(answer.subarray(0, -1));
  server.read();
  assert.deepEqual(
    [server.awaitingCertificate, server.peerCertificate, server.peerChain, server.authenticated],
    [true, undefined, [], false],
  );
  server.receive(answer.subarray(-1));
  server.read();
  assert.deepEqual(
    [server.awaitingCertificate, server.peerCertificate.commonName, server.authenticated],
    [false, "client", true],
  );
});

test("a client can renegotiate only with a server that allows it", async () => {
  for (const [config, status] of [
    [{}, "failed"],
    [{ Options: "ClientRenegotiation" }, "done"],
  ]) {
    const { client, server } = await connect({ version: "TLSv1.2", server: { config } });
    client.renegotiate();
    assert.equal((await connectPair(client, server)).client.status, status);
  }
  const { client, server } = await connect();
  assert.throws(() => client.renegotiate(), { code: "SSL_R_WRONG_SSL_VERSION" });
  assert.equal(send(client, server, "still up"), "still up");
});

test.run();
