/** Flags in OpenSSL's style, which `util.parseArgs` can't read: `-name value`, `--name value` or `-name=value`. */

import { OpenSSLError } from "../../bindings/errors.js";
import { quote } from "../core/errors.js";
import { nearly } from "../core/options.js";

/** A flag's help by its synopsis: `"CAfile FILE"` takes a value and `"verbose"` doesn't. */
export type Flags = Record<string, string>;
/** By the heading in the help. */
export type FlagGroups = Record<string, Flags>;

/** The command line asks for something that can't be done. */
export class UsageError extends OpenSSLError {
  constructor(message: string) {
    super("ERR_USAGE", message);
  }
}

const simplified = (name: string): string => name.toLowerCase().replace(/[-_]/g, "");

/** A few words to end a message with, if one of `names` looks like what was meant. */
export function suggestion(given: string, names: string[], prefix = ""): string {
  const wanted = simplified(given);
  const letters = (name: string): string => [...name].sort().join("");
  const tests: ((name: string) => boolean)[] = [
    (name) => name === wanted,
    (name) => letters(name) === letters(wanted),
    (name) => nearly(wanted, name),
    (name) => wanted.length > 1 && name.includes(wanted),
    (name) => wanted.startsWith(name),
  ];
  const found = tests.map((matches) => names.find((name) => matches(simplified(name)))).find(Boolean);
  return found ? ` Did you mean ${prefix}${found}?` : "";
}

export class Arguments {
  /** In order. A flag without a value has "". */
  readonly flags: [name: string, value: string][] = [];
  readonly operands: string[] = [];
  /** The first mistake. The rest is still read, so that it can be reported as `-json` asks. */
  problem: UsageError | undefined;

  constructor(words: readonly string[], groups: FlagGroups, refused: Record<string, string> = {}) {
    const synopses = Object.values(groups).flatMap(Object.keys);
    const placeholders = new Map(synopses.map((synopsis) => synopsis.split(" ") as [string, string | undefined]));
    const complain = (message: string): void => {
      this.problem ??= new UsageError(message);
    };
    const rest = [...words];
    for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
      const [, spelled, attached] = /^--?([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
      const name = spelled === "h" ? "help" : spelled;
      if (word === "--") {
        this.operands.push(...rest.splice(0));
      } else if (name === undefined || word === "-") {
        this.operands.push(word);
      } else if (Object.hasOwn(refused, name)) {
        complain(`-${name} is not supported: ${refused[name]}`);
      } else if (!placeholders.has(name)) {
        complain(`Unknown option: -${name}.${suggestion(name, [...placeholders.keys()], "-")}`);
      } else if (placeholders.get(name)) {
        const value = attached ?? rest.shift();
        if (value === undefined) complain(`Option -${name} needs a value: -${name} ${placeholders.get(name)}`);
        else this.flags.push([name, value]);
      } else if (attached === undefined) {
        this.flags.push([name, ""]);
      } else {
        complain(`Option -${name} does not take a value`);
      }
    }
  }

  /** Whether any of them was given. */
  has(...names: string[]): boolean {
    return this.flags.some(([given]) => names.includes(given));
  }

  /** The last one counts. */
  get(name: string): string | undefined {
    return this.all(name).at(-1);
  }

  all(name: string): string[] {
    return this.flags.filter(([given]) => given === name).map(([, value]) => value);
  }

  /** A value of items between commas. */
  list(name: string): string[] | undefined {
    return this.has(name) ? this.all(name).flatMap((value) => value.split(",").map((item) => item.trim())) : undefined;
  }

  integer(name: string, least: number, most = 2 ** 31 - 1): number | undefined {
    const text = this.get(name);
    if (text === undefined) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new UsageError(`-${name} must be a whole number from ${least} to ${most}, not ${quote(text)}`);
  }

  /** Throws if `name` is given with any of `others`. */
  forbid(name: string, ...others: string[]): void {
    const other = this.has(name) && others.find((candidate) => this.has(candidate));
    if (other) throw new UsageError(`Cannot use -${name} with -${other}`);
  }
}
