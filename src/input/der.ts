/** Has OpenSSL say what DER is. A PEM label only picks the first guess, since Windows calls anything a CERTIFICATE. */
import type { Ptr } from "../../bindings/types.js";
import { causeOf, type QueuedError, takeErrors } from "../core/error-queue.js";
import { decryptPkcs8, keyFromPkcs8, spellingsOf } from "./encrypted.js";
import { MAX_KEY_BYTES } from "./limits.js";
import { EMPTY_CONTAINER, PUBLIC_KEY, REQUEST } from "./mistakes.js";
import { readPkcs12 } from "./pkcs12.js";
import type { Place } from "./place.js";
import type { Reading } from "./reading.js";

/** Adds what `der` holds to the reading, or returns false if it is not of this format. */
type Parser = (reading: Reading, der: Uint8Array, place: Place) => boolean;

function parser<T extends string>(
  functions: (reading: Reading) => [(none: null, der: Uint8Array) => Ptr<T> | null, (pointer: Ptr<T>) => unknown],
  take: (reading: Reading, object: Ptr<T>, der: Uint8Array, place: Place) => void,
): Parser {
  return (reading, der, place) => {
    const [decode, free] = functions(reading);
    const object = decode(null, der);
    if (object) take(reading, reading.scope.own(object, free), der, place);
    return object !== null;
  };
}

function readPkcs7(reading: Reading, p7: Ptr<"PKCS7">): void {
  const { scope, sys, shim } = reading;
  const [certificates, crls] = [shim.shim_pkcs7_certificates(p7), shim.shim_pkcs7_crls(p7)];
  for (let index = 0; index < sys.sk_X509_num(certificates); index++)
    reading.add({ kind: "certificate", x509: scope.must(sys.sk_X509_value(certificates, index)) });
  for (let index = 0; index < shim.sk_X509_CRL_num(crls); index++)
    reading.add({ kind: "crl", crl: scope.must(shim.sk_X509_CRL_value(crls, index)) });
}

/** Opened only if it is wanted, since OpenSSL may have to work out its public half. */
const pkcs8Key = parser<"PKCS8_PRIV_KEY_INFO">(
  ({ shim }) => [shim.d2i_PKCS8_PRIV_KEY_INFO, shim.PKCS8_PRIV_KEY_INFO_free],
  (reading, info, encoding, place) =>
    reading.add({ kind: "key", open: () => keyFromPkcs8(reading, place, info), encoding }),
);

const traditionalKey = parser<"EVP_PKEY">(
  ({ sys }) => [sys.d2i_AutoPrivateKey, sys.EVP_PKEY_free],
  (reading, key, encoding) => reading.add({ kind: "key", open: () => key, encoding }),
);

const PARSERS = {
  certificate: parser<"X509">(
    ({ sys }) => [sys.d2i_X509_AUX, sys.X509_free],
    (reading, x509, der) => reading.add({ kind: "certificate", x509 }, der.length),
  ),
  crl: parser<"X509_CRL">(
    ({ sys }) => [sys.d2i_X509_CRL, sys.X509_CRL_free],
    (reading, crl) => reading.add({ kind: "crl", crl }),
  ),
  pkcs7: parser<"PKCS7">(({ shim }) => [shim.d2i_PKCS7, shim.PKCS7_free], readPkcs7),
  pkcs12: parser<"PKCS12">(
    ({ shim }) => [shim.d2i_PKCS12, shim.PKCS12_free],
    (reading, p12, _, place) => readPkcs12(reading, place, p12),
  ),
  encryptedKey: parser<"X509_SIG">(
    ({ shim }) => [shim.d2i_X509_SIG, shim.X509_SIG_free],
    (reading, encrypted, encoding, place) => {
      const open = (): Ptr<"EVP_PKEY"> => {
        reading.charge(place, reading.shim.shim_key_cost(encrypted));
        return decryptPkcs8(reading, place, encrypted, spellingsOf(reading.passphrase));
      };
      reading.add({ kind: "key", open, encoding });
    },
  ),
  key: ((...given) => pkcs8Key(...given) || traditionalKey(...given)) satisfies Parser,
  request: parser<"X509_REQ">(
    ({ shim }) => [shim.d2i_X509_REQ, shim.X509_REQ_free],
    (reading, request) => reading.add({ kind: "other", request, ...REQUEST }),
  ),
  publicKey: parser<"X509_PUBKEY">(
    ({ shim }) => [shim.d2i_X509_PUBKEY, shim.X509_PUBKEY_free],
    (reading, publicKey) => reading.add({ kind: "other", publicKey, ...PUBLIC_KEY }),
  ),
};

export type Format = keyof typeof PARSERS;

/** The formats that may be larger than MAX_KEY_BYTES. */
const LARGE: Format[] = ["certificate", "crl", "pkcs7", "pkcs12"];

const LABELS: [RegExp, Format][] = [
  [/^(TRUSTED |X\.?509 )?CERTIFICATE$/, "certificate"],
  [/^(X\.?509 )?CRL$/, "crl"],
  [/^(PKCS ?#?7( SIGNED DATA)?|CMS|CERTIFICATE CHAIN)$/, "pkcs7"],
  [/^PKCS ?#?12$/, "pkcs12"],
  [/PUBLIC KEY$/, "publicKey"],
  [/CERTIFICATE REQUEST$/, "request"],
  [/^ENCRYPTED PRIVATE KEY$/, "encryptedKey"],
  [/^([A-Z\d]+ )?PRIVATE KEY$/, "key"],
];

export const formatByLabel = (label: string): Format | undefined => LABELS.find(([known]) => known.test(label))?.[1];

function* formatsFrom(guess: Format): Generator<Format> {
  yield guess;
  for (const format of Object.keys(PARSERS) as Format[]) if (format !== guess) yield format;
}

function readObject(reading: Reading, der: Uint8Array, place: Place, guess: Format): void {
  const before = reading.items.length;
  let errors: QueuedError[] | undefined;
  for (const format of formatsFrom(guess)) {
    if (der.length > MAX_KEY_BYTES && !LARGE.includes(format)) continue;
    const parsed = PARSERS[format](reading, der, place);
    reading.scope.checkMemory();
    if (!parsed) errors ??= takeErrors(reading.sys);
    reading.sys.ERR_clear_error();
    if (!parsed) continue;
    if (reading.items.length === before) reading.add({ kind: "other", ...EMPTY_CONTAINER });
    return;
  }
  throw place.refuse(
    `is damaged, or is no certificate, key or CRL: OpenSSL can't parse it (${causeOf(errors ?? [])}). Get a fresh copy of it`,
    errors,
  );
}

const isFiller = (byte: number | undefined): boolean =>
  byte === 0 || byte === 9 || byte === 10 || byte === 13 || byte === 32;

/** Where each whole object at the start of `bytes` begins and ends, and where the rest begins. */
function split(
  reading: Reading,
  bytes: Uint8Array,
  skipFiller: boolean,
): [[start: number, end: number][], rest: number] {
  const { scope, sys, shim } = reading;
  const buffer = scope.must(shim.OPENSSL_malloc(bytes.length));
  const ranges: [number, number][] = [];
  let start = 0;
  try {
    scope.runtime.heap.bytes.set(bytes, buffer);
    while (bytes[start] === 0x30) {
      const size = shim.shim_sequence_size(buffer, start, bytes.length);
      if (size === 0) break;
      ranges.push([start, start + size]);
      reading.expect(ranges.length);
      for (start += size; skipFiller && isFiller(bytes[start]); ) start++;
    }
  } finally {
    sys.OPENSSL_free(buffer);
  }
  sys.ERR_clear_error();
  return [ranges, start];
}

/**
 * Reads the objects at the start of `bytes`, and returns what follows them. OpenSSL's `d2i` functions would stop
 * after the first without a word. `labelled` is the format that a PEM block claims.
 */
export function readDer(reading: Reading, bytes: Uint8Array, file: Place, labelled?: Format): Uint8Array {
  const [ranges, rest] = split(reading, bytes, labelled === undefined);
  const placeOf = (index: number): Place =>
    labelled || (index === 0 && ranges.length < 2) ? file : file.within(`DER object ${index + 1}`);
  for (let index = 0; index < ranges.length; index++) {
    const [start, end] = ranges[index] as [number, number];
    const next = ranges[index + 1];
    // The trust settings of a TRUSTED CERTIFICATE are an object of their own behind it.
    if (next?.[0] === end && PARSERS.certificate(reading, bytes.subarray(start, next[1]), file)) index++;
    else {
      reading.sys.ERR_clear_error();
      readObject(reading, bytes.subarray(start, end), placeOf(index), labelled ?? "certificate");
    }
  }
  if (ranges.length === 0 || bytes[rest] === 0x30) throw reading.damaged(placeOf(ranges.length), "it is cut short");
  return bytes.subarray(rest);
}
