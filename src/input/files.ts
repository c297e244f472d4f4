/** From the value of an option to the files in it. */
import { isBytes, kindOf } from "../../bindings/errors.js";
import { Certificate } from "../x509/certificate.js";
import { grouped, MAX_BYTES, MAX_NESTING, MAX_OBJECTS, TOO_LARGE } from "./limits.js";
import { Place } from "./place.js";

export interface File {
  contents: string | Uint8Array;
  place: Place;
}

const CURES: Record<string, string> = {
  "a Promise": "await it",
  "a URL": "read the file and pass what it holds",
  "a Blob": "pass await blob.arrayBuffer()",
  "a File": "pass await file.arrayBuffer()",
  "a Response": "pass await response.arrayBuffer()",
  "a KeyObject": "export it as PKCS#8",
  "a CryptoKey": "pass it by itself as key, beside its cert",
};

function contentsOf(value: unknown, place: Place): File["contents"] {
  if (typeof value === "string" || isBytes(value)) return value;
  if (value instanceof Certificate) return value.encoding;
  const kind = kindOf(value);
  if (kind === "an ArrayBuffer") {
    // One that has been transferred has no length, and can't be viewed.
    return (value as ArrayBuffer).byteLength > 0 ? new Uint8Array(value as ArrayBuffer) : "";
  }
  const cure = CURES[kind] ?? "pass a string, a Uint8Array, an ArrayBuffer, a Certificate or an array of them";
  throw place.refuse(`must be a file's contents, but is ${kind}: ${cure}`);
}

export function filesOf(option: string, input: unknown): File[] {
  const whole = new Place(option);
  const files: File[] = [];
  let items = 0;
  let size = 0;

  function add(value: unknown, path: number[]): void {
    if (!Array.isArray(value)) {
      const place = path.length > 0 ? whole.within(`item ${path.join(".")}`) : whole;
      const contents = contentsOf(value, place);
      size += contents.length;
      if (size > MAX_BYTES) throw whole.refuse(TOO_LARGE);
      files.push({ contents, place });
      return;
    }
    items += value.length;
    if (items > MAX_OBJECTS)
      throw whole.refuse(`has more items than the limit of ${grouped(MAX_OBJECTS)}: pass only those that are needed`);
    if (path.length === MAX_NESTING)
      throw whole.refuse(`has arrays nested deeper than the limit of ${MAX_NESTING}: flatten it`);
    for (const [index, item] of value.entries()) add(item, [...path, index + 1]);
  }

  add(input, []);
  return files;
}
