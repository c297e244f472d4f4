/** Keys that stay outside OpenSSL: which schemes one can make, how it is asked, and the check of its answer. */
import { isBytes, kindOf, OpenSSLError } from "../../bindings/errors.js";
import { fromUtf8 } from "../../bindings/heap.js";
import type { Ptr } from "../../bindings/types.js";
import { InputError, quote } from "../core/errors.js";
import { aFunction, aString, listOf } from "../core/options.js";
import type { Scope } from "../core/scope.js";

/** A private key that is somewhere else: in a smart card, say, or a key service. */
export interface Signer {
  /** By their TLS names, best first. The default is all that suit the certificate's key. */
  schemes?: string[] | undefined;
  /**
   * `data` is the whole message, not its hash. An ECDSA signature may be DER, or r and s joined. `signal` aborts when
   * the answer is no longer wanted.
   */
  sign(
    data: Uint8Array<ArrayBuffer>,
    scheme: string,
    options: { signal: AbortSignal },
  ): Uint8Array | ArrayBuffer | Promise<Uint8Array | ArrayBuffer>;
}

/** WebCrypto's key, as the DOM's types or Node's have it. The second have no global of this name. */
export type CryptoKey = Parameters<typeof crypto.subtle.sign>[1];

export interface Scheme {
  name: string;
  /** Its number in TLS. */
  code: number;
  /** The type of key that makes it: OpenSSL's name for the algorithm, or for the curve. */
  keyType: string;
  /** The size of its SHA-2 digest. The newer algorithms take none. */
  bits: number | undefined;
}

const withDigests = (prefix: string, keyType: string, first: number, step: number): Scheme[] =>
  [256, 384, 512].map((bits, index) => ({ name: `${prefix}_sha${bits}`, code: first + index * step, keyType, bits }));
const single = (name: string, code: number, keyType: string, bits?: number): Scheme => ({ name, code, keyType, bits });

/** For each type of key, the first is the one that certificate authorities expect. */
const SCHEMES: Scheme[] = [
  single("ecdsa_secp256r1_sha256", 0x0403, "prime256v1", 256),
  single("ecdsa_secp384r1_sha384", 0x0503, "secp384r1", 384),
  single("ecdsa_secp521r1_sha512", 0x0603, "secp521r1", 512),
  ...withDigests("rsa_pkcs1", "RSA", 0x0401, 0x100),
  ...withDigests("rsa_pss_rsae", "RSA", 0x0804, 1),
  ...withDigests("rsa_pss_pss", "RSA-PSS", 0x0809, 1),
  single("ed25519", 0x0807, "ED25519"),
  single("ed448", 0x0808, "ED448"),
  ...[44, 65, 87].map((size, index) => single(`mldsa${size}`, 0x0904 + index, `ML-DSA-${size}`)),
];

export const isPkcs1 = ({ name }: Scheme): boolean => name.startsWith("rsa_pkcs1");
export const namesOf = (schemes: Scheme[]): string => schemes.map(({ name }) => name).join(", ");
/** The two arguments by which the shim knows a scheme. */
export const settingsOf = ({ name, bits }: Scheme): [digest: string | null, pss: number] => [
  bits ? `SHA${bits}` : null,
  Number(name.startsWith("rsa_pss")),
];

export const isCryptoKey = (value: unknown): value is CryptoKey => kindOf(value) === "a CryptoKey";
export const isExternal = (key: unknown): key is CryptoKey | Signer =>
  isCryptoKey(key) || (typeof key === "object" && key !== null && ("sign" in key || "schemes" in key));

/** WebCrypto binds an RSA key to one padding and one digest. */
function signerFor(option: string, key: CryptoKey): Signer {
  const { name, namedCurve = "", hash } = key.algorithm as Partial<EcKeyAlgorithm & RsaHashedKeyAlgorithm>;
  if (key.type !== "private") throw new InputError(option, `is a ${key.type} CryptoKey: pass the pair's privateKey`);
  if (!key.usages.includes("sign")) throw new InputError(option, `is a CryptoKey for ${name} without the usage "sign"`);
  const digest = hash?.name.replace("SHA-", "sha");
  const prefixes: Record<string, string> = {
    ECDSA: `ecdsa_secp${namedCurve.slice(2)}r1`,
    "RSA-PSS": `rsa_pss_(rsae|pss)_${digest}`,
    "RSASSA-PKCS1-v1_5": `rsa_pkcs1_${digest}`,
  };
  const prefix = new RegExp(`^${prefixes[String(name)] ?? String(name).replace(/\W/g, "")}`, "i");
  const schemes = SCHEMES.filter((scheme) => prefix.test(scheme.name));
  const bits = schemes[0]?.bits ?? 0;
  const kind = [name, hash?.name ?? namedCurve].filter(Boolean).join(" with ");
  if (schemes.length === 0) throw new InputError(option, `is a CryptoKey for ${kind}, which TLS doesn't sign with`);
  const algorithm = { name: String(name), hash: `SHA-${bits}`, saltLength: bits / 8 };
  return { schemes: schemes.map((scheme) => scheme.name), sign: (data) => crypto.subtle.sign(algorithm, key, data) };
}

function typeOf({ sys }: Scope, key: Ptr<"EVP_PKEY">): string {
  if (!sys.EVP_PKEY_is_a(key, "EC")) return sys.EVP_PKEY_get0_type_name(key) ?? "unknown";
  const name = new Uint8Array(80);
  return sys.EVP_PKEY_get_group_name(key, name, null) ? fromUtf8(name.subarray(0, name.indexOf(0))) : "EC";
}

function schemesNamed(option: string, names: string[]): Scheme[] {
  return (listOf(aString)(names, option) as string[]).map((name) => {
    const scheme = SCHEMES.find((known) => known.name === name);
    if (!scheme) throw new InputError(option, `names ${quote(name)}, which is none of ${namesOf(SCHEMES)}`);
    return scheme;
  });
}

/** It holds no C object, so it may outlast the scope in which it was made. */
export class ExternalKey {
  /** Those that the signer can make and that suit the public key. */
  readonly schemes: Scheme[];
  /** The signer has put them in order. */
  readonly ranked: boolean;
  readonly #signer: Signer;

  constructor(
    scope: Scope,
    private readonly option: string,
    key: CryptoKey | Signer,
    publicKey: Ptr<"EVP_PKEY">,
    private readonly publicOption: string,
  ) {
    this.#signer = isCryptoKey(key) ? signerFor(option, key) : key;
    const { sign, schemes: names } = this.#signer;
    aFunction(sign, `${option}.sign`);
    const offered = names === undefined ? SCHEMES : schemesNamed(`${option}.schemes`, names);
    const type = typeOf(scope, publicKey);
    this.ranked = names !== undefined;
    this.schemes = offered.filter(({ keyType }) => keyType === type);
    if (this.schemes.length > 0) return;
    const suitable = namesOf(SCHEMES.filter(({ keyType }) => keyType === type));
    const problem = suitable
      ? `signs with ${namesOf(offered) || "no scheme"}, but the key in ${publicOption} needs one of ${suitable}`
      : `can't be an external key, since the key in ${publicOption} is of the type ${type}: give it as PEM`;
    throw new InputError(option, problem);
  }

  /** The signer gets a copy, and its answer is copied as soon as it comes, so it may do as it likes with both. */
  sign(data: Uint8Array, { name }: Scheme, signal: AbortSignal): Uint8Array | Promise<Uint8Array> {
    const copy = (answer: unknown): Uint8Array => {
      if (isBytes(answer)) return new Uint8Array(answer);
      if (kindOf(answer) === "an ArrayBuffer") return new Uint8Array(answer as ArrayBuffer).slice();
      throw new InputError(`${this.option}.sign`, `must return a Uint8Array or an ArrayBuffer, not ${kindOf(answer)}`);
    };
    const answer = this.#signer.sign(new Uint8Array(data), name, { signal });
    return typeof (answer as PromiseLike<unknown>)?.then === "function"
      ? Promise.resolve(answer).then(copy)
      : copy(answer);
  }

  /**
   * Returns the signature as TLS and X.509 write it. A bad one is never sent: the peer's alert would name no cause,
   * and one faulty RSA signature can give the key away.
   */
  check(scope: Scope, publicKey: Ptr<"EVP_PKEY">, scheme: Scheme, data: Uint8Array, answer: Uint8Array): Uint8Array {
    const { sys, shim } = scope.runtime;
    const keyBytes = Math.ceil(sys.EVP_PKEY_get_bits(publicKey) / 8);
    const mayBeJoined = scheme.name.startsWith("ecdsa") && answer.length === 2 * keyBytes;
    const readings = mayBeJoined ? [scope.must(shim.shim_encode_ecdsa(answer)), answer] : [answer];
    // OpenSSL accepts a PSS signature without its leading zeros, which other peers refuse.
    const whole = !scheme.name.startsWith("rsa") || answer.length === keyBytes;
    const good = whole && readings.find((s) => shim.shim_verify_signature(publicKey, ...settingsOf(scheme), data, s));
    sys.ERR_clear_error();
    if (good) return good;
    const what = `${this.option} returned ${answer.length} bytes that are no ${scheme.name} signature by the key in ${this.publicOption}`;
    const salt = scheme.name.startsWith("rsa_pss") ? `, with a salt of ${Number(scheme.bits) / 8} bytes` : "";
    const cure = `use the key that belongs to it, and sign the whole message under that scheme${salt}`;
    throw new OpenSSLError("ERR_BAD_SIGNATURE", `${what}: ${cure}`);
  }
}
