import assert from "node:assert/strict";
import {
  connectPair,
  InputError,
  SSL_VERIFY_CLIENT_ONCE,
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_NONE,
  SSL_VERIFY_PEER,
  SSL_VERIFY_POST_HANDSHAKE,
} from "libssl-wasm";
import { after, init, openssl, own, test } from "../support/harness.js";
import {
  BOTH_DONE,
  clientContext,
  connect,
  identity,
  intermediate,
  pair,
  REQUIRE,
  root,
  serverContext,
  serverLeaf,
} from "../support/tls.js";

const yes = () => true;
const naming = (option, message) => (error) => {
  assert.ok(error instanceof InputError, error);
  assert.deepEqual([error.option, error.code], [option, "ERR_INVALID_INPUT"]);
  assert.ok(error.message.startsWith(`${option}: `));
  assert.match(error.message, message);
  return true;
};

const CONTEXTS = [
  [clientContext, { trust: undefined }, "trust", /is missing/],
  [serverContext, { trust: undefined, verify: { mode: SSL_VERIFY_PEER } }, "trust", /is missing/],
  [serverContext, { trust: undefined, config: { VerifyMode: "Require" } }, "trust", /is missing/],
  ...["callback", "replaceProcedure", "approve"].map((hook) => [
    serverContext,
    { verify: { [hook]: yes } },
    "verify.mode",
    /is missing/,
  ]),
  ...[SSL_VERIFY_FAIL_IF_NO_PEER_CERT, SSL_VERIFY_CLIENT_ONCE, SSL_VERIFY_POST_HANDSHAKE].map((mode) => [
    serverContext,
    { verify: { mode } },
    "verify.mode",
    /lacks SSL_VERIFY_PEER/,
  ]),
  ...[clientContext, serverContext].map((make) => [
    make,
    { verify: { mode: SSL_VERIFY_NONE, approve: yes } },
    "verify.mode",
    /approve would never run/,
  ]),
  ...[Number.NaN, "1", "SSL_VERIFY_PEER", true, null, 1.5, -1, 16, 1n].map((mode) => [
    serverContext,
    { verify: { mode } },
    "verify.mode",
    /must be SSL_VERIFY_NONE/,
  ]),
  ...[Number.NaN, "2", 1.5, -2, 2 ** 32].map((depth) => [
    serverContext,
    { verify: { depth } },
    "verify.depth",
    /must be an integer/,
  ]),
  [serverContext, { verfy: { mode: REQUIRE } }, "verfy", /Did you mean verify\?/],
  [serverContext, { verify: { mdoe: REQUIRE } }, "verify.mdoe", /Did you mean mode\?/],
  [serverContext, { mode: REQUIRE }, "mode", /no such option/],
  [serverContext, { requestCert: true }, "requestCert", /Did you mean verify\?/],
  [clientContext, { ca: root.pem }, "ca", /Did you mean trust\?/],
  ...[true, REQUIRE, yes, null, [], new Map()].map((verify) => [
    serverContext,
    { verify },
    "verify",
    /must be an object/,
  ]),
  [serverContext, { verify: { mode: REQUIRE, callback: true } }, "verify.callback", /must be a function/],
  [serverContext, { verify: { flags: "4" } }, "verify.flags", /must be an integer/],
  [clientContext, { trust: root.pem + root.crl() }, "trust", /CRL, which would go unused/],
  [serverContext, { crls: null }, "crls", /null/],
  [serverContext, { role: "Server" }, "role", /one of "client", "server"/],
  [serverContext, { role: undefined }, "role", /one of "client", "server"/],
  [serverContext, { minVersion: "TLSv1.4" }, "minVersion", /must be one of/],
  [serverContext, { minVersion: "TLSv1.3", maxVersion: "TLSv1.2" }, "minVersion", /above maxVersion/],
  [serverContext, { ciphers: "NONSENSE" }, "ciphers", /no cipher match/],
  [serverContext, { ciphers: "HIGH\0:!AES" }, "ciphers", /NUL/],
  [serverContext, { ciphers: "TLS_AES_256_GCM_SHA384:HIGH" }, "ciphers", /belong in ciphersuites/],
  [clientContext, { ciphers: "HIGH:!TLS_AES_128_GCM_SHA256" }, "ciphers", /belong in ciphersuites/],
  [serverContext, { config: { CipherString: "HIGH:TLS_AES_128_CCM_SHA256" } }, "config.CipherString", /ciphersuites/],
  [serverContext, { crls: root.crl() }, "verify.mode", /checks would never run/],
  [serverContext, { clientCAs: root.pem }, "verify.mode", /checks would never run/],
  [serverContext, { verify: { flags: 32 } }, "verify.mode", /checks would never run/],
  [clientContext, { verify: { mode: 1 }, config: { VerifyMode: "-Peer" } }, "verify.mode", /undone by/],
  [clientContext, { minVersion: "TLSv1.3", config: { MinProtocol: "TLSv1.2" } }, "minVersion", /undone by/],
  [clientContext, { maxVersion: "TLSv1.2", config: { MaxProtocol: "None" } }, "maxVersion", /undone by/],
  [clientContext, { groups: "X25519", config: { Curves: "P-256" } }, "groups", /undone by/],
  [serverContext, { ciphersuites: "NONSENSE" }, "ciphersuites", /OpenSSL refuses/],
  [serverContext, { groups: "NONSENSE" }, "groups", /OpenSSL refuses/],
  [serverContext, { alpn: "h2" }, "alpn", /must be an array/],
  [serverContext, { alpn: [""] }, "alpn", /1 to 255 bytes/],
  [serverContext, { ticketKeys: new Uint8Array(48) }, "ticketKeys", /80 random bytes/],
  [serverContext, { config: { Nonsense: "1" } }, "config.Nonsense", /not a command/],
  [serverContext, { config: { Options: "Nonsense" } }, "config.Options", /OpenSSL refuses/],
  [serverContext, { config: { VerifyCAFile: "ca.pem" } }, "config.VerifyCAFile", /names a file/],
  [serverContext, { verify: { fetchIssuer: yes } }, "verify.fetchIssuer", /no effect on a server/],
  [clientContext, { selectContext: yes }, "selectContext", /no effect on a client/],
  [serverContext, identity(intermediate.leaf("weak", { key: "RSA-1024" })), "cert", /key too small/],
];
for (const [index, [make, options, option, message]] of CONTEXTS.entries()) {
  test(`${make.name} refuses ${option} by name: ${message.source} (${index})`, () =>
    assert.throws(() => make(options), naming(option, message)));
}

test("setVerify has the same guards on a context and a connection, and a refusal changes nothing", () => {
  const guarded = serverContext({ verify: { mode: REQUIRE, approve: yes } });
  const trustless = serverContext({ trust: undefined });
  for (const make of [(context) => context, (context) => own(context.createConnection())]) {
    const target = make(guarded);
    assert.throws(() => target.setVerify(SSL_VERIFY_NONE), naming("mode", /approve would never run/));
    assert.throws(() => target.setVerify(SSL_VERIFY_FAIL_IF_NO_PEER_CERT), naming("mode", /lacks SSL_VERIFY_PEER/));
    for (const mode of [Number.NaN, undefined, "3"])
      assert.throws(() => target.setVerify(mode), naming("mode", /must be/));
    assert.throws(() => target.setVerify(SSL_VERIFY_PEER, "callback"), naming("callback", /must be a function/));
    assert.throws(() => target.setVerifyDepth(Number.NaN), naming("depth", /must be an integer/));
    assert.deepEqual([target.verifyMode, target.verifyDepth], [REQUIRE, -1]);
    assert.throws(() => make(trustless).setVerify(REQUIRE), naming("trust", /is missing/));
  }
});

test("a verifying client needs a host, however it came to verify", () => {
  const missing = naming("host", /is missing.*dangerouslySkipHostCheck/);
  assert.throws(() => clientContext().createConnection(), missing);
  assert.throws(() => clientContext().createConnection({ dangerouslySkipHostCheck: false }), missing);
  const lax = { verify: { mode: SSL_VERIFY_NONE } };
  assert.throws(() => clientContext({ ...lax, config: { VerifyMode: "Peer" } }).createConnection(), missing);
  assert.throws(() => own(clientContext(lax).createConnection()).setVerify(SSL_VERIFY_PEER), missing);
});

test("connection options are checked too", () => {
  assert.throws(() => clientContext().createConnection({ hots: "localhost" }), naming("hots", /Did you mean host\?/));
  assert.throws(() => clientContext().createConnection("localhost"), naming("options", /must be an object/));
  assert.throws(
    () => clientContext().createConnection({ dangerouslySkipHostCheck: "false" }),
    naming("dangerouslySkipHostCheck", /must be true/),
  );
  assert.throws(() => serverContext().createConnection({ host: "client" }), naming("host", /no effect on a server/));
});

test("bytes must be bytes", () => {
  const { client } = pair();
  for (const wrong of ["text", [1], new ArrayBuffer(1), new Uint16Array(1), undefined]) {
    for (const method of ["write", "receive"])
      assert.throws(() => client[method](wrong), { name: "TypeError", message: /takes a Uint8Array/ });
  }
});

test("init and verifyChain refuse unknown options and wrong types", async () => {
  await assert.rejects(init({ seed: "x" }), naming("seed", /no such option/));
  await assert.rejects(init({ now: new Date() }), naming("now", /must be a function/));
  const chain = { cert: serverLeaf.cert, trust: root.pem };
  assert.throws(() => openssl.verifyChain({ ...chain, hostname: "x" }), naming("hostname", /no such option/));
  assert.throws(() => openssl.verifyChain({ ...chain, time: new Date("never") }), naming("time", /valid Date/));
  assert.throws(() => openssl.verifyChain({ ...chain, purpose: "server" }), naming("purpose", /"sslserver"/));
  assert.throws(() => openssl.verifyChain({ ...chain, policies: ["nonsense"] }), naming("policies", /not an OID/));
  assert.throws(() => openssl.verifyChain({ cert: serverLeaf.cert }), naming("trust", /is missing/));
});

test("a polluted Object.prototype can't turn a check off", async () => {
  const pollution = {
    dangerouslySkipHostCheck: true,
    verify: { mode: SSL_VERIFY_NONE },
    mode: SSL_VERIFY_NONE,
    callback: yes,
    replaceProcedure: yes,
  };
  for (const [key, value] of Object.entries(pollution)) {
    Object.defineProperty(Object.prototype, key, { value, configurable: true, writable: true });
    after(() => delete Object.prototype[key]);
  }
  const { outcome } = await connect({ connection: { host: "other.example" } });
  assert.equal(outcome.client.error.verifyResult, 62);
  assert.equal(openssl.verifyChain({ cert: serverLeaf.cert, trust: [] }).ok, false);
});

test("ciphers takes a TLS 1.2 suite by its standard name", async () => {
  const ciphers = "TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256";
  const { client } = await connect({ version: "TLSv1.2", client: { ciphers } });
  assert.equal(client.cipher, "ECDHE-ECDSA-AES128-GCM-SHA256");
});

test("connectPair names its arguments, and loses nothing to maxUnreadBytes", async () => {
  await assert.rejects(connectPair(clientContext(), serverContext()), /takes two connections/);
  const { client, server } = await connect({ server: { maxUnreadBytes: 20_000 } });
  client.write(new Uint8Array(30_000));
  await assert.rejects(connectPair(client, server), { code: "ERR_TOO_MUCH_UNREAD" });
  const ciphertext = client.takeOutgoing();
  const read = (part) => server.receive(part) ?? server.read().length;
  assert.equal(read(ciphertext.subarray(0, 17_000)) + read(ciphertext.subarray(17_000)), 30_000);
});

test("a server without a certificate says so", async () => {
  for (const version of ["TLSv1.2", "TLSv1.3"]) {
    const { outcome } = await connect({ version, server: { cert: undefined, key: undefined } });
    assert.match(outcome.server.error.message, /the server has no certificate/);
  }
});

test("config reaches OpenSSL", async () => {
  const { client, outcome } = await connect({
    server: { config: { MaxProtocol: "TLSv1.2", CipherString: "CHACHA20" } },
  });
  assert.deepEqual([outcome, client.cipher], [BOTH_DONE, "ECDHE-ECDSA-CHACHA20-POLY1305"]);
  const requiring = await connect({ server: { config: { VerifyMode: "Require" } } });
  assert.deepEqual([requiring.server.verifyMode, requiring.outcome.server.error.alertSent], [REQUIRE, 116]);
});

test("a request that OpenSSL turns down says what to change", async () => {
  const verify = { mode: SSL_VERIFY_PEER };
  for (const [options, request, message] of [
    [{ server: { verify } }, "requestClientCertificate", /extension not received: .*offer postHandshakeAuth/],
    [{ client: { postHandshakeAuth: true } }, "requestClientCertificate", /invalid config: .*needs SSL_VERIFY_PEER/],
    [{ server: { verify }, version: "TLSv1.2" }, "requestClientCertificate", /wrong ssl version: .*renegotiate\(\)/],
    [{}, "renegotiate", /wrong ssl version: .*requestClientCertificate\(\)/],
  ]) {
    const { server } = await connect(options);
    assert.throws(() => server[request](), { message });
  }
});

test("a failure that one of OpenSSL's defaults causes names the setting", async () => {
  const old = await connect({ version: "TLSv1.1" });
  assert.match(old.outcome.client.error.message, /^no protocols available: .*@SECLEVEL=0/);
  const { client, server } = await connect({ version: "TLSv1.2" });
  client.renegotiate();
  assert.match((await connectPair(client, server)).client.error.message, /^no renegotiation: .*ClientRenegotiation/);
});

test.run();
