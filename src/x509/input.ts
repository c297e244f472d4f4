/** The one reader of certificates, keys and CRLs. What it returns belongs to the scope. */
import { isBytes, kindOf } from "../../bindings/errors.js";
import { fromUtf8, toUtf8 } from "../../bindings/heap.js";
import type { Ptr } from "../../bindings/types.js";
import { inputRefused } from "../error-queue.js";
import { InputError } from "../errors.js";
import { anything, aString, type Schema } from "../options.js";
import type { Scope } from "../scope.js";
import { Certificate } from "./certificate.js";

/** The contents of a file, never its path. `[]` is none. */
export type Input = string | Uint8Array | ArrayBuffer | Certificate | readonly Input[];

export interface Identity {
  /** The certificate and the intermediates to send with it. */
  cert?: Input | undefined;
  key?: Input | undefined;
  pkcs12?: Input | undefined;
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
  key: Ptr<"EVP_PKEY">;
  /** The other certificates, in the order given. */
  chain: Ptr<"X509">[];
}

function filesOf(option: string, input: Input): Uint8Array[] {
  if (Array.isArray(input)) return input.flatMap((item) => filesOf(option, item));
  if (input instanceof Certificate) return [input.encoding];
  if (typeof input === "string") return [toUtf8(input)];
  if (isBytes(input)) return [input];
  if (input instanceof ArrayBuffer) return [new Uint8Array(input)];
  throw new InputError(option, `must be a file's contents, but is ${kindOf(input)}`);
}

function readAll<T>(
  scope: Scope,
  option: string,
  input: Input,
  label: RegExp,
  pem: (bio: Ptr<"BIO">) => T | null,
  der: (bytes: Uint8Array) => T | null,
): T[] {
  const checked = (found: T | null): T => {
    if (found === null) throw inputRefused(scope.sys, option, (cause) => `can't be read: ${cause}`);
    return found;
  };
  return filesOf(option, input).flatMap((file) => {
    const blocks = fromUtf8(file).match(label);
    if (!blocks) return [checked(der(file))];
    const bio = scope.bio(file);
    return blocks.map(() => checked(pem(bio)));
  });
}

export function readCertificates(scope: Scope, option: string, input: Input, _passphrase?: string): Ptr<"X509">[] {
  const { sys } = scope;
  const own = (x509: Ptr<"X509"> | null): Ptr<"X509"> | null => x509 && scope.own(x509, sys.X509_free);
  return readAll(
    scope,
    option,
    input,
    /-----BEGIN (TRUSTED )?CERTIFICATE-----/g,
    (bio) => own(sys.PEM_read_bio_X509_AUX(bio, null, null, null)),
    (der) => own(sys.d2i_X509_AUX(null, der)),
  );
}

export function readCrls(scope: Scope, option: string, input: Input): Ptr<"X509_CRL">[] {
  const { sys } = scope;
  const own = (crl: Ptr<"X509_CRL"> | null): Ptr<"X509_CRL"> | null => crl && scope.own(crl, sys.X509_CRL_free);
  return readAll(
    scope,
    option,
    input,
    /-----BEGIN X509 CRL-----/g,
    (bio) => own(sys.PEM_read_bio_X509_CRL(bio, null, null, null)),
    (der) => own(sys.d2i_X509_CRL(null, der)),
  );
}

export function readKey(scope: Scope, option: string, input: Input, passphrase?: string): Ptr<"EVP_PKEY"> {
  const { sys } = scope;
  const own = (key: Ptr<"EVP_PKEY"> | null): Ptr<"EVP_PKEY"> | null => key && scope.own(key, sys.EVP_PKEY_free);
  const [key, second] = readAll(
    scope,
    option,
    input,
    /-----BEGIN [A-Z ]*PRIVATE KEY-----/g,
    (bio) => own(sys.PEM_read_bio_PrivateKey(bio, null, null, passphrase ?? "")),
    (der) => own(sys.d2i_AutoPrivateKey(null, der)),
  );
  if (!key || second) throw new InputError(option, "must hold exactly one private key");
  return key;
}

/** Returns undefined if no part of an identity is given. `prefix` goes before the options' names in errors. */
export function readIdentity(
  scope: Scope,
  { cert, key, pkcs12, passphrase }: Identity,
  prefix = "",
): LoadedIdentity | undefined {
  if (pkcs12 !== undefined) throw new InputError(`${prefix}pkcs12`, "is not supported");
  if (cert === undefined && key === undefined) return undefined;
  if (cert === undefined) throw new InputError(`${prefix}cert`, "is missing, and a key is no use without it");
  if (key === undefined) throw new InputError(`${prefix}key`, "is missing, and a certificate is no use without it");
  const certificates = readCertificates(scope, `${prefix}cert`, cert);
  const loadedKey = readKey(scope, `${prefix}key`, key, passphrase);
  const leaf = certificates.find((x509) => scope.sys.X509_check_private_key(x509, loadedKey) === 1);
  if (!leaf) throw inputRefused(scope.sys, `${prefix}key`, () => "doesn't match any certificate in cert");
  scope.sys.ERR_clear_error();
  return { leaf, key: loadedKey, chain: certificates.filter((x509) => x509 !== leaf) };
}
