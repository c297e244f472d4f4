// libssl-wasm/node under Node's HTTP stack, undici and ws.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import { PassThrough } from "node:stream";
import tls from "node:tls";
import { SSL_AD_CERTIFICATE_REQUIRED, SSL_VERIFY_POST_HANDSHAKE } from "libssl-wasm";
import { connect } from "libssl-wasm/node";
import { after, test } from "../support/harness.js";
import { clientContext, clientLeaf, identity, REQUIRE, root, serverLeaf } from "../support/tls.js";
import { importTool, WITH_TOOLS } from "../support/tools.js";
import { closed, dial, drain, isFreed, listen, next, readAll, serve } from "./support.js";

const body = randomBytes(1 << 20);
const MEMBER = identity(clientLeaf);

/** Echoes the request's body, and says who sent it. */
function application(request, response) {
  response.setHeader("client", request.socket.getPeerCertificate().subject?.CN ?? "nobody");
  request.pipe(response);
}

async function theirServer() {
  const server = https.createServer({ ...identity(serverLeaf), ca: root.pem, requestCert: true }, application);
  return { server, url: `https://127.0.0.1:${await listen(server)}/some/path?query` };
}

async function ourServer({ listener = application, mode = REQUIRE, ...httpOptions } = {}) {
  const web = http.createServer(httpOptions, listener);
  const { server, port } = await serve({ context: { verify: { mode } } }, (socket) => web.emit("connection", socket));
  web.emit("listening");
  after(() => web.close());
  return { web, server, port, url: `https://127.0.0.1:${port}/` };
}

/** An agent whose sockets are ours. `context` holds options for the usual client context. */
function ourAgent({ context = MEMBER, ...options } = {}) {
  const agent = new https.Agent({ context: clientContext(context), ...options });
  agent.createConnection = connect;
  after(() => agent.destroy());
  return agent;
}

async function post(url, options, data = "hello") {
  const request = https.request(url, { method: "POST", ...options }).end(data);
  const [response] = await once(request, "response");
  return { client: response.headers.client, data: await readAll(response), reused: request.reusedSocket };
}

test("https.Agent: requests share a connection, with mutual TLS", async () => {
  const [{ url }, agent] = [await theirServer(), ourAgent({ keepAlive: true })];
  const [first, second] = [await post(url, { agent }, body), await post(url, { agent })];
  assert.deepEqual([first.client, first.data.equals(body), first.reused], ["client", true, false]);
  assert.deepEqual([String(second.data), second.reused], ["hello", true]);
});

test("https.Agent: queued requests get new connections when the old ones close", async () => {
  const [{ url }, agent] = [await theirServer(), ourAgent({ maxSockets: 2 })];
  const answers = await Promise.all([..."abcde"].map((letter) => post(url, { agent }, letter)));
  assert.equal(answers.map(({ data }) => data).join(""), "abcde");
});

test("https.Agent: an idle connection that the server drops leaves the pool", async () => {
  const [{ server, url }, agent] = [await theirServer(), ourAgent({ keepAlive: true })];
  await post(url, { agent });
  const [[idle]] = Object.values(agent.freeSockets);
  server.closeAllConnections();
  await closed(idle);
  assert.equal((await post(url, { agent })).reused, false);
});

test("https.Agent: a socket that fails just as its response ends doesn't end the process", async () => {
  const [{ url }, agent] = [await theirServer(), ourAgent({ keepAlive: true })];
  const [response] = await once(https.get(url, { agent }), "response");
  const { socket } = response;
  response.prependListener("end", () => socket.destroy(new Error("truncated"))).resume();
  await next(socket, "close");
  assert.equal((await post(url, { agent })).reused, false);
});

test("https.Agent: a refusal by either side is the request's error", async () => {
  const { url } = await theirServer();
  await assert.rejects(post(url, { agent: ourAgent({ context: {} }) }), { alertReceived: SSL_AD_CERTIFICATE_REQUIRED });
  await assert.rejects(post(url, { agent: ourAgent({ context: { trust: [] } }) }), { verifyResult: 20 });
  const headers = { host: "other.test" };
  await assert.rejects(post(url, { agent: ourAgent(), headers }), { code: "X509_V_ERR_HOSTNAME_MISMATCH" });
});

test("https.Agent: a request's TLS option is refused, not lost, beside the agent's context", async () => {
  const { url } = await theirServer();
  for (const options of [{ ca: root.pem }, { checkServerIdentity() {} }, { minVerison: "TLSv1.3" }]) {
    await assert.rejects(post(url, { agent: ourAgent(), ...options }), { option: Object.keys(options)[0] });
  }
});

test("https.Agent: a request's timeout and signal work", async () => {
  const port = await listen(https.createServer(identity(serverLeaf), () => {}));
  const controller = new AbortController();
  const request = https.get({ host: "127.0.0.1", port, agent: ourAgent(), timeout: 50, signal: controller.signal });
  await once(request, "timeout");
  controller.abort();
  assert.equal((await once(request, "error"))[0].name, "AbortError");
});

test("https.Agent: a body that only the connection's end delimits needs close_notify", async () => {
  const truncating = tls.createServer(identity(serverLeaf), (socket) =>
    socket.once("data", () => socket.write("HTTP/1.0 200 OK\r\n\r\nhalf", () => socket.destroy())),
  );
  const url = `https://127.0.0.1:${await listen(truncating)}/`;
  const request = https.get(url, { agent: ourAgent() }, (response) => drain(response));
  assert.equal((await once(request, "error"))[0].code, "SSL_R_UNEXPECTED_EOF_WHILE_READING");
  const [response] = await once(https.get(url, { agent: ourAgent({ allowTruncation: true }) }), "response");
  assert.equal(String(await readAll(response)), "half");
});

test("https.request takes connect as createConnection, without an agent", async () => {
  const { url } = await theirServer();
  assert.equal((await post(url, { createConnection: connect, context: clientContext(MEMBER), url })).client, "client");
});

test("http.Server: serves node:https over mutual TLS, and goes on after a refusal", async () => {
  const { url } = await ourServer();
  const agent = new https.Agent({ ca: root.pem, keepAlive: true });
  after(() => agent.destroy());
  await assert.rejects(post(url, { agent }), /certificate required/);
  const [first, second] = [await post(url, { agent, ...MEMBER }, body), await post(url, { agent, ...MEMBER })];
  assert.deepEqual([first.client, first.data.equals(body), second.reused], ["client", true, true]);
});

test("http.Server: a response that closes the connection arrives whole, with close_notify", async () => {
  const { port } = await ourServer({ listener: (_, response) => response.end(body) });
  const socket = dial(port, { context: MEMBER });
  socket.write("GET / HTTP/1.0\r\n\r\n");
  assert.ok((await readAll(socket)).subarray(-body.length).equals(body));
});

test("http.Server: its time limit for headers holds", async () => {
  const { port } = await ourServer({ headersTimeout: 50, connectionsCheckingInterval: 20 });
  const socket = dial(port, { context: MEMBER });
  socket.write("GET / HTTP/1.1\r\n");
  // Node writes a 408 and destroys the socket at once.
  assert.match((await drain(socket)).text, /^HTTP\/1.1 408/);
});

test("http.Server: a client that vanishes in a download closes the response", async () => {
  const { web, port } = await ourServer({ listener: (_, response) => response.write(Buffer.alloc(64 << 20)) });
  const socket = dial(port, { context: MEMBER });
  socket.once("data", () => socket.destroy()).write("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n");
  const [request, response] = await next(web, "request");
  await next(response, "close");
  assert.deepEqual([response.writableFinished, isFreed(request.socket.connection)], [false, true]);
});

test("http.Server: a handler asks for the certificate when the path needs one", async () => {
  const { url } = await ourServer({
    mode: REQUIRE | SSL_VERIFY_POST_HANDSHAKE,
    async listener(request, response) {
      if (request.url === "/private") await request.socket.requestClientCertificate();
      application(request, response);
    },
  });
  const agent = ourAgent({ context: { ...MEMBER, postHandshakeAuth: true }, keepAlive: true });
  assert.equal((await post(url, { agent })).client, "nobody");
  const { client, data, reused } = await post(`${url}private`, { agent }, body);
  assert.deepEqual([client, data.equals(body), reused], ["client", true, true]);
});

test("node:http2 runs over both ends", async () => {
  const web = http2.createServer((request, response) => request.pipe(response));
  const { port } = await serve({ context: { alpn: ["h2"] } }, (socket) => web.emit("connection", socket));
  const socket = dial(port, { context: { alpn: ["h2"] } });
  const session = http2.connect(`https://127.0.0.1:${port}`, { createConnection: () => socket });
  assert.ok((await readAll(session.request({ ":method": "POST" }).end(body))).equals(body));
  assert.equal(socket.alpnProtocol, "h2");
  await new Promise((resolve) => session.close(resolve));
});

async function undiciAgent(context) {
  const { Agent, fetch } = await importTool("undici");
  const dispatcher = new Agent({
    connect(options, callback) {
      const socket = connect({ ...options, context });
      once(socket, "secureConnect").then(() => callback(null, socket), callback);
    },
  });
  after(() => dispatcher.destroy());
  return (url, options) => fetch(url, { dispatcher, ...options });
}

test(
  "undici: fetches over mutual TLS, and reports a refusal by either side",
  async () => {
    const { url } = await theirServer();
    const fetch = await undiciAgent(clientContext(MEMBER));
    for (const data of [body, Buffer.from("again")]) {
      const response = await fetch(url, { method: "POST", body: data });
      assert.equal(response.headers.get("client"), "client");
      assert.ok(Buffer.from(await response.arrayBuffer()).equals(data));
    }
    const failure = async (options) => (await (await undiciAgent(clientContext(options)))(url).catch((e) => e)).cause;
    assert.equal((await failure({})).alertReceived, SSL_AD_CERTIFICATE_REQUIRED);
    assert.equal((await failure({ trust: [] })).verifyResult, 20);
  },
  WITH_TOOLS,
);

test("undici's options give the host without its port, and 443 for no port", () => {
  const [targets, realConnect] = [[], net.connect];
  after(() => Object.assign(net, { connect: realConnect }));
  net.connect = ({ host, port }) => targets.push(`${host} ${port}`) && new PassThrough();
  for (const url of ["https://localhost", "https://localhost:8443", "https://[::1]", "https://[::1]:8443"]) {
    const { host, hostname, protocol, port } = new URL(url);
    const parts = { host, hostname: hostname.replace(/[[\]]/g, ""), protocol, port, servername: null };
    connect({ ...parts, localAddress: null, context: clientContext() }).destroy();
  }
  assert.deepEqual(targets, ["localhost 443", "localhost 8443", "::1 443", "::1 8443"]);
});

test(
  "ws: a client and a server exchange messages over mutual TLS, and a stranger is refused",
  async () => {
    const { WebSocket, WebSocketServer } = await importTool("ws");
    const { web, port } = await ourServer();
    new WebSocketServer({ server: web }).on("connection", (peer, { socket }) => {
      peer.send(socket.info.peerCertificate.commonName);
      peer.on("message", (data) => peer.send(data));
    });
    const url = `wss://127.0.0.1:${port}/chat`;
    function ours(context) {
      const client = new WebSocket(url, { createConnection: connect, context });
      return client;
    }
    for (const open of [
      () => ours(clientContext(MEMBER)),
      () => new WebSocket(url, { agent: ourAgent() }),
      () => new WebSocket(url, { ...MEMBER, ca: root.pem }),
    ]) {
      const client = open();
      assert.equal(String((await once(client, "message"))[0]), "client");
      client.send(body);
      assert.ok((await once(client, "message"))[0].equals(body));
      client.close(1000);
      assert.equal((await once(client, "close"))[0], 1000);
    }
    const [error] = await once(ours(clientContext()), "error");
    assert.equal(error.alertReceived, SSL_AD_CERTIFICATE_REQUIRED);
  },
  WITH_TOOLS,
);

test.run();
