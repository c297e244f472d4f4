/** `libssl-wasm/fetch` for Node, Deno and Bun. */
import { readFile } from "node:fs/promises";
import { httpBinary } from "#http-binary";
import { createLoader } from "../../bindings/loader.js";
import { createFetchOn, type Fetch, runtimeFetch } from "../fetch/client.js";
import { httpProxyOn, type ProxyOptions } from "../fetch/dialers/proxy.js";
import { inflate, tcp } from "../fetch/node.js";
import { DEFAULTS, type FetchOptions } from "../fetch/options.js";
import type { Dial, Platform } from "../fetch/types.js";
import { sharedInstance } from "../node/instance.js";
import { systemRoots } from "../node/roots.js";

export * from "./fetch-api.js";
export { tcp };

function open(location: URL | string): Promise<Response | Uint8Array> {
  if (/^(https?|data|blob):/i.test(String(location))) return runtimeFetch(location);
  return readFile(/^file:/i.test(String(location)) ? new URL(location) : location);
}

const platform: Platform = {
  openssl: async () => sharedInstance(),
  loadHttp: createLoader({ bundled: httpBinary, open }),
  roots: async () => systemRoots(),
  tcp,
  inflate,
  hasBrotli: () => true,
  idleTimeout: DEFAULTS.idleTimeout,
};

/** A `fetch` whose TLS is OpenSSL's. It loads what it needs at its first request. */
export const createFetch = (options?: FetchOptions): Fetch => createFetchOn(platform, options);

/** Tunnels each connection through an HTTP proxy, with CONNECT. */
export const httpProxy = (url: string | URL, options?: ProxyOptions): Dial => httpProxyOn(platform, url, options);
