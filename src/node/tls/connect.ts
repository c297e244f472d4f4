import { isIP } from "node:net";
import { createSecureContext } from "./context.js";
import { defaults } from "./defaults.js";
import { coded, deprecated, ofType } from "./errors.js";
import { checkServerIdentity } from "./identity.js";
import type { ConnectionOptions, SocketOptions } from "./options.js";
import { type PublicSocket, TLSSocket } from "./socket.js";

/** Programs replace these two on the module, to add roots or to pin, and Node's `connect` then calls theirs. */
export const replaceable = Object.assign(defaults, { createSecureContext, checkServerIdentity });

let warned = false;

function rejectsByDefault(): boolean {
  if (process.env.NODE_TLS_REJECT_UNAUTHORIZED !== "0") return true;
  if (!warned)
    process.emitWarning(
      "Setting the NODE_TLS_REJECT_UNAUTHORIZED environment variable to '0' makes TLS connections and HTTPS requests insecure by disabling certificate verification.",
    );
  warned = true;
  return false;
}

function optionsOf(parameters: unknown[]): ConnectionOptions {
  const [first, second] = parameters;
  const objects = parameters.slice(0, 3).filter((parameter) => typeof parameter === "object");
  if (typeof first === "object" && first !== null) return Object.assign({}, ...objects);
  const isPath = typeof first === "string" && !(Number(first) >= 0);
  const address = isPath ? { path: first } : { port: first, ...(typeof second === "string" && { host: second }) };
  return Object.assign(address, ...objects);
}

function checkMinDHSize(size: unknown): void {
  if (typeof size !== "number")
    throw coded("ERR_INVALID_ARG_TYPE", `options.minDHSize is not a number: ${String(size)}`, TypeError);
  if (!(size > 0)) throw coded("ERR_OUT_OF_RANGE", `options.minDHSize is not a positive number: ${size}`, RangeError);
}

export function connect(options: ConnectionOptions, secureConnectListener?: () => void): PublicSocket;
export function connect(
  port: number,
  host?: string,
  options?: ConnectionOptions,
  secureConnectListener?: () => void,
): PublicSocket;
export function connect(
  portOrPath: number | string,
  options?: ConnectionOptions,
  secureConnectListener?: () => void,
): PublicSocket;
export function connect(...parameters: unknown[]): PublicSocket {
  const options: ConnectionOptions = {
    rejectUnauthorized: rejectsByDefault(),
    ciphers: defaults.DEFAULT_CIPHERS,
    checkServerIdentity: replaceable.checkServerIdentity,
    minDHSize: 1024,
    ...optionsOf(parameters),
  };
  ofType("function", "options.checkServerIdentity", options.checkServerIdentity);
  checkMinDHSize(options.minDHSize);
  const secureContext = options.secureContext || replaceable.createSecureContext(options);
  const all: SocketOptions = { ...options, secureContext, isServer: false, judgesServer: true };
  const socket = new TLSSocket(options.socket, all);
  const listener = parameters.at(-1);
  if (typeof listener === "function") socket.once("secureConnect", listener as () => void);
  if (options.servername) {
    socket.setServername(options.servername);
    if (isIP(options.servername))
      deprecated(
        "DEP0123",
        "Setting the TLS ServerName to an IP address is not permitted by RFC 6066. This will be ignored in a future version.",
      );
  }
  if (!options.socket && !socket.destroyed) {
    if (options.timeout) socket.setTimeout(options.timeout);
    socket.connect({ ...options, signal: undefined, onread: undefined });
    // net.Socket takes these in its constructor only.
    if (options.noDelay) socket.setNoDelay(true);
    if (options.keepAlive) socket.setKeepAlive(true, options.keepAliveInitialDelay);
  }
  socket._start();
  return socket as unknown as PublicSocket;
}
