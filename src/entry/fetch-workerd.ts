/** `libssl-wasm/fetch` for workerd (Cloudflare Workers). */
import { connect } from "cloudflare:sockets";
import { createLoader, lazily } from "../../bindings/loader.js";
import wasm from "../../http.wasm";
import { createFetchOn, type Fetch } from "../fetch/client.js";
import { webInflation } from "../fetch/decode.js";
import { httpProxyOn, type ProxyOptions } from "../fetch/dialers/proxy.js";
import type { RelayOptions } from "../fetch/dialers/web-socket.js";
import { wispWith } from "../fetch/dialers/wisp.js";
import type { FetchOptions } from "../fetch/options.js";
import { bracketed, ignore, unlessAborted } from "../fetch/support.js";
import type { Dial, Platform } from "../fetch/types.js";
import init from "./workerd.js";

export * from "./fetch-api.js";

export const tcp: Dial = async ({ host, port, signal }) => {
  signal?.throwIfAborted();
  const socket = connect({ hostname: bracketed(host), port }, { allowHalfOpen: true });
  socket.closed.catch(ignore);
  await unlessAborted(socket.opened, signal).catch((error: unknown) => {
    socket.close().catch(ignore);
    throw error;
  });
  return socket;
};

const platform: Platform = {
  openssl: lazily(init),
  loadHttp: createLoader({
    bundled: () => wasm,
    open: () => Promise.reject(new Error("a Worker can't compile at run time, so import the .wasm file and pass that")),
  }),
  roots: async () => (await import("../generated/roots.js")).roots,
  tcp,
  // A socket belongs to the Worker's request that opened it, and nothing tells which request is calling.
  idleTimeout: 0,
  ...webInflation,
};

/** A `fetch` whose TLS is OpenSSL's. It loads what it needs at its first request. */
export const createFetch = (options?: FetchOptions): Fetch => createFetchOn(platform, options);

/** A WebSocket belongs to its request too, so it is closed with the last connection. */
export const wisp = (url: string | URL, options?: RelayOptions): Dial => wispWith(0, url, options);

/** Tunnels each connection through an HTTP proxy, with CONNECT. */
export const httpProxy = (url: string | URL, options?: ProxyOptions): Dial => httpProxyOn(platform, url, options);
