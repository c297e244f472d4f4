// A program that knows nothing of this library but its `verify` option. register.once.test.js runs it.
import assert from "node:assert/strict";
import { once } from "node:events";
import http2 from "node:http2";
import https from "node:https";
import { createRequire } from "node:module";
import net from "node:net";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import tls, { connect, TLSSocket } from "node:tls";

const { ca, server: serverIdentity, client: clientIdentity } = JSON.parse(process.env.CERTIFICATES);
const calls = [];
const logging = (who) => ({ callback: (ok, { depth }) => calls.push(`${who} ${depth}`) > 0 && ok });
const taken = () => calls.splice(0).join();
const serving = { ...serverIdentity, ca, requestCert: true, verify: logging("server") };
const client = { ...clientIdentity, ca, verify: logging("client") };
const BOTH = "client 2,client 1,client 0,server 2,server 1,server 0";

async function listening(server) {
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `https://127.0.0.1:${server.address().port}`;
}

const get = (url, options) =>
  new Promise((resolve, reject) => https.get(url, options, (response) => resolve(text(response))).on("error", reject));
const sayPeer = ({ socket }, response) =>
  response.end(
    `${socket instanceof TLSSocket} ${socket.authorized} ${socket.getPeerCertificate().subject?.CN} ${socket.remoteAddress}`,
  );

const STORIES = {
  async modules() {
    const ours = await import("libssl-wasm/tls");
    const require = createRequire(import.meta.url);
    for (const found of [connect, tls.connect, require("node:tls").connect, require("libssl-wasm/tls").connect])
      assert.equal(found, ours.connect);
    tls.DEFAULT_MAX_VERSION = "TLSv1.2";
    assert.equal(require("libssl-wasm/tls").DEFAULT_MAX_VERSION, "TLSv1.2");
    assert.ok(new TLSSocket() instanceof net.Socket && https.createServer() instanceof ours.Server);
    // As http2-wrapper does when it loads.
    const Wrapper = new TLSSocket(new PassThrough())._handle._parentWrap.constructor;
    assert.equal(new Wrapper(new PassThrough())._handle.isStreamBase, true);
  },

  async https() {
    const url = await listening(https.createServer(serving, sayPeer));
    assert.equal(await get(url, client), "true true client 127.0.0.1");
    assert.equal(taken(), BOTH);
    await assert.rejects(get(url, { ...client, ca: clientIdentity.cert.match(/[\s\S]*?END CERTIFICATE-+/)[0] }), {
      code: "UNABLE_TO_GET_ISSUER_CERT_LOCALLY",
    });
  },

  async http2() {
    const url = await listening(http2.createSecureServer({ ...serving, allowHTTP1: true }, sayPeer));
    const session = http2.connect(url, client);
    assert.equal(await text(session.request({ ":path": "/" }).end()), "true true client 127.0.0.1");
    assert.equal(taken(), BOTH);
    assert.deepEqual([session.alpnProtocol, session.encrypted, session.socket.authorized], ["h2", true, true]);
    assert.equal(await get(url, client), "true true client 127.0.0.1");
    await once(http2.connect(url, { ...client, ca: [] }), "error").then(([{ code }]) =>
      assert.equal(code, "UNABLE_TO_GET_ISSUER_CERT_LOCALLY"),
    );
    await new Promise((resolve) => session.close(resolve));
  },

  async fetch() {
    const url = await listening(https.createServer(serverIdentity, sayPeer));
    await assert.rejects(fetch(url), ({ cause }) => cause.code === "UNABLE_TO_GET_ISSUER_CERT_LOCALLY");
    tls.setDefaultCACertificates([ca]);
    tls.DEFAULT_VERIFY = logging("fetch");
    assert.equal(await (await fetch(url)).text(), "true false undefined 127.0.0.1");
    assert.equal(taken(), "fetch 2,fetch 1,fetch 0");
  },

  async agents() {
    const url = await listening(
      https.createServer(serverIdentity, ({ socket }, response) => response.end(`${socket.remotePort}`)),
    );
    const agent = new https.Agent({ keepAlive: true, ca });
    const { callback } = logging("a");
    const variants = () => [
      {},
      { verify: { callback } },
      { verify: { callback, depth: 5 } },
      { verify: { callback: client.verify.callback } },
      { postHandshakeAuth: true },
    ];
    const visitAll = async () => {
      const ports = [];
      for (const options of variants()) ports.push(await get(url, { agent, ...options }));
      return ports;
    };
    const first = await visitAll();
    assert.equal(new Set(first).size, first.length);
    assert.deepEqual(await visitAll(), first);
    await assert.rejects(get(url, { agent, verify: { callback: () => false } }), { code: "UNSPECIFIED" });
  },

  async trust() {
    const url = await listening(https.createServer(serverIdentity, sayPeer));
    const agent = new https.Agent({ keepAlive: true });
    const openssl = await (await import("libssl-wasm")).default();
    const [leaf, issuer] = openssl.parseCertificates(clientIdentity.cert);
    const view = (pem) => new DataView(new TextEncoder().encode(pem).buffer);
    for (const [good, bad] of [
      [{ ca: openssl.parseCertificates(ca) }, { ca: [leaf] }],
      [{ ca: view(ca) }, { ca: view(leaf.pem) }],
      [{ ca: issuer.pem, allowPartialTrustChain: true }, { ca: issuer.pem }],
    ]) {
      await get(url, { agent, ...good });
      await assert.rejects(get(url, { agent, ...bad }), { code: /^UNABLE_TO_GET_ISSUER_CERT/ });
    }
  },

  async changedDefault() {
    const url = await listening(https.createServer(serverIdentity, sayPeer));
    for (const keepAlive of [true, false]) {
      tls.DEFAULT_VERIFY = undefined;
      const agent = new https.Agent({ keepAlive, ca, maxSockets: 1 });
      const earlier = [get(url, { agent }), get(url, { agent })];
      tls.DEFAULT_VERIFY = { callback: () => false };
      await Promise.all(earlier);
      for (const verify of [undefined, null, false])
        await assert.rejects(get(url, { agent, verify }), { code: "UNSPECIFIED" });
    }
  },
};

await STORIES[process.argv[2]]();
console.log("done");
process.exit();
