// libcurl.js: curl and Mbed TLS in WebAssembly.
import { readFileSync } from "node:fs";
import { compileFunction } from "node:vm";
import WebSocket from "ws";
import { fetchGet } from "../contestants/http.js";
import { BINARIES, LIBCURL_SCRIPT } from "./files.js";

/** It is built for browsers only, so its script is shown the globals of a Web Worker. */
async function load() {
  let instance;
  async function instantiateStreaming(_, imports) {
    const result = await WebAssembly.instantiate(readFileSync(BINARIES.libcurl), imports);
    instance = result.instance;
    return result;
  }
  const worker = {
    WebAssembly: { __proto__: WebAssembly, instantiateStreaming },
    WebSocket,
    CloseEvent: Event,
    fetch: async () => new Response(),
    importScripts() {},
    navigator: { userAgent: "benchmark" },
    process: undefined,
    self: { location: { href: "" } },
  };
  const script = compileFunction(`${readFileSync(LIBCURL_SCRIPT)}\nreturn libcurl;`, Object.keys(worker));
  const curl = script(...Object.values(worker));
  await curl.load_wasm("libcurl.wasm");
  return [curl, instance.exports];
}

export default async function libcurl({ relay, trust }) {
  const [curl, { memory, get_cacert }] = await load();
  // It has no option for trust anchors. Ours replaces its built-in list, which also spares it parsing that.
  Buffer.from(memory.buffer, get_cacert(), curl.get_cacert().length).fill(0).write(trust);
  curl.logger = () => {};
  curl.set_websocket(relay);
  return { get: fetchGet(curl) };
}
