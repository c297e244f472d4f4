/** What HTTP libraries need of a socket. They hand `connect` all of a request's options, and add their own. */
import type { ClientRequest, IncomingMessage } from "node:http";
import { isIPv6 } from "node:net";
import type { Readable } from "node:stream";
import { nearly } from "../core/options.js";
import { REFUSED } from "./options.js";

/** What an agent, `https.request`, `ws` and undici add. */
const MARKS = ["_agentKey", "_defaultAgent", "protocol", "method", "headers"];

/** A protocol such as "TLSv1.3" is somebody's guess at `minVersion`, and no sign of a request. */
export const isRequest = (options: Record<string, unknown>): boolean =>
  MARKS.some((mark) => (mark === "protocol" ? /^\w+:$/.test(String(options[mark])) : options[mark] !== undefined));

/** Keeps the `known` options, and for the check to refuse, those of `node:tls` and those that look misspelt. */
export function pickFromRequest(request: Record<string, unknown>, known: string[]): Record<string, unknown> {
  const names = [...known, ...REFUSED.keys()];
  // `url` is one letter from `crl`.
  const isOurs = (key: string): boolean => key !== "url" && names.some((name) => nearly(key, name));
  const own = Object.fromEntries(Object.entries(request).filter(([key, value]) => value !== undefined && isOurs(key)));
  // undici gives the parts of a URL: `host` has the port in it, and a default port is empty.
  const { host, hostname, port, protocol, socketPath } = request;
  if (hostname && (!host || (String(host).endsWith(`:${port}`) && !isIPv6(String(host))))) own.host = hostname;
  if (!port && protocol === "https:") own.port = 443;
  // A request's `path` is that of its URL.
  own.path = socketPath;
  // An agent empties it when the Host header is an IP address, and means that `host` is to be checked.
  if (own.servername === "") own.servername = undefined;
  return own;
}

/**
 * node:http throws a socket's error at the request, where nobody need be listening once there is a response. A complete
 * response has no use for the error, and an incomplete one fails with "aborted" if the socket merely closes.
 */
export function responseSpeaksFor(socket: Readable): boolean {
  const request = (socket as { _httpMessage?: ClientRequest & { res?: IncomingMessage | null } })._httpMessage;
  // The rest of a response that isn't being read lies in the paused socket. This hands it to the parser.
  if (request?.res) socket.read();
  return Boolean(request?.res && (request.res.complete || request.listenerCount("error") === 0));
}
