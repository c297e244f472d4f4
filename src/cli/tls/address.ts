import { InputError, quote } from "../../core/errors.js";
import { parseHost } from "../../x509/host.js";
import { UsageError } from "../arguments.js";

export interface Address {
  host: string;
  port: number;
}

export const addressText = ({ host, port }: Address): string => `${host.includes(":") ? `[${host}]` : host}:${port}`;

/** A host as the library reads it. `label` begins the message of an error. */
export function hostOf(text: string, label: string, cure = ""): string {
  try {
    // The interface of a link-local address is needed to reach it.
    return parseHost(text).name + (/:.*(%[^\]]+)\]?$/.exec(text)?.[1] ?? "");
  } catch (error) {
    throw error instanceof InputError ? new UsageError(error.message.replace(/^host:/, label) + cure) : error;
  }
}

/** `HOST:PORT`, `[IPV6]:PORT`, a URL, or one of the two parts alone. */
export function parseAddress(text: string): { host: string | undefined; port: number | undefined } {
  const withColon = /^\d+$/.test(text) ? `:${text}` : text;
  const [, host, port] = /^(?:[a-z]+:\/\/)?(\[.*\]|[^:/]*)(?::(\d+))?(?:\/.*)?$/i.exec(withColon) ?? [];
  if (host === undefined || (!host && !port))
    throw new UsageError(`${quote(text)} is not an address such as localhost:4433 or [::1]:4433`);
  if (Number(port) > 65_535) throw new UsageError(`the port must be at most 65535, not ${port}`);
  return { host: host ? hostOf(host, "the host") : undefined, port: port === undefined ? undefined : Number(port) };
}
