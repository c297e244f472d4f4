/**
 * Says why a name that looks right didn't match a host. The causes are those of `valid_star` and `wildcard_match` in
 * OpenSSL's crypto/x509/v3_utl.c. It is asked only once OpenSSL has refused.
 */
import { quote } from "../core/errors.js";

/** What keeps OpenSSL from taking a name for a wildcard. It then compares the * as it does a letter. */
const NO_WILDCARD: [RegExp, string][] = [
  [/\*.*\*/s, "it has more than one *"],
  [/^[^.]*\..*\*/s, "the * is not in its first label"],
  [/^xn--/, "the * is in an internationalized (xn--) label"],
  [/[^.]\*[^.]/, "the * is neither at the start nor at the end of its label"],
  [/_/, "it has an underscore"],
  [/[^a-z\d*.-]/, "it has a character that is not a letter, a digit, a hyphen or a dot"],
  [/\.\.|\.$/, "it has an empty label, or a final dot"],
  [/-\*(\.|$)/, "a hyphen stands just before the *"],
  [/(^|\.)-|-(\.|$)/, "one of its labels begins or ends with a hyphen"],
  [/^[^.]*(\.[^.]*)?$/, "fewer than two labels follow the *"],
];

const inLowerCase = (name: string): string => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
const withoutFinalDot = (name: string): string => name.replace(/\.$/, "");

/** What the * would have to stand for, or undefined if the rest differs. Case and a final dot are passed over. */
function partForStar(name: string, host: string): string | undefined {
  const [pattern, subject] = [withoutFinalDot(inLowerCase(name)), withoutFinalDot(inLowerCase(host))];
  if (!pattern.includes("*")) return pattern === subject ? "" : undefined;
  const [before, after] = [pattern.slice(0, pattern.indexOf("*")), pattern.slice(pattern.lastIndexOf("*") + 1)];
  const fits = subject.startsWith(before) && subject.slice(before.length).endsWith(after);
  return fits ? subject.slice(before.length, subject.length - after.length) : undefined;
}

/** Whether a person would take `name` to cover `host`. */
export const looksRight = (name: string, host: string): boolean => partForStar(name, host) !== undefined;

function wildcardCause(name: string, host: string, part: string): string | undefined {
  const [, flaw] = NO_WILDCARD.find(([pattern]) => pattern.test(inLowerCase(name))) ?? [];
  if (flaw) return `OpenSSL doesn't take ${quote(name)} for a wildcard, since ${flaw}.`;
  if (part.includes("_")) return "OpenSSL's wildcards don't match an underscore.";
  const [odd] = /[^a-z\d.\-\u0080-\uffff]/.exec(part === "*" ? "" : part) ?? [];
  if (odd) return `OpenSSL's wildcards match only letters, digits and hyphens, not ${quote(odd)}.`;
  if (part.includes(".")) return `A wildcard stands for exactly one label, and ${quote(part)} is more than one.`;
  if (/[\u0080-\uffff]/.test(part)) return "OpenSSL's wildcards match only ASCII: give the host in its xn-- form.";
  if (!name.startsWith("*.") && /^xn--/i.test(host))
    return "A wildcard that is only a part of a label doesn't match an internationalized (xn--) label.";
  return undefined;
}

/** Returns undefined if `name` is plainly another host's. */
export function whyNoMatch(name: string, host: string, isCommonName: boolean): string | undefined {
  // OpenSSL takes a leading dot for "any name below", and uses no wildcard for it.
  if (host.startsWith(".")) return undefined;
  const part = partForStar(name, host);
  if (part === undefined) {
    const isParent = name.startsWith("*.") && looksRight(name.slice(2), host);
    return isParent ? "A wildcard stands for exactly one label, so it doesn't cover the domain itself." : undefined;
  }
  const isWildcard = name.includes("*");
  const cause = isWildcard ? wildcardCause(name, host, part) : undefined;
  if (cause) return cause;
  if (name.endsWith(".") !== host.endsWith("."))
    return `OpenSSL compares a final dot too, and only ${quote(host.endsWith(".") ? host : name)} has one.`;
  // Without flags it would have matched.
  const flags = [
    isWildcard && "X509_CHECK_FLAG_NO_WILDCARDS",
    isWildcard && !name.startsWith("*.") && "X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS",
    isCommonName && "X509_CHECK_FLAG_NEVER_CHECK_SUBJECT",
  ].filter(Boolean);
  return flags.length > 0 ? `${quote(name)} would match, but for the host flag ${flags.join(" or ")}.` : undefined;
}
