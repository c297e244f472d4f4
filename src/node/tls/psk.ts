/** What `pskCallback` returns, checked and copied into OpenSSL's buffers. Each function returns the key's length, or 0 for none. */
import type { PSKCallbackNegotation } from "node:tls";
import { bytes, ofType, wrongValue } from "./errors.js";

export function copyKey(given: unknown, key: Uint8Array): number {
  if (!given) return 0;
  const psk = bytes("psk", given);
  // The error says nothing of the key but its length.
  if (psk.length > key.length) throw wrongValue("psk", `must have at most ${key.length} bytes`, psk.length);
  key.set(psk);
  return psk.fill(0).length;
}

export function copyOffer(given: unknown, identity: Uint8Array, key: Uint8Array): number {
  if (given === null || given === undefined) return 0;
  const offer = ofType("object", "ret", given) as PSKCallbackNegotation;
  const name = Buffer.from(`${ofType("string", "identity", offer.identity)}\0`);
  if (name.length > identity.length || name.indexOf(0) < name.length - 1)
    throw wrongValue("identity", `must have at most ${identity.length - 1} bytes, and no NUL`, offer.identity);
  identity.set(name);
  return copyKey(bytes("psk", offer.psk), key);
}
