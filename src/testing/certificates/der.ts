/** DER's framing, for making what OpenSSL's own functions won't. No verdict rests on it. */
import { concat } from "../../core/bytes.js";

export const [BIT_STRING, OCTET_STRING, SEQUENCE] = [0x03, 0x04, 0x30];

export interface Element {
  tag: number;
  contents: Uint8Array;
  /** With its header. */
  whole: Uint8Array;
}

export function encodeLength(length: number): Uint8Array {
  if (length < 0x80) return Uint8Array.of(length);
  const digits: number[] = [];
  for (let rest = length; rest > 0; rest >>>= 8) digits.unshift(rest & 0xff);
  return Uint8Array.of(0x80 | digits.length, ...digits);
}

export function element(tag: number, ...parts: Uint8Array[]): Uint8Array {
  const contents = concat(parts);
  return concat([Uint8Array.of(tag), encodeLength(contents.length), contents]);
}

/** The elements that fill `bytes` exactly, or none. */
export function elementsOf(bytes: Uint8Array): Element[] {
  const elements: Element[] = [];
  for (let at = 0; at < bytes.length; ) {
    const [tag = 0, first = 0x80] = bytes.subarray(at, at + 2);
    const start = at + 2 + (first > 0x80 ? first - 0x80 : 0);
    const length = first < 0x80 ? first : bytes.subarray(at + 2, start).reduce((sum, digit) => sum * 256 + digit, 0);
    if (first === 0x80 || start + length > bytes.length) return [];
    elements.push({ tag, contents: bytes.subarray(start, start + length), whole: bytes.subarray(at, start + length) });
    at = start + length;
  }
  return elements;
}

/** The members of the one constructed element in `bytes`, each with its header. */
export const membersOf = (bytes: Uint8Array | undefined): Uint8Array[] =>
  elementsOf(elementsOf(bytes ?? new Uint8Array())[0]?.contents ?? new Uint8Array()).map(({ whole }) => whole);

export const pemToDer = (pem: string): Uint8Array =>
  Uint8Array.from(atob(pem.replace(/-----.*-----/g, "")), (character) => character.charCodeAt(0));
