// When a connection is shared, reused, resumed, retried and closed.
import assert from "node:assert/strict";
import { constants } from "node:crypto";
import { once } from "node:events";
import http2 from "node:http2";
import net from "node:net";
import tls from "node:tls";
import { SSL_VERIFY_PEER, SSL_VERIFY_POST_HANDSHAKE } from "libssl-wasm";
import { tcp } from "libssl-wasm/fetch";
import { createServer } from "libssl-wasm/node";
import { test } from "../support/harness.js";
import { clientLeaf, identity, root, serverContext, VERSIONS } from "../support/tls.js";
import { ROOT, run } from "../support/workspace.js";
import {
  echo,
  endless,
  failsWith,
  jsonOf,
  listen,
  ourFetch,
  PROTOCOLS,
  serve,
  serveRaw,
  streamOf,
  TLS,
  textOf,
  turn,
  until,
} from "./support.js";

const HI = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nhi";
const hi = (_, response) => response.end("hi");
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));
const allClosed = ({ sockets }) => until(() => sockets.every(({ destroyed }) => destroyed));

for (const protocol of [...PROTOCOLS, "plain"]) {
  test(`${protocol}: requests in turn use one connection, which close() ends`, async () => {
    const server = await serve(protocol, echo);
    const fetch = ourFetch();
    for (const init of [
      {},
      { method: "HEAD" },
      { method: "POST", body: "" },
      { method: "POST", body: streamOf("a") },
      {},
    ]) {
      await textOf(fetch(server.url, init));
    }
    assert.equal(server.sockets.length, 1);
    await fetch[Symbol.asyncDispose]();
    await allClosed(server);
    const upload = endless();
    await failsWith(fetch(server.url, { method: "POST", body: upload.body }), "ERR_CLOSED");
    await upload.cancelled;
  });

  test(`${protocol}: after close(), a body that is under way can be read to its end`, async () => {
    let finish;
    const server = await serve(protocol, (_, response) => {
      response.write("h");
      finish = () => response.end("i");
    });
    const fetch = ourFetch();
    const [response] = await Promise.all([fetch(server.url), fetch.close()]);
    finish();
    assert.equal(await response.text(), "hi");
    await allClosed(server);
  });

  test(`${protocol}: an idle connection doesn't keep the process alive, and a slow answer does`, async () => {
    const { url } = await serve(
      protocol,
      (_, response) => setTimeout(() => response.write("h") + setTimeout(() => response.end("i"), 100), 100),
      { keepAliveTimeout: 3_600_000 },
    );
    const program = `import { createFetch } from "libssl-wasm/fetch";
      const fetch = createFetch({ trust: process.argv[1], idleTimeout: 3_600_000 });
      const closed = createFetch({ trust: process.argv[1] });
      await (await closed("${url}")).text();
      await closed.close();
      console.log(await (await fetch("${url}")).text());`;
    const { stdout, stderr } = await run(process.execPath, ["--input-type=module", "-e", program, "--", root.pem], {
      cwd: ROOT,
    });
    assert.equal(stdout + stderr, "hi\n");
  });

  test(`${protocol}: a response that nobody can read any more lets go of its stream`, async () => {
    let closed = false;
    const { url } = await serve(protocol, (_, response) => response.on("close", () => (closed = true)).write("a"));
    const { signal } = new AbortController();
    await ourFetch()(url, { signal }).then(() => {});
    await until(() => globalThis.gc() ?? (closed || signal.aborted));
  });
}

for (const maxVersion of VERSIONS) {
  test(`${maxVersion}: a new connection resumes the session, and still knows both certificates`, async () => {
    const { url } = await serve("http/1.1", echo, { maxVersion });
    const fetch = ourFetch({ ...identity(clientLeaf), idleTimeout: 0 });
    for (const resumed of [false, true, true]) {
      const response = await fetch(url);
      const seen = [(await response.json()).client, response.tls.resumed, response.tls.peerCertificate.subject];
      assert.deepEqual(seen, ["client", resumed, "CN=localhost"]);
    }
  });
}

test("a handshake that nobody waits for any more doesn't cost the session", async () => {
  const { url } = await serve("http/1.1", hi);
  const controller = new AbortController();
  const silent = { readable: new ReadableStream(), writable: new WritableStream({ write: () => controller.abort() }) };
  let dials = 0;
  const fetch = ourFetch({ idleTimeout: 0, dial: async (target) => (++dials === 2 ? silent : tcp(target)) });
  await textOf(fetch(url));
  await assert.rejects(fetch(url, { signal: controller.signal }), { name: "AbortError" });
  await turn();
  const response = await fetch(url);
  assert.deepEqual([response.tls.resumed, await response.text()], [true, "hi"]);
});

test("a server that turns down three sessions in a row is offered none for a while", async () => {
  const { url } = await serve("http/1.1", hi, { secureOptions: constants.SSL_OP_NO_TICKET });
  let verifications = 0;
  const callback = (ok, { depth }) => {
    verifications += Number(depth === 0);
    return ok;
  };
  const fetch = ourFetch({ idleTimeout: 0, verify: { callback } });
  const counts = [];
  for (let round = 0; round < 6; round++) {
    verifications = 0;
    assert.equal(await textOf(fetch(url)), "hi");
    counts.push(verifications);
  }
  // A session's chain is verified before it is offered.
  assert.deepEqual(counts, [1, 2, 2, 2, 1, 1]);
});

test("HTTP/1.1 opens at most maxConnections, and the rest wait", async () => {
  const held = [];
  const server = await serve(
    "http/1.1",
    (_, response) => held.push(response) >= 3 && held.map((each) => each.writableEnded || each.end("hi")),
  );
  const [fetch, { signal }] = [ourFetch({ maxConnections: 3 }), new AbortController()];
  assert.deepEqual(new Set(await times(30, () => textOf(fetch(server.url, { signal })))), new Set(["hi"]));
  assert.equal(server.sockets.length, 3);
});

test("HTTP/2 has many requests on one connection, within the server's limit", async () => {
  const held = [];
  const inTens = (request, response) =>
    held.push([request, response]) === 10 && held.splice(0).map((both) => echo(...both));
  const server = await serve("h2", inTens, { settings: { maxConcurrentStreams: 10 } });
  const fetch = ourFetch();
  const bodies = await times(
    50,
    async (n) => (await jsonOf(fetch(server.url, { method: "POST", body: streamOf(`${n}`) }))).body,
  );
  assert.deepEqual([bodies, server.sockets.length], [await times(50, String), 1]);
});

test("HTTP/2: bodies that nobody reads, or that are cancelled, don't hold up the others", async () => {
  const large = Buffer.alloc(2 << 20);
  const server = await serve("h2", (_, response) => response.end(large), { maxSessionMemory: 200 });
  const fetch = ourFetch();
  const stalled = await times(18, () => fetch(server.url));
  assert.equal((await textOf(fetch(server.url))).length, large.length);
  await Promise.all(stalled.slice(1).map(({ body }) => body.cancel()));
  assert.deepEqual([(await stalled[0].text()).length, server.sockets.length], [large.length, 1]);
});

// biome-ignore format: a table
for (const [name, init, second, expected] of [
  ["a GET is sent again", {}, "", 3],
  ["a PUT is sent again", { method: "PUT", body: "a" }, "", 3],
  ["a POST is not sent again", { method: "POST", body: "a" }, "", 2],
  ["a PUT of a stream is not sent again", { method: "PUT", body: streamOf("a") }, "", 2],
  ["a GET that got a part of an answer is not sent again", {}, "HTTP/1.1 2", 2],
]) {
  test(`when a used connection ends, ${name}`, async () => {
    let requests = 0;
    const { url } = await serveRaw((socket) => (++requests === 2 ? void socket.end(second) : HI));
    const fetch = ourFetch();
    await textOf(fetch(url));
    if (expected === 3) assert.equal(await textOf(fetch(url, init)), "hi");
    else await failsWith(fetch(url, init), "ERR_CONNECTION_CLOSED");
    assert.equal(requests, expected);
  });
}

// RFC 9112, 9.6 only recommends Connection: close, and Node's fetch loses none of these requests.
for (const scheme of ["https", "http"]) {
  for (const answers of [1, 2]) {
    test(`${scheme}: no request is lost to a server that closes unannounced behind response ${answers}`, async () => {
      const onSocket = (socket) => {
        let left = answers;
        socket.on("error", () => {}).on("data", () => left > 0 && socket[--left > 0 ? "write" : "end"](HI));
      };
      const { url } = await listen(
        scheme === "http" ? net.createServer(onSocket) : tls.createServer(TLS, onSocket),
        scheme,
      );
      const fetch = ourFetch({ maxConnections: 4 });
      for (const method of ["POST", "GET"]) {
        const ask = async () => assert.equal(await textOf(fetch(url, { method })), "hi");
        for (let round = 0; round < 6; round++) await ask();
        await times(20, ask);
      }
    });
  }
}

test("a GET that a new connection fails is not sent again", async () => {
  const { url, sockets } = await serveRaw((socket) => void socket.end());
  await failsWith(ourFetch()(url), "ERR_CONNECTION_CLOSED");
  assert.equal(sockets.length, 1);
});

// biome-ignore format: a table
for (const [name, reply, options] of [
  ["a second response behind the first", `${HI}${HI.replace("hi", "no")}`],
  ["Connection: close", HI.replace("\r\n", "\r\nConnection: close\r\n")],
  ["HTTP/1.0", HI.replace("1.1", "1.0")],
  ["a Keep-Alive timeout of a second", HI.replace("\r\n", "\r\nKeep-Alive: timeout=1\r\n")],
  ["idleTimeout", HI, { idleTimeout: 20 }],
  ["bytes that come while it is idle", (socket) => { socket.write(HI); setTimeout(() => socket.write(HI.replace("hi", "no")), 20); }],
]) {
  test(`the client closes a connection after ${name}`, async () => {
    const server = await serveRaw(typeof reply === "string" ? () => reply : reply);
    const fetch = ourFetch({ idleTimeout: 3_600_000, ...options });
    for (const method of ["GET", "POST"]) {
      assert.equal(await textOf(fetch(server.url, { method })), "hi");
      await allClosed(server);
    }
  });
}

for (const protocol of PROTOCOLS) {
  test(`${protocol}: an early answer stops the upload, and the next request is unharmed`, async () => {
    const { url } = await serve(protocol, hi);
    const [fetch, upload] = [ourFetch(), endless()];
    assert.equal(await textOf(fetch(url, { method: "POST", body: upload.body })), "hi");
    await upload.cancelled;
    assert.equal(await textOf(fetch(url, { method: "POST" })), "hi");
  });

  test(`${protocol}: a response can be read while the request is still being written`, async () => {
    const { url } = await serve(protocol, (request, response) => request.pipe(response));
    const { readable, writable } = new TransformStream();
    const writer = writable.getWriter();
    writer.write(Uint8Array.of(1));
    const reader = (await ourFetch()(url, { method: "POST", body: readable })).body.getReader();
    assert.deepEqual([...(await reader.read()).value], [1]);
    writer.write(Uint8Array.of(2));
    writer.close();
    assert.deepEqual([[...(await reader.read()).value], (await reader.read()).done], [[2], true]);
  });
}

/** Calls `onStream(stream, number)` for each request. */
function serveStreams(onStream) {
  let number = 0;
  return listen(
    http2.createSecureServer(TLS).on("stream", (stream) =>
      onStream(
        stream.on("error", () => {}),
        ++number,
      ),
    ),
  );
}

const answer = (stream) => stream.respond() ?? stream.end("hi");
const refuse = (stream) => stream.close(http2.constants.NGHTTP2_REFUSED_STREAM);
const POST = { method: "POST", body: "a" };

test("HTTP/2: a POST that a GOAWAY leaves out is sent on a new connection", async () => {
  const server = await serveStreams((stream, number) =>
    number === 2 ? stream.session.goaway(0, stream.id - 2) : answer(stream),
  );
  const fetch = ourFetch();
  assert.deepEqual(
    [await textOf(fetch(server.url)), await textOf(fetch(server.url, POST)), server.sockets.length],
    ["hi", "hi", 2],
  );
});

test("HTTP/2: a POST that a GOAWAY includes is not sent again, and the error has the server's code", async () => {
  const server = await serveStreams((stream, number) => (number === 2 ? stream.session.destroy(11) : answer(stream)));
  const fetch = ourFetch();
  await textOf(fetch(server.url));
  await failsWith(fetch(server.url, POST), "ERR_HTTP2_RESET", /ENHANCE_YOUR_CALM/);
  assert.equal(server.sockets.length, 1);
});

test("HTTP/2: a refused request is sent again five times at most, and a stream never", async () => {
  let requests = 0;
  const { url } = await serveStreams((stream) => (++requests === 8 ? answer(stream) : refuse(stream)));
  const fetch = ourFetch();
  await failsWith(fetch(url, POST), "ERR_HTTP2_RESET", /REFUSED_STREAM/);
  assert.equal(requests, 6);
  assert.equal(await textOf(fetch(url, POST)), "hi");
  await failsWith(fetch(url, { ...POST, body: streamOf("a") }), "ERR_HTTP2_RESET");
  assert.equal(requests, 9);
});

test("HTTP/2: a GET is sent again when a used connection breaks", async () => {
  const server = await serveStreams((stream, number) => (number === 2 ? server.sockets[0].destroy() : answer(stream)));
  const fetch = ourFetch();
  assert.deepEqual([await textOf(fetch(server.url)), await textOf(fetch(server.url))], ["hi", "hi"]);
});

test("HTTP/2: a connection whose path has died without a word isn't used again after a timeout", async () => {
  const { port } = await serve("h2", hi);
  const path = await listen(
    net.createServer((socket) => {
      const target = net.connect(port, "127.0.0.1").on("error", () => {});
      socket.pipe(target).pipe(socket);
    }),
  );
  const fetch = ourFetch();
  await textOf(fetch(path.url));
  path.sockets[0].unpipe();
  await assert.rejects(fetch(path.url, { signal: AbortSignal.timeout(1200) }), { name: "TimeoutError" });
  assert.equal(await textOf(fetch(path.url, { signal: AbortSignal.timeout(10_000) })), "hi");
});

test("HTTP/2: a server that chooses it and speaks something else is an error", async () => {
  const server = await serveRaw(() => {}, { ALPNProtocols: ["h2"] });
  server.server.on("secureConnection", (socket) => socket.write(HI));
  await failsWith(ourFetch()(server.url), "ERR_HTTP_PROTOCOL");
});

test("a connection that can't be made fails all who wait for it, and is tried once", async () => {
  let dials = 0;
  const fetch = ourFetch({
    dial: () => turn().then(() => Promise.reject(Object.assign(new Error("no"), { code: ++dials }))),
  });
  await times(5, () => failsWith(fetch("https://localhost/"), 1));
  const closed = net.createServer().listen(0, "127.0.0.1");
  await once(closed, "listening");
  const { port } = closed.address();
  await once(closed.close(), "close");
  await failsWith(ourFetch()(`https://127.0.0.1:${port}/`), "ECONNREFUSED");
});

test("with postHandshakeAuth, HTTP/1.1 is chosen, and a certificate is given when the server asks for it later", async () => {
  const context = serverContext({
    alpn: ["h2", "http/1.1"],
    verify: { mode: SSL_VERIFY_PEER | SSL_VERIFY_POST_HANDSHAKE },
  });
  const server = createServer({ context }, (socket) =>
    socket.once("data", async () =>
      socket.end(`HTTP/1.1 200 OK\r\n\r\n${(await socket.requestClientCertificate()).subject}`),
    ),
  );
  const response = await ourFetch({ ...identity(clientLeaf), postHandshakeAuth: true })((await listen(server)).url);
  assert.deepEqual([response.tls.alpn, await response.text()], ["http/1.1", "CN=client"]);
});

test.run();
