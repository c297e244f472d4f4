import http from "node:http";
import https from "node:https";
import { defaults } from "../tls/defaults.js";
import { fingerprint } from "../tls/fingerprint.js";
import { REQUESTED_UNDER, type SocketOptions } from "../tls/options.js";
import { ownVerify } from "../tls/policy.js";

interface Pool {
  getName(options?: SocketOptions): string;
  addRequest(request: http.ClientRequest, options: unknown, ...legacy: unknown[]): void;
}

/** Node's name has every object but a Buffer as "[object Object]" or the like. */
const unlessText = (value: unknown): unknown =>
  [value].flat().every((item) => Object(item) !== item || Buffer.isBuffer(item)) ? undefined : value;

/** An agent names a socket again when it is free. By then `DEFAULT_VERIFY` may no longer be what has verified it. */
function keepDefaultWithRequests(): void {
  const prototype = http.Agent.prototype as unknown as Pool;
  const { addRequest } = prototype;
  prototype.addRequest = function (request, options, ...legacy) {
    const secure = request.protocol === "https:" && typeof options === "object";
    const { DEFAULT_VERIFY } = defaults;
    addRequest.call(this, request, secure ? { ...options, [REQUESTED_UNDER]: { DEFAULT_VERIFY } } : options, ...legacy);
  };
}

/**
 * An agent shares connections and sessions among requests with the same name. Node's name lacks this library's options,
 * the context, which may hold them, and two of Node's own that decide who is let in.
 */
export function separateConnections(): void {
  keepDefaultWithRequests();
  const prototype = https.Agent.prototype as unknown as Pool;
  const { getName } = prototype;
  prototype.getName = function (options = {}) {
    const { postHandshakeAuth, secureContext, allowPartialTrustChain, pskCallback, ca, cert, crl, key, pfx } = options;
    const verify = ownVerify(options.verify) ?? (options[REQUESTED_UNDER] ?? defaults).DEFAULT_VERIFY;
    const files = [ca, cert, crl, key, pfx].map(unlessText);
    const own = [verify, postHandshakeAuth, secureContext, allowPartialTrustChain, pskCallback, ...files];
    const name = getName.call(this, options);
    return own.every((value) => value === undefined) ? name : `${name}:${fingerprint(own)}`;
  };
}
