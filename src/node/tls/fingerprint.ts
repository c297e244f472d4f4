import { createHash } from "node:crypto";
import { Certificate } from "../../x509/certificate.js";

const numbers = new WeakMap<object, number>();
let count = 0;

function numberOf(value: object): number {
  if (!numbers.has(value)) numbers.set(value, count++);
  return numbers.get(value) as number;
}

const isData = (value: object): boolean => {
  const prototype: unknown = Object.getPrototypeOf(value);
  return Array.isArray(value) || ((prototype === null || prototype === Object.prototype) && !("sign" in value));
};

/** A digest that is equal for options that are: data goes by its contents, and functions and keys by their identity. */
export function fingerprint(options: unknown): string {
  const hash = createHash("sha256");
  const add = (value: unknown): void => {
    if (value instanceof Certificate) add(value.pemWithTrustSettings);
    else if (ArrayBuffer.isView(value)) hash.update(`bytes ${value.byteLength} `).update(value as Uint8Array);
    else if (typeof value === "string") hash.update(`text ${value.length} ${value}`);
    else if (Object(value) !== value) hash.update(`${String(value)} `);
    else if (!isData(value as object)) hash.update(`object ${numberOf(value as object)} `);
    else {
      for (const [name, member] of Object.entries(value as object)) {
        if (member === undefined) continue;
        hash.update(`${JSON.stringify(name)}(`);
        add(member);
      }
      hash.update(")");
    }
  };
  add(options);
  return hash.digest("base64");
}
