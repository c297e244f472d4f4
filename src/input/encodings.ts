/** The encodings that stand between a file's bytes and its DER. Those of a text are undone in place. */
import { BLANK, characterAt, KINDS, toText, wordsOf } from "./text.js";

/** Whether bytes begin as DER does. Text may begin with 0x30 too, which is "0", but doesn't go on like this. */
export function beginsAsDer([tag, length = 0, inner, , innermost]: Uint8Array): boolean {
  const isIntegerOrOid = (byte: number | undefined): boolean => byte === 0x02 || byte === 0x06;
  if (tag !== 0x30) return false;
  return (length >= 0x80 && length <= 0x84) || isIntegerOrOid(inner) || (inner === 0x30 && isIntegerOrOid(innermost));
}

/** Whether DER's first element is that of a certificate, CRL, key or container: a SEQUENCE, an OID or an INTEGER. */
export function goesOnAsDer(der: Uint8Array): boolean {
  const [, length = 0] = der;
  return beginsAsDer(der) && [0x30, 0x06, 0x02].includes(der[2 + Math.max(length - 0x80, 0)] as number);
}

export function withoutByteOrderMark(bytes: Uint8Array): Uint8Array {
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? bytes.subarray(3) : bytes;
}

/** The bytes of a string that has one character for each, as `atob` and Node's "latin1" give. */
export function fromBinaryString(text: string): Uint8Array | undefined {
  if (/[\u0100-\uffff]/.test(text)) return undefined;
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

const [TAB, PERCENT, BACKSLASH, BACKTICK] = [0x09, 0x25, 0x5c, 0x60];
const NONE = -1;

/** For each byte its place in one of `alphabets`, or NONE. */
function tableOf(...alphabets: string[]): Int8Array {
  const table = new Int8Array(256).fill(NONE);
  for (const alphabet of alphabets)
    for (const [value, digit] of [...alphabet].entries()) table[digit.charCodeAt(0)] = value;
  return table;
}

const HEX = tableOf("0123456789abcdef", "0123456789ABCDEF");

/** The byte that two hex digits stand for, or a negative number. */
const hexAt = (text: Uint8Array, index: number): number =>
  index + 1 < text.length
    ? ((HEX[text[index] as number] as number) << 4) | (HEX[text[index + 1] as number] as number)
    : NONE;

/** What each escaped byte stands for. An escaped line break becomes a tab, so that it isn't counted as a line. */
const ESCAPED = tableOf();
for (const literal of "/=:\"' \t\n\v\f\r") ESCAPED[literal.charCodeAt(0)] = literal.charCodeAt(0);
for (const letter of "nrt") ESCAPED[letter.charCodeAt(0)] = TAB;

/** Undoes what JSON, a shell or a properties file does to PEM, once or several times over. */
export function withoutEscapes(text: Uint8Array): Uint8Array {
  if (!text.includes(BACKSLASH) && !text.includes(BACKTICK)) return text;
  // `signs` counts the bytes just written that begin an escape.
  let [length, signs] = [0, 0];
  for (let index = 0; index < text.length; index++) {
    let byte = text[index] as number;
    if (byte === BACKSLASH) signs = signs > 0 && text[length - 1] === BACKSLASH ? Math.min(signs + 1, 8) : 1;
    else if (byte === BACKTICK) signs = 1;
    else if (signs > 0) {
      const isUnicode = byte === 0x75 && hexAt(text, index + 1) === 0;
      const meant = isUnicode ? hexAt(text, index + 3) : (ESCAPED[byte] as number);
      if (meant >= 0 && meant < 0x80) {
        byte = meant;
        length -= signs;
        if (isUnicode) index += 4;
      }
      signs = 0;
    }
    text[length++] = byte;
  }
  return text.subarray(0, length);
}

/** Unlike `decodeURIComponent`, it leaves a stray % for the next step to name. */
export function fromPercentEncoding(text: Uint8Array): Uint8Array {
  let length = text.indexOf(PERCENT);
  if (length < 0) return text;
  for (let index = length; index < text.length; index++) {
    const byte = text[index] as number;
    const meant = byte === PERCENT ? hexAt(text, index + 1) : NONE;
    text[length++] = meant < 0 ? byte : meant;
    if (meant >= 0) index += 2;
  }
  const decoded = text.subarray(0, length);
  return toText(decoded, decoded);
}

const LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const DIGITS = tableOf(`${LETTERS}+/`);
/** Also the two digits that differ in base64 for URLs. */
export const ANY_DIGITS = tableOf(`${LETTERS}+/`, `${LETTERS}-_`);
const PADDING = 0x3d;

export interface Decoded {
  /** Up to the problem, if there is one. */
  bytes: Uint8Array;
  problem: string | undefined;
}

/** Unlike `atob`, it says what is wrong, skips Unicode's spaces, and carries on after padding, as joined files need. */
export function fromBase64(text: Uint8Array, alphabet = DIGITS): Decoded {
  const MISCOUNTED = "its base64 has lost or gained characters";
  const [words, size] = [wordsOf(text), text.length];
  let [length, bits, digits, padding] = [0, 0, 0, 0];
  let problem: string | undefined;
  for (let index = 0; index < size && problem === undefined; ) {
    if (digits === 0 && index + 4 < size) {
      const word = words.getInt32(index);
      const group =
        ((alphabet[word >>> 24] as number) << 18) |
        ((alphabet[(word >> 16) & 0xff] as number) << 12) |
        ((alphabet[(word >> 8) & 0xff] as number) << 6) |
        (alphabet[word & 0xff] as number);
      if (group >= 0) {
        words.setInt32(length, group << 8);
        length += 3;
        index += 4;
        continue;
      }
    }
    const character = characterAt(text, index);
    const code = character >> 3;
    const value = code < 0x80 ? (alphabet[code] as number) : NONE;
    index += character & 7;
    if (value >= 0) {
      if (padding > 0) problem = MISCOUNTED;
      bits = (bits << 6) | value;
      if (digits > 0) text[length++] = bits >> (6 - 2 * digits);
      digits = (digits + 1) & 3;
    } else if (code === PADDING) {
      if (digits < 2) problem = MISCOUNTED;
      if (digits + ++padding === 4) digits = padding = 0;
    } else if (KINDS[code] !== BLANK) problem = `the character ${nameOf(code)} is not base64`;
  }
  if (digits === 1 || padding > 0) problem ??= MISCOUNTED;
  return { bytes: text.subarray(0, length), problem };
}

const nameOf = (code: number): string =>
  code > 32 && code < 127 ? `"${String.fromCharCode(code)}"` : `U+${code.toString(16).toUpperCase().padStart(4, "0")}`;
