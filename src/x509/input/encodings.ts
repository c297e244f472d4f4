/** The encodings that stand between a file's bytes and its DER. */
import { fromUtf8, toUtf8 } from "../../../bindings/heap.js";

/** `text.replace`, which in V8 takes some 60 bytes for each match and so lets a large file end the process. */
function rewrite(text: string, pattern: RegExp, replacement: (match: RegExpExecArray) => string): string {
  const [joined, pieces]: [string[], string[]] = [[], []];
  let end = 0;
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    if (pieces.push(text.slice(end, match.index), replacement(match)) >= 4096) joined.push(pieces.splice(0).join(""));
    end = pattern.lastIndex;
  }
  return end === 0 ? text : [...joined, ...pieces, text.slice(end)].join("");
}

/** Whether bytes begin as DER does. Text may begin with 0x30 too, which is "0", but doesn't go on like this. */
export function beginsAsDer([tag, length = 0, inner, , innermost]: Uint8Array): boolean {
  const isIntegerOrOid = (byte: number | undefined): boolean => byte === 0x02 || byte === 0x06;
  if (tag !== 0x30) return false;
  return (length >= 0x80 && length <= 0x84) || isIntegerOrOid(inner) || (inner === 0x30 && isIntegerOrOid(innermost));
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

/**
 * All that matters in these files is ASCII, which UTF-16 and UTF-32 only pad with zeros. Dropping the zeros, unlike
 * decoding by the byte-order mark, also reads a file whose encoding changes midway, as PowerShell's `>>` leaves it.
 * What is then no UTF-8, such as those marks or a code page's no-break space, becomes a blank.
 */
export function toText(contents: string | Uint8Array): string {
  const text =
    typeof contents === "string" && !contents.includes("\0")
      ? contents
      : fromUtf8(withoutZeros(typeof contents === "string" ? toUtf8(contents) : contents));
  return rewrite(text, /\ufffd+/g, () => " ");
}

function withoutZeros(bytes: Uint8Array): Uint8Array {
  if (!bytes.includes(0)) return bytes;
  const kept = new Uint8Array(bytes.length);
  let length = 0;
  for (let index = 0; index < bytes.length; index++) if (bytes[index]) kept[length++] = bytes[index] as number;
  return kept.subarray(0, length);
}

/** Undoes what JSON, a shell or a properties file does to PEM, once or several times over. */
export function withoutEscapes(text: string): string {
  if (!text.includes("\\") && !text.includes("`")) return text;
  return rewrite(text, /(?:\\{1,8}|`)(?:u00([0-7][\da-fA-F])|([/=:"'])|[nrt\s])/g, ({ 1: hex, 2: literal }) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (literal ?? "\n"),
  );
}

const hexValue = (code = 0): number => "0123456789abcdef".indexOf(String.fromCharCode(code).toLowerCase());

/** Unlike `decodeURIComponent`, it leaves a stray % for the next step to name. A form's + is a space in a marker only. */
export function fromPercentEncoding(text: string): string {
  const bytes = toUtf8(rewrite(text, /(BEGIN|END)\+[A-Z\d+]{1,64}-----/g, ([marker]) => marker.replaceAll("+", " ")));
  let length = 0;
  for (let index = 0; index < bytes.length; index++) {
    const high = bytes[index] === 0x25 ? hexValue(bytes[index + 1]) : -1;
    const low = high < 0 ? -1 : hexValue(bytes[index + 2]);
    bytes[length++] = low < 0 ? (bytes[index] as number) : high * 16 + low;
    if (low >= 0) index += 2;
  }
  return toText(bytes.subarray(0, length));
}

const [INVALID, BLANK, PADDING] = [-1, -2, -3];
const DIGITS = new Int8Array(128).fill(INVALID);
for (const [value, digit] of [..."ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"].entries())
  DIGITS[digit.charCodeAt(0)] = value;
for (const blank of " \t\n\v\f\r") DIGITS[blank.charCodeAt(0)] = BLANK;
DIGITS["=".charCodeAt(0)] = PADDING;

/** Also the two digits that differ in base64 for URLs. */
export const ANY_DIGITS = DIGITS.slice();
ANY_DIGITS["-".charCodeAt(0)] = 62;
ANY_DIGITS["_".charCodeAt(0)] = 63;

/**
 * Returns the bytes, or what is wrong. Unlike `atob`, it says what, skips Unicode's spaces, and carries on after
 * padding, as joined files need.
 */
export function fromBase64(text: string, alphabet = DIGITS): Uint8Array | string {
  const MISCOUNTED = "its base64 has lost or gained characters";
  const bytes = new Uint8Array(Math.floor((text.length * 3) / 4));
  let [length, bits, digits, padding] = [0, 0, 0, 0];
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    const value = code < 128 ? (alphabet[code] as number) : /[\s\u200b]/.test(text.charAt(index)) ? BLANK : INVALID;
    if (value >= 0) {
      if (padding > 0) return MISCOUNTED;
      bits = (bits << 6) | value;
      if (digits > 0) bytes[length++] = bits >> (6 - 2 * digits);
      digits = (digits + 1) & 3;
    } else if (value === PADDING) {
      if (digits < 2) return MISCOUNTED;
      if (digits + ++padding === 4) [digits, padding] = [0, 0];
    } else if (value === INVALID) {
      const name =
        code > 32 && code < 127 ? `"${text[index]}"` : `U+${code.toString(16).toUpperCase().padStart(4, "0")}`;
      return `the character ${name} is not base64`;
    }
  }
  return digits === 1 || padding > 0 ? MISCOUNTED : bytes.subarray(0, length);
}
