import assert from "node:assert/strict";
import {
  connectPair,
  SSL_VERIFY_PEER,
  SSL3_MT_ENCRYPTED_EXTENSIONS,
  SSL3_RT_HANDSHAKE,
  X509_V_FLAG_PARTIAL_CHAIN,
} from "libssl-wasm";
import { init, test } from "../support/harness.js";
import {
  BOTH_DONE,
  clientContext,
  clientLeaf,
  connect,
  identity,
  intermediate,
  pair,
  pki,
  REQUIRE,
  root,
  send,
  serverContext,
  VERSIONS,
} from "../support/tls.js";

const wildcard = identity(intermediate.leaf("*.site.example"));
const ticketKeys = new Uint8Array(80).fill(7);
const to = (name, session) => ({ host: `${name}.site.example`, session });

/** A server whose name "admin" gets a context with these options. */
function twoNames(admin, front = {}) {
  const chosen = serverContext({ ...wildcard, ticketKeys, ...admin });
  return serverContext({
    ...wildcard,
    ticketKeys,
    ...front,
    selectContext: async (name) => (name === "admin.site.example" ? chosen : undefined),
  });
}

for (const version of VERSIONS) {
  test(`only the name whose context requires a certificate does, under ${version}`, async () => {
    const server = twoNames({ verify: { mode: REQUIRE } });
    assert.deepEqual((await connect({ version, server, connection: to("www") })).outcome, BOTH_DONE);
    const refused = await connect({ version, server, connection: to("ADMIN") });
    assert.equal(refused.outcome.server.error.code, "SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE");
    const admitted = await connect({ version, server, client: identity(clientLeaf), connection: to("admin") });
    assert.deepEqual(
      [admitted.server.authenticated, admitted.server.servername, admitted.server.verifyMode],
      [true, "admin.site.example", REQUIRE],
    );
    assert.equal(send(admitted.client, admitted.server, "hello"), "hello");
  });

  test(`a session from the open name doesn't get round the strict one, under ${version}`, async () => {
    const server = twoNames({ verify: { mode: REQUIRE } });
    const { session } = (await connect({ version, server, connection: to("guest") })).client;
    assert.equal((await connect({ version, server, connection: to("guest", session) })).server.resumed, true);
    // Our own client wouldn't offer it to another host, so the host in the envelope is edited.
    const edited = Buffer.from(session);
    edited.write("admin", edited.indexOf("guest"));
    const attempt = await connect({ version, server, connection: to("admin", edited) });
    assert.deepEqual([attempt.server.resumed, attempt.outcome.server.status], [false, "failed"]);
  });

  test(`the chosen context resumes its own sessions under ${version}`, async () => {
    const options = { version, server: twoNames({ verify: { mode: REQUIRE } }), client: identity(clientLeaf) };
    const { session } = (await connect({ ...options, connection: to("admin") })).client;
    const { server } = await connect({ ...options, connection: to("admin", session) });
    assert.deepEqual([server.resumed, server.authenticated], [true, true]);
  });

  test(`ALPN takes the server's first choice, and refuses a client with none in common, under ${version}`, async () => {
    const server = serverContext({ alpn: ["h2", "http/1.1"] });
    const agreed = await connect({ version, server, client: { alpn: ["http/1.1", "h2"] } });
    assert.deepEqual([agreed.client.alpn, agreed.server.alpn], ["h2", "h2"]);
    assert.equal(
      (await connect({ version, server, client: { alpn: ["imap"] } })).outcome.client.error.alertReceived,
      120,
    );
    const silent = await connect({ version, server });
    assert.deepEqual([silent.outcome, silent.client.alpn], [BOTH_DONE, undefined]);
  });

  test(`selectClientCertificate is told the accepted issuers, under ${version}`, async () => {
    const requests = [];
    const selectClientCertificate = async (request) => requests.push(request) && identity(clientLeaf);
    const clientCAs = [root.pem, pki.root("Другой").pem];
    const { server } = await connect({
      version,
      client: { selectClientCertificate },
      server: { clientCAs, verify: { mode: REQUIRE } },
    });
    assert.deepEqual([requests, server.authenticated], [[{ acceptedIssuers: ["CN=Test Root", "CN=Другой"] }], true]);
  });
}

const SETTINGS = [
  [
    "certificate",
    identity(intermediate.leaf("admin.site.example")),
    ({ client }) => client.peerCertificate.commonName,
    "admin.site.example",
  ],
  ["depth", { verify: { mode: REQUIRE, depth: 0 } }, ({ server }) => server.verifyResult, 22],
  ["callback", { verify: { mode: REQUIRE, callback: () => false } }, ({ server }) => server.verifyResult, 1],
  ["approve", { verify: { mode: REQUIRE, approve: () => false } }, ({ server }) => server.verifyResult, 50],
  ["trust", { trust: [], verify: { mode: REQUIRE } }, ({ server }) => server.verifyResult, 20],
  [
    "flags",
    { trust: intermediate.pem, verify: { mode: REQUIRE, flags: X509_V_FLAG_PARTIAL_CHAIN } },
    ({ server }) => server.authenticated,
    true,
  ],
  ["version limit", { maxVersion: "TLSv1.2" }, ({ client }) => client.protocol, "TLSv1.2"],
  [
    "cipher suites",
    { ciphersuites: "TLS_AES_128_GCM_SHA256" },
    ({ client }) => client.cipher,
    "TLS_AES_128_GCM_SHA256",
  ],
  ["groups", { groups: "P-256" }, ({ client }) => client.group, "secp256r1"],
  ["ALPN", { alpn: ["h2"] }, ({ client }) => client.alpn, "h2"],
];
for (const [setting, admin, observe, expected] of SETTINGS) {
  test(`selectContext applies the chosen context's ${setting}`, async () => {
    const client = { ...identity(clientLeaf), alpn: ["h2"] };
    assert.equal(observe(await connect({ server: twoNames(admin), client, connection: to("admin") })), expected);
  });
}

test("a front context needs no certificate, and is asked with undefined when there is no SNI", async () => {
  const [asked, chosen] = [[], serverContext()];
  const server = { cert: undefined, key: undefined, selectContext: (name) => asked.push(name) && chosen };
  const { outcome } = await connect({ server, connection: { host: "127.0.0.1" } });
  assert.deepEqual([outcome, asked], [BOTH_DONE, [undefined]]);
});

test("a server acknowledges SNI only when selectContext has used the name", async () => {
  const chosen = serverContext();
  const front = serverContext({ selectContext: () => chosen });
  for (const [server, acknowledged] of [
    [front, true],
    [chosen, false],
    [front, true],
  ]) {
    let extensions;
    const onMessage = ({ contentType, bytes }) => {
      if (contentType === SSL3_RT_HANDSHAKE && bytes[0] === SSL3_MT_ENCRYPTED_EXTENSIONS)
        extensions = [...bytes.subarray(6, 10)];
    };
    await connect({ server, client: { onMessage } });
    assert.equal(extensions.join() === "0,0,0,0", acknowledged);
  }
});

test("a server whose key TLS 1.3 can't use falls back to TLS 1.2, as native OpenSSL does", async () => {
  const groups = "X25519:secp256k1";
  const { client } = await connect({
    server: { ...identity(intermediate.leaf("localhost", { key: "secp256k1" })), groups },
    client: { groups },
  });
  assert.deepEqual([client.protocol, client.authenticated], ["TLSv1.2", true]);
});

test("setVerify on the connection outlasts selectContext", async () => {
  const { client, server } = pair({ server: twoNames({}), connection: to("admin") });
  server.setVerify(REQUIRE);
  assert.equal((await connectPair(client, server)).server.status, "failed");
});

test("selectContext must give a live server context of the same instance", async () => {
  const freed = serverContext();
  freed.free();
  const WRONG = [
    [null, /returned null/],
    [clientContext(), /a client's/],
    [serverContext({}, await init()), /another instance/],
    [freed, /has been freed/],
  ];
  for (const [answer, message] of WRONG) {
    const { outcome } = await connect({ server: { selectContext: () => answer } });
    assert.match(outcome.server.error.message, message);
    assert.equal(outcome.client.error.alertReceived, 80);
  }
});

test("each post-handshake request asks selectClientCertificate anew", async () => {
  const answers = [
    identity(intermediate.leaf("first", { key: "Ed25519" })),
    undefined,
    identity(intermediate.leaf("third")),
  ];
  const { client, server } = await connect({
    client: { postHandshakeAuth: true, selectClientCertificate: async () => answers.shift() },
  });
  server.setVerify(SSL_VERIFY_PEER);
  for (const name of ["first", undefined, "third"]) {
    server.requestClientCertificate();
    assert.deepEqual(await connectPair(client, server), BOTH_DONE);
    assert.deepEqual([server.peerCertificate?.commonName, server.authenticated], [name, name !== undefined]);
  }
});

test("a context returned as the client's certificate is refused, not taken for none", async () => {
  const { outcome } = await connect({
    client: { selectClientCertificate: () => clientContext(identity(clientLeaf)) },
    server: { verify: { mode: REQUIRE } },
  });
  assert.match(outcome.client.error.message, /^selectClientCertificate: must return \{ cert, key \}, not a context/);
});

test.run();
