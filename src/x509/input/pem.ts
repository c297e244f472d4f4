/** Finds the PEM blocks in a text, and makes sure that nothing round them is the remains of another. */
import { withoutEscapes } from "./encodings.js";
import type { Place } from "./place.js";

export interface Block {
  label: string;
  /** What lies between the markers, as it was written. */
  body: string;
  place: Place;
}

/** Line breaks count for nothing, since they are what an environment variable or a YAML file loses first. */
const MARKER = /-----(BEGIN|END)\s{1,64}([A-Za-z\d][\w\s.#]{0,127})-----/g;

/** What text outside the blocks must not hold, since to pass over it might be to drop a certificate. */
const REMAINS: [RegExp, string][] = [
  [
    /-----(?:BEGIN|END)\b|-----B(?:EG?I?)?\s{0,8}$|[-\u2010-\u2015] ?(?:BEGIN|END)\s?[A-Z\d ]{0,16}(?:CERTIFICATE|CRL|PRIVATE KEY|PKCS7) ?[-\u2010-\u2015]/,
    "has a damaged BEGIN or END line: it must read like -----BEGIN CERTIFICATE-----, with five hyphens on each side",
  ],
  [
    /(?<![A-Za-z\d+/])(?:M[A-I][A-Za-z\d+/]{58}|LS0tLS1CRUdJTi)/,
    "has base64 outside any BEGIN and END lines: restore those lines, or pass that base64 by itself",
  ],
  [
    // biome-ignore lint/suspicious/noControlCharactersInRegex: the tags of an OID, and of an RSA key's first fields
    /\x06[\x03-\x0b][*+U`]|\x02\x01\x02/,
    "has binary data among its text: pass a DER file as an item of its own, in an array",
  ],
];

function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let index = 0; index < offset; index++)
    if (text[index] === "\n" || (text[index] === "\r" && text[index + 1] !== "\n")) line++;
  return line;
}

/** Checks `text` from `start` to `end`, which belongs to no block. */
export function checkOutside(text: string, start: number, end: number, place: Place): void {
  const written = text.slice(start, end);
  const outside = withoutEscapes(written);
  for (const [pattern, problem] of REMAINS) {
    const found = pattern.exec(outside);
    if (!found) continue;
    const offset = start + Math.max(written.indexOf(found[0]), 0);
    throw place.within(() => `line ${lineAt(text, offset)}`).refuse(problem);
  }
}

export const hasMarker = (text: string): boolean => text.search(MARKER) >= 0;

export function* blocksOf(text: string, file: Place): Generator<Block> {
  let open: { label: string; start: number; place: Place } | undefined;
  let [count, outside] = [0, 0];
  const placeOf = (number: number, label: string, offset: number): Place =>
    file.within(() => `block ${number} (${label}, line ${lineAt(text, offset)})`);

  for (const { 0: marker, 1: side, 2: name = "", index } of text.matchAll(MARKER)) {
    const label = name.trim().replace(/\s+/g, " ");
    if (open) {
      if (side === "BEGIN") break;
      if (label !== open.label)
        throw open.place.refuse(`is damaged: it ends with END ${label}. Get a fresh copy of it`);
      yield { label, body: text.slice(open.start, index), place: open.place };
      [open, outside] = [undefined, index + marker.length];
      continue;
    }
    const place = placeOf(++count, label, index);
    if (side === "END") throw place.refuse("is damaged: it has an END line but no BEGIN line. Get a fresh copy of it");
    checkOutside(text, outside, index, file);
    // OpenSSL would skip this block, so to read it would be to trust what somebody meant to turn off.
    if (/(?:^|[\r\n])[ \t]*(?:#+|;|\/\/)[ \t]*$/.test(text.slice(Math.max(index - 80, 0), index)))
      throw place.refuse("is commented out: delete the block, or the comment signs");
    open = { label, start: index + marker.length, place };
  }
  if (open) throw open.place.refuse("is damaged: it has no END line, so it may be cut short. Get a fresh copy of it");
  checkOutside(text, outside, text.length, file);
}

/** Takes the headers of a traditional encrypted key off a body, and gives them back as OpenSSL wants them. */
export function splitHeaders(body: string): [headers: string | undefined, base64: string] {
  const found = /^\s*Proc-Type:\s*4,\s*ENCRYPTED\s*DEK-Info:\s*([\w-]{1,40})(?:,\s*([\da-fA-F]{1,64}))?\s/.exec(body);
  if (!found) return [undefined, body];
  const [all, cipher, iv] = found;
  return [`Proc-Type: 4,ENCRYPTED\nDEK-Info: ${cipher}${iv ? `,${iv}` : ""}\n`, body.slice(all.length)];
}
