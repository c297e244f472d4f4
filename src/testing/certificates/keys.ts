import { fromUtf8 } from "../../../bindings/heap.js";
import type { Ptr, Ref } from "../../../bindings/types.js";
import { inputRefused } from "../../core/error-queue.js";
import { InputError, quote } from "../../core/errors.js";
import type { Scope } from "../../core/scope.js";

/** OpenSSL would spend hours making a larger key, and then refuse it. */
const MAX_RSA_BITS = 16384;

/** OpenSSL's name for the algorithm, and the key generation setting that the type implies. */
function algorithmOf(type: string): [algorithm: string, setting?: string, value?: string] {
  const [, rsa, bits] = /^(RSA|RSA-PSS)-(\d+)$/.exec(type) ?? [];
  if (Number(bits) > MAX_RSA_BITS) throw new InputError("key", `OpenSSL uses RSA keys of at most ${MAX_RSA_BITS} bits`);
  if (rsa) return [rsa, "rsa_keygen_bits", bits ?? ""];
  return /^([PKB]-\d+|secp\w+|prime\w+|brainpool\w+)$/.test(type) ? ["EC", "ec_paramgen_curve", type] : [type];
}

export function generateKey(scope: Scope, type: string): Ptr<"EVP_PKEY"> {
  const { sys } = scope;
  const [algorithm, setting, value = null] = algorithmOf(type);
  const refuse = (): Error =>
    inputRefused(
      sys,
      "key",
      (cause) => `${quote(type)} is not a key type such as P-256, RSA-2048, Ed25519 or ML-DSA-65: ${cause}`,
    );
  const made = sys.EVP_PKEY_CTX_new_from_name(null, algorithm, null);
  if (!made) throw refuse();
  const context = scope.own(made, sys.EVP_PKEY_CTX_free);
  const key: Ref<Ptr<"EVP_PKEY"> | null> = { value: null };
  const ready =
    sys.EVP_PKEY_keygen_init(context) > 0 && (!setting || sys.EVP_PKEY_CTX_ctrl_str(context, setting, value) > 0);
  if (!ready || sys.EVP_PKEY_keygen(context, key) <= 0) throw refuse();
  return scope.own(key.value, sys.EVP_PKEY_free);
}

/** Unencrypted PKCS#8. */
export function keyToPem(scope: Scope, key: Ptr<"EVP_PKEY">): string {
  return scope.text((bio) => scope.sys.PEM_write_bio_PrivateKey(bio, key, null, null, null, null) > 0);
}

/** The named digest, or the key's own default. Ed25519 and ML-DSA take none. */
export function digestFor(scope: Scope, key: Ptr<"EVP_PKEY">, name: string | undefined): Ptr<"EVP_MD"> | null {
  const { sys } = scope;
  if (name === undefined) {
    const text = new Uint8Array(80);
    sys.EVP_PKEY_get_default_digest_name(key, text);
    return sys.EVP_get_digestbyname(fromUtf8(text.subarray(0, text.indexOf(0))));
  }
  const digest = sys.EVP_get_digestbyname(name);
  if (!digest) throw inputRefused(sys, "digest", () => `${quote(name)} is not a digest that OpenSSL knows`);
  return digest;
}

/** Enough for SLH-DSA, whose signatures are the longest. */
const MAX_SIGNATURE_BYTES = 50_000;

export function signBytes(
  scope: Scope,
  key: Ptr<"EVP_PKEY">,
  digest: string | undefined,
  data: Uint8Array,
): Uint8Array {
  const signature = new Uint8Array(MAX_SIGNATURE_BYTES);
  const length = scope.runtime.shim.shim_sign(key, digestFor(scope, key, digest), data, signature);
  return signature.subarray(0, scope.must(length));
}
