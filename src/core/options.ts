/** Checks options at run time, since a misspelt or mistyped one from plain JavaScript must not weaken anything. */
import { isBytes, kindOf } from "../../bindings/errors.js";
import { type Check, checksWorded, isRecord } from "./checks.js";
import { InputError, quote } from "./errors.js";

export { type Check, isRecord };
export type Schema<T> = { [K in keyof T]-?: Check };

export const { expect, anObject, aBoolean, anInteger, oneOf, listOf, recordOf } = checksWorded({
  refuse(option, wanted, value, among) {
    // Any other string may be a secret.
    const found = among && typeof value === "string" ? quote(value) : kindOf(value);
    throw new InputError(option, `must be ${wanted}, but is ${found}`);
  },
  quote,
  member: (option, key) => (typeof key === "number" ? option : `${option}.${key}`),
  anInteger: "an integer",
  aList: "an array",
});

/** For options whose reader gives its own errors. */
/** A timer with a longer delay fires at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export const anything: Check = (value) => value;
export const aFunction = expect("a function", (value) => typeof value === "function");
export const someBytes = expect("a Uint8Array", isBytes);
export const aDate = expect("a valid Date", (value) => kindOf(value) === "a Date" && !Number.isNaN(Number(value)));

export const aString: Check = (value, option) => {
  if (typeof value !== "string") throw new InputError(option, `must be a string, but is ${kindOf(value)}`);
  if (value.includes("\0")) throw new InputError(option, "holds a NUL character, where C would cut it short");
  return value;
};

export function nested<T>(schema: Schema<T>): Check {
  return (value, option) => checkOptions(value as T, schema, option);
}

/** Names that people bring from node:tls. */
const FROM_NODE: Record<string, string> = {
  ca: "trust",
  crl: "crls",
  pfx: "pkcs12",
  servername: "host",
  ALPNProtocols: "alpn",
  requestCert: "verify",
  rejectUnauthorized: "verify",
};

/** Whether one name is the other but for case and one slip: a letter added, dropped, changed, or two swapped. */
export function nearly(typed: string, known: string): boolean {
  const [a, b] = [typed.toLowerCase(), known.toLowerCase()];
  let same = 0;
  while (same < a.length && a[same] === b[same]) same++;
  const restsMatch = (skipA: number, skipB: number): boolean => a.slice(same + skipA) === b.slice(same + skipB);
  return restsMatch(1, 0) || restsMatch(0, 1) || restsMatch(1, 1) || (a[same] === b[same + 1] && restsMatch(2, 2));
}

/** Returns a checked copy, without the options that are `undefined`. `parent` names a nested object. */
export function checkOptions<T>(options: T, schema: Schema<T>, parent?: string): T {
  anObject(options, parent ?? "options");
  const known = Object.keys(schema);
  const path = (key: string): string => (parent ? `${parent}.${key}` : key);
  for (const key of Object.keys(options as object)) {
    if (known.includes(key)) continue;
    const meant = known.find((name) => name === FROM_NODE[key] || nearly(key, name));
    throw new InputError(
      path(key),
      `no such option. ${meant ? `Did you mean ${meant}?` : `There are: ${known.join(", ")}`}`,
    );
  }
  // Nothing that another library has put on Object.prototype counts as an option.
  const checked: Record<string, unknown> = Object.create(null);
  for (const [key, check] of Object.entries<Check>(schema)) {
    if (key in Object.prototype && !Object.hasOwn(options as object, key)) continue;
    const value = (options as Record<string, unknown>)[key];
    if (value !== undefined) checked[key] = check(value, path(key));
  }
  return checked as T;
}
