/** Passphrases, and the keys that they open. */
import * as C from "../../bindings/generated/constants.js";
import { toUtf8 } from "../../bindings/heap.js";
import type { Ptr } from "../../bindings/types.js";
import { causeOf, type QueuedError, takeErrors } from "../core/error-queue.js";
import { InputError } from "../core/errors.js";
import { grouped, MAX_DSA_BYTES } from "./limits.js";
import type { Place } from "./place.js";
import type { Reading } from "./reading.js";

/** `null` is PKCS#12's absent password, which derives other keys than the empty one does. */
export type Spelling = string | null;

const passphraseErrors = new WeakSet<object>();

/** Whether the cure for this error is another passphrase. */
export const needsPassphrase = (error: unknown): boolean => error instanceof InputError && passphraseErrors.has(error);

/** The ways in which the program that wrote the file may have encoded the passphrase. */
export function spellingsOf(passphrase: string | undefined): Spelling[] {
  if (!passphrase) return ["", null];
  // Before 1.1.0, OpenSSL took each byte of a PKCS#12 password for a character.
  const byteWise = Array.from(toUtf8(passphrase), (byte) => String.fromCharCode(byte)).join("");
  return [...new Set([passphrase, passphrase.normalize("NFC"), passphrase.normalize("NFD"), byteWise])];
}

/** A wrong key shows as bad padding or as plaintext that doesn't parse; a MAC that differs leaves no error at all. */
function blamesPassphrase(errors: QueuedError[]): boolean {
  const has = (library: number, reason: number): boolean =>
    errors.some((error) => error.library === library && error.reason === reason);
  return (
    errors.length === 0 ||
    has(C.ERR_LIB_PKCS12, C.PKCS12_R_PKCS12_CIPHERFINAL_ERROR) ||
    has(C.ERR_LIB_PKCS12, C.PKCS12_R_DECODE_ERROR) ||
    has(C.ERR_LIB_PEM, C.PEM_R_BAD_DECRYPT)
  );
}

function passphraseProblem({ option }: Place, passphrase: string | undefined): string {
  if (passphrase === undefined) {
    const cure = /(^|\.)(trust|crls|clientCAs|untrusted|fetchIssuer)$/.test(option)
      ? "open it with parseCertificates(file, { passphrase }) and pass the result"
      : "give its passphrase";
    return `is encrypted, and the passphrase is missing: ${cure}`;
  }
  const hint = passphrase === passphrase.trim() ? "" : ", which begins or ends with a space or a line break";
  return `can't be decrypted: the passphrase is wrong, or else the file is damaged. Check the passphrase${hint}`;
}

/** Returns the first result of `attempt` that isn't null. */
export function unlock<T>(
  reading: Reading,
  place: Place,
  spellings: Spelling[],
  attempt: (spelling: Spelling) => T | null,
): T {
  let errors: QueuedError[] = [];
  for (const spelling of spellings) {
    reading.sys.ERR_clear_error();
    const result = attempt(spelling);
    if (result !== null) return result;
    errors = takeErrors(reading.sys);
    if (!blamesPassphrase(errors)) {
      throw place.refuse(
        `is encrypted in a way that OpenSSL refuses: ${causeOf(errors)}. Export it again with AES`,
        errors,
      );
    }
  }
  const error = place.refuse(passphraseProblem(place, reading.passphrase), errors);
  passphraseErrors.add(error);
  throw error;
}

export function keyFromPkcs8(reading: Reading, place: Place, info: Ptr<"PKCS8_PRIV_KEY_INFO"> | null): Ptr<"EVP_PKEY"> {
  if (reading.shim.shim_exponentiation_size(info) > MAX_DSA_BYTES)
    throw place.refuse(`is a DSA or DH key past the limit of ${grouped(MAX_DSA_BYTES)} bytes: use an RSA or EC key`);
  const key = reading.shim.EVP_PKCS82PKEY(info);
  if (key) return reading.scope.own(key, reading.sys.EVP_PKEY_free);
  const errors = takeErrors(reading.sys);
  throw place.refuse(
    `holds a key that is damaged, or of a type that this OpenSSL doesn't know (${causeOf(errors)}): get a fresh copy, or use another type`,
    errors,
  );
}

/** The caller has charged for it. */
export function decryptPkcs8(
  reading: Reading,
  place: Place,
  encrypted: Ptr<"X509_SIG">,
  spellings: Spelling[],
): Ptr<"EVP_PKEY"> {
  const { scope, shim } = reading;
  const info = unlock(reading, place, spellings, (spelling) =>
    reading.withOldCiphers(() => shim.PKCS8_decrypt(encrypted, spelling, -1)),
  );
  return keyFromPkcs8(reading, place, scope.own(info, shim.PKCS8_PRIV_KEY_INFO_free));
}

/** OpenSSL's traditional format, whose one round of MD5 costs nothing. */
export function decryptTraditional(reading: Reading, place: Place, headers: string, body: Uint8Array): Ptr<"EVP_PKEY"> {
  const { scope, sys, shim } = reading;
  return unlock(reading, place, spellingsOf(reading.passphrase), (spelling) => {
    const plain = body.slice();
    try {
      const size = reading.withOldCiphers(() => shim.shim_decrypt_pem(headers, plain, spelling ?? ""));
      if (size <= 0) return null;
      const der = plain.subarray(0, size);
      const info = shim.d2i_PKCS8_PRIV_KEY_INFO(null, der);
      if (info) return keyFromPkcs8(reading, place, scope.own(info, shim.PKCS8_PRIV_KEY_INFO_free));
      // One wrong passphrase in 256 gives good padding.
      const key = sys.d2i_AutoPrivateKey(null, der);
      sys.ERR_clear_error();
      return key && scope.own(key, sys.EVP_PKEY_free);
    } finally {
      plain.fill(0);
    }
  });
}
