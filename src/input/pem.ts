/** Finds the PEM blocks in a text, and makes sure that nothing round them is the remains of another. */
import { fromUtf8, toUtf8 } from "../../bindings/heap.js";
import { fromPercentEncoding, withoutEscapes } from "./encodings.js";
import { MAX_OBJECTS } from "./limits.js";
import type { Place } from "./place.js";
import { asString, lineBreaksIn } from "./text.js";

export interface Block {
  label: string;
  /** What lies between the markers, as it was written. */
  body: Uint8Array;
  place: Place;
}

/** A stretch of text that belongs to no block, and the line on which it begins. */
export interface Gap {
  text: Uint8Array;
  line: number;
}

/** Five hyphens and BEGIN or END. It is a marker if `label` is set. */
export interface Mark {
  start: number;
  /** Up to and with the next five hyphens, if they are near. */
  written: Uint8Array;
  begins: boolean;
  label: string | undefined;
}

const HYPHEN = 0x2d;
const [BEGIN, END] = [toUtf8("-----BEGIN"), toUtf8("-----END")];
/** More than a marker, a key's headers or any of the REMAINS takes. */
const LONGEST = 512;
/** Line breaks count for nothing, since they are what an environment variable or a YAML file loses first. */
const MARKER = /^-----(?:BEGIN|END)\s{1,64}([A-Za-z\d][\w\s.#]{0,127})-----$/;
const DAMAGED_MARKER =
  "has a damaged BEGIN or END line: it must read like -----BEGIN CERTIFICATE-----, with five hyphens on each side";

/** What text outside the blocks must not hold, since to pass over it might be to drop a certificate. */
const REMAINS: [RegExp, string][] = [
  [
    /-----(?:BEGIN|END)\b|-----B(?:EG?I?)?[\s\ufffd]{0,8}$|[-\u2010-\u2015][ \ufffd]?(?:BEGIN|END)[\s\ufffd]?[A-Z\d \ufffd]{0,16}(?:CERTIFICATE|CRL|PRIVATE KEY|PKCS7)[ \ufffd]?[-\u2010-\u2015]/g,
    DAMAGED_MARKER,
  ],
  [
    /(?<![A-Za-z\d+/])(?:M[A-I][A-Za-z\d+/]{58}|LS0tLS1CRUdJTi)/g,
    "has base64 outside any BEGIN and END lines: restore those lines, or pass that base64 by itself",
  ],
  [
    // biome-ignore lint/suspicious/noControlCharactersInRegex: the tags of an OID, and of an RSA key's first fields
    /\x06[\x03-\x0b][*+U`]|\x02\x01\x02/g,
    "has binary data among its text: pass a DER file as an item of its own, in an array",
  ],
];

export function checkGap({ text, line: firstLine }: Gap, file: Place): void {
  const PIECE = 1 << 16;
  for (let start = 0; start < text.length; start += PIECE) {
    // The pieces overlap. A piece's first character is only looked back at, and the _ keeps a cut from passing for an end.
    const end = start + PIECE + LONGEST;
    const piece = fromUtf8(withoutEscapes(text.slice(start, end))) + (end < text.length ? "_" : "");
    for (const [pattern, problem] of REMAINS) {
      pattern.lastIndex = Math.min(start, 1);
      const found = pattern.exec(piece);
      if (!found) continue;
      const line = firstLine + lineBreaksIn(text, 0, start) + piece.slice(0, found.index).split(/\r\n?|\n/).length - 1;
      throw file.within(`line ${line}`).refuse(problem);
    }
  }
}

function hasAt(bytes: Uint8Array, start: number, width: number, word: Uint8Array): boolean {
  for (let index = 0; index < word.length; index++) if (bytes[start + index * width] !== word[index]) return false;
  return true;
}

/**
 * Where the next -----BEGIN or -----END starts, or -1. Characters may be 1, 2 or 4 bytes wide. At each of those widths,
 * a look at every fifth byte meets one of the five hyphens.
 */
export function nextMark(bytes: Uint8Array, from: number): number {
  const size = bytes.length;
  for (let index = from; index + 5 < size; index += 5) {
    if (bytes[index] !== HYPHEN || bytes[index + 5] === HYPHEN) continue;
    while (index < size - 1 && (bytes[index] === HYPHEN || bytes[index] === 0)) index++;
    const width = bytes[index - 1] ? 1 : bytes[index - 2] ? 2 : 4;
    const start = index - 5 * width;
    if (start >= from && (hasAt(bytes, start, width, BEGIN) || hasAt(bytes, start, width, END))) return start;
  }
  return -1;
}

/** More marks than this are too many blocks, or damage. */
const MAX_MARKS = 2 * (MAX_OBJECTS + 1);

/** It stops at MAX_MARKS. */
export function marksOf(text: Uint8Array): Mark[] {
  const marks: Mark[] = [];
  for (let start = nextMark(text, 0); start >= 0 && marks.length < MAX_MARKS; ) {
    const near = text.subarray(start, start + LONGEST);
    const written = near.subarray(0, near.indexOf(HYPHEN, 5) < 0 ? LONGEST : near.indexOf(HYPHEN, 5) + 5);
    const label = MARKER.exec(asString(written))?.[1]?.trim().replace(/\s+/g, " ");
    marks.push({ start, written, begins: hasAt(text, start, 1, BEGIN), label });
    start = nextMark(text, start + (label === undefined ? 5 : written.length));
  }
  return marks;
}

export const hasMarker = (marks: Mark[]): boolean => marks.some(({ label }) => label !== undefined);

/** Returns undefined unless the markers show percent-encoding. A form's + is a space in a marker only. */
export function fromEncodedPem(text: Uint8Array, marks: Mark[]): Uint8Array | undefined {
  const [PERCENT, PLUS, SPACE] = [0x25, 0x2b, 0x20];
  if (!marks.some(({ begins, written }) => begins && (written[10] === PERCENT || written[10] === PLUS)))
    return undefined;
  const inForm = marks.filter(({ written }) => /^-----(BEGIN|END)\+[A-Z\d+]{1,64}-----$/.test(asString(written)));
  for (const { written } of inForm) written.set(written.map((byte) => (byte === PLUS ? SPACE : byte)));
  const decoded = fromPercentEncoding(text);
  return inForm.length > 0 || decoded.length < text.length ? decoded : undefined;
}

/** `expect` hears the number of blocks as it grows. Lines are counted here, since reading a block uses up its text. */
export function divide(
  text: Uint8Array,
  marks: Mark[],
  file: Place,
  expect: (count: number) => void,
): [Block[], Gap[]] {
  const [blocks, gaps]: [Block[], Gap[]] = [[], []];
  let open: { label: string; start: number; place: Place } | undefined;
  let [outside, line, counted] = [0, 1, 0];
  function lineAt(offset: number): number {
    [line, counted] = [line + lineBreaksIn(text, counted, offset), offset];
    return line;
  }
  function addGap(end: number): void {
    // A line break alone holds nothing, and a file of one large block is then never counted through.
    if (end - outside > 2) gaps.push({ text: text.subarray(outside, end), line: lineAt(outside) });
  }

  for (const { start, written, begins, label } of marks) {
    if (label === undefined) continue;
    if (open) {
      if (begins) break;
      if (label !== open.label)
        throw open.place.refuse(`is damaged: it ends with END ${label}. Get a fresh copy of it`);
      expect(blocks.push({ label, body: text.subarray(open.start, start), place: open.place }));
      [open, outside] = [undefined, start + written.length];
      continue;
    }
    addGap(start);
    const place = file.within(`block ${blocks.length + 1} (${label}, line ${lineAt(start)})`);
    if (!begins) throw place.refuse("is damaged: it has an END line but no BEGIN line. Get a fresh copy of it");
    // OpenSSL would skip this block, so to read it would be to trust what somebody meant to turn off.
    if (/(?:^|[\r\n])[ \t]*(?:#+|;|\/\/)[ \t]*$/.test(asString(text.subarray(Math.max(start - 80, 0), start))))
      throw place.refuse("is commented out: delete the block, or the comment signs");
    open = { label, start: start + written.length, place };
  }
  if (open) throw open.place.refuse("is damaged: it has no END line, so it may be cut short. Get a fresh copy of it");
  if (marks.length === MAX_MARKS) throw file.refuse(DAMAGED_MARKER);
  addGap(text.length);
  return [blocks, gaps];
}

/** Takes the headers of a traditional encrypted key off a body, and gives them back as OpenSSL wants them. */
export function splitHeaders(body: Uint8Array): [headers: string | undefined, base64: Uint8Array] {
  const found = /^\s*Proc-Type:\s*4,\s*ENCRYPTED\s*DEK-Info:\s*([\w-]{1,40})(?:,\s*([\da-fA-F]{1,64}))?\s/.exec(
    asString(body.subarray(0, 2 * LONGEST)),
  );
  if (!found) return [undefined, body];
  const [all, cipher, iv] = found;
  // A blank may take several bytes, so the headers' end is found by their other characters.
  let end = 0;
  for (let left = all.replace(/\s/g, "").length; left > 0; end++)
    if ((body[end] as number) > 0x20 && (body[end] as number) < 0x80) left--;
  return [`Proc-Type: 4,ENCRYPTED\nDEK-Info: ${cipher}${iv ? `,${iv}` : ""}\n`, body.subarray(end)];
}
