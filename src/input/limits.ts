/** What one option may hold. docs/reference/inputs.md gives the reasons. */
export const MAX_BYTES = 128 << 20;
export const TOO_LARGE = `is larger than the limit of ${MAX_BYTES >> 20} MiB: check that it is the right file`;
/** A longer text must show within this many bytes that it leads to DER. They count from its first BEGIN line, if any. */
export const HEAD_BYTES = 4 << 20;
/** Certificates, CRLs, keys and other blocks; and, counted apart, the items of arrays. */
export const MAX_OBJECTS = 20_000;
/** Base64 or percent-encoding round a file or inside a PEM block; and, counted apart, arrays inside arrays. */
export const MAX_NESTING = 8;
/** Of all key derivations together. scrypt counts as N × r × p. */
export const MAX_ITERATIONS = 10_000_000;
/** Larger DER isn't tried as a key, since OpenSSL's guessing would make an object of each element in it. */
export const MAX_KEY_BYTES = 1 << 20;
/** Of a DSA or DH key in PKCS#8, which takes time by the cube of its size to read. */
export const MAX_DSA_BYTES = 4096;

export const grouped = (count: number): string => String(count).replace(/\B(?=(\d{3})+$)/g, ",");
