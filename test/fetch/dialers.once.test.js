// wisp, webSocketRelay and httpProxy, under fetch and under startTls.
import assert from "node:assert/strict";
import { readFileSync, symlinkSync } from "node:fs";
import { connect, createServer } from "node:net";
import { delimiter, dirname, join } from "node:path";
import { startTls } from "libssl-wasm";
import { createFetch, httpProxy, webSocketRelay, wisp } from "libssl-wasm/fetch";
import { test } from "../support/harness.js";
import { bytes, clientContext, clientLeaf, identity, root } from "../support/tls.js";
import { debianProgram, freePort, importTool, npmTool, untilListening, WITH_TOOLS } from "../support/tools.js";
import { start, temporaryFolder } from "../support/workspace.js";
import { startWebsockify, startWisp } from "./peers.js";
import { dialThrough } from "./relays/token.js";
import { echo, failsWith, jsonOf, listen, ourFetch, PROTOCOLS, serve, settled, textOf, until } from "./support.js";

const withWs = async (more) => ({ WebSocket: (await importTool("ws")).WebSocket, ...more });

/** Tunnels to 127.0.0.1 alone. `asked` has each CONNECT. */
async function startProxy(protocol = "plain", reply = "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n") {
  const [proxy, asked] = [await serve(protocol), []];
  proxy.server.on("connect", ({ url, headers }, socket) => {
    asked.push({ url, ...headers, client: socket.getPeerCertificate?.().subject?.CN });
    socket.on("error", () => {}).write(reply);
    if (!reply.includes(" 200 ")) return;
    const target = connect(url.split(":")[1], "127.0.0.1").on("error", () => socket.destroy());
    socket
      .on("close", () => target.destroy())
      .pipe(target)
      .pipe(socket);
  });
  return { ...proxy, asked };
}

const DIALERS = {
  wisp: async (port) => wisp((await startWisp([port])).url, await withWs()),
  webSocketRelay: async (port) => {
    const relays = { [`127.0.0.1:${port}`]: await startWebsockify(port) };
    return webSocketRelay(({ host, port }) => relays[`${host}:${port}`], await withWs());
  },
  httpProxy: async () => httpProxy((await startProxy()).url),
  "httpProxy over wisp": async () => {
    const proxy = await startProxy();
    return httpProxy(proxy.url, { dial: await DIALERS.wisp(proxy.port) });
  },
};

for (const [name, dialerTo] of Object.entries(DIALERS)) {
  test(
    `${name} carries a large body both ways, and serves startTls`,
    async () => {
      const { url, port } = await serve("h2", (request, response) => request.pipe(response), { allowHTTP1: true });
      const dial = await dialerTo(port);
      // More packets than a Wisp relay's first credit.
      const body = "0123456789".repeat(name === "wisp" ? 1_000_000 : 50_000);
      assert.ok((await textOf(ourFetch({ dial })(url, { method: "POST", body }))) === body);

      const host = "127.0.0.1";
      const tls = await startTls(clientContext().createConnection({ host }), await dial({ host, port }));
      const writer = tls.writable.getWriter();
      await writer.write(bytes("GET / HTTP/1.0\r\n\r\n"));
      assert.match(await new Response(tls.readable).text(), /^HTTP\/1.1 200 OK/);
      await writer.close();
      await until(() => tls.connection.peerClosed);
      tls.connection.free();
    },
    WITH_TOOLS,
  );
}

test(
  "wisp keeps its WebSocket for a connection that follows at once",
  async () => {
    const { port } = await serve("http/1.1", echo);
    const relay = await startWisp([port]);
    const dial = wisp(relay.url, await withWs());
    for (let round = 0; round < 3; round++) await (await dial({ host: "127.0.0.1", port })).readable.cancel();
    assert.equal(relay.sockets.length, 1);
    await until(() => relay.sockets[0].destroyed);
  },
  WITH_TOOLS,
);

test(
  "wisp opens its WebSocket while a request waits for its context, and closes it if none comes",
  async () => {
    const server = await serve("http/1.1", echo);
    const relay = await startWisp([server.port]);
    const dial = wisp(relay.url, await withWs());
    const late = (outcome, count) => async () => {
      await until(() => relay.sockets.length === count);
      // Longer than an unused WebSocket is kept.
      await new Promise((resolve) => setTimeout(resolve, 400));
      return outcome();
    };
    const broken = createFetch({ dial, context: late(() => Promise.reject(new Error("no context")), 1) });
    await assert.rejects(broken(server.url), ({ cause }) => cause.message === "no context");
    await until(() => relay.sockets[0].destroyed);
    assert.equal(server.sockets.length, 0);

    const fetch = createFetch({ dial, context: late(clientContext, 2) });
    await jsonOf(fetch(server.url));
    await fetch.close();
    assert.equal(relay.sockets.length, 2);
  },
  WITH_TOOLS,
);

test(
  "wisp has one WebSocket for all connections, closes it after the last, and says what the relay refuses",
  async () => {
    const [servers, unlisted] = [
      await Promise.all(PROTOCOLS.map((each) => serve(each, echo))),
      await serve("h2", echo),
    ];
    const relay = await startWisp(servers.map(({ port }) => port));
    const dial = wisp(relay.url, await withWs());
    for (const round of [1, 2]) {
      const fetch = ourFetch({ dial });
      await Promise.all([...servers, ...servers].map(({ url }) => jsonOf(fetch(url))));
      await failsWith(fetch(unlisted.url), "ERR_WISP", /doesn't allow this host or port/);
      await fetch.close();
      await until(() => relay.sockets.every(({ destroyed }) => destroyed));
      assert.deepEqual([relay.sockets.length, unlisted.sockets.length], [round, 0]);
    }
  },
  WITH_TOOLS,
);

for (const [when, greets] of [
  ["before", false],
  ["after", true],
]) {
  test(
    `wisp replaces a WebSocket whose path died ${when} the relay's greeting, though another request holds it`,
    async () => {
      const server = await serve("http/1.1", echo);
      const relay = await startWisp([server.port]);
      const { WebSocket } = await withWs();
      class FirstIsDeaf extends WebSocket {
        #deaf = relay.sockets.length === 0;
        #messages = 0;
        emit(type, ...rest) {
          return (type === "message" && this.#deaf && this.#messages++ >= Number(greets)) || super.emit(type, ...rest);
        }
      }
      let release;
      const [ready, held] = [clientContext(), new Promise((resolve) => (release = resolve))];
      const context = ({ pathname }) => (pathname === "/held" ? held : ready);
      const fetch = ourFetch({ context, dial: wisp(relay.url, { WebSocket: FirstIsDeaf }), connectTimeout: 3000 });
      const waiting = fetch(`${server.url}/held`);
      await failsWith(fetch(server.url), "ERR_CONNECT_TIMEOUT");
      release(ready);
      assert.equal((await jsonOf(waiting)).url, "/held");
      await until(() => relay.sockets[0].destroyed);
    },
    WITH_TOOLS,
  );
}

/** Runs one of the guide's recipes, with a server of the test in the place of device.example. */
async function startRecipe(name, target, command) {
  const port = await freePort();
  const text = readFileSync(new URL(`relays/${name}`, import.meta.url), "utf8").replace(
    /device\\?\.example|443|5001|private_ips/g,
    (found) => ({ 443: target, 5001: port, private_ips: "loopback_ips" })[found] ?? "127.0.0.1",
  );
  const cwd = temporaryFolder({ [name]: text });
  symlinkSync(join(await npmTool("vite"), "../../.."), join(cwd, "node_modules"));
  const PATH = `${dirname(await debianProgram("websockify"))}${delimiter}${process.env.PATH}`;
  const { ended } = start(command, [name], { cwd, env: { ...process.env, PATH } });
  await Promise.race([untilListening(port), ended.then(({ stderr }) => assert.fail(stderr))]);
  return `ws://127.0.0.1:${port}/`;
}

for (const [name, command, dialer, code] of [
  ["wisp.mjs", process.execPath, wisp, "ERR_WISP"],
  ["websockify.sh", "sh", dialThrough, "ERR_WEBSOCKET"],
]) {
  test(
    `the guide's relay, ${name}, reaches only the host and port that it lists`,
    async () => {
      const [listed, unlisted] = [await serve("h2", echo), await serve("h2", echo)];
      const fetch = ourFetch({ dial: dialer(await startRecipe(name, listed.port, command), await withWs()) });
      assert.equal((await jsonOf(fetch(listed.url))).url, "/");
      await failsWith(fetch(unlisted.url), code);
      await failsWith(fetch(`https://localhost:${listed.port}/`), code);
      assert.deepEqual([listed.sockets.length, unlisted.sockets.length], [1, 0]);
    },
    WITH_TOOLS,
  );
}

test(
  "wisp keeps to the relay's credit, limits what is unread, and refuses what isn't Wisp",
  async () => {
    const { WebSocketServer } = await importTool("ws");
    const { server, url } = await serve("plain");
    const packet = (type, id, ...payload) => Uint8Array.of(type, id, 0, 0, 0, ...payload);
    const received = [];
    let relay;
    new WebSocketServer({ server }).on("connection", (socket, request) => {
      relay = socket.on("message", (data) => received.push([...data]));
      socket.send(request.url === "/text" ? "hello" : packet(3, 0, 2, 0, 0, 0));
    });
    const { readable, writable } = await wisp(url, await withWs({ maxUnreadBytes: 3 }))({ host: "a", port: 258 });
    const writer = writable.getWriter();
    for (const byte of [7, 8, 9]) writer.write(Uint8Array.of(byte));
    await until(() => received.length >= 3);
    await settled(() => received.length);
    assert.deepEqual(
      received,
      [packet(1, 1, 1, 2, 1, 97), packet(2, 1, 7), packet(2, 1, 8)].map((each) => [...each]),
    );
    relay.send(packet(3, 1, 1, 0, 0, 0));
    await until(() => received.length === 4);
    relay.send(packet(2, 1, 1, 2, 3, 4));
    await until(() => received.length === 5);
    await assert.rejects(new Response(readable).text(), { code: "ERR_TOO_MUCH_UNREAD" });
    await assert.rejects(wisp(`${url}/text`, await withWs())({ host: "a", port: 1 }), /isn't Wisp/);
  },
  WITH_TOOLS,
);

test(
  "a relay that isn't there is an error, and one that doesn't answer heeds the signal",
  async () => {
    const silent = await listen(
      createServer((socket) => socket.resume()),
      "ws",
    );
    const target = { host: "127.0.0.1", port: silent.port };
    for (const [dialer, code] of [
      [wisp, "ERR_WISP"],
      [webSocketRelay, "ERR_WEBSOCKET"],
    ]) {
      const options = await withWs();
      await assert.rejects(dialer(`ws://127.0.0.1:${await freePort()}/`, options)(target), {
        code,
        message: /ECONNREFUSED/,
      });
      await assert.rejects(dialer(silent.url, options)({ ...target, signal: AbortSignal.timeout(50) }), {
        name: "TimeoutError",
      });
      await until(() => silent.sockets.every(({ destroyed }) => destroyed));
      assert.throws(() => dialer("relay.example", options), /url: must begin with wss:/);
    }
  },
  WITH_TOOLS,
);

test("a proxy gets its own credentials and certificate, and the server gets neither", async () => {
  const [proxy, server] = [await startProxy("http/1.1"), await serve("h2", echo)];
  const options = { trust: root.pem, ...identity(clientLeaf), headers: { tenant: "a" } };
  const dial = httpProxy(proxy.url.replace("//", "//Aladdin:open%20sesame@"), options);
  const { headers, client } = await jsonOf(ourFetch({ dial })(server.url));
  const host = `127.0.0.1:${server.port}`;
  // RFC 7617's example.
  const credentials = { "proxy-authorization": "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==" };
  assert.deepEqual(proxy.asked, [{ url: host, host, ...credentials, tenant: "a", client: "client" }]);
  assert.deepEqual([headers["proxy-authorization"], headers.tenant, client], [undefined, undefined, undefined]);
});

test("a proxy's refusal is an error and never a response, and a target can't add lines to a CONNECT", async () => {
  const [proxy, server] = [await startProxy("plain", "HTTP/1.1 407 Log in\r\n\r\n"), await serve("h2", echo)];
  const dial = httpProxy(proxy.url);
  await failsWith(ourFetch({ dial })(server.url), "ERR_PROXY", /status 407 "Log in"/);
  await assert.rejects(dial({ host: "127.0.0.1\r\nA: b", port: server.port }), /host: must be/);
  assert.equal(proxy.asked.length, 1);
  assert.throws(() => httpProxy(proxy.url, { trust: root.pem }), /trust: would have no effect/);
  assert.throws(() => httpProxy("https://127.0.0.1/", { alpn: ["h2"] }), /alpn: must name http\/1.1/);
});

test("bytes that come with a proxy's answer belong to the tunnel", async () => {
  const [proxy, target] = [
    await startProxy("plain", "HTTP/1.1 200 OK\r\n\r\n220 "),
    await listen(createServer((socket) => socket.end("ready"))),
  ];
  const { readable, writable } = await httpProxy(proxy.url)({ host: "127.0.0.1", port: target.port });
  assert.equal(await new Response(readable).text(), "220 ready");
  await writable.close();
});

test.run();
