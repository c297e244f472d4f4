/** What `libssl-wasm/fetch` exports in every runtime. Each entry point adds `createFetch`, `httpProxy` and `tcp`. */
export type { Fetch } from "../fetch/client.js";
export type { ProxyOptions } from "../fetch/dialers/proxy.js";
export { type RelayOptions, webSocketRelay } from "../fetch/dialers/web-socket.js";
export { wisp } from "../fetch/dialers/wisp.js";
export type { ClientContextOptions, FetchOptions } from "../fetch/options.js";
export type { TlsResponse } from "../fetch/response.js";
export type { Dial, Dialed, DialTarget } from "../fetch/types.js";
