// What `init` takes as a binary, and what it says when it gets something else.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { runInNewContext } from "node:vm";
import { gzipSync } from "node:zlib";
import init, { initSync, OpenSSLError } from "libssl-wasm";
import { openssl, test } from "../support/harness.js";
import { freePort } from "../support/tools.js";
import { ROOT, temporaryFolder } from "../support/workspace.js";
import { answering, HTML, serve } from "./site.js";

const PATH = join(ROOT, "dist/openssl.wasm");
const wasm = readFileSync(PATH);
const copy = () => new Uint8Array(wasm).buffer;
const served = async (...answer) => `${(await serve(answering(...answer))).origin}/openssl.wasm`;
const AS_WASM = { "content-type": "application/wasm" };

const AT_HAND = {
  "a module": () => new WebAssembly.Module(wasm),
  "a Buffer": () => wasm,
  "an ArrayBuffer": copy,
  "a view of part of a buffer": () => Buffer.concat([Buffer.alloc(3), wasm, Buffer.alloc(5)]).subarray(3, -5),
  "a DataView": () => new DataView(copy()),
  "a module from another realm": () => runInNewContext("new WebAssembly.Module(wasm)", { wasm }),
  "bytes from another realm": () => runInNewContext("new Uint8Array(wasm).buffer", { wasm }),
};
const TO_LOAD = {
  "a path": () => PATH,
  "a path that would mean something else in a URL": () =>
    join(temporaryFolder({ "a #1 %20?.wasm": wasm }), "a #1 %20?.wasm"),
  "a file: URL": () => pathToFileURL(PATH),
  "a file: URL as a string": () => pathToFileURL(PATH).href,
  "a data: URL": () => `data:application/wasm;base64,${wasm.toString("base64")}`,
  "an http: URL": () => served(wasm, AS_WASM),
  "a URL with the wrong MIME type": () => served(wasm, { "content-type": "text/html" }),
  "a URL with no MIME type": () => served(wasm),
  "a URL that is served compressed": () =>
    served(gzipSync(wasm, { level: 1 }), { ...AS_WASM, "content-encoding": "gzip" }),
  "a Response": () => new Response(wasm),
};

for (const [name, make] of Object.entries({ ...AT_HAND, ...TO_LOAD })) {
  test(`init takes ${name}`, async () => assert.equal((await init({ wasm: await make() })).version, openssl.version));
}
for (const [name, make] of Object.entries(AT_HAND)) {
  test(`initSync takes ${name}`, () => assert.equal(initSync({ wasm: make() }).version, openssl.version));
}

test("init takes the promise that fetch returns", async () => {
  assert.equal((await init({ wasm: fetch(await served(wasm, AS_WASM)) })).version, openssl.version);
});

test("the download has begun when init returns, so it needn't wait for the caller's next work", async () => {
  const url = await served(wasm, AS_WASM);
  const { fetch } = globalThis;
  const asked = [];
  globalThis.fetch = (location) => asked.push(location) && fetch(location);
  const starting = init({ wasm: url });
  globalThis.fetch = fetch;
  await starting;
  assert.deepEqual(asked, [url]);
});

const isLoadError =
  (pattern, place = "") =>
  (error) => {
    assert.ok(error instanceof OpenSSLError && error.code === "ERR_LOAD", error);
    assert.match(error.message, pattern);
    assert.ok(error.message.includes(place) && error.message.length < 500, error.message);
    return true;
  };

const WRONG_BYTES = {
  "an HTML page": [Buffer.from(HTML), /is not WebAssembly: it is an HTML page/],
  "an HTML page after a byte-order mark": [Buffer.from(`\ufeff\r\n${HTML}`), /it is an HTML page/],
  nothing: [Buffer.alloc(0), /it is empty/],
  "gzip data": [gzipSync(wasm.subarray(0, 100)), /gzip data .*Content-Encoding/],
  text: [Buffer.from("version https://git-lfs"), /is not WebAssembly/],
  "half of the binary": [wasm.subarray(0, wasm.length >> 1), /section .* extends past end/],
};

for (const [name, [bytes, pattern]] of Object.entries(WRONG_BYTES)) {
  test(`${name} in place of the binary is named, with its URL`, async () => {
    for (const headers of [{ "content-type": "text/html" }, AS_WASM]) {
      const url = await served(bytes, headers);
      await assert.rejects(init({ wasm: url }), isLoadError(pattern, url));
      await assert.rejects(init({ wasm: fetch(url) }), isLoadError(pattern, url));
    }
    assert.throws(() => initSync({ wasm: bytes }), isLoadError(pattern, "the wasm option"));
  });
}

const WRONG_PLACES = {
  "a missing file": [() => join(temporaryFolder(), "none.wasm"), /ENOENT/],
  "a folder": [() => temporaryFolder(), /EISDIR/],
  "a missing URL": [() => served(HTML, {}, 404), /status 404/],
  "a server that is down": [async () => `http://127.0.0.1:${await freePort()}/a.wasm`, /ECONNREFUSED/],
};

for (const [name, [make, pattern]] of Object.entries(WRONG_PLACES)) {
  test(`${name} is named`, async () => {
    const place = await make();
    await assert.rejects(init({ wasm: place }), isLoadError(pattern, place));
  });
}

const WRONG_VALUES = {
  null: [() => null, /is null, not a WebAssembly.Module/],
  "a module's namespace": [() => import("node:os"), /is a Module, not a WebAssembly.Module/],
  "a function, as Vite's ?init gives": [() => () => {}, /is a function, not a WebAssembly.Module/],
  "another program's module": [() => Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0), /not a build of .*libssl-wasm/],
  "a rejected promise": [() => Promise.reject(new Error("offline")), /the wasm option: offline/],
  "a long data: URL": [() => `data:,${"x".repeat(10_000)}`, /the data: URL is not WebAssembly/],
  "a Response that has been read": [
    () => {
      const response = new Response(wasm, { headers: AS_WASM });
      return response.arrayBuffer().then(() => response);
    },
    /already been read/,
  ],
};

for (const [name, [make, pattern]] of Object.entries(WRONG_VALUES)) {
  test(`init refuses ${name}`, () => assert.rejects(init({ wasm: make() }), isLoadError(pattern)));
}

test("initSync says that it can't load a file", () => {
  for (const place of [PATH, pathToFileURL(PATH), new Response(wasm)]) {
    assert.throws(() => initSync({ wasm: place }), isLoadError(/initSync can't load .* use init/));
  }
});

test.run();
