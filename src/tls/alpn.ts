/** ALPN's wire format, which OpenSSL's functions take and give: each name behind a byte with its length. */
import { toUtf8 } from "../../bindings/heap.js";
import { concat, sameBytes } from "../bytes.js";

export function encodeProtocols(names: readonly string[]): Uint8Array {
  return concat(names.map(toUtf8).flatMap((name) => [Uint8Array.of(name.length), name]));
}

/** The server's first choice among those offered. OpenSSL has checked that the list is well-formed. */
export function chooseProtocol(ours: readonly string[], offered: Uint8Array): Uint8Array | undefined {
  const theirs: Uint8Array[] = [];
  for (let at = 0; at < offered.length; at += 1 + (offered[at] ?? 0)) {
    theirs.push(offered.subarray(at + 1, at + 1 + (offered[at] ?? 0)));
  }
  return ours.map(toUtf8).find((name) => theirs.some((other) => sameBytes(name, other)));
}
