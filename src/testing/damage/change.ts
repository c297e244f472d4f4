/** One change to something that has a tag, a length and contents: a DER element, or a handshake message. */
import { concat } from "../../core/bytes.js";
import type { Change } from "../scenario/types.js";

export const fromHex = (hex: string): Uint8Array =>
  Uint8Array.from(hex.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));

export function changedContents(original: Uint8Array, change: Change): Uint8Array {
  const { contents, append = "", at = 0, xor = "", write = "", cut } = change;
  const bytes = concat([contents === undefined ? original : fromHex(contents), fromHex(append)]);
  if (bytes.length === 0) return bytes;
  const start = ((at % bytes.length) + bytes.length) % bytes.length;
  const rest = bytes.subarray(start);
  rest.set(fromHex(write).subarray(0, rest.length));
  for (const [index, mask] of fromHex(xor).subarray(0, rest.length).entries()) rest[index] = Number(rest[index]) ^ mask;
  return cut ? bytes.subarray(0, start) : bytes;
}

/** One copy of the whole, with its header. */
export function changed(
  tag: number,
  original: Uint8Array,
  change: Change,
  encodeLength: (length: number) => Uint8Array,
): Uint8Array {
  const contents = changedContents(original, change);
  const length = change.length === undefined ? encodeLength(contents.length) : fromHex(change.length);
  return concat([Uint8Array.of(change.tag ?? tag), length, contents]);
}

export const copiesOf = <T>(item: T, { copies = 1 }: Change): T[] => Array.from({ length: copies }, () => item);
