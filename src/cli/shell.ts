/** Commands as text, in the syntax of a POSIX shell. */
import { basename, delimiter, dirname } from "node:path";
import { printable, quote } from "../core/errors.js";
import { UsageError } from "./arguments.js";
import type { Terminal } from "./terminal.js";

function quoted(word: string): string {
  if (/^[\w@%+:,./-][\w@%+=:,./-]*$/.test(word)) return word;
  if (printable(word) === word) return `'${word.replaceAll("'", "'\\''")}'`;
  // Only $'…' can spell a control character without printing it.
  const octal = (byte: number): string => `\\${byte.toString(8).padStart(3, "0")}`;
  return `$'${word.replace(/[^\w ./-]/gu, (character) => Array.from(Buffer.from(character), octal).join(""))}'`;
}

export const shellCommand = (words: readonly string[]): string => words.map(quoted).join(" ");

/** Splits at spaces outside quotes. Nothing is expanded, and a backslash is a backslash, as Windows paths need. */
export function shellWords(command: string): string[] {
  const pattern = /(?:[^\s'"]|'[^']*'|"[^"]*")+/g;
  if (command.replace(pattern, "").trim()) throw new UsageError(`${quote(command)} has a quote that isn't closed`);
  return (command.match(pattern) ?? []).map((word) => word.replace(/'([^']*)'|"([^"]*)"/g, "$1$2"));
}

/** The words that start this program from another terminal, whose PATH lacks what npm has added to ours. */
export function ownCommand({ env }: Terminal): string[] {
  const script = process.argv[1] ?? "";
  const installed = env.PATH?.split(delimiter).includes(dirname(script)) && !script.includes("node_modules");
  return installed ? [basename(script)] : ["node", script];
}
