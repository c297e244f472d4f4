/** The words for each verify error that people meet. */
import * as C from "../../bindings/generated/constants.js";
import { quote } from "../core/errors.js";
import type { Certificate } from "../x509/certificate.js";
import { looksRight, whyNoMatch } from "./explain-host.js";

/** The names of settings, as they appear in a fix. */
export interface Terms {
  /** "add it to …" */
  trust: string;
  /** "put it in …" */
  intermediates: string;
  /** "put it in …" */
  crls: string;
  /** "raise …" */
  depth: string;
  /** "use …" */
  partialChain: string;
  /** "lower …" */
  securityLevel: string;
  /** "correct …" */
  clock: string;
}

interface Facts {
  certificate: Certificate;
  name: string;
  chain: readonly Certificate[];
  errorDepth: number;
  time: Date;
  terms: Terms;
  host?: string | undefined;
  purpose?: string | undefined;
  atHand?: (() => readonly Certificate[]) | undefined;
}

type Advise = (facts: Facts) => { label: string; problem: string; fix: string; issuerMissing?: boolean };

const MAX_NAMES_LISTED = 6;
const UNITS = [
  ["year", 365 * 86_400],
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
] as const;
const PURPOSES: Record<string, [use: string, usage: string]> = {
  sslserver: ["a TLS server", "serverAuth"],
  sslclient: ["a TLS client", "clientAuth"],
  smimesign: ["signing e-mail", "emailProtection"],
  smimeencrypt: ["encrypting e-mail", "emailProtection"],
  codesign: ["signing code", "codeSigning"],
  timestampsign: ["signing time stamps", "timeStamping"],
};

/** A certificate's shortest name, quoted and escaped. */
export function nameOf({ commonName, subject, subjectAltNames }: Certificate): string {
  const name = commonName || subject || subjectAltNames[0]?.value;
  return name ? quote(name) : "a certificate without a name";
}

const count = (number: number, unit: string): string => `${number} ${unit}${number === 1 ? "" : "s"}`;
const moment = (date: Date): string =>
  Number.isNaN(Number(date)) ? "an unreadable time" : date.toISOString().replace(/T(.*)\.\d+Z/, " $1 UTC");

function span(from: Date, to: Date): string {
  const seconds = Math.floor(Math.abs(Number(to) - Number(from)) / 1000);
  const [unit, length] = UNITS.find(([, size]) => seconds >= 2 * size) ?? ["second", 1];
  return count(Math.floor(seconds / length), unit);
}

function listed(names: string[]): string {
  const more = names.length - MAX_NAMES_LISTED;
  return names.slice(0, MAX_NAMES_LISTED).map(quote).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

const altNames = ({ subjectAltNames }: Certificate, type: string): string[] =>
  subjectAltNames.filter((name) => name.type === type).map(({ value }) => value);

const below = ({ chain, errorDepth }: Facts): string => {
  const child = chain[errorDepth - 1];
  return child ? nameOf(child) : "the certificate below it";
};

/** Whether OpenSSL passed over a certificate that bears the issuer's name. */
const hasNamesake = ({ certificate, chain, atHand }: Facts): boolean =>
  (atHand?.() ?? []).some(
    ({ subject, sha256 }) => subject === certificate.issuer && !chain.some((member) => member.sha256 === sha256),
  );

const issuerNotFound: Advise = (facts) => {
  const { certificate, name, errorDepth, terms } = facts;
  if (hasNamesake(facts)) {
    return {
      label: "issued by another CA of that name",
      problem: `${name} was issued by ${quote(certificate.issuer)}. A certificate of that name is at hand, but not the one that issued it: most likely the CA was made again.`,
      fix: "Use the certificate of the CA that really signed it, or have it reissued by the present one.",
      issuerMissing: true,
    };
  }
  const [url] = certificate.issuerUrls;
  const asIntermediate = `is an intermediate, put it in ${terms.intermediates}`;
  const asRoot = `is a root that you trust, add it to ${terms.trust}`;
  return {
    label: "issuer not found",
    problem: `${name} was issued by ${quote(certificate.issuer)}, which is neither among the intermediates nor trusted.`,
    fix:
      (errorDepth === 0
        ? `Most likely an intermediate was left out. If the issuer ${asIntermediate}; if it ${asRoot}.`
        : `Most likely the root isn't trusted. If the issuer ${asRoot}; if it ${asIntermediate}.`) +
      (url ? ` The certificate says that its issuer is published at ${quote(url)}.` : ""),
    issuerMissing: true,
  };
};

function nearMisses(names: string[], commonName: string | undefined, host: string): string[] {
  const counted = names.length === 0 && commonName ? [commonName] : names;
  const causes = new Set(counted.flatMap((name) => whyNoMatch(name, host, counted !== names) ?? []));
  if (names.length > 0 && commonName && !names.includes(commonName) && looksRight(commonName, host))
    causes.add("The common name is ignored when a certificate lists host names.");
  return [...causes].slice(0, MAX_NAMES_LISTED);
}

const wrongName =
  (label: string, what: string, type: string): Advise =>
  ({ certificate, name, host }) => {
    const names = altNames(certificate, type);
    const { commonName } = certificate;
    const notes: string[] = [];
    if (names.length > 0) notes.push(`It is for ${listed(names)}.`);
    else if (type === "DNS" && commonName) notes.push(`It lists no host names, so only its common name counts.`);
    else notes.push(`It lists no ${what}.`);
    if (type === "DNS" && host) notes.push(...nearMisses(names, commonName, host));
    if (type === "IP" && host && (commonName === host || altNames(certificate, "DNS").includes(host)))
      notes.push("An address counts only as an IP entry, not as a DNS entry or the common name.");
    const isAddress = type === "DNS" && /^(\d+\.){3}\d+$|:.*:/.test(host ?? "");
    if (isAddress) notes.push("The address was checked as a host name, which no IP entry matches.");
    const entry = host ? quote(`${type}:${host}`) : `that ${what}`;
    return {
      label,
      problem: `${name} is not valid for ${host ? quote(host) : `the expected ${what}`}. ${notes.join(" ")}`,
      fix: isAddress
        ? "Check it as an IP address."
        : `Use a name that the certificate is for, or have it reissued with ${entry} among its subject alternative names.`,
    };
  };

const notACa: Advise = (facts) => ({
  label: "not a CA",
  problem: `${facts.name} signed ${below(facts)}, but may not issue certificates: ${
    facts.certificate.isCA ? "its key usage lacks keyCertSign" : "its basic constraints don't say CA:TRUE"
  }.`,
  fix: "Have it reissued with basicConstraints=critical,CA:TRUE and keyUsage=critical,keyCertSign,cRLSign, or have a real CA sign instead.",
});

const weakKey: Advise = ({ name, terms }) => ({
  label: "key too small",
  problem: `The key of ${name} is too small for the security level. Level 2, the default for TLS, needs 2048 bits for RSA and 224 for elliptic curves.`,
  fix: `Replace it with a certificate for a larger key, such as RSA-3072 or P-256. As a stopgap, lower ${terms.securityLevel}.`,
});

const outsideConstraints =
  (how: string): Advise =>
  ({ name, certificate }) => ({
    label: "name not allowed",
    problem: `${name} has a name that a CA above it ${how} in its name constraints. Its names are ${listed([
      ...certificate.subjectAltNames.map(({ value }) => value),
      certificate.subject,
    ])}.`,
    fix: "Have it reissued without that name, or by a CA that may vouch for the name.",
  });

const lacks =
  (label: string, what: string, line: string): Advise =>
  ({ name }) => ({
    label,
    problem: `${name} ${what}, which strict checking requires, as RFC 5280 does.`,
    fix: `Have it reissued with ${line}.`,
  });

export const ADVICE: Partial<Record<number, Advise>> = {
  [C.X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY]: issuerNotFound,
  [C.X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE]: issuerNotFound,
  [C.X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT]: ({ certificate, name, terms }) => ({
    label: "trusted, but not a root",
    problem: `${name} is trusted, but it is no root, and its issuer, ${quote(certificate.issuer)}, isn't trusted.`,
    fix: `Add the rest of the chain, up to the root, to ${terms.trust}. To let a chain end at an intermediate, use ${terms.partialChain}.`,
    issuerMissing: true,
  }),
  [C.X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT]: ({ name, terms }) => ({
    label: "self-signed",
    problem: `${name} signed itself, so no CA vouches for it, and it isn't trusted by itself.`,
    fix: `Use a certificate from a CA that is trusted. If you know that this one is genuine, add it to ${terms.trust}.`,
  }),
  [C.X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN]: (facts) => ({
    label: "root not trusted",
    problem: `The chain ends at the root ${facts.name}, which isn't trusted. ${
      hasNamesake(facts)
        ? "Another certificate of that name is at hand: most likely the CA was made again."
        : "Coming with the chain doesn't make a root trusted."
    }`,
    fix: `If it is your own CA, or your network's proxy, get its certificate from its owner and add it to ${facts.terms.trust}.`,
  }),
  [C.X509_V_ERR_CERT_HAS_EXPIRED]: ({ certificate, name, time, errorDepth, terms }) => ({
    label: "expired",
    problem: `${name} expired at ${moment(certificate.notAfter)}, ${span(certificate.notAfter, time)} before the time of the check.`,
    fix: `${
      errorDepth === 0
        ? "Renew it."
        : `Get this CA's current certificate and put it in ${certificate.subject === certificate.issuer ? terms.trust : terms.intermediates}; if there is none, the certificates below it must be reissued.`
    } If it isn't ${moment(time)}, correct ${terms.clock}.`,
  }),
  [C.X509_V_ERR_CERT_NOT_YET_VALID]: ({ certificate, name, time, terms }) => ({
    label: "not yet valid",
    problem: `${name} becomes valid at ${moment(certificate.notBefore)}, ${span(time, certificate.notBefore)} after the time of the check.`,
    fix: `If it isn't ${moment(time)}, correct ${terms.clock}. Otherwise wait, or have it reissued with an earlier start.`,
  }),
  [C.X509_V_ERR_HOSTNAME_MISMATCH]: wrongName("wrong host", "host name", "DNS"),
  [C.X509_V_ERR_IP_ADDRESS_MISMATCH]: wrongName("wrong IP address", "IP address", "IP"),
  [C.X509_V_ERR_EMAIL_MISMATCH]: wrongName("wrong e-mail address", "e-mail address", "email"),
  [C.X509_V_ERR_CERT_CHAIN_TOO_LONG]: ({ name, errorDepth, terms }) => ({
    label: "too deep",
    problem: `The depth limit allows ${count(errorDepth - 1, "intermediate")}, and ${name} is one more. Neither the leaf nor the root counts.`,
    fix: `Raise ${terms.depth} to at least ${errorDepth}, or use a shorter chain.`,
  }),
  [C.X509_V_ERR_PATH_LENGTH_EXCEEDED]: ({ name }) => ({
    label: "too many CAs below it",
    problem: `${name} has more intermediates below it than the path length (pathlen) in its own basic constraints allows.`,
    fix: "Have the leaf issued by a CA higher up, or have this CA reissued with a larger pathlen. No setting overrides it.",
  }),
  [C.X509_V_ERR_INVALID_CA]: notACa,
  [C.X509_V_ERR_KEYUSAGE_NO_CERTSIGN]: notACa,
  [C.X509_V_ERR_INVALID_PURPOSE]: ({ name, errorDepth, purpose }) => {
    const [use, usage] = PURPOSES[purpose ?? ""] ?? ["this purpose", "the purpose (serverAuth or clientAuth for TLS)"];
    return {
      label: "wrong purpose",
      problem: `${name} may not ${errorDepth === 0 ? "be used" : "issue certificates"} for ${use}: its extensions, usually the extended key usage, rule that out.`,
      fix: `Use a certificate meant for it, or have this one reissued with ${usage} in its extended key usage and a key usage to match.`,
    };
  },
  [C.X509_V_ERR_CERT_SIGNATURE_FAILURE]: ({ certificate, name }) => ({
    label: "bad signature",
    problem: `The signature on ${name} wasn't made by the key of the ${quote(certificate.issuer)} at hand. Either that CA was made again under the same name, or the certificate was altered.`,
    fix: "Use the certificate of the CA that really signed it, or have it reissued by the present one.",
  }),
  [C.X509_V_ERR_CERT_REVOKED]: ({ certificate, name }) => ({
    label: "revoked",
    problem: `${name}, serial number ${certificate.serialNumber}, is on its issuer's revocation list.`,
    fix: "Stop using it, and get a new certificate for a new key.",
  }),
  [C.X509_V_ERR_UNABLE_TO_GET_CRL]: ({ certificate, name, terms }) => ({
    label: "no revocation list",
    problem: `Revocation is being checked, but there is no list (CRL) from ${quote(certificate.issuer)} to look ${name} up in.`,
    fix: `Get that CA's CRL and put it in ${terms.crls}. To check a whole chain takes one from each of its CAs.`,
  }),
  [C.X509_V_ERR_CRL_HAS_EXPIRED]: ({ certificate, name, terms }) => ({
    label: "revocation list out of date",
    problem: `The revocation list from ${quote(certificate.issuer)} is past its next update, so it can't show that ${name} is still good.`,
    fix: `Get that CA's current CRL and put it in ${terms.crls}.`,
  }),
  [C.X509_V_ERR_CRL_NOT_YET_VALID]: ({ certificate, time, terms }) => ({
    label: "revocation list not yet valid",
    problem: `The revocation list from ${quote(certificate.issuer)} is dated after the time of the check.`,
    fix: `If it isn't ${moment(time)}, correct ${terms.clock}. Otherwise use the CRL that was current then.`,
  }),
  [C.X509_V_ERR_CRL_SIGNATURE_FAILURE]: ({ certificate, terms }) => ({
    label: "bad signature on the revocation list",
    problem: `The revocation list in the name of ${quote(certificate.issuer)} wasn't signed by that CA's key.`,
    fix: `Get the CRL from that CA again and put it in ${terms.crls}.`,
  }),
  [C.X509_V_ERR_EE_KEY_TOO_SMALL]: weakKey,
  [C.X509_V_ERR_CA_KEY_TOO_SMALL]: weakKey,
  [C.X509_V_ERR_CA_MD_TOO_WEAK]: ({ name, terms }) => ({
    label: "weak signature",
    problem: `The signature on ${name} is too weak for the security level. MD5 and SHA-1 pass only at level 0.`,
    fix: `Have it signed again with SHA-256 or better. As a stopgap, lower ${terms.securityLevel}.`,
  }),
  [C.X509_V_ERR_PERMITTED_VIOLATION]: outsideConstraints("doesn't permit"),
  [C.X509_V_ERR_EXCLUDED_VIOLATION]: outsideConstraints("excludes"),
  [C.X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION]: ({ name }) => ({
    label: "unknown critical extension",
    problem: `${name} has an extension that is marked critical and that OpenSSL doesn't know, so OpenSSL must refuse it.`,
    fix: "Have it reissued without that extension, or with it not marked critical.",
  }),
  [C.X509_V_ERR_CERT_REJECTED]: ({ name, terms }) => ({
    label: "not trusted for this",
    problem: `${name} is a TRUSTED CERTIFICATE whose trust settings don't allow this purpose.`,
    fix: `Use a chain to another root. If the settings are a mistake, put the plain certificate in ${terms.trust}.`,
  }),
  [C.X509_V_ERR_NO_EXPLICIT_POLICY]: () => ({
    label: "no acceptable policy",
    problem: "A certificate policy is required, but no acceptable one is carried by every certificate below the root.",
    fix: "Accept a policy that they all carry, or have them reissued with the required one in certificatePolicies.",
  }),
  [C.X509_V_ERR_APPLICATION_VERIFICATION]: ({ name }) => ({
    label: "refused by the application",
    problem: `The application's own check, not one of OpenSSL's, refused ${name}.`,
    fix: "See what its verify callback or `approve` requires.",
  }),
  [C.X509_V_ERR_UNSPECIFIED]: ({ name }) => ({
    label: "refused without a reason",
    problem: `${name} was refused and no reason was recorded. That usually means that a verify callback returned false.`,
    fix: "See what the callback requires. It can give its reason by setting `store.error`.",
  }),
  [C.X509_V_ERR_MISSING_AUTHORITY_KEY_IDENTIFIER]: lacks(
    "no authority key identifier",
    "has no authority key identifier",
    "authorityKeyIdentifier=keyid",
  ),
  [C.X509_V_ERR_MISSING_SUBJECT_KEY_IDENTIFIER]: lacks(
    "no subject key identifier",
    "is a CA without a subject key identifier",
    "subjectKeyIdentifier=hash",
  ),
  [C.X509_V_ERR_CA_CERT_MISSING_KEY_USAGE]: lacks(
    "no key usage",
    "is a CA without a key usage extension",
    "keyUsage=critical,keyCertSign,cRLSign",
  ),
  [C.X509_V_ERR_CA_BCONS_NOT_CRITICAL]: lacks(
    "basic constraints not critical",
    "is a CA whose basic constraints lack the critical mark",
    "basicConstraints=critical,CA:TRUE",
  ),
};
