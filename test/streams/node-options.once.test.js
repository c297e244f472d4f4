// The options of libssl-wasm/node, given without a context, so on the instance that the module starts itself.
import assert from "node:assert/strict";
import { once } from "node:events";
import { delimiter, join } from "node:path";
import { PassThrough } from "node:stream";
import tls from "node:tls";
import { SSL_VERIFY_NONE, SSL_VERIFY_PEER, SSL_VERIFY_POST_HANDSHAKE } from "libssl-wasm";
import { connect, createContext, createServer, systemRoots, wrapSocket } from "libssl-wasm/node";
import { after, openssl, own, test as sharedTest } from "../support/harness.js";
import {
  clientContext,
  clientLeaf,
  identity,
  intermediate,
  pki,
  REQUIRE,
  root,
  serverContext,
  serverLeaf,
} from "../support/tls.js";
import { temporaryFolder } from "../support/workspace.js";
import { closed, drain, echo, expiredClient, expiredServer, listen, next, roundTrip } from "./support.js";

const probe = createContext({ role: "server" });
const liveHandles = () => probe.parts.runtime.owners.size;

// The module keeps one context for clients that trust the system's roots.
wrapSocket(new PassThrough(), { host: "localhost" }).destroy();

/** The harness counts handles only in its own instances. */
const test = (name, body) =>
  sharedTest(name, () => {
    const before = liveHandles();
    after(() => assert.equal(liveHandles(), before));
    return body();
  });

const SERVER = { ...identity(serverLeaf), ca: root.pem };

async function serve(options, listener = echo) {
  const server = createServer({ ...SERVER, ...options }, listener);
  return { server, port: await listen(server) };
}

function dial(port, options, open = connect) {
  const socket = open({ port, host: "127.0.0.1", ca: root.pem, ...options });
  after(() => closed(socket.destroy()));
  return socket;
}

function setEnvironment(variables) {
  const all = { SSL_CERT_FILE: "", SSL_CERT_DIR: "", NODE_EXTRA_CA_CERTS: "", ...variables };
  for (const [name, value] of Object.entries(all)) {
    const old = process.env[name];
    after(() => (old === undefined ? delete process.env[name] : Object.assign(process.env, { [name]: old })));
    process.env[name] = value;
  }
}

/** What becomes of one visit, when both ends come from `library`. */
async function visit(library, serverOptions, clientOptions) {
  const facts = (socket) => ({
    authorized: socket.authorized,
    protocol: socket.getProtocol(),
    cipher: socket.getCipher().name,
    alpn: socket.alpnProtocol,
    peer: socket.getPeerCertificate().fingerprint256,
    // A node:tls server that asked for no certificate has no error, whereas ours always has one unless `authorized`.
    error: socket === client || serverOptions.requestCert ? socket.authorizationError : undefined,
  });
  const seen = {};
  const server = library.createServer({ ...SERVER, ...serverOptions }, (socket) => {
    seen.server = facts(socket);
    echo(socket.on("error", () => {}));
  });
  const client = dial(await listen(server), clientOptions, library.connect);
  client.on("secureConnect", () => Object.assign(seen, { client: facts(client.end("ping")) }));
  return (await drain(client)).text === "ping" ? seen : "refused";
}

const lenient = { requestCert: true, rejectUnauthorized: false };
const revoking = (...revoked) => [root.crl(), intermediate.crl({ revoked })];
const OLDER = "ECDHE-ECDSA-AES128-GCM-SHA256";
for (const [name, connects, server, client] of [
  ["the defaults", true, {}, {}],
  ["requestCert", true, { requestCert: true }, identity(clientLeaf)],
  ["requestCert and no certificate", false, { requestCert: true }, {}],
  ["requestCert and an expired certificate", false, { requestCert: true }, identity(expiredClient)],
  ["a lenient server and an expired certificate", true, lenient, identity(expiredClient)],
  ["a lenient server and no certificate", true, lenient, {}],
  ["requestCert: false", true, { requestCert: false, rejectUnauthorized: true }, identity(clientLeaf)],
  ["an expired server", false, identity(expiredServer), {}],
  ["a lenient client", true, identity(expiredServer), { rejectUnauthorized: false }],
  ["another servername", false, {}, { servername: "other.test" }],
  ["another ca", false, {}, { ca: pki.root("Other Root").pem }],
  ["a crl that spares the server", true, {}, { crl: revoking(clientLeaf) }],
  ["a crl that names the server", false, {}, { crl: revoking(serverLeaf) }],
  ["ALPNProtocols", true, { ALPNProtocols: ["h2", "http/1.1"] }, { ALPNProtocols: ["http/1.1", "h2"] }],
  ["versions that don't meet", false, { minVersion: "TLSv1.3" }, { maxVersion: "TLSv1.2" }],
  ["a TLS 1.3 suite in ciphers", true, {}, { ciphers: `TLS_CHACHA20_POLY1305_SHA256:${OLDER}` }],
  ["an older one beside it", true, { maxVersion: "TLSv1.2" }, { ciphers: `TLS_CHACHA20_POLY1305_SHA256:${OLDER}` }],
  ["Node's own list of ciphers", true, {}, { ciphers: tls.DEFAULT_CIPHERS }],
  ["only TLS 1.3 suites", false, { maxVersion: "TLSv1.2" }, { ciphers: "TLS_AES_128_GCM_SHA256" }],
]) {
  test(`as in node:tls: ${name}`, async () => {
    const expected = await visit(tls, server, client);
    assert.equal(expected !== "refused", connects);
    assert.deepEqual(await visit({ connect, createServer }, server, client), expected);
  });
}

test("getPeerCertificate(true) links the chain as node:tls does", async () => {
  const { port } = await serve();
  const [ours, theirs] = await Promise.all(
    [connect, tls.connect].map(async (open) => {
      const socket = dial(port, {}, open);
      await once(socket, "secureConnect");
      const chain = [socket.getPeerCertificate(true)];
      while (chain.length < 4) chain.push(chain.at(-1).issuerCertificate);
      const plain = socket.getPeerCertificate();
      return [chain.map(({ raw }) => raw), plain.subjectaltname, plain.valid_to, plain.issuerCertificate];
    }),
  );
  assert.deepEqual(ours, theirs);
});

test("a server names its ca in the certificate request", async () => {
  const { port } = await serve({ requestCert: true });
  const selectClientCertificate = ({ acceptedIssuers }) =>
    acceptedIssuers.join() === "CN=Test Root" ? identity(clientLeaf) : undefined;
  assert.equal(await roundTrip(dial(port, { selectClientCertificate })), "ping");
});

test("setSecureContext renews the certificate, and keeps the checks on clients", async () => {
  const { server, port } = await serve({ requestCert: true, minVersion: "TLSv1.3" });
  const before = dial(port, identity(clientLeaf));
  await next(server, "secureConnection");
  assert.throws(() => server.setSecureContext({ cert: serverLeaf.cert }), { name: "InputError" });
  server.setSecureContext(identity(intermediate.leaf("renewed", { altNames: ["127.0.0.1"] })));
  const later = dial(port, identity(clientLeaf));
  assert.deepEqual([await roundTrip(before), await roundTrip(later)], ["ping", "ping"]);
  assert.equal(later.info.peerCertificate.commonName, "renewed");
  assert.match((await drain(dial(port))).error.message, /certificate required/);
  assert.match((await drain(dial(port, { maxVersion: "TLSv1.2" }))).error.message, /protocol version/);
  assert.throws(() => server.setSecureContext({ context: serverContext() }), { option: "requestCert" });
  server.setSecureContext({ trust: pki.root("Other Root").pem });
  assert.match((await drain(dial(port, identity(clientLeaf)))).error.message, /unknown ca/);
});

test("setSecureContext won't drop a context's settings for a bare certificate", () => {
  const server = createServer({ context: serverContext({ verify: { mode: REQUIRE } }) });
  assert.throws(() => server.setSecureContext(identity(serverLeaf)), { option: "context" });
});

test("selectContext is no way round requestCert", async () => {
  const context = (mode) =>
    own(createContext({ role: "server", ...identity(serverLeaf), trust: root.pem, verify: { mode } }));
  const contexts = { localhost: context(REQUIRE), "lax.test": context(SSL_VERIFY_NONE) };
  const { server, port } = await serve({ requestCert: true, selectContext: (name) => contexts[name] });
  assert.equal(await roundTrip(dial(port, { servername: "localhost", ...identity(clientLeaf) })), "ping");
  const lax = dial(port, { servername: "lax.test", dangerouslySkipHostCheck: true });
  const [[error]] = await Promise.all([next(server, "tlsClientError"), drain(lax)]);
  assert.match(error.message, /^requestCert: contradicts .* selectContext/);
});

test("a closed server frees its context, and can listen again", async () => {
  const before = liveHandles();
  const server = createServer(SERVER, echo);
  await once(server.listen(0, "127.0.0.1"), "listening");
  await once(server.close(), "close");
  assert.equal(liveHandles(), before);
  assert.equal(await roundTrip(dial(await listen(server))), "ping");
});

/** Nothing may be opened, so a look-up is a failure. */
const CLIENT = { port: 1, host: "localhost", ca: root.pem, lookup: assert.fail };
const CALLS = {
  connect: (options) => connect({ ...CLIENT, ...options }),
  "connect, among a request's options": (options) => connect({ ...CLIENT, protocol: "https:", agents: {}, ...options }),
  wrapSocket: (options) => wrapSocket(new PassThrough(), { host: "localhost", ca: root.pem, ...options }),
  createServer: (options) => createServer({ ...SERVER, ...options }),
};
const refuses = (call, options, option = Object.keys(options)[0]) =>
  assert.throws(() => call(options), { name: "InputError", option }, `${option} was let through`);

/** From the documentation of tls.connect, tls.createServer and tls.createSecureContext. */
const NOT_HONOURED = `ALPNCallback SNICallback allowPartialTrustChain blockList checkServerIdentity clientCertEngine
  dhparam ecdhCurve enableTrace honorCipherOrder minDHSize onread privateKeyEngine privateKeyIdentifier pskCallback
  pskIdentityHint requestOCSP secureContext secureOptions secureProtocol sessionIdContext sessionTimeout sigalgs`;

for (const [name, call] of Object.entries(CALLS)) {
  test(`${name}: an option of node:tls that isn't honoured is refused`, () => {
    for (const option of NOT_HONOURED.split(/\s+/)) refuses(call, { [option]: true });
  });

  test(`${name}: a misspelt or misplaced option is refused`, () => {
    for (const option of ["rejectUnauthorised", "minversion", "CA", "verfy", "certs", "approve", "callback", "mode"]) {
      refuses(call, { [option]: true });
    }
    refuses(call, { checkServerIdentiy: true });
    refuses(call, { verify: { aprove: () => false } }, "verify.aprove");
  });

  test(`${name}: an option of the wrong type is refused`, () => {
    for (const [option, value] of [
      ["rejectUnauthorized", "false"],
      ["rejectUnauthorized", null],
      ["ca", null],
      ["ca", "./ca.pem"],
      ["crl", 5],
      ["ALPNProtocols", "h2"],
      ["ALPNProtocols", [""]],
      ["minVersion", "1.3"],
      ["handshakeTimeout", "5s"],
      ["handshakeTimeout", -1],
      ["allowHalfOpen", 1],
      ["allowTruncation", "no"],
      ["highWaterMark", 0.5],
      ["context", tls.createSecureContext()],
      ["ciphers", "HIGH:!TLS_AES_128_GCM_SHA256"],
      ["trust", root.pem],
    ]) {
      refuses(call, { [option]: value }, option === "trust" ? "ca" : option);
    }
  });
}

test("connect refuses what it doesn't know, and a bad address", () => {
  for (const options of [
    ...[{ insecure: true }, { hostname: "localhost" }, { protocol: "TLSv1.3" }, { isServer: true }],
    ...[{ port: 70_000 }, { port: "https" }, { port: [443] }, { port: undefined }, { path: 5 }, { socket: {} }],
    ...[{ host: 5 }, { servername: "" }, { family: 5 }, { noDelay: "yes" }, { lookup: "dns" }, { timeout: "1" }],
    ...[{ signal: new AbortController() }, { session: Buffer.from("from node:tls") }, { pfx: "none" }],
  ]) {
    refuses(CALLS.connect, options);
  }
  assert.throws(() => connect(CLIENT, "listener"), { option: "listener" });
  assert.throws(() => connect({ socket: new PassThrough(), ca: root.pem }), { option: "host" });
});

test("options that contradict each other, or would do nothing, are refused", () => {
  const beside = (context) => ({ context, ca: undefined, cert: undefined, key: undefined });
  const late = REQUIRE | SSL_VERIFY_POST_HANDSHAKE;
  const selecting = serverContext({ verify: { mode: REQUIRE }, selectContext() {} });
  for (const [call, options] of [
    [CALLS.connect, { rejectUnauthorized: true, verify: { mode: SSL_VERIFY_NONE } }],
    [CALLS.connect, { rejectUnauthorized: false, ...beside(clientContext()) }],
    [CALLS.connect, { minVersion: "TLSv1.3", ...beside(clientContext()) }],
    [CALLS.connect, beside(serverContext())],
    [CALLS.connect, { requestCert: true }],
    [CALLS.connect, { role: "server" }],
    [CALLS.connect, { ciphers: "TLS_AES_128_GCM_SHA256", maxVersion: "TLSv1.2" }],
    [CALLS.connect, { ciphers: "TLS_AES_128_GCM_SHA256", ciphersuites: "TLS_AES_256_GCM_SHA384" }],
    [CALLS.wrapSocket, { servername: "localhost", isServer: true }],
    [CALLS.createServer, { rejectUnauthorized: true }],
    [CALLS.createServer, { rejectUnauthorized: false, requestCert: true, verify: { callback: () => false } }],
    [CALLS.createServer, { requestCert: true, verify: { mode: SSL_VERIFY_PEER } }],
    [CALLS.createServer, { requestCert: true, verify: { mode: late } }],
    [CALLS.createServer, { requestCert: false, verify: { mode: REQUIRE } }],
    [CALLS.createServer, { requestCert: true, ...beside(serverContext()) }],
    [CALLS.createServer, { requestCert: true, ...beside(selecting) }],
  ]) {
    refuses(call, options);
  }
  refuses(CALLS.createServer, { requestCert: true, ca: undefined }, "trust");
});

test("a refused option leaves the wrapped socket as it was", async () => {
  const raw = new PassThrough();
  const heard = once(raw, "data");
  assert.throws(() => wrapSocket(raw, { ca: root.pem }), { option: "host" });
  raw.write("still plain");
  assert.equal(String(await heard), "still plain");
});

test("without ca a client trusts the system's roots, and no others", async () => {
  const { port } = await serve();
  setEnvironment({});
  assert.equal((await drain(dial(port, { ca: undefined }))).error.code, "X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY");
  process.env.NODE_EXTRA_CA_CERTS = join(temporaryFolder({ "ca.pem": root.pem }), "ca.pem");
  assert.equal(await roundTrip(dial(port, { ca: undefined })), "ping");
  assert.ok(openssl.parseCertificates(systemRoots()).length > 50);
});

test("clients on the system's roots don't inherit each other's settings", async () => {
  const { port } = await serve(identity(expiredServer));
  setEnvironment({ SSL_CERT_FILE: join(temporaryFolder({ "ca.pem": root.pem }), "ca.pem") });
  const settings = [
    { rejectUnauthorized: false },
    { rejectUnauthorized: false },
    {},
    { verify: { callback: () => true } },
    {},
  ];
  const visits = settings.map((options) => drain(dial(port, { ca: undefined, ...options }).end("ping")));
  const outcomes = (await Promise.all(visits)).map(({ text, error }) => error?.verifyResult ?? text);
  assert.deepEqual(outcomes, ["ping", "ping", 10, "ping", 10]);
});

test("SSL_CERT_FILE and SSL_CERT_DIR replace the system's roots, and only hashed names count in a folder", () => {
  const paths = ["file.pem", "one/0123abcd.0", "one/stray.pem", "two/0123abcd.1", "extra.pem"];
  const folder = temporaryFolder(Object.fromEntries(paths.map((path) => [path, pki.root(path).pem])));
  setEnvironment({
    SSL_CERT_FILE: join(folder, "file.pem"),
    SSL_CERT_DIR: ["one", "two"].map((name) => join(folder, name)).join(delimiter),
    NODE_EXTRA_CA_CERTS: join(folder, "extra.pem"),
  });
  const names = openssl.parseCertificates(systemRoots()).map(({ commonName }) => commonName);
  assert.deepEqual(names, paths.toSpliced(2, 1));
});

test("a variable that names nothing is an error, not a fall-back to other roots", () => {
  setEnvironment({ SSL_CERT_FILE: join(temporaryFolder(), "missing.pem") });
  assert.throws(systemRoots, { option: "SSL_CERT_FILE", message: /missing\.pem/ });
});

test("a context or a connection in place of the options is refused, not taken for the defaults", () => {
  const context = clientContext();
  const connection = own(context.createConnection({ host: "localhost" }));
  const socket = new PassThrough();
  for (const mistake of [
    () => connect(1, "127.0.0.1", context),
    () => wrapSocket(socket, connection),
    () => createServer(serverContext()),
    () => createServer({ context: serverContext() }).setSecureContext(serverContext()),
  ]) {
    assert.throws(mistake, { option: "options", message: /pass \{ context \}/ });
  }
});

sharedTest.run();
