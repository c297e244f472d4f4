import https from "node:https";
import { defaults } from "../tls/defaults.js";
import { fingerprint } from "../tls/fingerprint.js";
import type { ConnectionOptions } from "../tls/options.js";

type Named = { getName(options?: ConnectionOptions): string };

const isText = (value: unknown): boolean =>
  [value].flat().every((item) => Object(item) !== item || Buffer.isBuffer(item));

/**
 * An agent shares connections and sessions among requests with the same name. Node's name lacks this library's options
 * and the context, which may hold them, and has every key that is an object as "[object Object]".
 */
export function separateConnections(): void {
  const prototype = https.Agent.prototype as unknown as Named;
  const { getName } = prototype;
  prototype.getName = function (options = {}) {
    const { verify = defaults.DEFAULT_VERIFY, postHandshakeAuth, secureContext, key, pfx } = options;
    const own = [
      verify,
      postHandshakeAuth,
      secureContext,
      isText(key) ? undefined : key,
      isText(pfx) ? undefined : pfx,
    ];
    const name = getName.call(this, options);
    return own.every((value) => value === undefined) ? name : `${name}:${fingerprint(own)}`;
  };
}
