/**
 * A text file, held as UTF-8 in a copy that is the reader's own. It is never made a string, but for short pieces: one
 * of 128 MiB takes seconds to decode, and each step would need another. Steps that shorten it work in place.
 */
import { fromUtf8 } from "../../bindings/heap.js";
import { MAX_BYTES } from "./limits.js";

const REPLACEMENT = 0xfffd;
const [NEWLINE, RETURN] = [0x0a, 0x0d];

/** DOS ended text files with it. */
export const END_OF_FILE = 0x1a;

export const [BLANK, QUOTE] = [1, 2];
/** By code point. What is no UTF-8, such as UTF-16's byte-order mark or a code page's no-break space, is a blank. */
export const KINDS = new Uint8Array(0x10000).fill(BLANK, 0x2000, 0x200c).fill(QUOTE, 0x2018, 0x201e);
for (const blank of " \t\n\v\f\r\u00a0\u1680\u2028\u2029\u202f\u205f\u3000\ufeff\ufffd")
  KINDS[blank.charCodeAt(0)] = BLANK;
for (const quote of "\"'`") KINDS[quote.charCodeAt(0)] = QUOTE;
KINDS[END_OF_FILE] = QUOTE;

/** A short piece as a string, with a space for each run of what is no UTF-8. */
export const asString = (piece: Uint8Array): string => fromUtf8(piece).replace(/\ufffd+/g, " ");

/** For loops that take four bytes at a time, which is several times as fast. */
export const wordsOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** Returns undefined if the string's UTF-8 is past the limit. */
export function fromString(string: string): Uint8Array | undefined {
  // The part that isn't written to takes no memory.
  const room = new Uint8Array(Math.min(3 * string.length, MAX_BYTES));
  const { read, written } = new TextEncoder().encodeInto(string, room);
  return read === string.length ? room.subarray(0, written) : undefined;
}

/**
 * All that matters in these files is ASCII, which UTF-16 and UTF-32 only pad with zeros. Dropping the zeros, unlike
 * decoding by the byte-order mark, also reads a file whose encoding changes midway, as PowerShell's `>>` leaves it.
 * `text` receives the result, and may be `bytes`.
 */
export function toText(bytes: Uint8Array, text: Uint8Array = new Uint8Array(bytes.length)): Uint8Array {
  if (!bytes.includes(0)) {
    if (text !== bytes) text.set(bytes);
    return text;
  }
  const [from, to] = [wordsOf(bytes), wordsOf(text)];
  const size = bytes.length;
  let [index, length] = [0, 0];
  for (; index + 4 <= size; index += 4) {
    const word = from.getInt32(index, true);
    if (((word - 0x01010101) & ~word & 0x80808080) === 0) {
      to.setInt32(length, word, true);
      length += 4;
    } else for (let rest = word; rest !== 0; rest >>>= 8) if (rest & 0xff) text[length++] = rest;
  }
  for (; index < size; index++) if (bytes[index]) text[length++] = bytes[index] as number;
  return text.subarray(0, length);
}

/** The low bits of a byte that continues a character, or else a negative number. */
const continuation = (text: Uint8Array, index: number): number =>
  index < text.length && ((text[index] as number) & 0xc0) === 0x80 ? (text[index] as number) & 0x3f : -1;

/** The code point at `index` times 8, plus the number of its bytes. One number is returned, since this is called for each. */
export function characterAt(text: Uint8Array, index: number): number {
  const first = text[index] as number;
  if (first < 0x80) return (first << 3) | 1;
  if (first >= 0xc2 && first <= 0xf4) {
    let code = ((first & 0x1f) << 6) | continuation(text, index + 1);
    if (first < 0xe0 && code >= 0) return (code << 3) | 2;
    code = (code << 6) | continuation(text, index + 2);
    if (first < 0xf0 && code >= 0x800) return (code << 3) | 3;
    code = (code << 6) | continuation(text, index + 3);
    if (code >= 0x410000) return ((code - 0x400000) << 3) | 4;
  }
  return (REPLACEMENT << 3) | 1;
}

const isPacking = (character: number): boolean => character >> 3 < KINDS.length && KINDS[character >> 3] !== 0;

/** Without the blanks, quotes and END_OF_FILE at its ends. */
export function withoutPacking(text: Uint8Array): Uint8Array {
  let [start, end] = [0, text.length];
  while (start < end) {
    const character = characterAt(text, start);
    if (!isPacking(character)) break;
    start += character & 7;
  }
  while (start < end) {
    let size = 1;
    while (size < 4 && end - size > start && continuation(text, end - size) >= 0) size++;
    const character = characterAt(text, end - size);
    if ((character & 7) !== size) end--;
    else if (isPacking(character)) end -= size;
    else break;
  }
  return text.subarray(start, end);
}

export function lineBreaksIn(text: Uint8Array, start: number, end: number): number {
  let count = 0;
  for (let index = start; index < end; index++) {
    const byte = text[index] as number;
    if (byte <= RETURN && (byte === NEWLINE || (byte === RETURN && text[index + 1] !== NEWLINE))) count++;
  }
  return count;
}
