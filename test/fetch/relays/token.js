import { webSocketRelay } from "libssl-wasm/fetch";

export const dialThrough = (relay, options) =>
  webSocketRelay(({ host, port }) => `${relay}?token=${encodeURIComponent(host)}:${port}`, options);
