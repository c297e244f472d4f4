/** The one reader of certificates, keys and CRLs (docs/reference/inputs.md). What it returns belongs to the scope. */
import type { Runtime } from "../../bindings/runtime.js";
import type { Ptr } from "../../bindings/types.js";
import { sameBytes } from "../core/bytes.js";
import { InputError, quote } from "../core/errors.js";
import { anything, aString, type Schema } from "../core/options.js";
import { apiCall, type Scope } from "../core/scope.js";
import { Certificate } from "../x509/certificate.js";
import { nameText } from "../x509/fields.js";
import { needsPassphrase } from "./encrypted.js";
import { filesOf } from "./files.js";
import { type Other, PUBLIC_KEY, REQUEST } from "./mistakes.js";
import type { Place } from "./place.js";
import { type Item, Reading } from "./reading.js";
import { type CryptoKey, ExternalKey, isExternal, type Signer } from "./signer.js";
import { readFile } from "./unwrap.js";

/** The contents of a file, never its path. `[]` is none. */
export type Input = string | Uint8Array | ArrayBuffer | Certificate | readonly Input[];

export interface Identity {
  /** The certificate and the intermediates to send with it. The key picks the leaf among them. */
  cert?: Input | undefined;
  /** The private key, or something that signs with it. It can be left out if `cert` holds it too. */
  key?: Input | CryptoKey | Signer | undefined;
  /** A `.p12` or `.pfx` file, in place of `cert` and `key`. */
  pkcs12?: Input | undefined;
  /** For an encrypted `key` or `pkcs12`. */
  passphrase?: string | undefined;
}

export const identitySchema: Schema<Identity> = {
  cert: anything,
  key: anything,
  pkcs12: anything,
  passphrase: aString,
};

export interface LoadedIdentity {
  leaf: Ptr<"X509">;
  /** Of an external key, only the public half. */
  key: Ptr<"EVP_PKEY">;
  external?: ExternalKey;
  /** The other certificates, in the order given. */
  chain: Ptr<"X509">[];
  /** The options that they came from. */
  certOption: string;
  keyOption: string;
}

type Kind = Exclude<Item["kind"], "other">;

const NAMES: Record<Kind, string> = { certificate: "certificate", crl: "CRL", key: "private key" };

const certificatesIn = (items: Item[]): Ptr<"X509">[] => items.filter((item) => "x509" in item).map(({ x509 }) => x509);
const crlsIn = (items: Item[]): Ptr<"X509_CRL">[] => items.filter((item) => "crl" in item).map(({ crl }) => crl);
const isNone = (input: unknown): boolean => Array.isArray(input) && input.length === 0;
const holds = (items: Item[], kind: Kind): boolean => items.some((item) => item.kind === kind);

/** Leaves nothing of a key on the C stack. */
export function wipingStack<T>({ runtime }: Scope, read: () => T): T {
  try {
    return read();
  } finally {
    if (!runtime.boundary.trapped) runtime.shim.shim_wipe_stack();
  }
}

function lacking(wanted: Kind, items: Item[]): string {
  const names = new Set(items.map((item) => (item.kind === "other" ? item.name : `a ${NAMES[item.kind]}`)));
  const cure = items.every((item) => item.kind === "other") ? items[0]?.cure : undefined;
  const found = names.size > 0 ? [...names].join(" and ") : "nothing";
  return `holds ${found}, but no ${NAMES[wanted]}: ${cure ?? `pass the file that has the ${NAMES[wanted]}`}`;
}

/** Each file must hold one of the `wanted` kinds, of which errors name the first. */
function readItems(scope: Scope, option: string, input: Input, wanted: Kind[], passphrase?: string): Item[] {
  const reading = new Reading(scope, option, passphrase);
  const check = (items: Item[], place: Place, [first] = wanted): void => {
    if (first && !wanted.some((kind) => holds(items, kind))) throw place.refuse(lacking(first, items));
  };
  for (const { contents, place } of filesOf(option, input)) {
    const before = reading.items.length;
    readFile(reading, contents, place);
    check(reading.items.slice(before), place);
  }
  return reading.items;
}

function openOnlyKey(option: string, items: Item[]): Ptr<"EVP_PKEY"> {
  const [key, ...others] = items.filter((item) => item.kind === "key");
  if (!key) throw new InputError(option, lacking("key", items));
  if (!others.every(({ encoding }) => encoding && key.encoding && sameBytes(encoding, key.encoding)))
    throw new InputError(option, `holds ${others.length + 1} private keys: pass only the one to use`);
  return key.open();
}

export function readCertificates(scope: Scope, option: string, input: Input, passphrase?: string): Ptr<"X509">[] {
  if (isNone(input)) return [];
  return wipingStack(scope, () => certificatesIn(readItems(scope, option, input, ["certificate"], passphrase)));
}

export function readCrls(scope: Scope, option: string, input: Input): Ptr<"X509_CRL">[] {
  if (isNone(input)) return [];
  return wipingStack(scope, () => crlsIn(readItems(scope, option, input, ["crl"])));
}

/**
 * Like a `-CAfile`, `trust` may have CRLs among its certificates. The caller must use them or refuse them. Only
 * OpenSSL's own trust files may hold `crlsAlone`.
 */
export function readTrust(
  scope: Scope,
  option: string,
  input: Input,
  { crlsAlone = false } = {},
): { anchors: Ptr<"X509">[]; crls: Ptr<"X509_CRL">[] } {
  const items = wipingStack(scope, () =>
    readItems(scope, option, input, crlsAlone ? ["certificate", "crl"] : ["certificate"]),
  );
  return { anchors: certificatesIn(items), crls: crlsIn(items) };
}

export function readKey(scope: Scope, option: string, input: Input, passphrase?: string): Ptr<"EVP_PKEY"> {
  return wipingStack(scope, () => openOnlyKey(option, readItems(scope, option, input, ["key"], passphrase)));
}

function readOthers(scope: Scope, option: string, input: Input, wanted: Other): Item[] {
  const reading = new Reading(scope, option, undefined, wanted);
  wipingStack(scope, () => {
    for (const { contents, place } of filesOf(option, input)) readFile(reading, contents, place);
  });
  return reading.items;
}

/** A SubjectPublicKeyInfo, or else the key of the first certificate. */
export function readPublicKey(scope: Scope, option: string, input: Input): Ptr<"EVP_PKEY"> {
  const { sys, shim } = scope.runtime;
  const items = readOthers(scope, option, input, PUBLIC_KEY);
  const [x509] = certificatesIn(items);
  const found = items.flatMap((item) => ("publicKey" in item ? [item.publicKey] : []));
  const [info = x509 && sys.X509_get_X509_PUBKEY(x509), another] = found;
  if (!info || another)
    throw new InputError(option, "must hold one public key (BEGIN PUBLIC KEY, or its DER), or a certificate");
  const key = shim.X509_PUBKEY_get0(info);
  if (!key) throw new InputError(option, "holds a public key that OpenSSL can't read");
  return key;
}

/** The public key of a PKCS#10 request, which must have signed it. */
export function readRequestedKey(scope: Scope, option: string, input: Input): Ptr<"EVP_PKEY"> {
  const { shim } = scope.runtime;
  const items = readOthers(scope, option, input, REQUEST);
  const [request, another] = items.flatMap((item) => ("request" in item ? [item.request] : []));
  if (!request || another) throw new InputError(option, "must hold one certificate signing request");
  const held = shim.X509_REQ_get_pubkey(request);
  const key = held && scope.own(held, scope.sys.EVP_PKEY_free);
  if (!key || shim.X509_REQ_verify(request, key) !== 1) throw new InputError(option, "is not signed by its own key");
  return key;
}

interface Source {
  option: string;
  items: Item[];
}

/** The same source twice if one file has everything. */
function pairUp(scope: Scope, certs: Source, keys: Source): LoadedIdentity {
  const { sys } = scope;
  const certificates = certificatesIn(certs.items);
  const [first] = certificates;
  if (!first && holds(certs.items, "key") && holds(keys.items, "certificate") && !holds(keys.items, "key"))
    throw new InputError(certs.option, `holds a private key and ${keys.option} a certificate: they are swapped`);
  if (!first) throw new InputError(certs.option, lacking("certificate", certs.items));
  const key = openOnlyKey(keys.option, keys.items);
  const index = certificates.findIndex((x509) => sys.X509_check_private_key(x509, key) === 1);
  sys.ERR_clear_error();
  const [leaf] = index < 0 ? [] : certificates.splice(index, 1);
  if (leaf) return { leaf, key, chain: certificates, certOption: certs.option, keyOption: keys.option };
  const subject = quote(nameText(scope, sys.X509_get_subject_name(first)));
  const which = certificates.length > 1 ? `any of the ${certificates.length} certificates` : "the certificate";
  throw new InputError(
    keys.option,
    `holds a private key that does not match ${which} in ${certs.option} (${subject}${certificates.length > 1 ? ", …" : ""}): use the key that the certificate was issued for`,
  );
}

/** An external key can't pick the leaf, so that is the first certificate that has issued none of the others. */
function pairExternal(scope: Scope, certs: Source, keyOption: string, given: CryptoKey | Signer): LoadedIdentity {
  const { sys } = scope;
  const all = certificatesIn(certs.items);
  const issued = (issuer: Ptr<"X509">, x509: Ptr<"X509">): boolean =>
    sys.X509_NAME_cmp(sys.X509_get_subject_name(issuer), sys.X509_get_subject_name(x509)) !== 0 &&
    sys.X509_NAME_cmp(sys.X509_get_subject_name(issuer), sys.X509_get_issuer_name(x509)) === 0;
  const leaf = all.find((issuer) => !all.some((x509) => issued(issuer, x509))) ?? all[0];
  if (!leaf) throw new InputError(certs.option, lacking("certificate", certs.items));
  const key = sys.X509_get0_pubkey(leaf);
  if (!key) throw new InputError(certs.option, "holds a certificate whose public key OpenSSL can't read");
  const external = new ExternalKey(scope, keyOption, given, key, certs.option);
  return { leaf, key, external, chain: all.filter((x509) => x509 !== leaf), certOption: certs.option, keyOption };
}

export const isGiven = <T>(input: T | undefined): input is T => input !== undefined && !isNone(input);

/** Returns undefined if no part of an identity is given. `prefix` goes before the options' names in errors. */
export function readIdentity(scope: Scope, identity: Identity, prefix = ""): LoadedIdentity | undefined {
  const source = (name: "cert" | "key" | "pkcs12", wanted: Kind[]): Source | undefined => {
    const [option, input] = [prefix + name, identity[name] as Input | undefined];
    return isGiven(input) ? { option, items: readItems(scope, option, input, wanted, identity.passphrase) } : undefined;
  };
  if (isGiven(identity.pkcs12) && (isGiven(identity.cert) || isGiven(identity.key)))
    throw new InputError(`${prefix}pkcs12`, "takes the place of cert and key: give one or the other");

  return wipingStack(scope, () => {
    const both = source("pkcs12", ["certificate", "key"]);
    const cert = source("cert", ["certificate", "key"]);
    if (isExternal(identity.key)) {
      if (!cert) throw new InputError(`${prefix}cert`, "is missing: give the certificate of the CryptoKey or Signer");
      return pairExternal(scope, cert, `${prefix}key`, identity.key);
    }
    const key = source("key", ["key", "certificate"]);
    if (cert && !key && !holds(cert.items, "key"))
      throw new InputError(
        `${prefix}key`,
        `is missing, and ${cert.option} holds no private key: give the certificate's key`,
      );
    if (key && !cert && !holds(key.items, "certificate"))
      throw new InputError(
        `${prefix}cert`,
        `is missing, and ${key.option} holds no certificate: give the key's certificate`,
      );
    const [certs, keys] = [both ?? cert ?? key, both ?? key ?? cert];
    return certs && keys && pairUp(scope, certs, keys);
  });
}

export interface Contents {
  certificates: Certificate[];
  crls: number;
  keys: number;
  /** What else there is, such as "a certificate signing request". */
  others: string[];
  /** The passphrase is missing or wrong. Of a PKCS#12 file, nothing else is known then. */
  locked: boolean;
}

/** What a file holds, for a caller that has yet to decide which option it is for. */
export function describeInput(runtime: Runtime, name: string, input: Input, passphrase?: string): Contents {
  return apiCall(runtime, (scope) =>
    wipingStack(scope, () => {
      let items: Item[] = [];
      let locked = false;
      try {
        items = readItems(scope, name, input, [], passphrase);
        for (const item of items) if (item.kind === "key") item.open();
      } catch (error) {
        if (!needsPassphrase(error)) throw error;
        locked = true;
      }
      return {
        certificates: certificatesIn(items).map((x509) => Certificate.read(runtime, x509)),
        crls: crlsIn(items).length,
        keys: items.filter((item) => item.kind === "key").length,
        others: items.flatMap((item) => (item.kind === "other" ? [item.name] : [])),
        locked,
      };
    }),
  );
}
