/** The options of `createSecureContext`, checked and with their defaults. Options that it doesn't know are passed over. */
import type { SecureContextOptions as NodeOptions, SecureVersion } from "node:tls";
import type { Identity } from "../../input/index.js";
import { isExternal } from "../../input/signer.js";
import { VERSION_NAMES } from "../../tls/features/protocol.js";
import type { VerifyOptions } from "../../tls/types.js";
import { Certificate } from "../../x509/certificate.js";
import { defaults } from "./defaults.js";
import { bytes, coded, integer, ofType, VIEWS, wrongValue } from "./errors.js";

/** This library's own options, which mean here what they mean to `createContext`. */
export interface OwnOptions {
  verify?: VerifyOptions | undefined;
  postHandshakeAuth?: boolean | undefined;
}

export interface SecureContextOptions extends Omit<NodeOptions, "key">, OwnOptions {
  key?: NodeOptions["key"] | Identity["key"];
}

export type File = string | Buffer | Certificate;

export interface Locked {
  file: File;
  passphrase: string | undefined;
}

/** Who this side is, and whom it trusts. A context that SNI picks brings only these. */
export interface Credentials {
  certs: File[];
  keys: Locked[];
  pfxs: Locked[];
  /** A key that is held elsewhere. */
  signer: Identity["key"];
  /** Whether the default roots are trusted besides `cas`. */
  withDefaultRoots: boolean;
  cas: File[];
  crls: File[];
  partialChain: boolean;
}

export interface Protocol {
  ciphers: string;
  suites: string;
  minVersion: SecureVersion;
  maxVersion: SecureVersion;
  sigalgs: string | undefined;
  ecdhCurve: string;
  dhparam: File | undefined;
  secureOptions: number;
  honorCipherOrder: boolean;
  sessionIdContext: string | undefined;
  sessionTimeout: number | undefined;
  ticketKeys: Buffer | undefined;
}

export const TICKET_KEY_BYTES = 48;

export function aFile(name: string, value: unknown): File {
  if (typeof value === "string" || value instanceof Certificate) return value;
  return bytes(`options.${name}`, value, `of type string or ${VIEWS}`);
}

const listed = (value: unknown): unknown[] => (Array.isArray(value) ? value : value ? [value] : []);

const optionalString = (name: string, value: unknown): string | undefined =>
  value === undefined || value === null ? undefined : ofType("string", `options.${name}`, value);

function lockedFiles(name: "key" | "pfx", options: SecureContextOptions): Locked[] {
  const [given, member] = [options[name], name === "key" ? "pem" : "buf"];
  return listed(given).map((item) => {
    const record = (Array.isArray(given) && item ? item : {}) as Record<string, unknown>;
    const passphrase = optionalString("passphrase", record.passphrase ?? options.passphrase);
    return { file: aFile(name, record[member] ?? item), passphrase };
  });
}

function refuseEngines(options: SecureContextOptions): void {
  const given = (["clientCertEngine", "privateKeyEngine", "privateKeyIdentifier"] as const).filter(
    (name) => optionalString(name, options[name]) !== undefined,
  );
  if (given.length === 0) return;
  throw coded("ERR_CRYPTO_CUSTOM_ENGINE_NOT_SUPPORTED", "Custom engines not supported by this OpenSSL");
}

export function credentialsOf(options: SecureContextOptions): Credentials {
  const files = (name: "ca" | "cert" | "crl"): File[] => listed(options[name]).map((item) => aFile(name, item));
  const signer = isExternal(options.key) ? (options.key as Identity["key"]) : undefined;
  refuseEngines(options);
  return {
    withDefaultRoots: !options.ca,
    cas: files("ca"),
    certs: files("cert"),
    keys: signer ? [] : lockedFiles("key", options),
    pfxs: lockedFiles("pfx", options),
    signer,
    crls: files("crl"),
    partialChain: Boolean(options.allowPartialTrustChain),
  };
}

/** Node takes the suites of TLS 1.3 in the same list as the older ones. */
export function splitCiphers(list: string): Pick<Protocol, "ciphers" | "suites"> {
  const names = list.split(":").filter(Boolean);
  if (names.length === 0) throw wrongValue("options.ciphers", "is invalid", list);
  const isSuite = (name: string): boolean => /^!?TLS_/.test(name);
  return { ciphers: names.filter((name) => !isSuite(name)).join(":"), suites: names.filter(isSuite).join(":") };
}

function aVersion(which: string, version: unknown): SecureVersion {
  if (VERSION_NAMES.includes(version as string)) return version as SecureVersion;
  const message = `${JSON.stringify(version)} is not a valid ${which} TLS protocol version`;
  throw coded("ERR_TLS_INVALID_PROTOCOL_VERSION", message, TypeError);
}

function versionsOf(options: SecureContextOptions): [min: SecureVersion, max: SecureVersion] {
  const { secureProtocol: method, minVersion, maxVersion } = options;
  const conflicting = method && (minVersion ?? maxVersion);
  if (conflicting) {
    const message = `TLS protocol version ${JSON.stringify(conflicting)} conflicts with secureProtocol ${JSON.stringify(method)}`;
    throw coded("ERR_TLS_PROTOCOL_VERSION_CONFLICT", message, TypeError);
  }
  const min = aVersion("minimum", minVersion ?? defaults.DEFAULT_MIN_VERSION);
  const max = aVersion("maximum", maxVersion ?? defaults.DEFAULT_MAX_VERSION);
  if (!method) return [min, max];
  const [, family] = /^(SSLv(?:2|3|23)|TLS(?:v1(?:_[12])?)?)(?:_client|_server)?_method$/.exec(method) ?? [];
  if (family === "SSLv23") return [min, "TLSv1.2"];
  if (family === "TLS") return ["TLSv1", "TLSv1.3"];
  const only = family?.replace("_", ".") as SecureVersion | undefined;
  if (only?.startsWith("TLS")) return [only, only];
  throw coded(
    "ERR_TLS_INVALID_PROTOCOL_METHOD",
    family ? `${family} methods disabled` : `Unknown method: ${method}`,
    TypeError,
  );
}

function ticketKeysOf(given: unknown): Buffer | undefined {
  if (given === undefined || given === null) return undefined;
  const keys = bytes("options.ticketKeys", given);
  if (keys.length !== TICKET_KEY_BYTES) throw wrongValue("options.ticketKeys", "must be exactly 48 bytes", keys.length);
  return keys;
}

export function protocolOf(options: SecureContextOptions): Protocol {
  const { dhparam, secureOptions, sessionTimeout } = options;
  const [minVersion, maxVersion] = versionsOf(options);
  const { ciphers, suites } = splitCiphers(optionalString("ciphers", options.ciphers) || defaults.DEFAULT_CIPHERS);
  const sigalgs = optionalString("sigalgs", options.sigalgs);
  if (sigalgs === "") throw wrongValue("options.sigalgs", "is invalid", sigalgs);
  return {
    ...{ ciphers, suites, maxVersion, sigalgs },
    minVersion: ciphers === "" && maxVersion === "TLSv1.3" ? maxVersion : minVersion,
    ecdhCurve: optionalString("ecdhCurve", options.ecdhCurve) ?? defaults.DEFAULT_ECDH_CURVE,
    dhparam: dhparam ? aFile("dhparam", dhparam) : undefined,
    secureOptions: secureOptions ? ofType("number", "options.secureOptions", secureOptions) : 0,
    honorCipherOrder: Boolean(options.honorCipherOrder),
    sessionIdContext: optionalString("sessionIdContext", options.sessionIdContext),
    sessionTimeout:
      sessionTimeout === undefined || sessionTimeout === null
        ? undefined
        : integer("options.sessionTimeout", sessionTimeout, 0),
    ticketKeys: ticketKeysOf(options.ticketKeys),
  };
}
