/** A certificate authority for tests: roots, intermediates, leaves and CRLs, in a line each. */
import type { Runtime } from "../../../bindings/runtime.js";
import type { Ptr } from "../../../bindings/types.js";
import { toHex } from "../../core/bytes.js";
import { aDate, aString, type Check, checkOptions, expect, listOf, recordOf, type Schema } from "../../core/options.js";
import { apiCall, type Scope } from "../../core/scope.js";
import { type Input, readCertificates, readKey, readRequestedKey } from "../../input/index.js";
import type { OpenSSL } from "../../openssl.js";
import { Certificate, decodeX509 } from "../../x509/certificate.js";
import { altNameSection, aSubject } from "../../x509/encode.js";
import { encodeCertificate, encodeCrl, type Signer } from "./encode.js";
import { generateKey, keyToPem } from "./keys.js";

interface SignedOptions {
  /** The default is the signing key's own: SHA-256, or none for Ed25519 and ML-DSA. */
  digest?: string | undefined;
  /** By name or OID, in the syntax of x509v3_config(5). Each replaces the default of its name; `null` removes that. */
  extensions?: Record<string, string | null> | undefined;
  /** The sections that an extension refers to, as with `@name`. */
  sections?: Record<string, Record<string, string>> | undefined;
}

export interface CertificateOptions extends SignedOptions {
  /** A type (`P-256`, the default, `P-384`, `RSA-2048`, `RSA-PSS-2048`, `Ed25519`, `ML-DSA-65`, …) or a PEM key. */
  key?: string | undefined;
  /** The whole subject, such as `{ O: "Acme", CN: "Studio" }`, in place of the common name alone. */
  subject?: Record<string, string | string[]> | undefined;
  /** Host names, IP addresses, or `TYPE:value` as OpenSSL writes it. A leaf's default is its name, if that is a host. */
  altNames?: string[] | undefined;
  /** The default is a day ago, by the instance's clock, or a day before an earlier `notAfter`. */
  notBefore?: Date | undefined;
  /** The default is in a year for a leaf, and in ten for a CA. */
  notAfter?: Date | undefined;
  /** The default is random. */
  serial?: number | bigint | undefined;
}

export interface CrlOptions extends SignedOptions {
  /** Certificates, or their serial numbers. */
  revoked?: (Issued | Certificate | number | bigint)[] | undefined;
  /** The default is a day ago, by the instance's clock, or a day before an earlier `nextUpdate`. */
  thisUpdate?: Date | undefined;
  /** The default is in 30 days. */
  nextUpdate?: Date | undefined;
}

export interface Certified {
  readonly certificate: Certificate;
  /** This certificate alone. */
  readonly pem: string;
  /** For the `cert` option: this certificate and its intermediates, without the root. */
  readonly cert: string;
}

/** A certificate with its key. Any of them can issue, whether or not OpenSSL will accept it as a CA. */
export interface Issued extends Certified {
  /** Unencrypted PKCS#8 PEM. */
  readonly key: string;
  intermediate(name: string, options?: CertificateOptions): Issued;
  leaf(name: string, options?: CertificateOptions): Issued;
  /** Like `leaf`, for the key that signed a PKCS#10 request. The names that the request asks for count for nothing. */
  certify(request: Input, name: string, options?: Omit<CertificateOptions, "key">): Certified;
  /** Returns PEM. */
  crl(options?: CrlOptions): string;
}

export interface Pki {
  root(name?: string, options?: CertificateOptions): Issued;
  /** A leaf that signs itself. */
  selfSigned(name: string, options?: CertificateOptions): Issued;
  /** A new private key as PEM, to use for several certificates. */
  key(type?: string): string;
}

const DAY = 86_400_000;
const DEFAULT_KEY = "P-256";

const KINDS = {
  ca: { days: 3650, extensions: { basicConstraints: "critical,CA:TRUE", keyUsage: "critical,keyCertSign,cRLSign" } },
  leaf: { days: 365, extensions: { basicConstraints: "critical,CA:FALSE", extendedKeyUsage: "serverAuth,clientAuth" } },
};

const isSerial = (value: unknown): value is number | bigint => typeof value === "bigint" || Number.isSafeInteger(value);
const stringOrNull: Check = (value, option) => (value === null ? null : aString(value, option));
const signedSchema: Schema<SignedOptions> = {
  digest: aString,
  extensions: recordOf(stringOrNull),
  sections: recordOf(recordOf(aString)),
};
const certificateSchema: Schema<CertificateOptions> = {
  ...signedSchema,
  key: aString,
  subject: aSubject,
  altNames: listOf(aString),
  notBefore: aDate,
  notAfter: aDate,
  serial: expect("an integer", isSerial),
};
const { key: _, ...requestedSchema } = certificateSchema;
const crlSchema: Schema<CrlOptions> = {
  ...signedSchema,
  revoked: listOf(
    expect(
      "certificates or serial numbers",
      (value) => isSerial(value) || certificateOf(value as Issued) instanceof Certificate,
    ),
  ),
  thisUpdate: aDate,
  nextUpdate: aDate,
};

function certificateOf(item: Issued | Certificate): Certificate {
  return item instanceof Certificate ? item : item?.certificate;
}

function serialOf(item: Issued | Certificate | number | bigint): bigint {
  if (isSerial(item)) return BigInt(item);
  const hex = certificateOf(item).serialNumber;
  return hex.startsWith("-") ? -BigInt(`0x${hex.slice(1)}`) : BigInt(`0x${hex}`);
}

function randomSerial(scope: Scope): bigint {
  const bytes = new Uint8Array(8);
  scope.must(scope.sys.RAND_bytes(bytes));
  return BigInt(`0x01${toHex(bytes)}`);
}

/** A period that covers the present, unless the dates given say otherwise. */
function period(runtime: Runtime, days: number, start?: Date, end?: Date): [Date, Date] {
  const now = runtime.now();
  const from = start ?? new Date(Math.min(now, Number(end ?? now)) - DAY);
  return [from, end ?? new Date(Math.max(now, Number(from)) + days * DAY)];
}

function signerOf(scope: Scope, issuer: Issued, digest: string | undefined): Required<Signer> {
  return { x509: decodeX509(scope, issuer.certificate.encoding), key: readKey(scope, "key", issuer.key), digest };
}

function makeCrl(runtime: Runtime, issuer: Issued, given: CrlOptions): string {
  const { revoked = [], extensions, sections = {}, digest, ...dates } = checkOptions(given, crlSchema);
  const [thisUpdate, nextUpdate] = period(runtime, 30, dates.thisUpdate, dates.nextUpdate);
  const values = { authorityKeyIdentifier: "keyid,issuer", crlNumber: "DER:020101", ...extensions };
  const contents = { revoked: revoked.map(serialOf), thisUpdate, nextUpdate, extensions: { values, sections } };
  return apiCall(runtime, (scope) => encodeCrl(scope, contents, signerOf(scope, issuer, digest)));
}

/** `above` is the PEM of the intermediates between this certificate and its root. */
function certify(
  scope: Scope,
  key: Ptr<"EVP_PKEY">,
  kind: keyof typeof KINDS,
  name: string,
  options: CertificateOptions,
  issuer?: Issued,
  above = "",
): Certified {
  expect("a string", (value) => typeof value === "string")(name, "name");
  const { runtime } = scope;
  const { subject = { CN: name }, digest } = options;
  const isHost = /^(\*\.)?[\w-]+(\.[\w-]+)*$|^[\da-f]*:[\da-f]*:[\da-f:.]*$/i.test(name);
  const altNames = options.altNames ?? (kind === "leaf" && isHost ? [name] : []);
  const values = {
    ...KINDS[kind].extensions,
    subjectKeyIdentifier: "hash",
    authorityKeyIdentifier: issuer ? "keyid,issuer" : null,
    subjectAltName: altNames.length > 0 ? "@alt_names" : null,
    ...options.extensions,
  };
  const extensions = { values, sections: { alt_names: altNameSection(altNames), ...options.sections } };
  const [notBefore, notAfter] = period(runtime, KINDS[kind].days, options.notBefore, options.notAfter);
  const serial = options.serial === undefined ? randomSerial(scope) : BigInt(options.serial);
  const signer = issuer ? signerOf(scope, issuer, digest) : { key, digest };
  const pem = encodeCertificate(scope, { subject, key, serial, notBefore, notAfter, extensions }, signer);
  const [x509 = null] = readCertificates(scope, "cert", pem);
  return { certificate: Certificate.read(runtime, scope.must(x509)), pem, cert: pem + above };
}

function issue(
  runtime: Runtime,
  kind: keyof typeof KINDS,
  name: string,
  given: CertificateOptions,
  issuer?: Issued,
  above = "",
): Issued {
  const options = checkOptions(given, certificateSchema);
  const { key: keyOrType = DEFAULT_KEY } = options;
  return apiCall(runtime, (scope) => {
    const key = keyOrType.includes("-----") ? readKey(scope, "key", keyOrType) : generateKey(scope, keyOrType);
    const certified = certify(scope, key, kind, name, options, issuer, above);
    const below = issuer ? certified.cert : "";
    const issued: Issued = {
      ...certified,
      key: keyToPem(scope, key),
      intermediate: (child, childOptions = {}) => issue(runtime, "ca", child, childOptions, issued, below),
      leaf: (child, childOptions = {}) => issue(runtime, "leaf", child, childOptions, issued, below),
      certify: (request, child, childOptions = {}) =>
        apiCall(runtime, (inner) => {
          const checked = checkOptions(childOptions, requestedSchema);
          return certify(inner, readRequestedKey(inner, "request", request), "leaf", child, checked, issued, below);
        }),
      crl: (crlOptions = {}) => makeCrl(runtime, issued, crlOptions),
    };
    return Object.freeze(issued);
  });
}

/** It uses the instance's clock and randomness, so with `now` and `insecureSeed` it makes the same bytes every time. */
export function createPki(openssl: OpenSSL): Pki {
  const { runtime } = openssl;
  return {
    root: (name = "Test Root", options = {}) => issue(runtime, "ca", name, options),
    selfSigned: (name, options = {}) => issue(runtime, "leaf", name, options),
    key: (type = DEFAULT_KEY) =>
      apiCall(runtime, (scope) => keyToPem(scope, generateKey(scope, aString(type, "type") as string))),
  };
}
