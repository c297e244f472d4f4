/** One WebSocket for each connection, as websockify has it. */
import { InputError, quote } from "../../core/errors.js";
import { aFunction, anInteger, checkOptions } from "../../core/options.js";
import { type WebSocketLike, type WebSocketTransportOptions, webSocketTransport } from "../../streams/web-socket.js";
import { hangUp } from "../connector.js";
import { unlessAborted } from "../support.js";
import type { Dial } from "../types.js";

export interface RelayOptions extends WebSocketTransportOptions {
  /** The class to use, such as the `ws` package's. Node has none of its own before version 22. */
  WebSocket?: (new (url: string) => WebSocketLike) | undefined;
}

export function readRelayOptions(
  options: RelayOptions,
): [open: (url: string) => WebSocketLike, maxUnreadBytes: number | undefined] {
  const schema = { WebSocket: aFunction, maxUnreadBytes: anInteger(1, Number.MAX_SAFE_INTEGER) };
  const { WebSocket = globalThis.WebSocket, maxUnreadBytes } = checkOptions(options, schema);
  if (!WebSocket) throw new InputError("WebSocket", "is missing, and this runtime has none: give the ws package's");
  return [(url) => new WebSocket(url), maxUnreadBytes];
}

/** In a page it may be relative, and as in the standard, http stands for ws. */
export function relayUrl(given: string | URL): string {
  let url: URL | undefined;
  try {
    if (typeof given === "string" || given instanceof URL) url = new URL(given, globalThis.location?.href);
  } catch {
    // Refused below.
  }
  if (url && /^(ws|http)s?:$/.test(url.protocol)) return url.href.replace(/^http/, "ws");
  throw new InputError("url", `must begin with wss:// or ws://${url ? `, not ${quote(url.protocol)}` : ""}`);
}

/** With a plain `url` the relay decides where the bytes go, whatever the target. */
export function webSocketRelay(
  url: string | URL | ((target: { host: string; port: number }) => string | URL),
  options: RelayOptions = {},
): Dial {
  const [open, maxUnreadBytes] = readRelayOptions(options);
  if (typeof url !== "function") relayUrl(url);
  return async ({ host, port, signal }) => {
    signal?.throwIfAborted();
    const socket = open(relayUrl(typeof url === "function" ? url({ host, port }) : url));
    const streams = webSocketTransport(socket, { maxUnreadBytes });
    // The streams know why the socket didn't open.
    const writer = streams.writable.getWriter();
    const opened = new Promise((resolve) => socket.addEventListener("open", resolve));
    try {
      await unlessAborted(Promise.race([opened, writer.closed]), signal).finally(() => writer.releaseLock());
      return streams;
    } catch (error) {
      hangUp(streams);
      throw error;
    }
  };
}
