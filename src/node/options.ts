/** The options of `node:tls`, in this library's terms. Each is honoured or refused, never passed over. */
import {
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_NONE,
  SSL_VERIFY_PEER,
  SSL_VERIFY_POST_HANDSHAKE,
} from "../../bindings/generated/constants.js";
import { InputError, quote } from "../core/errors.js";
import { aBoolean, anything, aString, checkOptions, expect, isRecord, type Schema } from "../core/options.js";
import type { Input } from "../input/index.js";
import { Connection } from "../tls/connection.js";
import { Context } from "../tls/context.js";
import { contextSchema, refuseFor, verifySchema } from "../tls/options.js";
import type { ContextOptions, Role, VerifyOptions } from "../tls/types.js";

/** Either `context`, or what to make one from. The commonest options of `node:tls` go by their names there too. */
export interface SecureOptions extends Omit<ContextOptions, "role"> {
  /** A context to use as it is. It stays the caller's to free. */
  context?: Context | undefined;
  role?: Role | undefined;
  /** The same as `trust`. On a server it is also the default for `clientCAs`. */
  ca?: Input | undefined;
  /** The same as `crls`. */
  crl?: Input | undefined;
  /** The same as `pkcs12`. */
  pfx?: Input | undefined;
  /** The same as `alpn`. */
  ALPNProtocols?: string[] | undefined;
  /** Server: sets `verify.mode` so that a client needs a certificate. */
  requestCert?: boolean | undefined;
  /** With `false`, a peer whose certificate fails is let in, and `authorized` is false. */
  rejectUnauthorized?: boolean | undefined;
}

export const secureSchema: Schema<SecureOptions> = {
  ...contextSchema,
  context: expect("a Context from createContext()", (value) => value instanceof Context),
  ciphers: aString,
  ca: anything,
  crl: anything,
  pfx: anything,
  ALPNProtocols: contextSchema.alpn,
  requestCert: aBoolean,
  rejectUnauthorized: aBoolean,
};

export const ALIASES = [
  ["ca", "trust"],
  ["crl", "crls"],
  ["pfx", "pkcs12"],
  ["ALPNProtocols", "alpn"],
] as const;

/** The other options of `node:tls`, and ours that belong a level down, with what to do instead. */
export const REFUSED: ReadonlyMap<string, string> = new Map([
  ...Object.entries({
    checkServerIdentity: "Use verify.approve, which adds to the host check",
    secureContext: "Use context",
    secureProtocol: "Use minVersion and maxVersion",
    secureOptions: "Use config.Options",
    honorCipherOrder: 'Use config: { Options: "ServerPreference" }',
    ecdhCurve: "Use groups",
    sigalgs: "Use config.SignatureAlgorithms",
    minDHSize: "Use @SECLEVEL in ciphers",
    dhparam: "A server picks parameters to match its key",
    allowPartialTrustChain: "Use X509_V_FLAG_PARTIAL_CHAIN in verify.flags",
    SNICallback: "Use selectContext",
    ALPNCallback: "Use alpn",
    sessionIdContext: "It is derived from the verify settings",
    sessionTimeout: "Sessions last for OpenSSL's two hours",
    enableTrace: "Use onMessage",
    requestOCSP: "Use verify.ocsp",
    pskCallback: "Use psk",
    pskIdentityHint: "Use psk, which sends no hint",
    clientCertEngine: "There are no engines: use cert",
    privateKeyEngine: "There are no engines: use key",
    privateKeyIdentifier: "There are no engines: use key",
    blockList: "Give it to node:net, and that socket to wrapSocket",
    onread: 'Listen for "data"',
  }),
  ...Object.keys(verifySchema).map((name) => [name, `Use verify.${name}`] as const),
]);

/** A context or a connection would pass for options that set nothing, and a client would then trust the public roots. */
export function checkNotMisplaced(options: unknown): void {
  if (!(options instanceof Context || options instanceof Connection)) return;
  const found = options instanceof Context ? "a Context" : "a Connection";
  throw new InputError("options", `must be an object of options, but is ${found}: pass { context }`);
}

/** `checkOptions`, with advice for those who come from `node:tls`. */
export function checkNodeOptions<T>(options: T, schema: Schema<T>): T {
  checkNotMisplaced(options);
  const refused = isRecord(options) && Object.keys(options).find((key) => REFUSED.has(key));
  if (refused) throw new InputError(refused, `no such option. ${REFUSED.get(refused)}`);
  return checkOptions(options, schema);
}

export const REQUIRE = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;

/** The verify mode that `requestCert` and `rejectUnauthorized` stand for, if they are given. */
function impliedMode(role: Role, { requestCert, rejectUnauthorized }: SecureOptions): number | undefined {
  if (role === "client") {
    refuseFor(role, { requestCert });
    if (rejectUnauthorized === undefined) return undefined;
    return rejectUnauthorized ? SSL_VERIFY_PEER : SSL_VERIFY_NONE;
  }
  if (requestCert) return rejectUnauthorized === false ? SSL_VERIFY_PEER : REQUIRE;
  if (requestCert === false) return SSL_VERIFY_NONE;
  if (rejectUnauthorized === undefined) return undefined;
  throw new InputError("rejectUnauthorized", "would have no effect on a server without requestCert");
}

/** Throws unless `mode`, which `source` has set, does what `requestCert` and `rejectUnauthorized` ask for. */
export function checkAgreement(role: Role, options: SecureOptions, mode: number, source: string): void {
  const implied = impliedMode(role, options);
  // Any flag makes a client enforce its verdict.
  const inEffect = role === "client" ? mode && SSL_VERIFY_PEER : mode & (REQUIRE | SSL_VERIFY_POST_HANDSHAKE);
  if (implied === undefined || implied === inEffect) return;
  throw new InputError(role === "client" ? "rejectUnauthorized" : "requestCert", `contradicts ${source}`);
}

function verifyOptions(role: Role, options: SecureOptions): VerifyOptions {
  const { verify, requestCert, rejectUnauthorized } = options;
  if (verify?.mode !== undefined) checkAgreement(role, options, verify.mode, "verify.mode");
  const mode = verify?.mode ?? impliedMode(role, options);
  const lenient = requestCert && rejectUnauthorized === false;
  if (lenient && verify?.callback) throw new InputError("rejectUnauthorized", "contradicts verify.callback");
  return { ...verify, mode, ...(lenient && { callback: () => true }) };
}

/** In `node:tls`, `requestCert` holds for every name, whereas a chosen context brings its own mode. */
function guardedSelection(options: SecureOptions): ContextOptions["selectContext"] {
  const { selectContext, requestCert } = options;
  if (!selectContext || !requestCert) return selectContext;
  return async (servername) => {
    const chosen = await selectContext(servername);
    if (chosen instanceof Context) {
      checkAgreement("server", options, chosen.verifyMode, "the verify mode of the context from selectContext");
    }
    return chosen;
  };
}

/** `node:tls` takes both kinds in `ciphers`, where OpenSSL would pass over those of TLS 1.3 and leave them all on. */
function splitCiphers({ ciphers = "", ciphersuites, maxVersion }: SecureOptions): Partial<ContextOptions> {
  const names = ciphers.split(/[:, ;]+/).filter((name) => name !== "");
  const suites = names.filter((name) => /^[!+-]?TLS_(?!.*_WITH_)/.test(name));
  if (suites.length === 0) return {};
  if (ciphersuites !== undefined) throw new InputError("ciphers", "names TLS 1.3 suites, and so does ciphersuites");
  const negated = suites.find((name) => !name.startsWith("TLS_"));
  if (negated) throw new InputError("ciphers", `can't take ${quote(negated)}: list the TLS 1.3 suites that you want`);
  const older = names.filter((name) => !suites.includes(name));
  if (older.length > 0) return { ciphers: older.join(":"), ciphersuites: suites.join(":") };
  if ((maxVersion ?? "TLSv1.3") !== "TLSv1.3") throw new InputError("ciphers", `has none for ${maxVersion}`);
  return { ciphers: undefined, ciphersuites: suites.join(":"), minVersion: "TLSv1.3" };
}

/** `options` have been checked, and have no `context`. */
export function toContextOptions(role: Role, options: SecureOptions): ContextOptions {
  const plain: Record<string, unknown> = Object.fromEntries(
    Object.entries(options).filter(([key]) => Object.hasOwn(contextSchema, key)),
  );
  for (const [alias, name] of ALIASES) {
    if (options[alias] === undefined) continue;
    if (options[name] !== undefined) throw new InputError(alias, `is another name for ${name}: give one of them`);
    plain[name] = options[alias];
  }
  const verify = verifyOptions(role, options);
  if (role === "server" && options.ca !== undefined && plain.clientCAs === undefined) {
    plain.clientCAs = options.ca;
    // As in node:tls, `ca` alone asks for nothing. Any real check on clients still has to state its mode.
    if (options.verify === undefined && plain.crls === undefined) verify.mode ??= SSL_VERIFY_NONE;
  }
  return { ...plain, ...splitCiphers(options), role, verify, selectContext: guardedSelection(options) };
}
