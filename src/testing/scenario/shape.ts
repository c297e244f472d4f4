/** The checks of a scenario, whose errors say where the fault is and what would be right. */
import { kindOf, OpenSSLError } from "../../../bindings/errors.js";
import { type Check, checksWorded } from "../../core/checks.js";
import { printable } from "../../core/errors.js";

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

export const { expect, anObject, aBoolean, anInteger, oneOf, listOf, recordOf } = checksWorded({
  refuse: (path, wanted, value) =>
    fail(path, value === undefined ? "is missing" : `must be ${wanted}, but is ${show(value)}`),
  quote: show,
  member: (path, key) => (typeof key === "number" ? `${path}[${key}]` : member(path, key)),
  anInteger: "a whole number",
  aList: "a list",
});

export const text: Check = (value, path) => {
  expect("a string", (given) => typeof given === "string")(value, path);
  if (/[\0\p{Cs}]/u.test(value as string)) fail(path, "holds a NUL or half of a surrogate pair");
};

export function mapOf(item: Check): Check {
  return (value, path) => {
    for (const name of Object.keys(anObject(value, path) as object)) text(name, `a name in ${path}`);
    recordOf(item)(value, path);
  };
}

/** An object with these fields and no others. */
export function object(fields: Record<string, Check>, required: string[] = []): Check {
  return (value, path) => {
    const given = anObject(value, path) as Record<string, unknown>;
    for (const name of Object.keys(given)) {
      if (Object.hasOwn(fields, name)) continue;
      fail(member(path, name), `is not a field here. The fields are ${Object.keys(fields).join(", ")}`);
    }
    for (const [name, check] of Object.entries(fields)) {
      if (given[name] !== undefined || required.includes(name)) check(given[name], member(path, name));
    }
  };
}
