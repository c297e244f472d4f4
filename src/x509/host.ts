import type { Ptr } from "../../bindings/types.js";
import { InputError, quote } from "../core/errors.js";
import type { Scope } from "../core/scope.js";

export interface Host {
  /** A lower-case ASCII name without a final dot, or an IP address in its usual form, without brackets. */
  name: string;
  isIp: boolean;
}

const MAX_NAME_LENGTH = 253;

function asUrl(text: string): string {
  const address = text.replace(/^[a-z][a-z\d+.-]*:\/\//i, "");
  const isBareIpv6 = /^[\da-f.]*:[\da-f.]*:[\da-f:.]*$/i.test(address);
  return `https://${isBareIpv6 ? `[${address}]` : address}`;
}

/** A name that the URL parser would give back as it is: no number at its end, and no Punycode to check. */
const PLAIN_NAME = /^(?!.*xn--)([a-z\d-]+\.)*[a-z][a-z\d-]*$/;

/** The interface of an IPv6 address, as in `fe80::1%eth0`. It says how to get there, and is in no certificate. */
const ZONE = /(:[\da-f.]*:[\da-f:.]*)%[^\s%/\]]+(?=\]|$)/i;

/** Reads a host as a browser's address bar does, by the same URL parser. */
export function parseHost(given: string): Host {
  if (given.length <= MAX_NAME_LENGTH && PLAIN_NAME.test(given)) return { name: given, isIp: false };
  const refuse = (why: string): InputError => new InputError("host", `${quote(given)} ${why}`);
  const text = given.trim().replace(ZONE, "$1");
  let url: URL;
  try {
    url = new URL(asUrl(text));
  } catch {
    throw refuse("is not a host name or an IP address");
  }
  if (text.includes("@")) throw refuse("has a user name in it: give the host alone");
  if (url.hostname.startsWith("[")) return { name: url.hostname.slice(1, -1), isIp: true };
  const name = url.hostname.replace(/\.$/, "");
  // OpenSSL would take an empty name as no check at all, and one with a leading dot as any subdomain.
  if (/^[/\\]|\s/.test(text) || name.length > MAX_NAME_LENGTH || !/^[\w-]+(\.[\w-]+)*$/.test(name)) {
    throw refuse("is not a host name or an IP address");
  }
  return { name, isIp: /^[\d.]+$/.test(name) };
}

export function isHost(given: string): boolean {
  try {
    return parseHost(given) !== undefined;
  } catch {
    return false;
  }
}

export function requireHost(scope: Scope, parameters: Ptr<"X509_VERIFY_PARAM"> | null, { name, isIp }: Host): void {
  const { sys } = scope;
  scope.must(
    isIp ? sys.X509_VERIFY_PARAM_set1_ip_asc(parameters, name) : sys.X509_VERIFY_PARAM_set1_host(parameters, name, 0),
  );
}

export function matchesHost({ sys }: Scope, x509: Ptr<"X509"> | null, { name, isIp }: Host, flags = 0): boolean {
  return (isIp ? sys.X509_check_ip_asc(x509, name, 0) : sys.X509_check_host(x509, name, 0, flags, null)) === 1;
}
