/** `checkServerIdentity`. It takes any object of the documented shape, with no certificate behind it for OpenSSL to read. */
import { isIP } from "node:net";
import type { PeerCertificate } from "node:tls";
import { domainToASCII } from "node:url";
import { coded } from "./errors.js";

/** A name that holds a comma or a quote comes as a JSON string. */
const ENTRY = /([^:,]+):("(?:[^"\\]|\\.)*"|[^,]*)(?:, |,|$)/g;

function namesOf(list: string, kind: string): string[] {
  const values = [...list.matchAll(ENTRY)].flatMap(([, found, value = ""]) => (found === kind ? [value] : []));
  return values.map((value) => (value.startsWith('"') ? JSON.parse(value) : value));
}

const canonical = (address: string): string | undefined =>
  isIP(address) === 6
    ? new URL(`http://[${address.replace(/%.*/, "")}]`).hostname.slice(1, -1)
    : isIP(address)
      ? address
      : undefined;

const labelsOf = (name: string): string[] =>
  name
    .replace(/\.$/, "")
    .replace(/[A-Z]/g, (letter) => letter.toLowerCase())
    .split(".");

/** RFC 6125, section 6.4: one wildcard, in the first of at least three labels, and not in an A-label. */
function matches(host: string[], pattern: string): boolean {
  const [[own = "", ...parents], [first = "", ...rest]] = [host, labelsOf(pattern)];
  if (![first, ...rest].every((label) => /^[!-~]+$/.test(label))) return false;
  if (rest.length !== parents.length || rest.some((label, index) => label !== parents[index])) return false;
  const [before = "", after, surplus] = first.split("*");
  if (after === undefined || first.includes("xn--")) return own === first;
  const fits = own.length >= before.length + after.length && own.startsWith(before) && own.endsWith(after);
  return fits && surplus === undefined && rest.length >= 2;
}

function mismatch(host: string, { subject, subjectaltname: list = "" }: Partial<PeerCertificate>): string | undefined {
  if (isIP(host)) {
    const addresses = namesOf(list, "IP Address").map(canonical);
    return addresses.includes(canonical(host))
      ? undefined
      : `IP: ${host} is not in the cert's list: ${addresses.join(", ")}`;
  }
  // A resolver takes other full stops, such as U+3002, for dots, so a wildcard must not span them.
  const labels = labelsOf(/^[ -~]*$/.test(host) ? host : domainToASCII(host));
  const anyMatches = (patterns: string[]): boolean => patterns.some((pattern) => matches(labels, pattern));
  const names = namesOf(list, "DNS");
  if (names.length > 0) return anyMatches(names) ? undefined : `Host: ${host}. is not in the cert's altnames: ${list}`;
  if (!subject?.CN) return "Cert does not contain a DNS name";
  return anyMatches([subject.CN].flat()) ? undefined : `Host: ${host}. is not cert's CN: ${subject.CN}`;
}

export function checkServerIdentity(hostname: string, cert: PeerCertificate): Error | undefined {
  const host = String(hostname).replace(/\.$/, "");
  const reason = mismatch(host, cert);
  if (reason === undefined) return undefined;
  const error = coded("ERR_TLS_CERT_ALTNAME_INVALID", `Hostname/IP does not match certificate's altnames: ${reason}`);
  return Object.assign(error, { reason, host, cert });
}
