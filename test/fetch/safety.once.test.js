// What fetch refuses, what it keeps from other origins, and its limits.
import assert from "node:assert/strict";
import { createPrivateKey, sign } from "node:crypto";
import https from "node:https";
import net from "node:net";
import { brotliCompressSync, constants, gzipSync } from "node:zlib";
import { OpenSSLError, TlsError } from "libssl-wasm";
import { createFetch, tcp } from "libssl-wasm/fetch";
import { test } from "../support/harness.js";
import { clientContext, clientLeaf, identity, intermediate, pki, serverContext } from "../support/tls.js";
import {
  echo,
  endless,
  failsWith,
  jsonOf,
  listen,
  ourFetch,
  PROTOCOLS,
  redirectOrEcho,
  serve,
  serveRaw,
  settled,
  textOf,
  turn,
  until,
} from "./support.js";

const ALICE = identity(clientLeaf);
const SECRETS = { authorization: "a", "proxy-authorization": "b", cookie: "c=d", other: "e" };
const secretsOf = ({ headers, client }) => [client, ...Object.keys(SECRETS).map((name) => headers[name])];
const NONE = [undefined, undefined, undefined, undefined, "e"];
const to = (from, place, status = 302) => `${from}/${status}?to=${encodeURIComponent(place)}`;
const OK = "HTTP/1.1 200 OK\r\n";

const pkcs8 = createPrivateKey(clientLeaf.key).export({ type: "pkcs8", format: "der" });
const IDENTITIES = {
  "cert and key": () => ALICE,
  identities: () => ({ identities: [ALICE] }),
  selectClientCertificate: () => ({ selectClientCertificate: () => ALICE }),
  "a context": () => ({ context: clientContext({ ...ALICE, alpn: PROTOCOLS, selectClientCertificate: () => ALICE }) }),
  "a Signer": () => ({ cert: ALICE.cert, key: { sign: async (data) => sign("sha256", data, clientLeaf.key) } }),
  "a CryptoKey": async () => ({
    cert: ALICE.cert,
    key: await crypto.subtle.importKey("pkcs8", pkcs8, { name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]),
  }),
};

for (const [name, options] of Object.entries(IDENTITIES)) {
  test(`with ${name}, credentials and the certificate follow a redirect within the origin and no other`, async () => {
    const [a, b] = [await serve("h2", redirectOrEcho), await serve("http/1.1", redirectOrEcho)];
    const fetch = ourFetch(await options());
    const seenAfter = async (url) => secretsOf(await jsonOf(fetch(url, { headers: SECRETS })));
    const all = ["client", "a", "b", "c=d", "e"];
    // First, so that there are a connection and a session with the certificate to take by mistake.
    assert.deepEqual(await seenAfter(b.url), all);
    assert.deepEqual(await seenAfter(to(a.url, "/there")), all);
    assert.deepEqual(await seenAfter(to(a.url, b.url)), NONE);
    assert.deepEqual(await seenAfter(to(a.url, to(b.url, a.url))), NONE);
    assert.deepEqual(await seenAfter(b.url), all);
  });
}

test("a pre-shared key works without roots, and doesn't follow a redirect to another origin", async () => {
  const [key, asked] = [Buffer.alloc(32, 7), []];
  const start = (name) =>
    listen(
      https.createServer({ pskCallback: (_, identity) => asked.push(`${name} ${identity}`) && key }, redirectOrEcho),
    );
  const [a, b] = [await start("a"), await start("b")];
  const fetch = ourFetch({ trust: undefined, psk: { identity: "sensor", key } });
  const response = await fetch(to(a.url, "/there"));
  assert.deepEqual([response.tls.pskIdentity, (await response.json()).url], ["sensor", "/there"]);
  await assert.rejects(fetch(to(a.url, b.url)), ({ cause }) => cause instanceof OpenSSLError);
  assert.deepEqual(new Set(asked), new Set(["a sensor"]));
});

test("nothing is sent to a server until approve has accepted it", async () => {
  let requests = 0;
  const { url } = await serve("h2", (_, response) => response.end(`${++requests}`));
  const approving = (answer) => ourFetch({ verify: { approve: () => turn().then(() => answer) } });
  await failsWith(approving(false)(url), "X509_V_ERR_APPLICATION_VERIFICATION");
  assert.equal(await textOf(approving(true)(url)), "1");
});

test("a dialer decides where the bytes go, and the URL's host is still what is verified", async () => {
  const { port } = await serve("h2", echo);
  const fetch = ourFetch({ dial: ({ signal }) => tcp({ host: "127.0.0.1", port, signal }) });
  const response = await fetch("https://localhost/");
  assert.deepEqual(
    [response.tls.servername, (await response.json()).headers[":authority"]],
    ["localhost", "localhost"],
  );
  await failsWith(fetch("https://other.example/", { headers: { host: "localhost" } }), "X509_V_ERR_HOSTNAME_MISMATCH");
  await failsWith(fetch("https://[::1]/"), "X509_V_ERR_IP_ADDRESS_MISMATCH");
});

test("a context function chooses for each URL, a redirect's too, and tenants share no connection", async () => {
  const [a, b] = [await serve("h2", redirectOrEcho), await serve("h2", redirectOrEcho)];
  const tenant = (name) => clientContext({ ...identity(intermediate.leaf(name)), alpn: ["h2"] });
  const tenants = { "/one": tenant("one"), "/two": tenant("two"), "/302": tenant("first") };
  const fetch = ourFetch({ context: async ({ pathname }) => tenants[pathname] });
  const urls = [`${b.url}/one`, `${b.url}/two`, `${b.url}/one`, to(a.url, `${b.url}/two`)];
  assert.deepEqual(await Promise.all(urls.map(async (url) => (await jsonOf(fetch(url))).client)), [
    "one",
    "two",
    "one",
    "two",
  ]);
  assert.equal(b.sockets.length, 2);
  await failsWith(fetch(`${b.url}/three`), "ERR_INVALID_INPUT", /must return a context/);
  await failsWith(ourFetch({ context: serverContext() })(b.url), "ERR_INVALID_INPUT", /client's/);
});

test("a redirect from https to http is refused before anything is dialled, unless it is allowed", async () => {
  const [secure, plain] = [await serve("h2", redirectOrEcho), await serve("plain", redirectOrEcho)];
  await failsWith(ourFetch()(to(secure.url, plain.url)), "ERR_REDIRECT", /allowInsecureRedirects/);
  assert.equal(plain.sockets.length, 0);
  const response = await ourFetch({ allowInsecureRedirects: true })(to(secure.url, plain.url), { headers: SECRETS });
  assert.deepEqual([response.tls, secretsOf(await response.json())], [undefined, NONE]);
  assert.equal((await ourFetch()(to(plain.url, secure.url))).tls.alpn, "h2");
});

test("a redirect may name neither two places, nor credentials, nor another protocol's port, and UTF-8 stays as it is", async () => {
  const places = ["/a\r\nLocation: /b", "https://a:b@127.0.0.1/", "https://127.0.0.1:25/", "/\xc3\xa9"];
  const { url, port } = await serveRaw(
    (_, __, n) => `HTTP/1.1 ${places[n] ? `302 F\r\nLocation: ${places[n]}` : "200 OK"}\r\nContent-Length: 0\r\n\r\n`,
  );
  const dial = async (target) => {
    assert.equal(target.port, port);
    return tcp(target);
  };
  const fetch = ourFetch({ dial });
  await failsWith(fetch(url), "ERR_REDIRECT", /several/);
  await failsWith(fetch(url), "ERR_REDIRECT", /credentials/);
  await failsWith(fetch(url), "ERR_BAD_URL", /port 25/);
  assert.equal((await fetch(url)).url, `${url}/%C3%A9`);
});

test("a failed handshake is the cause, whichever side refuses, and verify options apply", async () => {
  const { url } = await serve("http/1.1", echo, { rejectUnauthorized: true });
  await failsWith(ourFetch({ trust: pki.root("Other").pem })(url), "X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY");
  await failsWith(ourFetch({ trust: undefined })(url), "X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY");
  await assert.rejects(ourFetch()(url), ({ cause }) => cause instanceof TlsError && cause.alertReceived === 116);
  const depths = [];
  const callback = (ok, { depth }) => depths.push(depth) && ok;
  const { tls } = await ourFetch({ ...ALICE, verify: { callback } })(url);
  assert.deepEqual([depths, tls.authenticated, tls.peerCertificate.subject], [[2, 1, 0], true, "CN=localhost"]);
});

test("any header can be set, and HTTP/2 leaves out those that it forbids", async () => {
  const headers = {
    host: "other.example",
    origin: "o",
    "sec-x": "é",
    connection: "hop",
    hop: "1",
    "user-agent": "u",
    te: "trailers",
  };
  for (const protocol of PROTOCOLS) {
    const seen = (await jsonOf(ourFetch()((await serve(protocol, echo)).url, { headers }))).headers;
    const { host, connection, hop, ...rest } = headers;
    const expected =
      protocol === "h2" ? { ...rest, ":authority": host, connection: undefined, hop: undefined } : headers;
    for (const name of Object.keys(expected)) assert.equal(seen[name], expected[name], name);
  }
});

test("a header that would break the message never reaches the wire", async () => {
  const { url, sockets } = await serve("http/1.1", echo);
  const post = (headers) => ourFetch()(url, { method: "POST", body: "ab", headers });
  await failsWith(post({ a: "b\x0bc" }), "ERR_REQUEST_HEADER");
  await failsWith(post({ "content-length": "2, 2" }), "ERR_REQUEST_HEADER");
  await failsWith(post({ "content-length": "2", "transfer-encoding": "chunked" }), "ERR_REQUEST_HEADER");
  await failsWith(post({ "transfer-encoding": "gzip" }), "ERR_REQUEST_HEADER");
  await failsWith(post({ "content-length": "1" }), "ERR_REQUEST_BODY");
  assert.equal(sockets.length, 0);
});

for (const protocol of PROTOCOLS) {
  test(`${protocol}: a stream that is longer or shorter than its stated length never reaches the server whole`, async () => {
    let whole = 0;
    const { url } = await serve(protocol, (request) => request.on("data", (data) => (whole += data.length === 2)));
    const parts = async function* (...texts) {
      yield* texts;
    };
    for (const body of [parts("ab", "c"), parts("abc"), parts("a")]) {
      await failsWith(ourFetch()(url, { method: "POST", body, headers: { "content-length": 2 } }), "ERR_REQUEST_BODY");
    }
    assert.equal(await settled(() => whole), 0);
  });

  test(`${protocol}: a stream that was said to be empty, and isn't, doesn't reach the server as an empty one`, async () => {
    let whole = 0;
    const { url } = await serve(protocol, (request, response) =>
      request.resume().on("end", () => request.aborted || response.end(`${++whole}`)),
    );
    const late = async function* (text) {
      await settled(() => whole);
      yield text;
    };
    const post = (body) => ourFetch()(url, { method: "POST", body, headers: { "content-length": 0 } });
    await failsWith(post(late("a")), "ERR_REQUEST_BODY");
    assert.equal(await textOf(post(late(""))), "1");
  });

  test(`${protocol}: headers have a limit, which interim responses count towards`, async () => {
    const { url } = await serve(protocol, (request, response) => {
      const link = `</${"a".repeat(600)}>; rel=preload`;
      for (let count = 0; count < Number(request.url.slice(1)); count++) response.writeEarlyHints({ link });
      response.writeHead(200, { link }).end();
    });
    const fetch = ourFetch({ maxHeaderBytes: 1024 });
    await failsWith(fetch(`${url}/1`), "ERR_HEADERS_TOO_LARGE");
    assert.equal((await fetch(`${url}/0`)).status, 200);
  });

  test(`${protocol}: silence has a limit, before the head and in the body`, async () => {
    const { url } = await serve(protocol, (request, response) => request.url === "/body" && response.write("a"));
    const fetch = ourFetch({ responseTimeout: 100 });
    await failsWith(fetch(url), "ERR_RESPONSE_TIMEOUT");
    await failsWith(textOf(fetch(`${url}/body`)), "ERR_RESPONSE_TIMEOUT");
  });

  test(`${protocol}: a body is taken only as fast as the other side reads, in both directions`, async () => {
    let written = 0;
    const { url } = await serve(protocol, (_, response) => {
      const more = (error) => {
        written += 65536;
        if (!error) response.write(Buffer.alloc(65536), more);
      };
      more();
    });
    const upload = endless();
    const response = await ourFetch()(url, { method: "POST", body: upload.body });
    // The kernel's buffers hold some megabytes.
    assert.ok((await settled(() => written)) < 32 << 20 && (await settled(() => upload.bytes)) < 32 << 20);
    let read = 0;
    for await (const { length } of response.body) {
      read += length;
      if (read > 4 << 20) break;
    }
    await upload.cancelled;
  });
}

test("a server that never shakes hands, or a dialer that never answers, meets connectTimeout or the signal", async () => {
  const { url, sockets } = await listen(net.createServer((socket) => socket.resume()));
  await failsWith(ourFetch({ connectTimeout: 50 })(url), "ERR_CONNECT_TIMEOUT");
  await failsWith(ourFetch({ connectTimeout: 50, dial: () => new Promise(() => {}) })(url), "ERR_CONNECT_TIMEOUT");
  const [controller, upload, before] = [new AbortController(), endless(), await settled(() => sockets.length)];
  const fetching = ourFetch()(url, { method: "POST", body: upload.body, signal: controller.signal });
  await until(() => sockets.length > before);
  controller.abort("enough");
  await assert.rejects(fetching, (reason) => reason === "enough");
  await Promise.all([upload.cancelled, until(() => sockets.every(({ destroyed }) => destroyed))]);
  const stuck = ourFetch({ context: () => new Promise(() => {}) });
  await assert.rejects(stuck(url, { signal: AbortSignal.timeout(10) }), { name: "TimeoutError" });
});

test("an upload that the peer takes at once still leaves turns for a timer", async () => {
  const controller = new AbortController();
  let slices = 0;
  async function* body() {
    setImmediate(() => controller.abort());
    for (; slices < 1000; slices++) yield new Uint8Array(65536);
  }
  const fetch = ourFetch({ dial: async () => ({ readable: new ReadableStream(), writable: new WritableStream() }) });
  const init = { method: "POST", body: body(), signal: controller.signal };
  await assert.rejects(fetch("http://localhost/", init), { name: "AbortError" });
  assert.ok(slices < 1000, "the signal was heard only after the last byte");
});

test("a body without a length needs close_notify, unless truncation is allowed", async () => {
  const server = await serveRaw((socket) => void socket.write(`${OK}\r\nhi`, () => server.sockets.at(-1).destroy()));
  await failsWith(textOf(ourFetch()(server.url)), "SSL_R_UNEXPECTED_EOF_WHILE_READING");
  assert.equal(await textOf(ourFetch({ allowTruncation: true })(server.url)), "hi");
});

// Node's fetch lets several of these pass.
const gzip = gzipSync("some text").toString("latin1");
// biome-ignore format: a table
for (const [name, reply, code] of [
  ["gzip that stops short", `${OK}Content-Encoding: gzip\r\nContent-Length: 15\r\n\r\n${gzip.slice(0, 15)}`, "ERR_DECOMPRESSION"],
  ["a transfer coding that wasn't asked for", `${OK}Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n`, "ERR_HTTP_PROTOCOL"],
  ...[",", "\t", "\xa0"].map((end) =>
    [`no last chunk after ${JSON.stringify(`chunked${end}`)}`, `${OK}Transfer-Encoding: chunked${end}\r\n\r\n2\r\nhi\r\n`, "ERR_HTTP_PROTOCOL"]),
  ["a chunk's endless extension", `${OK}Transfer-Encoding: chunked\r\n\r\n1;${"a".repeat(200_000)}`, "ERR_HEADERS_TOO_LARGE"],
  ["whole gzip in a message that stops short", `${OK}Content-Encoding: gzip\r\nContent-Length: 99\r\n\r\n${gzip}`, "ERR_CONNECTION_CLOSED"],
  ...["RTSP", "ICE"].map((name) => [`an answer in ${name}`, `${name}/1.0 200 OK\r\nContent-Length: 0\r\n\r\n`, "ERR_HTTP_PROTOCOL"]),
  ["six codings", `${OK}Content-Encoding: ${"gzip,".repeat(6)}\r\nContent-Length: 0\r\n\r\n`, "ERR_HTTP_PROTOCOL"],
]) {
  test(`${name} is an error`, async () => {
    const { url } = await serveRaw((socket) => void socket.end(reply, "latin1"));
    await failsWith(textOf(ourFetch()(url)), code);
  });
}

const repeated = (bytes, count) => Buffer.concat(Array(count).fill(bytes));
const serveGzip = (layers, body) =>
  serve("h2", (_, response) =>
    response.writeHead(200, { "content-encoding": Array(layers).fill("gzip").join() }).end(body),
  );

test("a small body that unpacks to gigabytes of empty gzip members is an error, and not hours of work", async () => {
  const layers = [50_000, 300, 300].reduce((inner, count) => gzipSync(repeated(inner, count)), gzipSync(""));
  const { url } = await serveGzip(4, layers);
  await failsWith(textOf(ourFetch()(url)), "ERR_DECOMPRESSION", /stand for nothing/);
});

test("megabytes that gzip couldn't shrink are decoded, under two codings too", async () => {
  const text = "a".repeat(10 << 20);
  const { url } = await serveGzip(2, gzipSync(gzipSync(text, { level: 0 }), { level: 0 }));
  assert.ok((await textOf(ourFetch()(url))) === text);
});

test("a signal stops the inflating for an integrity check, though the whole body has come", async () => {
  const { url } = await serveGzip(2, gzipSync(repeated(gzipSync(Buffer.alloc(1 << 20)), 1024)));
  const fetch = ourFetch();
  await fetch(url, { method: "HEAD" });
  await assert.rejects(fetch(url, { integrity: "other", signal: AbortSignal.timeout(100) }), { name: "TimeoutError" });
});

test("a compressed body inflates only as far as it is read", async () => {
  const zeros = Buffer.alloc(16 << 20);
  const quickly = { params: { [constants.BROTLI_PARAM_QUALITY]: 2 } };
  // Gzip's members can be joined, which makes this 1 GB.
  const bodies = { gzip: Buffer.concat(Array(64).fill(gzipSync(zeros))), br: brotliCompressSync(zeros, quickly) };
  const { url } = await serve("h2", ({ url }, response) =>
    response.writeHead(200, { "content-encoding": url.slice(1) }).end(bodies[url.slice(1)]),
  );
  const megabytes = () => {
    globalThis.gc();
    return process.memoryUsage().arrayBuffers >> 20;
  };
  const fetch = ourFetch();
  await fetch(url, { method: "HEAD" });
  for (const coding of Object.keys(bodies)) {
    const before = megabytes();
    const reader = (await fetch(`${url}/${coding}`)).body.getReader();
    await reader.read();
    await new Promise((resolve) => setTimeout(resolve, 200));
    assert.ok(megabytes() - before < 8, coding);
    await reader.cancel();
  }
});

test("a module that can't be loaded is named, and so is its option", async () => {
  const { url } = await serve("h2", echo);
  await failsWith(ourFetch({ httpWasm: new Uint8Array(3) })(url), "ERR_LOAD", /^can't load http.wasm: httpWasm is not/);
});

test("an option that is wrong, or would do nothing, is refused at once", () => {
  // biome-ignore format: a table
  for (const [options, message] of [
    [{ ca: "" }, /ca: no such option. Did you mean trust/],
    [{ maxRedirect: 1 }, /Did you mean maxRedirects/],
    [{ role: "server" }, /role: can only be client/],
    [{ clientCAs: [] }, /clientCAs: would have no effect on a client/],
    [{ context: clientContext(), trust: "" }, /trust: would have no effect beside context/],
    [{ alpn: ["h3"] }, /alpn: can only name/],
    [{ dial: "wss://relay.example/" }, /dial: must be a function/],
    [{ responseTimeout: 0 }, /responseTimeout/],
  ]) {
    assert.throws(() => createFetch(options), message);
  }
});

test.run();
