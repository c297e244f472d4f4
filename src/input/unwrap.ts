/** Takes the wrappings off a file until DER is left. */
import { toUtf8 } from "../../bindings/heap.js";
import { formatByLabel, readDer } from "./der.js";
import {
  ANY_DIGITS,
  beginsAsDer,
  type Decoded,
  fromBase64,
  fromBinaryString,
  fromPercentEncoding,
  goesOnAsDer,
  withoutByteOrderMark,
  withoutEscapes,
} from "./encodings.js";
import { decryptTraditional } from "./encrypted.js";
import { HEAD_BYTES, MAX_NESTING, TOO_LARGE } from "./limits.js";
import { binaryMistake, otherByLabel, pathMistake, textMistake } from "./mistakes.js";
import {
  type Block,
  checkGap,
  divide,
  fromEncodedPem,
  hasMarker,
  type Mark,
  marksOf,
  nextMark,
  splitHeaders,
} from "./pem.js";
import type { Place } from "./place.js";
import type { Reading } from "./reading.js";
import { asString, END_OF_FILE, fromString, toText, withoutPacking } from "./text.js";

const [COMMA, COLON] = [0x2c, 0x3a];
const NO_BEGINNING = "its beginning is missing or changed";
const UNKNOWN = "is not PEM, DER, PKCS#7, PKCS#12 or base64 of one of them: check that it is the right file";

/** Whether what came out of base64 is a file, and not the noise that a path or a word decodes to. */
function isFile(bytes: Uint8Array): boolean {
  if (beginsAsDer(withoutByteOrderMark(bytes)) || binaryMistake(bytes)) return true;
  const head = toText(bytes.subarray(0, HEAD_BYTES));
  return hasMarker(marksOf(head)) || /^[\s -~]{16,}$/.test(asString(withoutPacking(head.subarray(0, 256))));
}

/** Whether DER or a marker lies under the layers of base64 that `written` begins with. Only its head is read. */
function leadsToFile(written: Uint8Array): boolean {
  let text = toText(written.subarray(0, HEAD_BYTES));
  for (let depth = 0; depth <= MAX_NESTING && text.length > 0; depth++) {
    const bare = withoutPacking(fromPercentEncoding(withoutEscapes(text)));
    const { bytes } = fromBase64(bare.subarray(bare[0] === COLON ? 1 : 0), ANY_DIGITS);
    if (goesOnAsDer(withoutByteOrderMark(bytes)) || binaryMistake(bytes) || nextMark(bytes, 0) >= 0) return true;
    text = toText(bytes, bytes);
  }
  return false;
}

/** Refuses a long text whose head shows it to be junk, before it is copied or decoded. */
function checkHead(bytes: Uint8Array, place: Place): void {
  const start = nextMark(bytes, 0);
  if (bytes.length - Math.max(start, 0) <= HEAD_BYTES) return;
  if (start < 0) {
    if (leadsToFile(bytes)) return;
    const head = asString(withoutPacking(toText(bytes.subarray(0, 4096))));
    throw place.refuse((head && textMistake(head)) || UNKNOWN);
  }
  const head = toText(bytes.subarray(start, start + HEAD_BYTES));
  const [first, second] = marksOf(head);
  if (first && !second && !leadsToFile(head.subarray(first.written.length)))
    throw place.refuse(
      "is damaged: no certificate, key or CRL follows its first BEGIN or END line. Get a fresh copy of it",
    );
}

function readBlock(reading: Reading, { label, body, place }: Block, depth: number): void {
  const other = otherByLabel(label);
  if (other && other !== reading.wanted) {
    reading.add({ kind: "other", ...other });
    return;
  }
  const format = formatByLabel(label);
  if (!format) throw place.refuse("is of no known kind: correct its BEGIN and END lines, or delete it");
  if (body.length > HEAD_BYTES && !leadsToFile(body)) throw reading.damaged(place, NO_BEGINNING);
  const [headers, base64] = splitHeaders(withoutEscapes(body));
  const { bytes, problem } = fromBase64(base64);
  if (problem) throw reading.damaged(place, problem);
  if (bytes.length === 0) throw reading.damaged(place, "it is empty");
  if (headers) {
    if (format !== "key") throw reading.damaged(place, "it is marked as encrypted, which only a key can be");
    reading.add({ kind: "key", open: () => decryptTraditional(reading, place, headers, bytes), encoding: bytes });
  } else if (beginsAsDer(bytes)) {
    if (readDer(reading, bytes, place, format).length > 0)
      throw reading.damaged(place, "it has stray bytes at its end");
  } else if (isFile(bytes)) {
    // `certutil -encode` wraps a file that is PEM already.
    readBytes(reading, bytes, place, depth + 1);
  } else throw reading.damaged(place, NO_BEGINNING);
}

/** Base64, bare or between the colons of RFC 9440. */
function fromEntry(text: Uint8Array): Decoded {
  const entry = withoutPacking(text);
  return fromBase64(entry[0] === COLON && entry.at(-1) === COLON ? entry.subarray(1, -1) : entry, ANY_DIGITS);
}

/**
 * Reads base64, or a list of it between commas, as proxies forward a chain. `first` is its first entry, decoded, and
 * `rest` what follows that. HTTP lets a list have empty entries, but the first is the leaf and must be there.
 */
function readList(reading: Reading, first: Decoded, rest: Uint8Array, file: Place, depth: number): void {
  if (rest.length === 0) {
    readBytes(reading, first.bytes, depth > 0 ? file : file.within("once decoded from base64,"), depth + 1);
    return;
  }
  const starts: number[] = [];
  for (let comma = 0; comma >= 0; comma = rest.indexOf(COMMA, comma + 1)) reading.expect(starts.push(comma) + 1);
  const others = starts.map((start, index) => fromEntry(rest.subarray(start + 1, starts[index + 1])));
  for (const [index, { bytes, problem }] of [first, ...others].entries()) {
    const place = file.within(`entry ${index + 1} of its list`);
    if (problem) throw reading.damaged(place, problem);
    if (bytes.length === 0) continue;
    if (!isFile(bytes)) throw place.refuse(UNKNOWN);
    readBytes(reading, bytes, place, depth + 1);
  }
}

function readWithoutMarkers(reading: Reading, text: Uint8Array, place: Place, depth: number): void {
  // Only the head is searched for the cause of a refusal. It is copied, since the text is used up.
  const written = text.slice(0, HEAD_BYTES);
  if (text.length > HEAD_BYTES && !leadsToFile(text)) {
    checkGap({ text: written, line: 1 }, place);
    throw place.refuse(UNKNOWN);
  }
  const bare = withoutPacking(withoutEscapes(text));
  const head = asString(bare.subarray(0, 4096));
  const mistake = textMistake(head);
  if (mistake) throw place.refuse(mistake);
  const list = fromPercentEncoding(bare);
  const comma = list.indexOf(COMMA);
  const end = comma < 0 ? list.length : comma;
  const first = fromEntry(list.subarray(0, end));
  if (!first.problem && isFile(first.bytes)) {
    readList(reading, first, list.subarray(end), place, depth);
    return;
  }
  const path = pathMistake(asString(withoutPacking(written).subarray(0, 4096)));
  if (path) throw place.refuse(path);
  if (first.problem && /^(:|%3[Aa])?(M[A-I]|LS0t)[A-Za-z\d+/%]{30}/.test(head))
    throw reading.damaged(comma < 0 ? place : place.within("entry 1 of its list"), first.problem);
  checkGap({ text: written, line: 1 }, place);
  throw place.refuse(UNKNOWN);
}

function readText(reading: Reading, text: Uint8Array, marks: Mark[], place: Place, depth: number): void {
  const decoded = fromEncodedPem(text, marks);
  if (decoded) readBytes(reading, decoded, place, depth + 1);
  else if (hasMarker(marks)) {
    // All are found first, so that too many are refused before any is parsed.
    const [blocks, gaps] = divide(text, marks, place, (count) => reading.expect(count));
    for (const block of blocks) readBlock(reading, block, depth);
    for (const gap of gaps) checkGap(gap, place);
  } else readWithoutMarkers(reading, text, place, depth);
}

/** Bytes that aren't `ours` are the caller's, and are never written to. */
function readBytes(reading: Reading, given: Uint8Array, place: Place, depth: number, ours = true): void {
  if (depth > MAX_NESTING)
    throw place.refuse(
      `is wrapped more often than the limit of ${MAX_NESTING} times: decode it and pass the file itself`,
    );
  const bytes = withoutByteOrderMark(given);
  const mistake = binaryMistake(bytes);
  if (mistake) throw place.refuse(mistake);
  // DER comes first, so that PEM text inside a certificate's fields is never taken for the file.
  const isDer = beginsAsDer(bytes);
  const rest = isDer ? readDer(reading, bytes, place) : bytes;
  if (rest.length > HEAD_BYTES) checkHead(rest, place);
  const text = toText(rest, ours ? rest : undefined);
  const marks = marksOf(text);
  if (!isDer || hasMarker(marks)) readText(reading, text, marks, place, depth);
  else if (text.length < rest.length || !isAll(text, END_OF_FILE))
    throw reading.damaged(place, `${rest.length} stray bytes follow its DER`);
}

function isAll(bytes: Uint8Array, byte: number): boolean {
  for (let index = 0; index < bytes.length; index++) if (bytes[index] !== byte) return false;
  return true;
}

/** A string is text, unless it is DER with one character for each byte. */
function bytesOf(contents: string, place: Place): Uint8Array {
  const isDer = /^0[\x80-\x84\ufffd]/.test(contents) || beginsAsDer(toUtf8(contents.slice(0, 5)));
  const bytes = isDer ? fromBinaryString(contents) : fromString(contents);
  if (bytes) return bytes;
  throw place.refuse(
    isDer
      ? "is a binary file that was read as text, which has destroyed it: read it as bytes, with no encoding"
      : TOO_LARGE,
  );
}

export function readFile(reading: Reading, contents: string | Uint8Array, place: Place): void {
  if (contents.length > HEAD_BYTES) {
    const head = typeof contents === "string" ? (fromBinaryString(contents.slice(0, 8)) ?? Uint8Array.of()) : contents;
    if (beginsAsDer(head) && !goesOnAsDer(head))
      throw reading.damaged(place, "it begins as DER, but holds no certificate, key or CRL");
  }
  const isString = typeof contents === "string";
  readBytes(reading, isString ? bytesOf(contents, place) : contents, place, 0, isString);
}
