// `connect` and `serve`, against each other and against node:tls.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readdirSync, readFileSync, statSync } from "node:fs";
import net from "node:net";
import tls from "node:tls";
import { after, test } from "../support/harness.js";
import { clientLeaf, identity, inDays, pki, root, serverLeaf } from "../support/tls.js";
import { FILES } from "./chains.js";
import { assertMistake, begin, cli, jsonLines, unwrapped, workIn } from "./support.js";

const stranger = pki.root("Other Root").leaf("stranger");
const FOLDER = { ...FILES, "stranger-both.pem": stranger.cert + stranger.key };
const OWN = "-cert server.pem -key server.key";
const CLIENT = "-cert client.pem -key client.key";

/** Resolves to the port. The server and its connections end with the test. */
async function listen(server) {
  server.on("connection", (socket) => after(() => socket.destroy()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  after(() => server.close());
  return server.address().port;
}

const echo = (socket) => socket.on("error", () => {}).pipe(socket);
/** If it is ended within its connection listener, node:tls sends no close_notify. */
const reply = (socket, text) => setImmediate(() => socket.on("error", () => {}).end(text));
/** Half-open, since a client with no input may have sent its close_notify before the reply. */
const nodeServer = (options, onSocket = echo) =>
  listen(tls.createServer({ ...identity(serverLeaf), allowHalfOpen: true, ...options }, onSocket));

/** `serve` for one connection. `events` resolves, when it has stopped, to what it logged. */
async function serve(flags) {
  const { printed, ended } = begin(`serve 0 -json -naccept 1 ${flags}`);
  const listening = JSON.parse((await printed(/^.*\n/))[0]);
  return {
    ...listening,
    address: `127.0.0.1:${listening.port}`,
    events: ended.then(({ stdout }) => jsonLines(stdout)),
  };
}

const last = (events, name) => events.findLast(({ event }) => event === name);

test("connect shows the callback's calls, the chain and what was negotiated, and pipes the data alone", async () => {
  workIn(FOLDER);
  const settings = { ciphers: "TLS_CHACHA20_POLY1305_SHA256", ecdhCurve: "P-256", ALPNProtocols: ["h2"] };
  const port = await nodeServer(settings);
  const line = `connect 127.0.0.1:${port} -servername localhost -CAfile ca.pem -alpn http/1.1,h2`;
  const { status, stdout, stderr } = await cli(line, { input: "hello\n" });
  assert.deepEqual([status, stdout], [0, "hello\n"]);
  assert.deepEqual(
    stderr.split("\n").filter((text) => !/^( +depth|$)/.test(text)),
    [
      `connected to 127.0.0.1:${port}`,
      "verify callback: depth 2, ok, CN=Test Root",
      "verify callback: depth 1, ok, CN=Test Intermediate",
      "verify callback: depth 0, ok, CN=localhost",
      "  CN=Test Root",
      "  └─ CN=Test Intermediate",
      "     └─ CN=localhost",
      "negotiated: TLSv1.3, TLS_CHACHA20_POLY1305_SHA256, secp256r1, ALPN h2, SNI localhost; peer authenticated as CN=localhost",
      "closed by the server",
    ],
  );
  assert.deepEqual(await cli(`${line} -quiet`, { input: "x" }), { status: 0, stdout: "x", stderr: "" });
});

for (const [why, leaf, flags, code] of [
  ["an unknown root", serverLeaf, "", "UNABLE_TO_GET_ISSUER_CERT_LOCALLY"],
  ["no intermediate", { ...serverLeaf, cert: serverLeaf.pem }, "-CAfile ca.pem", "UNABLE_TO_GET_ISSUER_CERT_LOCALLY"],
  ["only an intermediate trusted", serverLeaf, "-CAfile intermediate.pem", "UNABLE_TO_GET_ISSUER_CERT"],
  ["another address", root.leaf("localhost"), "-CAfile ca.pem", "IP_ADDRESS_MISMATCH"],
  ["another name", serverLeaf, "-CAfile ca.pem -servername other.test", "HOSTNAME_MISMATCH"],
  ["an old date", root.leaf("127.0.0.1", { notAfter: inDays(-1) }), "-CAfile ca.pem", "CERT_HAS_EXPIRED"],
  ["too deep a chain", serverLeaf, "-CAfile ca.pem -verify_depth 0", "CERT_CHAIN_TOO_LONG"],
  ["a revoked serial", root.leaf("127.0.0.1", { serial: 0x1234 }), "-CAfile ca.pem -CRLfile ca.crl", "CERT_REVOKED"],
]) {
  test(`connect sends nothing to a server with ${why}, unless -verify_mode is none`, async () => {
    workIn(FOLDER);
    let served = 0;
    const port = await nodeServer(identity(leaf), (socket) => echo(socket).on("data", () => served++));
    const line = `connect 127.0.0.1:${port} ${flags}`;
    const refused = await cli(line, { input: "secret" });
    assert.deepEqual([refused.status, refused.stdout, served], [2, "", 0]);
    assert.match(
      refused.stderr,
      new RegExp(`✗.*Problem: .*Fix: .*failed: certificate refused: X509_V_ERR_${code} \\(sent alert`, "s"),
    );

    const waived = await cli(`${line} -verify_mode none -quiet`, { input: "secret" });
    assert.deepEqual([waived.status, waived.stdout], [0, "secret"]);
    assert.match(waived.stderr, /✗.*warning: the server is not authenticated/s);
  });
}

test("connect says so when -CAfile holds an earlier CA of the same name", async () => {
  workIn(FOLDER);
  const { stderr } = await cli(`connect 127.0.0.1:${await nodeServer()} -CAfile remade-ca.pem`);
  assert.match(unwrapped(stderr), /CA was made again/);
});

test("connect reads an address as a browser would, and sends no IP address as SNI", async () => {
  workIn(FOLDER);
  const port = await nodeServer({}, (socket) => reply(socket, String(socket.servername)));
  for (const [words, servername] of [
    [`127.0.0.1:${port}`, "false"],
    [`https://127.0.0.1:${port}/path?query`, "false"],
    [`127.1:${port}`, "false"],
    [`127.0.0.1:${port} -servername LocalHost.`, "localhost"],
    [`127.0.0.1:${port} -CAfile intermediate.pem -partial_chain`, "false"],
  ]) {
    const { status, stdout } = await cli(`connect ${words} -CAfile ca.pem`);
    assert.deepEqual([status, stdout], [0, servername], words);
  }
});

for (const version of ["tls1_2", "tls1_3"]) {
  test(`connect presents a client certificate, and says when one is lacking: ${version}`, async () => {
    workIn(FOLDER);
    const mutual = { ca: root.pem, requestCert: true, rejectUnauthorized: true };
    const port = await nodeServer(mutual, (socket) => reply(socket, socket.getPeerCertificate().subject.CN));
    const line = `connect 127.0.0.1:${port} -CAfile ca.pem -${version}`;
    const welcome = await cli(`${line} ${CLIENT}`);
    assert.deepEqual([welcome.status, welcome.stdout], [0, "client"]);
    assert.match(welcome.stderr, /asks for a certificate from CN=Test Root: ours is CN=client/);
    const refused = await cli(line);
    assert.equal(refused.status, 2);
    assert.match(refused.stderr, /Fix: +The server requires a client certificate/);
  });

  // What SSL_CTX_set_verify(3) says of a server's modes.
  const late = version === "tls1_3";
  for (const [mode, client, outcome] of [
    ["none", CLIENT, "anonymous"],
    ["peer", "", "anonymous"],
    ["peer", CLIENT, "authenticated"],
    ["peer", "-cert stranger-both.pem", "refused"],
    ["peer,fail_if_no_peer_cert", "", "refused"],
    ["fail_if_no_peer_cert", "", "refused"],
    ["SSL_VERIFY_PEER|SSL_VERIFY_CLIENT_ONCE", CLIENT, "authenticated"],
    ["post_handshake", `${CLIENT} -enable_pha`, "authenticated"],
    ["post_handshake", "-enable_pha", "anonymous"],
    ["post_handshake", CLIENT, late ? "anonymous" : "authenticated"],
    ["post_handshake", "-cert stranger-both.pem -enable_pha", "refused"],
    ["post_handshake,fail_if_no_peer_cert", "-enable_pha", "refused"],
    ["post_handshake,fail_if_no_peer_cert", CLIENT, late ? "refused" : "authenticated"],
  ]) {
    test(`serve -${version} -verify_mode ${mode}: a client with "${client}" is ${outcome}`, async () => {
      workIn(FOLDER);
      const server = await serve(`${OWN} -${version} -verify_mode ${mode} ${mode === "none" ? "" : "-CAfile ca.pem"}`);
      const { status, stdout } = await cli(`connect ${server.address} -CAfile ca.pem ${client}`, { input: "hello" });
      const events = await server.events;
      if (outcome === "refused") {
        assert.deepEqual([status, stdout, events.at(-1).event], [2, "", "failed"]);
        return;
      }
      assert.deepEqual([status, stdout, events.at(-1)], [0, "hello", { event: "closed", connection: 1, bytes: 5 }]);
      const verdict = last(events, late && mode.includes("post_handshake") ? "postHandshake" : "negotiated");
      assert.deepEqual(
        [verdict.authenticated, verdict.peer],
        outcome === "anonymous" ? [false, null] : [true, "CN=client"],
      );
    });
  }
}

test("serve explains a client that it refuses, and the client learns the alert", async () => {
  workIn(FOLDER);
  const server = await serve(`${OWN} -CAfile ca.pem -verify_depth 0`);
  const { status, stderr } = await cli(`connect ${server.address} -CAfile ca.pem ${CLIENT} -json`);
  const events = await server.events;
  assert.deepEqual([status, jsonLines(stderr).at(-1).alertReceived, events.at(-1).alertSent], [2, 48, 48]);
  assert.deepEqual(last(events, "callback"), {
    event: "callback",
    connection: 1,
    preverifyOk: false,
    depth: 1,
    error: 22,
    errorString: "certificate chain too long",
    subject: "CN=Test Intermediate",
  });
  assert.match(last(events, "chain").errors[0].fix, /-verify_depth to at least 1/);
});

test("serve outlives a client that speaks HTTP, and echoes a megabyte to node:tls", async () => {
  workIn(FOLDER);
  const server = await serve(`${OWN} -CAfile ca.pem -naccept 2`);
  await once(
    net
      .connect(server.port, "127.0.0.1")
      .end("GET / HTTP/1.0\r\n\r\n")
      .resume()
      .on("error", () => {}),
    "close",
  );
  const data = Buffer.alloc(1 << 20, "0123456789a");
  const socket = tls.connect(server.port, "127.0.0.1", { ...identity(clientLeaf), ca: root.pem }).end(data);
  assert.ok(Buffer.concat(await socket.toArray()).equals(data));
  const events = await server.events;
  assert.match(last(events, "failed").error.message, /isn't speaking TLS/);
  assert.equal(last(events, "negotiated").peer, "CN=client");
});

for (const flags of ["", "-verify_mode none", "-verify_mode post_handshake,fail_if_no_peer_cert", "-tls1_2 -alpn h2"]) {
  test(`without files, serve listens on loopback and prints a command that connects: ${flags}`, async () => {
    const server = await serve(flags);
    assert.equal(server.host, "127.0.0.1");
    const words = server.command.slice(server.command.indexOf("connect"));
    assert.equal((await cli(words, { input: "hello" })).stdout, "hello");
    const identified = (await server.events).some(({ authenticated }) => authenticated);
    assert.equal(identified, !flags.includes("none"));
  });
}

test("serve -out keeps the files, but not the CA's key, and overwrites none", async () => {
  workIn({});
  const server = await serve("-out pki");
  await cli(server.command.slice(server.command.indexOf("connect")));
  await server.events;
  assert.deepEqual(readdirSync("pki"), ["ca.pem", "client.key", "client.pem", "server.key", "server.pem"]);
  assert.equal(statSync("pki/server.key").mode & 0o777, 0o600);
  const ca = readFileSync("pki/ca.pem", "utf8");
  assertMistake(await cli("serve 0 -out pki"), /already has ca\.pem/);
  assert.equal(readFileSync("pki/ca.pem", "utf8"), ca);
});

test("an end without close_notify fails after the data, unless it is waived", async () => {
  workIn(FOLDER);
  let raw;
  const server = tls.createServer(identity(serverLeaf), (socket) => socket.write("partial", () => raw.destroy()));
  const line = `connect 127.0.0.1:${await listen(server.on("connection", (socket) => (raw = socket)))} -CAfile ca.pem -ign_eof`;
  const cut = await cli(line);
  assert.deepEqual([cut.status, cut.stdout], [2, "partial"]);
  assert.match(cut.stderr, /without close_notify.*\nFix: .*-ignore_unexpected_eof/);
  assert.equal((await cli(`${line} -ignore_unexpected_eof`)).status, 0);
});

test("connect ends when the server does, though its input is still open", async () => {
  workIn(FOLDER);
  const port = await nodeServer({}, (socket) => reply(socket, "bye"));
  const { status, stdout } = await cli(`connect 127.0.0.1:${port} -CAfile ca.pem`, { input: null });
  assert.deepEqual([status, stdout], [0, "bye"]);
});

test("-keylogfile gets the secrets that node:tls logs", async () => {
  workIn(FOLDER);
  const logged = [];
  const server = tls.createServer(identity(serverLeaf), echo).on("keylog", (line) => logged.push(String(line).trim()));
  await cli(`connect 127.0.0.1:${await listen(server)} -CAfile ca.pem -keylogfile keys`);
  assert.deepEqual(readFileSync("keys", "utf8").trim().split("\n").sort(), logged.sort());
  assert.equal(statSync("keys").mode & 0o777, 0o600);
});

for (const [what, onSocket, status, words] of [
  ["speaks HTTP", (socket) => socket.resume().end("HTTP/1.1 400 Bad Request\r\n\r\n"), 2, /isn't speaking TLS/],
  ["says nothing", () => {}, 3, /took more than 1000 ms/],
  ["resets the connection", (socket) => socket.once("data", () => socket.resetAndDestroy()), 3, /connection reset/],
]) {
  test(`connect exits with ${status} when the server ${what}`, async () => {
    workIn(FOLDER);
    const timeout = what === "says nothing" ? 1 : 0;
    const port = await listen(net.createServer((socket) => onSocket(socket.on("error", () => {}))));
    const result = await cli(`connect 127.0.0.1:${port} -CAfile ca.pem -quiet -timeout ${timeout}`);
    assert.equal(result.status, status);
    assert.match(result.stderr, new RegExp(`^failed: .*${words.source}.*\n$`));
  });
}

test("a mistake in connect's flags is named before anything is sent", async () => {
  workIn({ ...FOLDER, "other.key": stranger.key });
  let connections = 0;
  const address = `127.0.0.1:${await listen(net.createServer((socket) => connections++ + socket.destroy()))}`;
  for (const [words, message] of [
    ["", /give one server/],
    [`-connect ${address}`, /-connect is not supported: give HOST:PORT without a flag/],
    [`${address}x`, /is not an address/],
    [`${address}0000`, /at most 65535/],
    [`${address} -cert client.pem`, /-key: is missing, and -cert client\.pem holds no private key/],
    [`${address} -cert client.pem -key other.key`, /-key other\.key: .*does not match .* in -cert client\.pem/],
    [
      `${address} -cert client.key -key client.pem`,
      /-cert client\.key: .* -key client\.pem a certificate: they are swapped/,
    ],
    [`${address} -CAfile client.key`, /-CAfile client\.key: holds a private key/],
    [`${address} -verify_mode pear`, /Did you mean peer/],
    [`${address} -verify_mode none,peer`, /can't be combined/],
    [`${address} -verify_depth x`, /whole number/],
    [`${address} -servername=`, /-servername/],
    [`${address} -servername shop:orders`, /-servername .*add -verify_mode none/],
    [`${address} -tls1_2 -tls1_3`, /Cannot use -tls1_2 with -tls1_3/],
    [`${address} -min_protocol 1.2`, /-min_protocol 1\.2: must be one of/],
    [`${address} -cipher nonsense`, /-cipher nonsense/],
    [`${address} -keylogfile none/keys`, /can't be written/],
  ]) {
    assertMistake(await cli(`connect ${words}`), message);
  }
  assert.equal(connections, 0);
});

test("serve refuses a setting that would do nothing, and a port that is taken", async () => {
  workIn(FOLDER);
  assertMistake(await cli(`serve 0 ${OWN} -verify_mode peer`), /needs -CAfile/);
  assertMistake(await cli(`serve 0 ${OWN} -CAfile ca.pem -verify_mode none`), /-CAfile would have no effect/);
  assertMistake(await cli(`serve 0 ${OWN} -x509_strict`), /-x509_strict would have no effect/);
  assertMistake(await cli(`serve 0 ${OWN} -out pki`), /Cannot use -out with -cert/);
  assertMistake(await cli(`serve ${await listen(net.createServer())}`), /already in use.*0 for any free one/, 3);
});

test.run();
