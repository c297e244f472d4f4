import type { Scope } from "./scope.js";

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

/** Not constant-time: for public data. */
export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, index) => byte === b[index]);
}

export function toHex(bytes: Uint8Array): string {
  let hex = "";
  for (const byte of bytes) hex += `${"0123456789abcdef"[byte >> 4]}${"0123456789abcdef"[byte & 15]}`;
  return hex;
}

export function sha256(scope: Scope, data: Uint8Array): Uint8Array {
  const digest = new Uint8Array(32);
  scope.must(scope.runtime.shim.EVP_Digest(data, digest, null, scope.sys.EVP_sha256(), null));
  return digest;
}
