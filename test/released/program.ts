// A program for release 0.1.0. `Required` makes the compiler see to it that no option is left out.
import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import init, * as lib from "libssl-wasm";
import * as node from "libssl-wasm/node";
import { roots } from "libssl-wasm/roots";
import * as testing from "libssl-wasm/testing";
import type * as oldLib from "./frozen/lib.js";
import type * as oldNode from "./frozen/node.js";
import type * as oldTesting from "./frozen/testing.js";

/** For options that exclude each other. */
function without<T extends object, K extends keyof T>(options: T, ...names: K[]): Omit<T, K> {
  return Object.fromEntries(Object.entries(options).filter(([name]) => !names.includes(name as K))) as Omit<T, K>;
}

const bytes = (text: string): Uint8Array => new TextEncoder().encode(text);
const day = (offset: number): Date => new Date(Date.now() + offset * 86_400_000);
const { signal } = new AbortController();

/** Returns an object of each kind that the package makes, by the name of its type. */
export async function main(wasm: Uint8Array, pkcs12Of: (issued: testing.Issued) => Uint8Array): Promise<object> {
  const settings: Required<oldLib.InitOptions> = {
    wasm,
    now: Date.now,
    insecureSeed: "a",
    maxMemory: 2 ** 28,
    files: {},
  };
  const openssl = await init(settings);
  assert.equal(lib.initSync({ ...settings, wasm }).version, openssl.version);
  assert.ok(openssl.parseCertificates(roots, { passphrase: "unused" })[0] instanceof lib.Certificate);

  const pki = testing.createPki(openssl);
  const root = pki.root("Root", { key: pki.key("P-256") });
  const signing = { digest: "SHA256", extensions: {}, sections: {} };
  const described: Required<oldTesting.CertificateOptions> = {
    ...signing,
    ...{ key: "P-256", subject: { CN: "localhost" }, altNames: ["localhost", "127.0.0.1"] },
    ...{ notBefore: day(-1), notAfter: day(1), serial: 7n },
  };
  const leaf = root.leaf("localhost", described);
  const revoked = [root.intermediate("Old"), pki.selfSigned("Other").certificate, 1, 2n];
  const listed: Required<oldTesting.CrlOptions> = { ...signing, revoked, thisUpdate: day(-1), nextUpdate: day(1) };
  const crls = root.crl(listed);
  assert.equal(leaf.certificate.extension("2.5.29.17")?.critical, false);
  assert.match(leaf.certificate.toText(), /CN ?= ?localhost/);
  assert.equal(leaf.certificate.toJSON().subject, "CN=localhost");

  let verifyStore: lib.VerifyStore | undefined;
  const callback: lib.VerifyCallback = (ok, store) => {
    if (ok) store.error = lib.X509_V_OK;
    verifyStore = store;
    return ok;
  };
  const checks = {
    depth: 5,
    flags: lib.X509_V_FLAG_TRUSTED_FIRST,
    hostFlags: lib.X509_CHECK_FLAG_NO_WILDCARDS,
    callback,
  };
  const chainOptions: Required<oldLib.ChainOptions> = {
    ...checks,
    ...{ cert: leaf.certificate, untrusted: [root.pem], trust: bytes(root.pem), crls, authLevel: 2, time: day(0) },
    ...{ host: "localhost", purpose: "sslserver", policies: ["1.2.3"] },
  };
  const chainResult = openssl.verifyChain(chainOptions);
  assert.equal(chainResult.ok, true);

  let message: lib.ProtocolMessage | undefined;
  const verify: Required<oldLib.VerifyOptions> = {
    ...checks,
    mode: lib.SSL_VERIFY_PEER | lib.SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
    replaceProcedure: (_, builtIn) => builtIn(),
    approve: async (chain, connection) => chain.length === 2 && connection.verifyDepth === 5,
    fetchIssuer: () => undefined,
  };
  const all: Required<oldLib.ContextOptions> = {
    ...{ role: "client", cert: leaf.cert, key: leaf.key, pkcs12: pkcs12Of(leaf), passphrase: "secret" },
    ...{
      trust: root.pem,
      crls,
      verify,
      postHandshakeAuth: true,
      clientCAs: root.pem,
      ticketKeys: bytes("key ".repeat(20)),
    },
    ...{ minVersion: "TLSv1.2", maxVersion: "TLSv1.3", ciphers: "HIGH", ciphersuites: "TLS_AES_128_GCM_SHA256" },
    ...{ groups: "X25519:P-256", alpn: ["h2"], config: { Options: "SessionTicket" }, maxUnreadBytes: 1 << 20 },
    selectClientCertificate: ({ acceptedIssuers }) => (acceptedIssuers.length > 0 ? undefined : {}),
    selectContext: () => undefined,
    onKeylog: () => {},
    onMessage: (seen) => {
      message = seen;
    },
  };
  const forClient = without(all, "pkcs12", "clientCAs", "selectContext", "ticketKeys");
  const forServer = {
    ...without(all, "cert", "key", "selectClientCertificate"),
    role: "server",
    verify: without(verify, "hostFlags", "fetchIssuer"),
  } as const;
  using clients = openssl.createContext(forClient);
  using servers = openssl.createContext(forServer);
  using client = clients.createConnection({ host: "localhost" });
  using server = servers.createConnection();
  for (const each of [clients, client]) {
    each.setVerify(each.verifyMode, callback);
    each.setVerifyDepth(each.verifyDepth);
  }
  assert.deepEqual(await lib.connectPair(client, server), { client: { status: "done" }, server: { status: "done" } });
  server.requestClientCertificate();
  await lib.connectPair(client, server);
  assert.deepEqual(client.exportKeyingMaterial(8, "a", bytes("b")), server.exportKeyingMaterial(8, "a", bytes("b")));
  assert.throws(() => client.renegotiate(), lib.OpenSSLError);
  client.write(bytes("hello"));
  client.shutdown();
  server.receive(client.takeOutgoing());
  server.receiveEnd();
  assert.deepEqual([server.handshake(), server.read()], ["done", bytes("hello")]);

  using plainClients = openssl.createContext({ role: "client", trust: root.pem });
  using plainServers = openssl.createContext({ role: "server", cert: leaf.cert, key: leaf.key });
  using earlier = plainClients.createConnection({ host: "localhost" });
  using itsServer = plainServers.createConnection();
  await lib.connectPair(earlier, itsServer);
  assert.ok(earlier.session);
  const target: Required<oldLib.ConnectionOptions> = {
    ...{ host: "localhost", dangerouslySkipHostCheck: true, session: earlier.session },
  };
  const streaming: Required<oldLib.StartTlsOptions> = { signal, allowTruncation: true };
  const [there, back] = [new TransformStream<Uint8Array>(), new TransformStream<Uint8Array>()];
  const streams = await Promise.all([
    lib.startTls(clients.createConnection(target), { readable: back.readable, writable: there.writable }, streaming),
    lib.startTls(servers.createConnection(), { readable: there.readable, writable: back.writable }),
  ]);
  await Promise.all(streams.flatMap(({ readable, writable }) => [writable.close(), readable.getReader().read()]));
  const webSocket: oldLib.WebSocketLike = {
    binaryType: "blob",
    readyState: 1,
    send() {},
    close() {},
    addEventListener() {},
  };
  const limits: Required<oldLib.WebSocketTransportOptions> = { maxUnreadBytes: 1 << 20 };

  return {
    ...{ OpenSSL: openssl, Sys: openssl.sys, MemoryUsage: openssl.memoryUsage(), Certificate: leaf.certificate },
    ...{ Context: clients, Connection: client, ChainResult: chainResult, VerifyStore: verifyStore },
    ...{ ProtocolMessage: message, TlsStream: streams[0], ByteStreams: lib.webSocketTransport(webSocket, limits) },
    ...{ Pki: pki, Issued: leaf, OpenSSLError: new lib.OpenSSLError("A", "b", { queue: [], cause: 1 }) },
    InputError: new lib.InputError("a", "b", { queue: [], cause: 1 }),
    TlsError: new lib.TlsError("A", "b", { verifyResult: 1, errorDepth: 0, chain: [], alertSent: 2, alertReceived: 3 }),
    ...(await sockets(forClient, forServer, target)),
    ...(await scenarios(wasm, root, crls)),
  };
}

async function sockets(client: lib.ContextOptions, server: lib.ContextOptions, target: lib.ConnectionOptions) {
  assert.match(node.systemRoots(), /BEGIN CERTIFICATE/);
  using context = node.createContext(client);
  type NodeNames = Omit<oldNode.SecureOptions, keyof oldLib.ContextOptions | "context">;
  const { trust: ca = [], crls: crl = [], pkcs12: pfx = [], passphrase } = server;
  const aliases: Required<NodeNames> = {
    ca,
    crl,
    pfx,
    ALPNProtocols: ["h2"],
    requestCert: true,
    rejectUnauthorized: true,
  };
  const socket: Required<oldNode.SocketOptions> = {
    ...{ signal, allowTruncation: true, handshakeTimeout: 60_000, allowHalfOpen: false, highWaterMark: 4096 },
  };
  const tcp = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 1000 };
  const serving: Required<Omit<oldNode.ServerOptions, keyof oldNode.SecureOptions>> = {
    ...without(socket, "signal"),
    ...tcp,
  };
  const listener = node.createServer({ ...aliases, passphrase, ...serving }, (peer) => peer.end("hello").resume());
  await once(listener.listen(0, "127.0.0.1"), "listening");
  const { port } = listener.address() as net.AddressInfo;
  const dial = (): net.Socket => net.connect(port, "127.0.0.1");
  type Wrapping = Omit<oldNode.WrapOptions, keyof oldNode.SecureOptions | keyof oldLib.ConnectionOptions>;
  const wrapping: Required<Wrapping> = { ...socket, servername: "localhost", isServer: false };
  const dialling: Required<Omit<oldNode.ConnectOptions, keyof oldNode.WrapOptions | "socket">> = {
    ...{ ...tcp, port, path: null, timeout: 60_000, localAddress: "127.0.0.1", localPort: 0, family: 4, hints: 0 },
    ...{
      autoSelectFamily: false,
      autoSelectFamilyAttemptTimeout: 100,
      lookup: (_, __, done) => done(null, "127.0.0.1", 4),
    },
  };
  const ways = [
    () => node.connect({ ...client, ...target, ...without(wrapping, "isServer"), ...dialling }, () => {}),
    () => node.connect(port, { context, host: "127.0.0.1" }, () => {}),
    () => node.connect(String(port), "127.0.0.1", { context }, () => {}),
    () => node.connect({ context, socket: dial(), host: "localhost" }),
    () => node.wrapSocket(dial(), { context, ...target, ...wrapping }),
  ];
  let secured: node.TlsSocket | undefined;
  try {
    for (const way of ways) {
      secured = way()
        .setNoDelay(true)
        .setKeepAlive(true, 1000)
        .setTimeout(60_000, () => {})
        .unref()
        .ref();
      await once(secured, "secureConnect");
      assert.deepEqual([secured.authorized, secured.getProtocol(), secured.alpnProtocol], [true, "TLSv1.3", "h2"]);
      assert.equal(secured.getPeerCertificate(true).serialNumber, secured.getPeerX509Certificate()?.serialNumber);
      assert.equal((await secured.toArray()).join(""), "hello");
    }
    listener.setSecureContext({ pfx, passphrase });
    node.createServer(server).close();
  } finally {
    secured?.destroy();
    listener.close();
  }
  return { TlsServer: listener, TlsSocket: secured };
}

async function scenarios(wasm: Uint8Array, root: testing.Issued, crl: string) {
  const when = { preverifyOk: false, depth: 9, minDepth: 9, error: "X509_V_ERR_CERT_REVOKED" };
  const rule: Required<oldTesting.CallbackRule> = { when, setError: "X509_V_OK", return: true };
  const verify = { mode: ["SSL_VERIFY_PEER"], depth: 5, flags: ["X509_V_FLAG_TRUSTED_FIRST"], callback: [rule] };
  const side = {
    ...({ minVersion: "TLSv1.2", maxVersion: "TLSv1.3" } as const),
    ...{ ciphers: "HIGH", ciphersuites: "TLS_AES_128_GCM_SHA256", groups: "X25519:P-256", alpn: ["h2"], config: {} },
    ...{ cert: "leaf", trust: ["ca"], crls: ["made"], verify },
  };
  const client: Required<oldTesting.ClientSettings> = {
    ...{ ...side, host: "localhost", postHandshakeAuth: true },
    verify: { ...verify, hostFlags: ["X509_CHECK_FLAG_NO_WILDCARDS"] },
  };
  const server: Required<oldTesting.ServerSettings> = { ...side, clientCAs: ["ca"] };
  const [from, to] = [day(-1).toISOString(), day(1).toISOString()];
  const leaf: Required<oldTesting.DescribedCertificate> = {
    ...{
      issuer: "ca",
      ca: false,
      key: "P-256",
      commonName: "a",
      altNames: ["localhost"],
      notBefore: from,
      notAfter: to,
    },
    ...{ digest: "SHA256", extensions: {}, badSignature: false },
  };
  const made: Required<oldTesting.DescribedCrl> = { issuer: "ca", revoked: [], thisUpdate: from, nextUpdate: to };
  const scenario: Required<oldTesting.Scenario> = {
    ...{ version: 1, description: "all", time: day(0).toISOString(), seed: "a", client, server },
    certificates: { ca: { ca: true }, leaf, given: { pem: root.pem, key: root.key } },
    crls: { made, given: { pem: crl } },
    steps: [
      "handshake",
      { do: "send", by: "client", text: "a", repeat: 2 },
      { do: "requestCertificate" },
      { do: "resume", afterSeconds: 1 },
      { do: "renegotiate", by: "client" },
      { do: "close", by: "client" },
    ],
  };
  const named: Required<oldTesting.WasmEngineOptions> = { wasm, name: "ours" };
  const engine = await testing.wasmEngine(named);
  const trace = await testing.runScenario(testing.parseScenario(JSON.stringify(scenario)), engine);
  assert.equal(trace.steps[0]?.client?.verdict, "ok");
  assert.equal(testing.compareTraces(trace, trace, { ignore: ["wire"] }), undefined);

  const vary: oldTesting.Dimension[] = [
    ...([
      "versions",
      "modes",
      "depths",
      "chains",
      "keys",
      "groups",
      "ciphers",
      "callbacks",
      "steps",
      "config",
    ] as const),
  ];
  assert.equal(testing.generateScenario(1, { vary }).version, 1);
  const run: Required<oldTesting.DiffOptions> = {
    ...{
      scenarios: [scenario],
      count: 1,
      seed: 1,
      vary: ["versions"],
      ignore: ["wire"],
      shrink: false,
      maxFindings: 1,
    },
    onResult: ({ status }) => assert.equal(status, "agreed"),
  };
  const report = await testing.diff(engine, engine, without(run, "scenarios"));
  assert.match(
    testing.formatReport(await testing.diff(engine, engine, without(run, "count", "seed", "vary"))),
    /agree/,
  );
  assert.ok(testing.nodeTlsEngine().reports.length > 0);
  const waiting: Required<oldTesting.ProgramOptions> = { timeout: 60_000 };
  await assert.rejects(testing.programEngine("false", [], waiting), (error) => !(error instanceof lib.InputError));
  const resolved = await testing.resolveScenario(scenario);
  return {
    Engine: engine,
    Trace: trace,
    SideTrace: trace.steps[0]?.client,
    DiffReport: report,
    ResolvedScenario: resolved,
  };
}
