/** Small checkers for JSON, whose errors say where the fault is and what would be right. */
import { kindOf, OpenSSLError } from "../../../bindings/errors.js";
import { printable } from "../../core/errors.js";

export type Check = (value: unknown, path: string) => void;

export function fail(path: string, problem: string, cause?: unknown): never {
  throw new OpenSSLError("ERR_SCENARIO", `${path} ${problem}`, cause === undefined ? {} : { cause });
}

export function isBadScenario(error: unknown): error is OpenSSLError {
  return error instanceof OpenSSLError && error.code === "ERR_SCENARIO";
}

export function quote(value: unknown): string {
  return printable(JSON.stringify(value) ?? "nothing");
}

/** A long string may be a private key, so it isn't shown. */
function show(value: unknown): string {
  return typeof value === "string" && value.length <= 64 ? quote(value) : kindOf(value);
}

export function member(path: string, name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) ? `${path}.${name}` : `${path}[${show(name)}]`;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

export function expect(wanted: string, holds: (value: unknown) => boolean): Check {
  return (value, path) => {
    if (!holds(value)) fail(path, value === undefined ? "is missing" : `must be ${wanted}, but is ${show(value)}`);
  };
}

export const boolean = expect("true or false", (value) => typeof value === "boolean");

export const text: Check = (value, path) => {
  expect("a string", (given) => typeof given === "string")(value, path);
  if (/[\0\p{Cs}]/u.test(value as string)) fail(path, "holds a NUL or half of a surrogate pair");
};

export function integer(min: number, max: number): Check {
  const inRange = (value: number) => Number.isInteger(value) && value >= min && value <= max;
  return expect(`a whole number from ${min} to ${max}`, (value) => inRange(value as number));
}

export function oneOf(choices: readonly string[]): Check {
  return expect(`one of ${choices.map(show).join(", ")}`, (value) => choices.includes(value as string));
}

export function listOf(item: Check): Check {
  return (value, path) => {
    expect("a list", Array.isArray)(value, path);
    for (const [index, entry] of (value as unknown[]).entries()) item(entry, `${path}[${index}]`);
  };
}

export function mapOf(item: Check): Check {
  return (value, path) => {
    expect("an object", isObject)(value, path);
    for (const [name, entry] of Object.entries(value as object)) {
      text(name, `a name in ${path}`);
      item(entry, member(path, name));
    }
  };
}

/** An object with these fields and no others. */
export function object(fields: Record<string, Check>, required: string[] = []): Check {
  return (value, path) => {
    expect("an object", isObject)(value, path);
    const given = value as Record<string, unknown>;
    for (const name of Object.keys(given)) {
      if (Object.hasOwn(fields, name)) continue;
      fail(member(path, name), `is not a field here. The fields are ${Object.keys(fields).join(", ")}`);
    }
    for (const [name, check] of Object.entries(fields)) {
      if (given[name] !== undefined || required.includes(name)) check(given[name], member(path, name));
    }
  };
}
