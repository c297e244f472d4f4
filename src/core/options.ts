/** Checks options at run time, since a misspelt or mistyped one from plain JavaScript must not weaken anything. */
import { isBytes, kindOf } from "../../bindings/errors.js";
import { InputError, quote } from "./errors.js";

/** Throws an InputError unless the value suits the option. Returns the value to keep. */
export type Check = (value: unknown, option: string) => unknown;
export type Schema<T> = { [K in keyof T]-?: Check };

export function expect(wanted: string, accepts: (value: unknown) => boolean): Check {
  return (value, option) => {
    if (accepts(value)) return value;
    throw new InputError(option, `must be ${wanted}, but is ${kindOf(value)}`);
  };
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === "[object Object]";

/** For options whose reader gives its own errors. */
export const anything: Check = (value) => value;
export const aBoolean = expect("true or false", (value) => typeof value === "boolean");
export const aFunction = expect("a function", (value) => typeof value === "function");
export const someBytes = expect("a Uint8Array", isBytes);
export const aDate = expect("a valid Date", (value) => kindOf(value) === "a Date" && !Number.isNaN(Number(value)));

export const aString: Check = (value, option) => {
  if (typeof value !== "string") throw new InputError(option, `must be a string, but is ${kindOf(value)}`);
  if (value.includes("\0")) throw new InputError(option, "holds a NUL character, where C would cut it short");
  return value;
};

export function anInteger(least: number, most = 2 ** 31 - 1): Check {
  const inRange = (value: unknown): boolean =>
    Number.isInteger(value) && Number(value) >= least && Number(value) <= most;
  return expect(`an integer from ${least} to ${most}`, inRange);
}

export function oneOf(...choices: string[]): Check {
  return (value, option) => {
    if (choices.includes(value as string)) return value;
    const found = typeof value === "string" ? quote(value) : kindOf(value);
    throw new InputError(option, `must be one of ${choices.map(quote).join(", ")}, but is ${found}`);
  };
}

export function listOf(check: Check): Check {
  return (value, option) => {
    expect("an array", Array.isArray)(value, option);
    return Array.from(value as unknown[], (item) => check(item, option));
  };
}

export function recordOf(check: Check): Check {
  return (value, option) => {
    expect("an object", isRecord)(value, option);
    return Object.fromEntries(
      Object.entries(value as object).map(([key, item]) => [key, check(item, `${option}.${key}`)]),
    );
  };
}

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
  expect("an object", isRecord)(options, parent ?? "options");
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
