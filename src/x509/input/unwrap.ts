/** Takes the wrappings off a file until DER is left. */
import { toUtf8 } from "../../../bindings/heap.js";
import { formatByLabel, readDer } from "./der.js";
import {
  ANY_DIGITS,
  beginsAsDer,
  fromBase64,
  fromBinaryString,
  fromPercentEncoding,
  toText,
  withoutByteOrderMark,
  withoutEscapes,
} from "./encodings.js";
import { decryptTraditional } from "./encrypted.js";
import { MAX_NESTING } from "./limits.js";
import { binaryMistake, otherByLabel, pathMistake, textMistake } from "./mistakes.js";
import { type Block, blocksOf, checkOutside, hasMarker, splitHeaders } from "./pem.js";
import type { Place } from "./place.js";
import type { Reading } from "./reading.js";

/** DOS ended text files with it. */
const END_OF_FILE = 0x1a;

/** Blanks, quotes, and END_OF_FILE. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: that character
const PACKING = /[\s"'`\u2018-\u201d\x1a]/;

function withoutPacking(text: string): string {
  let [start, end] = [0, text.length];
  while (start < end && PACKING.test(text.charAt(start))) start++;
  while (start < end && PACKING.test(text.charAt(end - 1))) end--;
  return text.slice(start, end);
}

/** Whether what came out of base64 is a file, and not the noise that a path or a word decodes to. */
function isFile(bytes: Uint8Array): boolean {
  if (beginsAsDer(withoutByteOrderMark(bytes)) || binaryMistake(bytes)) return true;
  const text = toText(bytes);
  return hasMarker(text) || /^[\s -~]{16,}$/.test(withoutPacking(text.slice(0, 256)));
}

function readBlock(reading: Reading, { label, body, place }: Block, depth: number): void {
  const other = otherByLabel(label);
  if (other) {
    reading.add({ kind: "other", ...other });
    return;
  }
  const format = formatByLabel(label);
  if (!format) throw place.refuse("is of no known kind: correct its BEGIN and END lines, or delete it");
  const [headers, base64] = splitHeaders(withoutEscapes(body));
  const bytes = fromBase64(base64);
  if (typeof bytes === "string") throw reading.damaged(place, bytes);
  if (bytes.length === 0) throw reading.damaged(place, "it is empty");
  if (headers) {
    if (format !== "key") throw reading.damaged(place, "it is marked as encrypted, which only a key can be");
    reading.add({ kind: "key", open: () => decryptTraditional(reading, place, headers, bytes), encoding: bytes });
  } else if (beginsAsDer(bytes)) {
    if (readDer(reading, bytes, place, format).length > 0)
      throw reading.damaged(place, "it has stray bytes at its end");
  } else if (isFile(bytes)) {
    // `certutil -encode` wraps a file that is PEM already.
    readFile(reading, bytes, place, depth + 1);
  } else throw reading.damaged(place, "its beginning is missing or changed");
}

function readWithoutMarkers(reading: Reading, text: string, place: Place, depth: number): void {
  const bare = withoutPacking(withoutEscapes(text));
  const mistake = textMistake(bare);
  if (mistake) throw place.refuse(mistake);
  const bytes = fromBase64(withoutPacking(fromPercentEncoding(bare)), ANY_DIGITS);
  if (typeof bytes !== "string" && isFile(bytes)) {
    readFile(reading, bytes, depth > 0 ? place : place.within(() => "once decoded from base64,"), depth + 1);
    return;
  }
  const path = pathMistake(withoutPacking(text));
  if (path) throw place.refuse(path);
  if (typeof bytes === "string" && /^(M[A-I]|LS0t)[A-Za-z\d+/]{30}/.test(bare)) throw reading.damaged(place, bytes);
  checkOutside(text, 0, text.length, place);
  throw place.refuse("is not PEM, DER, PKCS#7, PKCS#12 or base64 of one of them: check that it is the right file");
}

function readText(reading: Reading, text: string, place: Place, depth: number): void {
  const decoded = /-----BEGIN[%+]/.test(text) ? fromPercentEncoding(text) : text;
  if (decoded !== text) readFile(reading, decoded, place, depth + 1);
  else if (hasMarker(text)) {
    // All are found first, so that too many are refused before any is parsed.
    const blocks: Block[] = [];
    for (const block of blocksOf(text, place)) reading.expect(blocks.push(block));
    for (const block of blocks) readBlock(reading, block, depth);
  } else readWithoutMarkers(reading, text, place, depth);
}

/** A string stays one, unless it is DER that was read as text. */
function bytesOf(contents: string | Uint8Array, place: Place): Uint8Array | undefined {
  if (typeof contents !== "string") return withoutByteOrderMark(contents);
  if (!/^0[\x80-\x84\ufffd]/.test(contents) && !beginsAsDer(toUtf8(contents.slice(0, 5)))) return undefined;
  const bytes = fromBinaryString(contents);
  if (bytes) return bytes;
  throw place.refuse(
    "is a binary file that was read as text, which has destroyed it: read it as bytes, with no encoding",
  );
}

export function readFile(reading: Reading, contents: string | Uint8Array, place: Place, depth = 0): void {
  if (depth > MAX_NESTING)
    throw place.refuse(
      `is wrapped more often than the limit of ${MAX_NESTING} times: decode it and pass the file itself`,
    );
  const bytes = bytesOf(contents, place);
  // DER comes first, so that PEM text inside a certificate's fields is never taken for the file.
  if (bytes && beginsAsDer(bytes)) {
    const rest = readDer(reading, bytes, place);
    const text = toText(rest);
    if (hasMarker(text)) readText(reading, text, place, depth);
    else if (rest.some((byte) => byte !== END_OF_FILE))
      throw reading.damaged(place, `${rest.length} stray bytes follow its DER`);
    return;
  }
  const mistake = bytes && binaryMistake(bytes);
  if (mistake) throw place.refuse(mistake);
  readText(reading, toText(contents), place, depth);
}
