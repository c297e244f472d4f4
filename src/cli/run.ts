/** Picks the command, and turns whatever goes wrong into a message and an exit code. */
import { readFile } from "node:fs/promises";
import { OpenSSLError } from "../../bindings/errors.js";
import { quote } from "../core/errors.js";
import { Arguments, type FlagGroups, suggestion, UsageError } from "./arguments.js";
import { type Command, EXIT, UnreachableError } from "./command.js";
import { startOpenSSL, withOwnAdvice } from "./files.js";
import { printCommandHelp, printHelp } from "./help.js";
import { type Stdio, Terminal } from "./terminal.js";

/** Loaded on demand, since start-up is most of what `verify` costs. */
const COMMANDS = new Map<string, () => Promise<{ command: Command }>>([
  ["verify", () => import("./verify/command.js")],
  ["connect", () => import("./tls/connect.js")],
  ["serve", () => import("./tls/serve.js")],
  ["diff", () => import("./diff/command.js")],
]);

const GENERAL: FlagGroups = {
  General: { json: "Report in JSON", help: "Show this help" },
};

async function printVersion(args: Arguments, { out }: Terminal): Promise<void> {
  const { name, version } = JSON.parse(await readFile(new URL("../../../package.json", import.meta.url), "utf8"));
  const openssl = (await startOpenSSL(args)).version;
  if (args.has("json")) out.json({ version, openssl }, 2);
  else out.line(`${name} ${version} (${openssl})`);
}

async function runWithoutCommand(args: Arguments, terminal: Terminal): Promise<number> {
  const [word] = args.operands;
  if (word !== undefined) {
    const hint = COMMANDS.has(word) ? " It comes first, before its flags." : suggestion(word, [...COMMANDS.keys()]);
    throw new UsageError(`${COMMANDS.has(word) ? "Misplaced" : "Unknown"} command: ${quote(word)}.${hint}`);
  }
  if (args.problem) throw args.problem;
  if (args.has("version")) await printVersion(args, terminal);
  else printHelp(args.has("help") ? terminal.out : terminal.err);
  return args.has("version") || args.has("help") ? EXIT.ok : EXIT.usage;
}

/** `help verify` is `verify -help`, and `version` is `-version`. */
function withoutAliases([first, ...rest]: readonly string[]): string[] {
  if (first === "help") return [...rest, "-help"];
  if (first === "version") return ["-version", ...rest];
  return first === undefined ? [] : [first, ...rest];
}

/** Resolves to the exit code. */
export async function run(given: readonly string[], stdio: Stdio): Promise<number> {
  const terminal = new Terminal(stdio);
  const words = withoutAliases(given);
  const [name = "", ...rest] = words;
  const command = (await COMMANDS.get(name)?.())?.command;
  const program = command ? `libssl-wasm ${name}` : "libssl-wasm";
  const flags = { ...(command?.flags ?? { Version: { version: "", "wasm FILE": "" } }), ...GENERAL };
  const args = new Arguments(command ? rest : words, flags, command?.refused);
  try {
    if (!command) return await runWithoutCommand(args, terminal);
    if (args.problem) throw args.problem;
    if (!args.has("help")) return await command.run(args, terminal);
    printCommandHelp(terminal.out, program, { ...command, flags });
    return EXIT.ok;
  } catch (error) {
    if (!(error instanceof OpenSSLError)) {
      terminal.err.lines(`${program}: this is a bug in libssl-wasm\n${(error as Error).stack ?? error}`);
      return EXIT.bug;
    }
    const { code } = error;
    const message = withOwnAdvice(error.message);
    if (args.has("json")) {
      (command?.pipesData ? terminal.err : terminal.out).json({ ok: false, error: { code, message } });
    } else {
      terminal.err.line(["red", `${program}:`], ` ${message}`);
      if (error instanceof UsageError) terminal.err.line(`Use "${program} -help" for a summary.`);
    }
    return error instanceof UnreachableError ? EXIT.unreachable : EXIT.usage;
  }
}
