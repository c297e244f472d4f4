/** PKCS#10: a request that a CA certify a key, signed by that key. */
import type { Runtime } from "../../bindings/runtime.js";
import type { Ptr } from "../../bindings/types.js";
import { inputRefused } from "../core/error-queue.js";
import { InputError, quote } from "../core/errors.js";
import { anything, aString, type Check, checkOptions, expect, listOf, recordOf, type Schema } from "../core/options.js";
import { apiCall, type Scope } from "../core/scope.js";
import { altNameSection, configText, encodeName, type Subject } from "../x509/encode.js";
import { type Input, readKey, readPublicKey, wipingStack } from "./index.js";
import {
  type CryptoKey,
  ExternalKey,
  isCryptoKey,
  isExternal,
  type Scheme,
  type Signer,
  settingsOf,
} from "./signer.js";

export interface CertificateRequestOptions {
  key: Input | CryptoKey | Signer;
  /** A public key, or a certificate that holds it. It is needed if `key` is a `CryptoKey` or a `Signer`. */
  publicKey?: Input | CryptoKey | undefined;
  /** Such as `{ O: "Acme", CN: "device 17" }`, in that order. */
  subject: Subject;
  /** Host names, IP addresses, or `TYPE:value` as OpenSSL writes it. */
  altNames?: string[] | undefined;
  /** For an encrypted `key`. */
  passphrase?: string | undefined;
  /** Ends the wait for a signer, which gets this signal. */
  signal?: AbortSignal | undefined;
}

/** OpenSSL would copy any bytes into the IA5String of such a name, and a CA would refuse it or misread it. */
const anAltName: Check = (given, option) => {
  const name = aString(given, option) as string;
  const [[type, value] = ["", ""]] = Object.entries(altNameSection([name]));
  if (/^(DNS|email|URI)/.test(type) && !/^[!-~]+$/.test(value)) {
    const rule = "must be ASCII, not empty and without spaces: write an international host in its xn-- form";
    throw new InputError(option, `holds ${quote(name)}, but a name ${rule}`);
  }
  if (!type.startsWith("DNS") || /^[\w*.-]+$/.test(value)) return name;
  const cure = "give one name in each entry, and begin other kinds with email:, URI: or IP:";
  throw new InputError(option, `holds ${quote(name)}, which is no host name: ${cure}`);
};

const schema: Schema<CertificateRequestOptions> = {
  key: anything,
  publicKey: anything,
  subject: recordOf((value, option) => listOf(aString)([value].flat(), option)),
  altNames: listOf(anAltName),
  passphrase: aString,
  signal: expect("an AbortSignal", (value) => value instanceof AbortSignal),
};

function build(scope: Scope, key: Ptr<"EVP_PKEY">, { subject, altNames = [] }: CertificateRequestOptions) {
  const { sys, shim } = scope.runtime;
  const request = scope.own(shim.X509_REQ_new(), shim.X509_REQ_free);
  const name = encodeName(scope, subject);
  const nameless = sys.X509_NAME_entry_count(name) === 0;
  if (nameless && altNames.length === 0) throw new InputError("subject", "is empty: give a name in it, or altNames");
  scope.must(shim.X509_REQ_set_subject_name(request, name));
  scope.must(shim.X509_REQ_set_pubkey(request, key));
  if (altNames.length > 0) {
    // RFC 5280 makes the extension critical where it holds the only names.
    const [value, sections] = [`${nameless ? "critical," : ""}@names`, configText({ names: altNameSection(altNames) })];
    const made = shim.shim_make_extension(null, null, null, "subjectAltName", value, sections);
    if (!made) throw inputRefused(sys, "altNames", (cause) => `OpenSSL refuses it: ${cause}`);
    scope.must(shim.shim_request_extension(request, scope.own(made, sys.X509_EXTENSION_free)));
  }
  return request;
}

const toPem = (scope: Scope, request: Ptr<"X509_REQ">): string =>
  scope.text((bio) => scope.runtime.shim.PEM_write_bio_X509_REQ(bio, request) > 0);

function exported(publicKey: CryptoKey): Promise<ArrayBuffer> {
  if (publicKey.type === "public" && publicKey.extractable) return crypto.subtle.exportKey("spki", publicKey);
  const found = publicKey.type === "public" ? "not extractable" : `a ${publicKey.type} CryptoKey`;
  throw new InputError("publicKey", `is ${found}: pass the pair's publicKey`);
}

function signHere(scope: Scope, given: Input, publicKey: Input | undefined, options: CertificateRequestOptions) {
  const { sys, shim } = scope.runtime;
  const key = readKey(scope, "key", given, options.passphrase);
  if (publicKey !== undefined && sys.EVP_PKEY_eq(key, readPublicKey(scope, "publicKey", publicKey)) !== 1)
    throw new InputError("publicKey", "is not the public half of key");
  const request = build(scope, key, options);
  // Without a digest, OpenSSL takes the key's default.
  if (wipingStack(scope, () => shim.X509_REQ_sign(request, key, null)) <= 0)
    throw inputRefused(sys, "key", (cause) => `can't sign: ${cause}`);
  return toPem(scope, request);
}

function unlessAborted<T>(answer: T | Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const onAbort = (): void => reject(signal.reason);
    if (signal.aborted) onAbort();
    signal.addEventListener("abort", onAbort);
    Promise.resolve(answer)
      .then(resolve, reject)
      .finally(() => signal.removeEventListener("abort", onAbort));
  });
}

export async function createCertificateRequest(runtime: Runtime, given: CertificateRequestOptions): Promise<string> {
  const { sys, shim } = runtime;
  const options = checkOptions(given, schema);
  const { key, signal = new AbortController().signal } = options;
  if (key === undefined) throw new InputError("key", "is missing: give the key that is to be certified");
  if (options.subject === undefined) throw new InputError("subject", 'is missing: give one such as { CN: "alice" }');
  const publicKey = isCryptoKey(options.publicKey) ? await exported(options.publicKey) : options.publicKey;
  signal.throwIfAborted();
  if (!isExternal(key)) return apiCall(runtime, (scope) => signHere(scope, key, publicKey, options));
  if (publicKey === undefined) throw new InputError("publicKey", "is missing: a CryptoKey or a Signer doesn't tell it");

  // Only bytes are held during the wait, so a signer that never answers leaks nothing.
  const [external, data, encoding] = apiCall(runtime, (scope) => {
    const half = readPublicKey(scope, "publicKey", publicKey);
    const tbs = scope.must(shim.i2d_re_X509_REQ_tbs(build(scope, half, options)));
    return [new ExternalKey(scope, "key", key, half, "publicKey"), tbs, scope.must(sys.i2d_PUBKEY(half))] as const;
  });
  const scheme = external.schemes[0] as Scheme;
  const answer = await unlessAborted(external.sign(data, scheme, signal), signal);
  return apiCall(runtime, (scope) => {
    const half = readPublicKey(scope, "publicKey", encoding);
    const signature = external.check(scope, half, scheme, data, answer);
    const request = build(scope, half, options);
    scope.must(shim.shim_attach_signature(request, half, ...settingsOf(scheme), signature));
    return toPem(scope, request);
  });
}
