// Settings of libssl-wasm/node that must not let an unverified peer in, and names that aren't host names.
import assert from "node:assert/strict";
import net from "node:net";
import { networkInterfaces } from "node:os";
import { PassThrough } from "node:stream";
import tls from "node:tls";
import { connect, createContext, createServer, wrapSocket } from "libssl-wasm/node";
import { begin, workIn } from "../cli/support.js";
import { after, openssl, own, skip, test } from "../support/harness.js";
import { clientLeaf, identity, intermediate, pki, REQUIRE, root, serverLeaf } from "../support/tls.js";
import { closed, drain, echo, expiredClient, listen, next } from "./support.js";

const SERVER = { ...identity(serverLeaf), ca: root.pem };
const quiet = (socket) => echo(socket.on("error", () => {}));
const nativeServer = (options, listener = quiet) => listen(tls.createServer({ ...SERVER, ...options }, listener));

/** What an echo server gives back, or the error. */
async function visit(port, options, open = connect) {
  const socket = open({ port, host: "127.0.0.1", ...(options?.context ? {} : { ca: root.pem }), ...options });
  after(() => closed(socket.destroy()));
  const { text, error } = await drain(socket.end("ping"));
  return error ?? text;
}

test("a client that rejects the unauthorized never accepts an anonymous suite", async () => {
  const port = await nativeServer({ ciphers: "aNULL:@SECLEVEL=0", maxVersion: "TLSv1.2" });
  const context = own(createContext({ role: "client", trust: root.pem, ciphers: "aNULL:@SECLEVEL=0" }));
  for (const options of [
    { ciphers: "HIGH:@SECLEVEL=0" },
    { ciphers: "aNULL:@SECLEVEL=0", rejectUnauthorized: true },
    { context, rejectUnauthorized: true },
  ]) {
    assert.ok((await visit(port, options.context ? { ciphers: "aNULL:@SECLEVEL=0" } : options, tls.connect)).message);
    assert.match((await visit(port, options)).message, /anonymous suite/);
  }
  assert.equal(await visit(port, { ciphers: "HIGH:@SECLEVEL=0", rejectUnauthorized: false }), "ping");
  workIn({ "ca.pem": root.pem });
  const command = await begin(`connect 127.0.0.1:${port} -CAfile ca.pem -cipher HIGH:@SECLEVEL=0 -verify_mode peer`)
    .ended;
  assert.notEqual(command.status, 0);
  assert.match(command.stderr, /anonymous suite/);
});

test("as in node:tls, @SECLEVEL=0 doesn't bring TLS 1.0 back, and minVersion does", async () => {
  const [weak, old] = [{ ciphers: "DEFAULT:@SECLEVEL=0" }, { minVersion: "TLSv1", maxVersion: "TLSv1" }];
  const port = await nativeServer({ ...weak, ...old });
  for (const open of [tls.connect, connect]) {
    assert.match((await visit(port, weak, open)).message, /protocol/);
    assert.equal(await visit(port, { ...weak, minVersion: "TLSv1" }, open), "ping");
  }
  const context = own(createContext({ role: "client", trust: root.pem, ...weak }));
  assert.match((await visit(port, { context })).code, /PROTOCOL/);
  assert.equal(await visit(port, { ...weak, config: { MinProtocol: "TLSv1" } }), "ping");
  const ours = await listen(createServer({ ...SERVER, ...weak }, quiet));
  assert.match((await visit(ours, { ...weak, ...old }, tls.connect)).message, /protocol version/);
  assert.throws(() => createServer({ ...SERVER, maxVersion: "TLSv1.1" }), /minVersion: is TLSv1.2 by default/);
});

test("setSecureContext keeps each check of verify and config that it doesn't name", async () => {
  const other = intermediate.leaf("other");
  const approve = ([leaf]) => leaf.commonName === "client";
  const server = createServer(
    { ...SERVER, verify: { mode: REQUIRE, approve }, config: { MinProtocol: "TLSv1.3" } },
    quiet,
  );
  const port = await listen(server);
  server.setSecureContext({ verify: { depth: 2 }, config: { Options: "ServerPreference" } });
  for (const refused of [{}, identity(other), { ...identity(clientLeaf), maxVersion: "TLSv1.2" }]) {
    assert.notEqual(await visit(port, refused, tls.connect), "ping");
  }
  assert.equal(await visit(port, identity(clientLeaf), tls.connect), "ping");
  server.setSecureContext({ config: { minprotocol: "TLSv1.2" } });
  assert.equal(await visit(port, { ...identity(clientLeaf), maxVersion: "TLSv1.2" }, tls.connect), "ping");
  server.setSecureContext({ verify: { depth: 0 } });
  assert.notEqual(await visit(port, identity(clientLeaf), tls.connect), "ping");
});

test("a selectContext that comes by setSecureContext is held to the server's verify mode", async () => {
  const server = createServer({ ...SERVER, verify: { mode: REQUIRE } }, quiet);
  const port = await listen(server);
  for (const [mode, served] of [
    [0, false],
    [REQUIRE, true],
  ]) {
    const chosen = own(createContext({ role: "server", ...identity(serverLeaf), trust: root.pem, verify: { mode } }));
    server.setSecureContext({ selectContext: () => chosen });
    assert.notEqual(await visit(port, {}, tls.connect), "ping");
    assert.equal((await visit(port, identity(clientLeaf), tls.connect)) === "ping", served);
  }
});

test("setSecureContext refuses a context that checks less, unless requestCert comes with it", async () => {
  const server = createServer({ ...SERVER, verify: { mode: REQUIRE, approve: () => true } }, quiet);
  const port = await listen(server);
  const made = (verify) => own(createContext({ role: "server", ...identity(serverLeaf), trust: root.pem, verify }));
  for (const context of [made({}), made({ mode: REQUIRE })])
    assert.throws(() => server.setSecureContext({ context }), { option: "context" });
  assert.notEqual(await visit(port, {}, tls.connect), "ping");
  server.setSecureContext({ context: made({}), requestCert: false });
  assert.equal(await visit(port, {}, tls.connect), "ping");
});

test("neither a context nor a selectContext from setSecureContext drops the server's CRLs or approve", async () => {
  const crl = [root.crl(), intermediate.crl({ revoked: [clientLeaf] })];
  const native = await nativeServer({ requestCert: true, crl }, quiet);
  assert.notEqual(await visit(native, identity(clientLeaf), tls.connect), "ping");
  const verify = { mode: REQUIRE };
  const context = own(createContext({ role: "server", ...identity(serverLeaf), trust: root.pem, verify }));
  for (const checks of [{ crl }, { verify: { approve: () => false } }]) {
    const server = createServer({ ...SERVER, requestCert: true, ...checks }, quiet);
    const port = await listen(server);
    assert.throws(() => server.setSecureContext({ context }), { option: "context" });
    server.setSecureContext({ selectContext: () => context });
    assert.notEqual(await visit(port, identity(clientLeaf), tls.connect), "ping");
  }
});

test("config can't put off the certificate request that requestCert asks for", () => {
  for (const VerifyMode of ["RequirePostHandshake", "RequestPostHandshake"]) {
    for (const checks of [{ requestCert: true }, { verify: { mode: REQUIRE } }]) {
      assert.throws(() => createServer({ ...SERVER, ...checks, config: { VerifyMode } }), {
        option: "config.VerifyMode",
      });
    }
  }
});

test("under rejectUnauthorized: false, approve is told what verification found", async () => {
  const verdicts = [];
  const approve = (_chain, { verifyResult }, { verified, error }) => verdicts.push([verified, error, verifyResult]) > 0;
  const port = await listen(
    createServer({ ...SERVER, requestCert: true, rejectUnauthorized: false, verify: { approve } }, quiet),
  );
  for (const options of [identity(clientLeaf), identity(expiredClient), {}]) await visit(port, options, tls.connect);
  assert.deepEqual(verdicts, [
    [true, 0, 0],
    [false, 10, 10],
    [false, 0, 0],
  ]);
});

test("a servername that is no host name is sent as given, if the host check is waived or replaced", async () => {
  const port = await nativeServer({}, (socket) => socket.once("data", () => socket.end(socket.servername)));
  for (const servername of ["Shop-Prod:orders", "shop-prod:5432"]) {
    assert.equal(await visit(port, { servername, checkServerIdentity() {} }, tls.connect), servername);
    for (const waiver of [
      { dangerouslySkipHostCheck: true },
      { rejectUnauthorized: false },
      { verify: { replaceProcedure: (_store, builtIn) => builtIn() } },
    ]) {
      assert.equal(await visit(port, { servername, ...waiver }), servername);
    }
  }
  const start = (options) => () => wrapSocket(new PassThrough(), { ca: root.pem, ...options });
  assert.throws(start({ servername: "shop:orders" }), { option: "servername", message: /dangerouslySkipHostCheck/ });
  assert.throws(start({ servername: ":".repeat(256), rejectUnauthorized: false }), { option: "servername" });
});

test("an address with a zone is reached through that interface, and checked without the zone", async () => {
  const [zone] =
    Object.entries(networkInterfaces()).find(([, all]) => all.some(({ address }) => address === "::1")) ?? [];
  const device = intermediate.leaf("device", { altNames: ["::1", "fe80::1"] });
  for (const host of ["fe80::1%eth0", "[fe80::1%eth0]:443", "https://[fe80::1%25eth0]/"]) {
    assert.equal(openssl.verifyChain({ cert: device.cert, trust: root.pem, host }).ok, true, host);
  }
  assert.equal(openssl.verifyChain({ cert: device.cert, trust: root.pem, host: "fe80::2%eth0" }).error, 64);
  if (!zone) skip("this machine has no IPv6 loopback address");
  const server = tls.createServer(identity(device), quiet);
  await next(server.listen(0, "::1"), "listening");
  after(() => server.close());
  const dialled = [];
  const realConnect = net.connect;
  after(() => Object.assign(net, { connect: realConnect }));
  net.connect = (options) => dialled.push(options.host) && realConnect(options);
  assert.equal(await visit(server.address().port, { host: `::1%${zone}` }), "ping");
  workIn({ "ca.pem": root.pem });
  assert.equal((await begin(`connect [::1%${zone}]:${server.address().port} -CAfile ca.pem`).ended).status, 0);
  assert.deepEqual(dialled, [`::1%${zone}`, `::1%${zone}`]);
});

test("the command line gives the same advice in its own flags, and notes a delta CRL that goes unused", async () => {
  const crls = root.crl() + root.crl({ extensions: { crlNumber: "DER:020102", deltaCRL: "critical,DER:020101" } });
  workIn({
    "ca.pem": root.pem,
    "own.pem": clientLeaf.key + clientLeaf.cert + root.pem,
    "other.pem": pki.root().pem,
    "ica.pem": intermediate.pem,
    crls,
  });
  const said = async (line) =>
    Object.values(await begin(line).ended)
      .join()
      .replace(/\s+/g, " ");
  const old = await nativeServer({ ciphers: "DEFAULT:@SECLEVEL=0", minVersion: "TLSv1", maxVersion: "TLSv1" });
  assert.match(
    await said(`connect 127.0.0.1:${old} -CAfile ca.pem`),
    /-min_protocol TLSv1 with -cipher 'DEFAULT:@SECLEVEL=0'/,
  );
  const port = await nativeServer({}, (socket) =>
    socket
      .on("error", () => {})
      .resume()
      .end(socket.servername),
  );
  assert.match(
    await said(`connect 127.0.0.1:${port} -CAfile other.pem -cert own.pem`),
    /give that file to -CAfile too/,
  );
  assert.match(await said(`connect 127.0.0.1:${port} -CAfile ca.pem -verify_mode none -servername a:b`), /SNI a:b/);
  assert.match(await said("verify -explain -trusted ca.pem -crl_check -CRLfile crls ica.pem"), /without -use_deltas/);
});

test("more client CAs than a certificate request can hold are refused when the context is made", async () => {
  const key = pki.key();
  const issuer = (index) =>
    pki.root("", { key, subject: { OU: Array(10).fill("o".repeat(51)), CN: `CA ${index}` } }).pem;
  const issuers = Array.from({ length: 101 }, (_, index) => issuer(100 + index));
  const server = { role: "server", ...identity(serverLeaf), trust: root.pem, verify: { mode: REQUIRE } };
  const tooMany = [...issuers, issuer(998), issuer(999)];
  assert.throws(() => openssl.createContext({ ...server, clientCAs: tooMany }), { option: "clientCAs" });
  assert.throws(() => createServer({ ...SERVER, ca: tooMany, requestCert: true }), {
    option: "ca",
    message: /\[\] to name none/,
  });
  const port = await listen(createServer({ ...SERVER, clientCAs: issuers, requestCert: true }, quiet));
  assert.equal(await visit(port, identity(clientLeaf), tls.connect), "ping");
});

test.run();
