// What any fetch must do, by the Fetch standard and RFCs 9110, 9112 and 9113.
import http2 from "node:http2";
import { Readable } from "node:stream";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { echo, endless, jsonOf, redirectOrEcho, serve, serveRaw, streamOf, textOf } from "./support.js";

const TEXT = "some text, ".repeat(30_000);
const OK = "HTTP/1.1 200 OK\r\n";
const post = (body, more) => ({ method: "POST", body, duplex: "half", ...more });
const answer = (status, headers, body) => (_, response) => response.writeHead(status, headers).end(body);
const encoded = (coding, body) => answer(200, { "content-encoding": coding }, body);
const summary = async (response) => [response.status, response.body && (await response.text())];
const get = async (fetch, url) => summary(await fetch(url));
const isText = async (fetch, url) => (await textOf(fetch(url))) === TEXT;

const sent = (init) => async (fetch, url) => {
  const { method, headers, body } = await jsonOf(typeof init === "function" ? init(fetch, url) : fetch(url, init));
  return [method, headers["content-type"], headers["content-length"], body];
};

const redirected = (status, init) => sent((fetch, url) => fetch(`${url}/${status}?to=/there`, init));

async function sendForm(fetch, url) {
  const form = new FormData();
  form.append('a"\nb', "one\ntwo é");
  form.append("file", new Blob(["contents"], { type: "text/csv" }), 'my "file".csv');
  const { headers, body } = await jsonOf(fetch(url, post(form)));
  const boundary = headers["content-type"].split("boundary=")[1];
  return [Number(headers["content-length"]) === body.length, body.replaceAll(boundary, "B").trimEnd()];
}

const FORM =
  '--B\r\nContent-Disposition: form-data; name="a%22%0D%0Ab"\r\n\r\none\r\ntwo \xc3\xa9\r\n--B\r\n' +
  'Content-Disposition: form-data; name="file"; filename="my %22file%22.csv"\r\nContent-Type: text/csv\r\n\r\ncontents\r\n--B--';
const PLAIN = "text/plain;charset=UTF-8";
const AS_GET = ["GET", undefined, undefined, ""];
const sha256OfHi = "sha256-j0NDRmSPa5bfid2pAcUXaxCm2Dlh3TwayItZstwyeqQ=";

/** For both versions of HTTP: a name, the server's handler, what the client does, and its result or its error's name. */
// biome-ignore format: a table
const COMMON = [
  ["a status and a body", answer(404, {}, "gone"), get, [404, "gone"]],
  ["204", answer(204, {}), get, [204, null]],
  ["304 with a length", answer(304, { "content-length": 5 }), get, [304, null]],
  ["HEAD with a length", answer(200, { "content-length": 5 }), async (fetch, url) => summary(await fetch(url, { method: "head" })), [200, null]],
  ["103 first", (_, response) => { response.writeEarlyHints({ link: "</a>; rel=preload" }); response.end("hi"); },
    async (fetch, url) => { const response = await fetch(url); return [response.headers.get("link"), await response.text()]; }, [null, "hi"]],
  ["trailers", (_, response) => { response.write("hi"); response.addTrailers({ late: "1" }); response.end(); },
    async (fetch, url) => { const response = await fetch(url); return [await response.text(), response.headers.get("late")]; }, ["hi", null]],
  ["repeated headers", answer(200, { "set-cookie": ["a=1, b", "c=2"], many: ["1", "2"] }),
    async (fetch, url) => { const { headers } = await fetch(url); return [headers.getSetCookie(), headers.get("many")]; }, [["a=1, b", "c=2"], "1, 2"]],
  ["changing a response's headers", answer(200, {}), async (fetch, url) => (await fetch(url)).headers.set("a", "b"), "TypeError"],
  ["a clone", answer(200, {}, "hi"), async (fetch, url) => {
    const response = await fetch(`${url}/a#b`); const copy = response.clone();
    return [copy instanceof Response, copy.url === `${url}/a`, copy.type, await copy.text(), await response.text(), response.bodyUsed];
  }, [true, true, "basic", "hi", "hi", true]],
  ["a reader with its own buffer", answer(200, {}, "hi"), async (fetch, url) => {
    const reader = (await fetch(url)).body.getReader({ mode: "byob" });
    const read = () => reader.read(new Uint8Array(1));
    return [(await read()).value[0], (await read()).value[0], (await read()).done];
  }, [104, 105, true]],
  ["a blob's type", answer(200, { "content-type": "text/csv" }), async (fetch, url) => (await (await fetch(url)).blob()).type, "text/csv"],
  ["the path", echo, async (fetch, url) => (await jsonOf(fetch(`${url}/a/../é b\r\nc?d e#f`))).url, "/%C3%A9%20bc?d%20e"],

  ["a string", echo, sent(post("é")), ["POST", PLAIN, "2", "\xc3\xa9"]],
  ["no body", echo, sent({ method: "put" }), ["PUT", undefined, "0", ""]],
  ["a part of a buffer", echo, sent(post(new DataView(Uint8Array.of(96, 97, 98, 99).buffer, 1, 2))), ["POST", undefined, "2", "ab"]],
  ["a buffer that is changed after the call", echo, sent((fetch, url) => {
    const bytes = Uint8Array.of(97); const response = fetch(url, post(bytes.buffer)); bytes[0] = 98; return response;
  }), ["POST", undefined, "1", "a"]],
  ["a blob", echo, sent(post(new Blob(["a", "b"], { type: "text/csv" }))), ["POST", "text/csv", "2", "ab"]],
  ["search parameters", echo, sent(post(new URLSearchParams({ a: "b c" }))), ["POST", "application/x-www-form-urlencoded;charset=UTF-8", "5", "a=b+c"]],
  ["a form", echo, sendForm, [true, FORM]],
  ["a stream", echo, sent((fetch, url) => fetch(url, post(streamOf("a", "b")))), ["POST", undefined, undefined, "ab"]],
  ["a stream with a length", echo, sent((fetch, url) => fetch(url, post(streamOf("a", "b"), { headers: { "content-length": 2 } }))), ["POST", undefined, "2", "ab"]],
  ["an async iterable", echo, sent((fetch, url) => fetch(url, post((async function* () { yield Buffer.from("ab"); })()))), ["POST", undefined, undefined, "ab"]],
  ["a large body", echo, async (fetch, url) => (await jsonOf(fetch(url, post(TEXT)))).body === TEXT, true],
  ["a Request", echo, sent((fetch, url) => fetch(new Request(url, post("ab")))), ["POST", PLAIN, "2", "ab"]],
  ["a Request with a stream", echo, sent((fetch, url) => fetch(new Request(url, post(streamOf("ab"))))), ["POST", undefined, undefined, "ab"]],
  ["a Request that has been sent", echo, async (fetch, url) => { const request = new Request(url, post("ab")); await textOf(fetch(request)); return fetch(request); }, "TypeError"],
  ["a stream that has been read from", echo, async (fetch, url) => {
    const stream = streamOf("ab"); const reader = stream.getReader(); await reader.read(); reader.releaseLock(); return fetch(url, post(stream));
  }, "TypeError"],
  ["a Node stream that has been sent", echo, async (fetch, url) => {
    const init = post(Readable.from([Buffer.from("ab")])); await textOf(fetch(url, init)); return fetch(url, init);
  }, "TypeError"],
  ["a stream that fails", echo, (fetch, url) => fetch(url, post(new ReadableStream({ pull: (controller) => controller.error(new Error("no")) }))), "TypeError"],
  ["GET with a body", echo, (fetch, url) => fetch(url, { body: "a" }), "TypeError"],
  ["TRACE", echo, (fetch, url) => fetch(url, { method: "trace" }), "TypeError"],
  ["a line break in a method", echo, (fetch, url) => fetch(url, { method: "GET\r\n" }), "TypeError"],
  ["a line break in a header", echo, (fetch, url) => fetch(url, { headers: { a: "b\r\nc: d" } }), "TypeError"],
  ["credentials in the URL", echo, (fetch, url) => fetch(url.replace("//", "//a:b@")), "TypeError"],
  ["a data: URL", echo, (fetch) => textOf(fetch("data:,hi")), "hi"],

  ["gzip", encoded("gzip", gzipSync(TEXT)), isText, true],
  ["deflate", encoded("Deflate", deflateSync(TEXT)), isText, true],
  ["deflate without its wrapper", encoded("deflate", deflateRawSync(TEXT)), isText, true],
  ["brotli", encoded("br", brotliCompressSync(TEXT)), isText, true],
  ["two codings", encoded("deflate, gzip", gzipSync(deflateSync(TEXT))), isText, true],
  ["an unknown coding", encoded("other", TEXT), isText, true],
  ["an empty body in gzip", encoded("gzip", ""), get, [200, ""]],
  ["text that claims to be gzip", encoded("gzip", TEXT), get, "TypeError"],
  ["integrity that holds", answer(200, {}, "hi"), (fetch, url) => textOf(fetch(url, { integrity: sha256OfHi })), "hi"],
  ["integrity that doesn't", answer(200, {}, "ho"), (fetch, url) => fetch(url, { integrity: sha256OfHi }), "TypeError"],

  ["301 after POST", redirectOrEcho, redirected(301, post("ab")), AS_GET],
  ["302 after PUT", redirectOrEcho, redirected(302, { method: "PUT", body: "ab" }), ["PUT", PLAIN, "2", "ab"]],
  ["303 after PUT", redirectOrEcho, redirected(303, { method: "PUT", body: "ab" }), AS_GET],
  ["307 after POST", redirectOrEcho, redirected(307, post(new Blob(["ab"]))), ["POST", undefined, "2", "ab"]],
  ["308 after a Request", redirectOrEcho, sent((fetch, url) => fetch(new Request(`${url}/308?to=/`, post("ab")))), ["POST", PLAIN, "2", "ab"]],
  ["302 after a stream", redirectOrEcho, (fetch, url) => fetch(`${url}/302?to=/`, post(streamOf("ab"))), "TypeError"],
  ["303 after a stream", redirectOrEcho, sent((fetch, url) => fetch(`${url}/303?to=/`, post(streamOf("ab")))), AS_GET],
  // Without its body, which Node's fetch loses in HTTP/2.
  ["a redirect without a place", redirectOrEcho, async (fetch, url) => (await fetch(`${url}/302`, { method: "HEAD" })).status, 302],
  ["a redirect to another scheme", redirectOrEcho, (fetch, url) => fetch(`${url}/302?to=data:,hi`), "TypeError"],
  ["a redirect's url", redirectOrEcho, async (fetch, url) => {
    const response = await fetch(`${url}/302?to=/there%23part`); await response.text(); return [response.url.slice(url.length), response.redirected];
  }, ["/there", true]],
  ["redirect: manual", redirectOrEcho, async (fetch, url) => {
    const response = await fetch(`${url}/302?to=/there`, { redirect: "manual" }); return [response.headers.get("location"), response.redirected, await summary(response)];
  }, ["/there", false, [302, "moved"]]],
  ["redirect: error", redirectOrEcho, (fetch, url) => fetch(`${url}/302?to=/`, { redirect: "error" }), "TypeError"],
  ...[[20, [200, ""]], [21, "TypeError"]].map(([count, result]) => [`${count} redirects`,
    ({ url }, response) => response.writeHead(url === "/0" ? 200 : 302, { location: `/${url.slice(1) - 1}` }).end(),
    (fetch, url) => get(fetch, `${url}/${count}`), result]),

  ["a signal that has fired", echo, (fetch, url) => fetch(url, { signal: AbortSignal.abort() }), "AbortError"],
  ["a signal that has fired cancels the body", echo, async (fetch, url) => {
    const upload = endless(); await fetch(url, post(upload.body, { signal: AbortSignal.abort() })).catch(() => {}); return (await upload.cancelled).name;
  }, "AbortError"],
  ["a signal before the answer", () => {}, (fetch, url) => fetch(new Request(url), { signal: AbortSignal.timeout(50) }), "TimeoutError"],
  ["a signal during the body", (_, response) => response.write("a"), async (fetch, url) => {
    const controller = new AbortController(); const text = (await fetch(url, { signal: controller.signal })).text(); controller.abort(); return text;
  }, "AbortError"],
  ["a signal while nobody reads the body", (_, response) => response.write("a"), async (fetch, url) => {
    const controller = new AbortController(); const reader = (await fetch(url, { signal: controller.signal })).body.getReader(); controller.abort(); return reader.closed;
  }, "AbortError"],
  ["an early answer during an upload", answer(413, {}, "too large"),
    async (fetch, url) => summary(await fetch(url, post(endless().body))), [413, "too large"]],
  ["a connection that breaks during the body", (request, response) => response.write("a", () => (request.stream?.session ?? request.socket).destroy(new Error("broken"))), get, "TypeError"],
];

const thenEnd = (text) => (socket) => void socket.end(text);
const slowly = (text) => async (socket) => {
  for (const character of text) await new Promise((resolve) => socket.write(character, () => setTimeout(resolve)));
};
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

/** For HTTP/1.1: a name, the bytes of the answer or what to do with the socket, and the result of a GET. */
// biome-ignore format: a table
const RAW = [
  ["102 and 103 first", `HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 103 Hints\r\nA: b\r\n\r\n${OK}Content-Length: 2\r\n\r\nhi`, [200, "hi"]],
  ["a byte at a time", slowly(`${CHUNKED}1;a=b\r\nh\r\n1\r\ni\r\n0\r\nLate: 1\r\n\r\n`), [200, "hi"]],
  ["a body up to the connection's end", thenEnd("HTTP/1.0 200 OK\r\n\r\nhi"), [200, "hi"]],
  ["no reason, and an empty header", "HTTP/1.1 200\r\nEmpty:\r\nContent-Length: 2\r\n\r\nhi", [200, "hi"]],
  ["status 999", "HTTP/1.1 999 Odd\r\nContent-Length: 2\r\n\r\nhi", [999, "hi"]],
  ["205 with a body", "HTTP/1.1 205 Reset\r\nContent-Length: 2\r\n\r\nhi", [205, null]],
  ["a body shorter than its length", thenEnd(`${OK}Content-Length: 3\r\n\r\nhi`), "TypeError"],
  ["no last chunk", thenEnd(`${CHUNKED}2\r\nhi\r\n`), "TypeError"],
  ["a chunk without a size", `${CHUNKED}x\r\nhi\r\n0\r\n\r\n`, "TypeError"],
  ["two lengths", `${OK}Content-Length: 2\r\nContent-Length: 3\r\n\r\nhi!`, "TypeError"],
  ["a length and chunks", `${OK}Content-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n`, "TypeError"],
  ["a negative length", `${OK}Content-Length: -2\r\n\r\nhi`, "TypeError"],
  ["half a head", thenEnd(`${OK}Content-`), "TypeError"],
  ["no answer", thenEnd(""), "TypeError"],
  ["another protocol", "SSH-2.0-server\r\n", "TypeError"],
  ["an upgrade that nobody asked for", "HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: other\r\n\r\n", "TypeError"],
  ["a megabyte of headers", `${OK}${"A: bcdefghijklm\r\n".repeat(60_000)}Content-Length: 0\r\n\r\n`, "TypeError"],
].map(([name, reply, result]) => [name, typeof reply === "string" ? () => reply : reply, get, result]);

const { NGHTTP2_INTERNAL_ERROR } = http2.constants;

/** For HTTP/2, as COMMON. */
// biome-ignore format: a table
const HTTP2 = [
  ["a GOAWAY that lets the request finish", ({ stream }, response) => { response.write("h"); stream.session.close(); setTimeout(() => response.end("i"), 20); },
    get, [200, "hi"]],
  ["a POST after a GOAWAY", ({ stream }, response) => { const { session } = stream; session.close(); stream.resume(); response.end("hi"); },
    async (fetch, url) => [await get(fetch, url), await summary(await fetch(url, post("ab")))], [[200, "hi"], [200, "hi"]]],
  ["a GOAWAY with an error", ({ stream }) => stream.session.on("error", () => {}).destroy(NGHTTP2_INTERNAL_ERROR), (fetch, url) => fetch(url, post("ab")), "TypeError"],
  ["a reset before the answer", ({ stream }) => stream.close(NGHTTP2_INTERNAL_ERROR), get, "TypeError"],
  ["a reset during the body", ({ stream }, response) => response.write("a", () => stream.destroy(new Error("broken"))), get, "TypeError"],
  ["a body shorter than its length", answer(200, { "content-length": 3 }, "hi"), get, "TypeError"],
];

/** `resultOf(makeFetch)` starts the case's server, and gives what that fetch makes of it. */
export const CASES = [
  ["HTTP/1.1", COMMON, (handler) => serve("http/1.1", handler)],
  ["HTTP/1.1", RAW, serveRaw],
  ["HTTP/2", [...COMMON, ...HTTP2], (handler) => serve("h2", handler)],
].flatMap(([protocol, cases, start]) =>
  cases.map(([name, handler, act, expected]) => ({
    name: `${protocol}: ${name}`,
    expected,
    async resultOf(makeFetch) {
      const { url } = await start(handler);
      return act(makeFetch(), url).catch((error) => error.name);
    },
  })),
);
