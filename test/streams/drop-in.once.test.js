// libssl-wasm/tls. Where node:tls has the feature, it runs the same story, and is the peer too.
import assert from "node:assert/strict";
import crypto from "node:crypto";
import { once } from "node:events";
import { syncBuiltinESMExports } from "node:module";
import net from "node:net";
import native from "node:tls";
import { X509_V_FLAG_EXTENDED_CRL_SUPPORT } from "libssl-wasm";
import { connect as connectStrictly } from "libssl-wasm/node";
import ours from "libssl-wasm/tls";
import { after, test } from "../support/harness.js";
import { ocspResponse } from "../support/ocsp.js";
import { clientLeaf, identity, intermediate, pki, REQUIRE, root, serverLeaf, VERSIONS } from "../support/tls.js";
import { closed, drain, echo, expiredServer, listen, next } from "./support.js";

const SERVER = { ...identity(serverLeaf), ca: root.pem };
const CLIENT = { ...identity(clientLeaf), ca: root.pem };
const PAIRS = [
  ["node:tls alone", native, native],
  ["this client", ours, native],
  ["this server", native, ours],
];

async function serving(tls, options, onSocket = () => {}) {
  const server = tls.createServer(options, (socket) => {
    onSocket(socket);
    echo(socket.on("error", () => {}));
  });
  return Object.assign(server, { port: await listen(server) });
}

function dial(tls, { port }, options) {
  const socket = tls.connect({ port, host: "127.0.0.1", ca: root.pem, ...options });
  after(() => closed(socket.destroy()));
  return socket;
}

/** What the server has echoed, or the code of the error. */
async function ping(socket) {
  const { text, error } = await drain(socket.end("ping"));
  return error ? (error.code ?? error.message) : text;
}

test("the module has every export of node:tls, and its socket is a net.Socket", async () => {
  const named = await import("libssl-wasm/tls");
  for (const name of Object.keys(native)) {
    assert.equal(typeof ours[name], typeof native[name], name);
    assert.equal(named[name], ours[name], name);
  }
  const members = (Class) => Object.getOwnPropertyNames(Class.prototype).filter((name) => !name.startsWith("_"));
  for (const name of ["TLSSocket", "Server"])
    for (const member of members(native[name])) assert.ok(member in ours[name].prototype, member);
  assert.ok(new ours.TLSSocket() instanceof net.Socket);
});

for (const [name, options, code] of [
  ["an unknown root", { ca: pki.root("Other").pem }, "UNABLE_TO_GET_ISSUER_CERT_LOCALLY"],
  ["another name", { servername: "elsewhere.test" }, "ERR_TLS_CERT_ALTNAME_INVALID"],
  ["checkServerIdentity's error", { checkServerIdentity: () => new Error("pinned") }, "pinned"],
]) {
  test(`a client refuses ${name} with Node's code, and sends nothing`, async () => {
    const received = [];
    const server = await serving(native, SERVER, (socket) => socket.on("data", (data) => received.push(data)));
    for (const tls of [native, ours]) assert.equal(await ping(dial(tls, server, options)), code);
    assert.equal(await ping(dial(ours, server, { ...options, verify: { callback: (ok) => ok } })), code);
    assert.deepEqual(received, []);
  });
}

test("a callback that accepts an error leaves authorized false, and the host is still checked", async () => {
  const server = await serving(native, identity(expiredServer));
  const verify = { callback: () => true };
  const socket = dial(ours, server, { verify });
  assert.equal(await ping(socket), "ping");
  assert.deepEqual([socket.authorized, socket.authorizationError], [false, "CERT_HAS_EXPIRED"]);
  assert.equal(await ping(dial(ours, server, { verify, servername: "other.test" })), "ERR_TLS_CERT_ALTNAME_INVALID");
});

test("a client sees a change to a buffer that it has passed before", async () => {
  const [server, ca] = [await serving(native, SERVER), Buffer.alloc(2000, "\n")];
  ca.write(root.pem);
  assert.equal(await ping(dial(ours, server, { ca })), "ping");
  ca.fill("\n").write(pki.root("Other").pem);
  assert.equal(await ping(dial(ours, server, { ca })), "UNABLE_TO_GET_ISSUER_CERT_LOCALLY");
});

test("a file of ca counts as far as its first damaged certificate, and a CRL in it is passed over", async () => {
  const damaged = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
  const server = await serving(native, SERVER);
  for (const [ca, trusted] of [
    [root.pem + damaged, true],
    [Buffer.from(root.pem + damaged), true],
    [damaged + root.pem, false],
    [[damaged, root.pem], true],
    [intermediate.crl({ revoked: [serverLeaf] }) + root.pem, true],
  ]) {
    for (const tls of [native, ours]) {
      assert.equal((await ping(dial(tls, server, { ca }))) === "ping", trusted);
      const asking = await serving(tls, { ...SERVER, ca, requestCert: true });
      assert.equal((await ping(dial(native, asking, CLIENT))) === "ping", trusted);
    }
  }
});

test("close comes after all the ticks that follow destroy, which undici's HTTP/2 client counts on", async () => {
  const server = await serving(native, SERVER);
  for (const tls of [native, ours]) {
    const [socket, events] = [dial(tls, server), []];
    await once(socket, "secureConnect");
    const over = next(socket.on("close", () => events.push("close")).destroy(), "close");
    for (let tick = 0; tick < 5; tick++) await new Promise(process.nextTick);
    events.push("ticks");
    await over;
    assert.deepEqual(events, ["ticks", "close"]);
  }
});

test("a client inside another TLS socket checks that socket's host, if it is given no name", async () => {
  const lookup = (_host, { all }, found) => found(null, all ? [{ address: "127.0.0.1", family: 4 }] : "127.0.0.1", 4);
  const inner = native.createServer(SERVER, (socket) => echo(socket.on("error", () => {})));
  const server = native.createServer(SERVER, (socket) => inner.emit("connection", socket));
  const port = await listen(server);
  for (const tls of [native, ours]) {
    const socket = dial(tls, { port }, { host: "proxy.test", servername: "localhost", lookup });
    await once(socket, "secureConnect");
    assert.equal(await ping(tls.connect({ socket, ca: root.pem })), "ERR_TLS_CERT_ALTNAME_INVALID");
  }
});

test("a verify of true or false is passed over, and leaves that of the context in force", async () => {
  const secureContext = ours.createSecureContext({ ca: root.pem, verify: { callback: () => false } });
  for (const verify of [true, false]) {
    for (const tls of [native, ours])
      assert.equal(await ping(dial(tls, await serving(tls, { ...SERVER, verify }), { verify })), "ping");
    assert.equal(await ping(dial(ours, await serving(native, SERVER), { secureContext, verify })), "UNSPECIFIED");
  }
});

test("a client's verify adds to that of its context", async () => {
  const secureContext = ours.createSecureContext({ ca: root.pem, verify: { callback: () => false } });
  const server = await serving(native, SERVER);
  assert.equal(await ping(dial(ours, server, { secureContext, verify: { depth: 5 } })), "UNSPECIFIED");
  assert.equal(await ping(dial(ours, server, { secureContext, verify: { callback: (ok) => ok } })), "ping");
});

test("a context that SNI picks can ask for the certificate that the server doesn't", async () => {
  const server = await serving(ours, SERVER);
  server.addContext("localhost", { ...SERVER, verify: { mode: REQUIRE } });
  assert.equal(await ping(dial(native, server)), "ping");
  assert.equal(await ping(dial(native, server, { ...CLIENT, servername: "localhost" })), "ping");
  assert.notEqual(await ping(dial(native, server, { servername: "localhost" })), "ping");
});

test("a key of TLS 1.3 needs no checkServerIdentity", async () => {
  const [psk, ciphers] = [Buffer.alloc(32, 1), "TLS_AES_128_GCM_SHA256"];
  const server = await serving(native, { ciphers, pskCallback: () => psk });
  for (const tls of [native, ours])
    assert.equal(await ping(dial(tls, server, { ciphers, pskCallback: () => ({ identity: "alice", psk }) })), "ping");
});

test("a client signs with a CryptoKey, and answers a later certificate request", async () => {
  const der = crypto.createPrivateKey(clientLeaf.key).export({ type: "pkcs8", format: "der" });
  const key = await crypto.subtle.importKey("pkcs8", der, { name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]);
  assert.equal(
    await ping(dial(ours, await serving(native, { ...SERVER, requestCert: true }), { ...CLIENT, key })),
    "ping",
  );

  const server = await serving(ours, { ...SERVER, verify: { mode: 0b1011 } });
  dial(ours, server, { ...CLIENT, postHandshakeAuth: true });
  const [socket] = await once(server, "secureConnection");
  assert.equal(socket.authorized, false);
  assert.equal((await socket.requestClientCertificate()).commonName, "client");
  assert.equal(socket.authorized, true);
});

test("verify.flags lets a CRL that covers only some reasons take effect, in both roles", async () => {
  const extensions = { issuingDistributionPoint: "critical,onlysomereasons:keyCompromise" };
  const verify = { flags: X509_V_FLAG_EXTENDED_CRL_SUPPORT };
  const crl = [root.crl(), intermediate.crl(), intermediate.crl({ revoked: [serverLeaf], extensions })];
  const server = await serving(ours, { ...SERVER, requestCert: true, crl, verify });
  assert.equal(await ping(dial(native, server, CLIENT)), "ping");
  assert.notEqual(await ping(dial(native, server, SERVER)), "ping");
  const plainCrl = [root.crl(), intermediate.crl({ revoked: [serverLeaf] })];
  const expected = await ping(dial(native, server, { ...CLIENT, crl: plainCrl }));
  assert.equal(await ping(dial(ours, server, { ...CLIENT, crl, verify })), expected);
});

test("setSecureContext and addContext keep the server's verify", async () => {
  const verify = { approve: ([leaf]) => leaf.commonName === "client" };
  const server = await serving(ours, { ...SERVER, requestCert: true, verify });
  server.setSecureContext(SERVER);
  server.setSecureContext({ ...SERVER, verify: { depth: 2, approve: undefined } });
  server.addContext("localhost", SERVER);
  server.addContext("own.test", { ...SERVER, verify: { depth: 3 } });
  for (const servername of [undefined, "localhost", "own.test"]) {
    const named = { servername, checkServerIdentity() {} };
    assert.equal(await ping(dial(native, server, { ...CLIENT, ...named })), "ping");
    assert.notEqual(await ping(dial(native, server, { ...identity(intermediate.leaf("other")), ...named })), "ping");
  }
});

for (const maxVersion of VERSIONS) {
  for (const [who, client, serverSide] of PAIRS) {
    test(`${maxVersion}, ${who}: OCSPRequest gets the certificate and its issuer, and OCSPResponse the answer`, async () => {
      const lone = root.leaf("localhost", { altNames: ["127.0.0.1"] });
      for (const [leaf, issuer, answer] of [
        [serverLeaf, intermediate, Buffer.from("any bytes")],
        [lone, root, null],
      ]) {
        const [server, asked] = [await serving(serverSide, { ...identity(leaf), ca: root.pem, maxVersion }), []];
        server.on("OCSPRequest", (...given) => {
          asked.push(given.slice(0, 2));
          setImmediate(given[2], null, answer);
        });
        assert.equal(await ping(dial(client, server)), "ping");
        const socket = dial(client, server, { requestOCSP: true });
        assert.deepEqual(await Promise.all([next(socket, "OCSPResponse"), ping(socket)]), [[answer], "ping"]);
        assert.deepEqual(asked, [[leaf, issuer].map(({ certificate }) => Buffer.from(certificate.der))]);
      }
    });

    test(`${maxVersion}, ${who}: pskCallback lets in only a client with the key`, async () => {
      const [psk, hints, verdicts] = [crypto.randomBytes(32), [], []];
      const common = { maxVersion, ciphers: "PSK+HIGH:TLS_AES_128_GCM_SHA256" };
      const pskCallback = (_, name) => (name === "älice" ? psk : null);
      const options = { ...common, pskCallback, pskIdentityHint: "hint", requestCert: true };
      const server = await serving(serverSide, options, ({ authorized }) => verdicts.push(authorized));
      const offering = (offer) =>
        dial(client, server, { ...common, checkServerIdentity() {}, pskCallback: (hint) => hints.push(hint) && offer });
      const socket = offering({ identity: "älice", psk });
      assert.equal(await ping(socket), "ping");
      assert.deepEqual([socket.authorized, hints[0]], [true, maxVersion === "TLSv1.2" ? "hint" : null]);
      for (const offer of [{ identity: "bob", psk }, { identity: "älice", psk: crypto.randomBytes(32) }, null])
        assert.equal(await ping(offering(offer)), "EPROTO");
      assert.deepEqual(verdicts, [true]);
    });
  }

  test(`${maxVersion}: verify.ocsp checks the response that OCSPResponse shows`, async () => {
    const server = await serving(native, { ...SERVER, maxVersion });
    for (const [status, outcome] of [
      ["V", "ping"],
      ["R", "CERT_REVOKED"],
    ]) {
      const response = Buffer.from(ocspResponse(serverLeaf, intermediate, { status }));
      server.once("OCSPRequest", (_leaf, _issuer, answer) => answer(null, response));
      const socket = dial(ours, server, { verify: { ocsp: "require" } });
      assert.deepEqual(await Promise.all([next(socket, "OCSPResponse"), ping(socket)]), [[response], outcome]);
    }
  });

  test(`${maxVersion}: approve is told that a peer from pskCallback is verified, and by which identity`, async () => {
    const [psk, seen] = [Buffer.alloc(32, 1), []];
    const verify = { approve: (_, { pskIdentity }, { verified }) => seen.push([pskIdentity, verified]) > 0 };
    const common = { maxVersion, ciphers: "PSK+HIGH:TLS_AES_128_GCM_SHA256", verify };
    const server = await serving(ours, { ...common, requestCert: true, pskCallback: () => psk });
    const pskCallback = () => ({ identity: "alice", psk });
    assert.equal(await ping(dial(ours, server, { ...common, pskCallback, checkServerIdentity() {} })), "ping");
    assert.deepEqual(seen, Array(2).fill(["alice", true]));
  });

  test(`${maxVersion}: a client with a key still verifies a server that answers with a certificate`, async () => {
    const server = await serving(native, { ...identity(expiredServer), maxVersion });
    const pskCallback = () => ({ identity: "alice", psk: Buffer.alloc(32, 1) });
    for (const tls of [native, ours])
      assert.equal(await ping(dial(tls, server, { pskCallback, checkServerIdentity() {} })), "CERT_HAS_EXPIRED");
  });

  test(`${maxVersion}: a resumed client that never had a certificate isn't authorized`, async () => {
    const verdicts = [];
    const options = { ...SERVER, maxVersion, requestCert: true, rejectUnauthorized: false };
    const note = (socket) => verdicts.push([socket.isSessionReused(), socket.authorized]);
    const server = await serving(ours, { ...options, pskCallback: () => Buffer.alloc(32, 1) }, note);
    const first = dial(native, server);
    const [[session]] = await Promise.all([next(first, "session"), ping(first)]);
    await ping(dial(native, server, { session }));
    assert.deepEqual(verdicts, [
      [false, false],
      [true, false],
    ]);
  });
}

test("an error that OCSPRequest or pskCallback gives ends that client alone", async () => {
  const failure = new Error("no answer");
  const pskCallback = () => {
    throw failure;
  };
  const server = await serving(ours, { ...SERVER, pskCallback });
  server.on("OCSPRequest", (_leaf, _issuer, answer) => answer(failure));
  for (const options of [{ requestOCSP: true }, { pskCallback: () => ({ identity: "a", psk: Buffer.alloc(32) }) }]) {
    const [[error], outcome] = await Promise.all([next(server, "tlsClientError"), ping(dial(native, server, options))]);
    assert.deepEqual([error, outcome === "ping"], [failure, false]);
  }
  assert.equal(await ping(dial(native, server)), "ping");
});

test("a server's callback that throws or picks wrongly ends only that client", async () => {
  const fail = () => assert.fail("thrown");
  for (const [options, event, code] of [
    [{ SNICallback: fail }, undefined, "ERR_ASSERTION"],
    [{ ALPNCallback: fail }, undefined, "ERR_ASSERTION"],
    [{ ALPNCallback: () => "other" }, undefined, "ERR_TLS_ALPN_CALLBACK_INVALID_RESULT"],
    [{ pskCallback() {}, pskIdentityHint: "x".repeat(300) }, undefined, "_HINT_FAILED"],
    ...["OCSPRequest", "resumeSession", "newSession"].map((event) => [{}, event, "ERR_ASSERTION"]),
  ]) {
    const server = await serving(ours, { ...SERVER, ...options });
    if (event) server.on(event, fail);
    const socket = dial(native, server, { servername: "localhost", ALPNProtocols: ["h2"], requestOCSP: true });
    const [[error], outcome] = await Promise.all([next(server, "tlsClientError"), ping(socket)]);
    assert.ok(error.code.endsWith(code) && outcome !== "ping", `${error.code} ${outcome}`);
  }
});

test("a wildcard doesn't span a full stop of another script, and a Unicode host matches its A-label", () => {
  const check = (host, name) => ours.checkServerIdentity(host, { subjectaltname: `DNS:${name}` })?.code;
  assert.equal(check("a\u3002b.example.com", "*.example.com"), "ERR_TLS_CERT_ALTNAME_INVALID");
  assert.equal(check("bücher.example", "xn--bcher-kva.example"), undefined);
});

test("getPeerCertificate gives what node:tls gives", async () => {
  const rsa = intermediate.leaf("localhost", { key: "RSA-2048", altNames: ["localhost", "127.0.0.1", "::1"] });
  for (const leaf of [serverLeaf, rsa]) {
    const server = await serving(native, identity(leaf));
    const seen = [];
    for (const tls of [native, ours]) {
      const socket = dial(tls, server);
      await once(socket, "secureConnect");
      seen.push(socket.getPeerCertificate(true));
    }
    assert.deepEqual(seen[1], seen[0]);
  }
});

test("getPeerCertificate doesn't hand a peer's certificate to the runtime's OpenSSL (CVE-2026-35189)", async () => {
  const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
  const costly = pki.root("Long", { subject: { OU: many(1200, String) } }).leaf("localhost", {
    extensions: { crlDistributionPoints: many(900, () => "point").join() },
    sections: { point: { relativename: "part" }, part: { CN: "a" } },
  });
  const server = await serving(ours, identity(costly));
  const { X509Certificate } = crypto;
  const replace = (value) => Object.assign(crypto, { X509Certificate: value }) && syncBuiltinESMExports();
  after(() => replace(X509Certificate));
  replace(assert.fail);
  for (const connect of [ours.connect, connectStrictly]) {
    const socket = dial({ connect }, server, { rejectUnauthorized: false });
    await once(socket, "secureConnect");
    assert.equal(socket.getPeerCertificate(true).issuer.OU.length, 1200);
    assert.throws(() => socket.getPeerX509Certificate());
  }
});

test("sessions, keys and certificates come in Buffers that share no memory with others, as Node's do", async () => {
  for (const connect of [native.connect, ours.connect, connectStrictly]) {
    const server = await serving(connect === native.connect ? native : ours, SERVER);
    const socket = dial({ connect }, server);
    const handedOut = { ticketKeys: server.getTicketKeys() };
    if (connect !== connectStrictly) socket.on("keylog", (line) => Object.assign(handedOut, { line }));
    const [announced] = await once(socket.resume(), "session");
    Object.assign(handedOut, {
      announced,
      session: socket.getSession(),
      exported: socket.exportKeyingMaterial(32, "EXPORTER-test"),
      certificate: socket.getPeerCertificate().raw,
      ...(connect !== connectStrictly && { ticket: socket.getTLSTicket() }),
    });
    for (const [name, bytes] of Object.entries(handedOut)) assert.equal(bytes.buffer.byteLength, bytes.length, name);
  }
});

test("a server obeys the options that its object inherits", async () => {
  class Options {
    #asks = true;
    get requestCert() {
      return this.#asks;
    }
  }
  const crl = [root.crl(), intermediate.crl({ revoked: [clientLeaf] })];
  for (const tls of [native, ours]) {
    const server = await serving(tls, Object.assign(new Options(), SERVER));
    assert.notEqual(await ping(dial(native, server)), "ping");
    assert.equal(await ping(dial(native, server, CLIENT)), "ping");
    server.setSecureContext(Object.assign(Object.create({ crl }), SERVER));
    assert.notEqual(await ping(dial(native, server, CLIENT)), "ping");
  }
});

test("a server's callback that refuses with a plain object ends only that client", async () => {
  const refusal = { status: 403 };
  const refuse = () => {
    throw refusal;
  };
  for (const [tls, options] of [
    [native, { SNICallback: (_name, answer) => answer(refusal) }],
    [ours, { SNICallback: (_name, answer) => answer(refusal) }],
    [ours, { ALPNCallback: refuse }],
    [ours, { verify: { callback: refuse } }],
    [ours, { verify: { approve: async () => refuse() } }],
  ]) {
    const server = await serving(tls, { ...SERVER, requestCert: true, ...options });
    const reported = next(server, "tlsClientError");
    assert.notEqual(
      await ping(dial(native, server, { ...CLIENT, servername: "localhost", ALPNProtocols: ["a"] })),
      "ping",
    );
    assert.equal((await reported)[0], refusal);
  }
});

const switchingTo = (context, options) => ({
  ...SERVER,
  ...options,
  ALPNCallback() {
    this.setKeyCert(context);
    return "a";
  },
});

test("setKeyCert never lets in a client that its context's checks would refuse", async () => {
  const attempt = async (tls, checks) => {
    const server = await serving(tls, switchingTo({ ...SERVER, ...checks }, { requestCert: true }));
    return ping(dial(native, server, { ...CLIENT, ALPNProtocols: ["a"] }));
  };
  const crl = [root.crl(), intermediate.crl({ revoked: [clientLeaf] })];
  for (const tls of [native, ours]) {
    assert.equal(await attempt(tls, { ca: Buffer.from(root.pem) }), "ping");
    for (const checks of [{ ca: pki.root("Other").pem }, { crl }]) assert.notEqual(await attempt(tls, checks), "ping");
  }
  assert.notEqual(await attempt(ours, { verify: { callback: () => false } }), "ping");
});

test("in TLS 1.2, setKeyCert with another type of key leaves the certificate that fits the suite", async () => {
  const rsa = identity(intermediate.leaf("rsa", { altNames: ["127.0.0.1"], key: "RSA-2048" }));
  for (const tls of [native, ours]) {
    const server = await serving(tls, switchingTo(rsa, { maxVersion: "TLSv1.2" }));
    assert.equal(await ping(dial(native, server, { ALPNProtocols: ["a"] })), "ping");
  }
});

test("resume and setEncoding on the socket below don't disturb TLS", async () => {
  for (const tls of [native, ours]) {
    for (const disturb of [(raw) => raw.resume(), (raw) => raw.setEncoding("utf8")]) {
      const server = (await serving(tls, SERVER)).on("connection", disturb);
      const raw = net.connect(server.port, "127.0.0.1");
      await once(raw, "connect");
      const socket = dial(tls, server, { socket: raw });
      disturb(raw);
      assert.equal(await ping(socket), "ping");
    }
  }
});

test("code that has awaited the last data is in time to await the end", async () => {
  const server = await serving(native, SERVER, (socket) => socket.end("bye"));
  for (const tls of [native, ours]) {
    const socket = dial(tls, server);
    await once(socket, "data");
    assert.equal(socket.readableEnded, false);
    await once(socket, "end");
  }
});

test("end and destroySoon don't wait for a server that never answers the hello", async () => {
  const port = await listen(net.createServer((socket) => socket.resume()));
  const story = async (tls, method) => {
    const [socket, events] = [dial(tls, { port }), []];
    socket.on("finish", () => events.push("finish")).on("error", ({ code }) => events.push(code));
    socket[method]();
    await closed(socket);
    return events.join();
  };
  const stories = [native, ours].flatMap((tls) => [story(tls, "end"), story(tls, "destroySoon")]);
  assert.deepEqual(await Promise.all(stories), ["finish,ECONNRESET", "finish", "finish,ECONNRESET", "finish"]);
});

test("a refused connection is reported before the write that waited for it", async () => {
  const server = net.createServer();
  const port = await listen(server);
  await once(server.close(), "close");
  for (const tls of [native, ours]) {
    const first = new Promise((resolve) => dial(tls, { port }).on("error", resolve).write("ping", resolve));
    assert.equal((await first).code, "ECONNREFUSED");
  }
});

test("a write that destroy overtakes is cancelled with a code that Node has", async () => {
  const socket = dial(ours, await serving(native, SERVER));
  await once(socket, "secureConnect");
  const outcome = new Promise((resolve) => socket.write(Buffer.alloc(1 << 20), resolve));
  socket.destroy();
  assert.equal((await outcome).code, "ECANCELED");
});

test("a handshakeTimeout that is too long for a timer doesn't end each handshake", async () => {
  const SNICallback = (_name, answer) => setTimeout(answer, 5);
  const server = await serving(ours, { ...SERVER, SNICallback, handshakeTimeout: 2 ** 32 });
  assert.equal(await ping(dial(native, server, { servername: "localhost" })), "ping");
});

test("a client has the details of a net.Socket: its attempts, queued bytes and argument errors", async () => {
  const server = await serving(native, SERVER);
  const story = async (tls) => {
    const [socket, seen] = [dial(tls, server, { pauseOnConnect: true }), []];
    socket.on("connectionAttempt", (address) => seen.push(address));
    for (const text of ["abc", "d\u00e9f"]) socket.write(text);
    seen.push(socket.bytesWritten, socket.isPaused());
    for (const wrong of ["1", -1, Number.NaN])
      assert.throws(
        () => socket.setTimeout(wrong),
        ({ code }) => seen.push(code) > 0,
      );
    return [...seen, await ping(socket), seen.at(-1)];
  };
  assert.deepEqual(await story(ours), await story(native));
});

test.run();
