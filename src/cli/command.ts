/** What every command has in common. */
import { OpenSSLError } from "../../bindings/errors.js";
import type { Arguments, FlagGroups } from "./arguments.js";
import type { Terminal } from "./terminal.js";

/** The first three are those of `openssl verify`. */
export const EXIT = { ok: 0, usage: 1, refused: 2, unreachable: 3, bug: 70, interrupted: 130 } as const;

export interface Command {
  /** What follows the command's name. */
  usage: string;
  description: string;
  flags: FlagGroups;
  /** Flags of OpenSSL's that can't be honoured, each with the reason. */
  refused?: Record<string, string>;
  examples: [what: string, command: string][];
  exitCodes: string;
  /** Whether standard output is the peer's data, so that JSON goes to standard error. */
  pipesData?: boolean;
  run(args: Arguments, terminal: Terminal): Promise<number>;
}

/** A socket or another program let us down. */
export class UnreachableError extends OpenSSLError {}
