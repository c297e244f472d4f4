/** Lists of protocols, in ALPN's wire format: each name behind a byte with its length. */
import { bytes, coded } from "./errors.js";

export function encodeProtocols(protocols: unknown): Buffer | undefined {
  if (ArrayBuffer.isView(protocols)) return bytes("protocols", protocols);
  if (!Array.isArray(protocols)) return undefined;
  const parts = protocols.flatMap((protocol, index) => {
    const name = ArrayBuffer.isView(protocol) ? bytes("protocols", protocol) : Buffer.from(protocol);
    if (name.length <= 255) return [Buffer.of(name.length), name];
    const problem = `The byte length of the protocol at index ${index} exceeds the maximum length.`;
    throw coded("ERR_OUT_OF_RANGE", `${problem} It must be <= 255. Received ${name.length}`, RangeError);
  });
  return Buffer.concat(parts);
}

export function decodeProtocols(list: Uint8Array): Buffer[] {
  const names: Buffer[] = [];
  for (let at = 0; at < list.length; at += 1 + (list[at] ?? 0))
    names.push(Buffer.from(list.subarray(at + 1, at + 1 + (list[at] ?? 0))));
  return names;
}

export function convertALPNProtocols(protocols: unknown, out: { ALPNProtocols?: unknown }): void {
  const list = encodeProtocols(protocols);
  if (list) out.ALPNProtocols = list;
}
