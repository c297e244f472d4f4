/// <reference lib="esnext.disposable" preserve="true" />
/** `libssl-wasm/fetch` for browsers. */
import { createLoader, lazily } from "../../bindings/loader.js";
import { httpUrl } from "../../http-binary.js";
import { createFetchOn, type Fetch, runtimeFetch } from "../fetch/client.js";
import { webInflation } from "../fetch/decode.js";
import { httpProxyOn, type ProxyOptions } from "../fetch/dialers/proxy.js";
import { DEFAULTS, type FetchOptions } from "../fetch/options.js";
import { noTcp } from "../fetch/support.js";
import type { Dial, Platform } from "../fetch/types.js";
import { createInit } from "../openssl.js";
import { bundledUrl } from "./bundled.js";

export * from "./fetch-api.js";

/** The runtime's own TCP, which is the default `dial`. In a page it rejects. */
export const tcp: Dial = () => Promise.reject(noTcp());

const platform: Platform = {
  openssl: lazily(createInit({ bundled: bundledUrl, open: runtimeFetch })),
  loadHttp: createLoader({ bundled: httpUrl, open: runtimeFetch }),
  roots: async () => (await import("../generated/roots.js")).roots,
  tcp: undefined,
  idleTimeout: DEFAULTS.idleTimeout,
  ...webInflation,
};

/** A `fetch` whose TLS is OpenSSL's. It loads what it needs at its first request. */
export const createFetch = (options?: FetchOptions): Fetch => createFetchOn(platform, options);

/** Tunnels each connection through an HTTP proxy, with CONNECT. */
export const httpProxy = (url: string | URL, options?: ProxyOptions): Dial => httpProxyOn(platform, url, options);
