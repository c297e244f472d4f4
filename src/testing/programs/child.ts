/** One run of a program under test, in a process group of its own, so that whatever it starts ends with it. */
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { Scratch } from "../leftovers.js";
import { type Files, fillIn } from "./placeholders.js";

/** How long something that is already on its way may take, in milliseconds. */
export const GRACE = 1000;
const KEPT_OUTPUT = 2000;
const HAS_GROUPS = process.platform !== "win32";
const FATAL_SIGNALS = ["SIGILL", "SIGTRAP", "SIGABRT", "SIGBUS", "SIGFPE", "SIGSEGV", "SIGKILL"] as const;

/** The promise's value, or `undefined` if that takes longer. */
export function within<T>(milliseconds: number, promise: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout;
  const late = new Promise<undefined>((resolve) => {
    // If this process was the slow one, what has arrived meanwhile is read first.
    timer = setTimeout(() => setImmediate(resolve, undefined), milliseconds);
  });
  return Promise.race([promise, late]).finally(() => clearTimeout(timer));
}

/** Or a client would ask the user's proxy for our port. */
function environment(): NodeJS.ProcessEnv {
  const direct = [process.env.no_proxy ?? process.env.NO_PROXY, "localhost,127.0.0.1"].filter(Boolean).join(",");
  return direct.startsWith("*,") ? process.env : { ...process.env, no_proxy: direct, NO_PROXY: direct };
}

export class Child {
  readonly ended: Promise<true>;
  readonly #process: ChildProcessWithoutNullStreams;
  readonly #drained: Promise<unknown>;
  /** A group of its own doesn't get the terminal's signals. */
  readonly #scratch = new Scratch(() => {
    this.#cutShort = "was interrupted";
    this.#signal("SIGKILL");
  });
  readonly #sent = new Set<string>();
  /** Why this run shows nothing about the program. */
  #cutShort: string | undefined;
  #output = "";

  /** Without `input`, standard input stays open, since `openssl s_server` stops at its end. */
  constructor(words: readonly string[], address: { host: string; port: number }, files: Files, input?: string) {
    const values: Record<string, string> = { host: address.host, port: String(address.port) };
    const [command = "", ...args] = words;
    let child: ChildProcessWithoutNullStreams;
    try {
      for (const [name, pem] of Object.entries(files)) {
        values[name] = join(this.#scratch.folder, `${name}.pem`);
        writeFileSync(values[name], pem, { mode: 0o600 });
      }
      child = spawn(command, fillIn(args, values), { detached: HAS_GROUPS, env: environment() });
    } catch (error) {
      this.#scratch.remove();
      throw new Error(`could not be started: ${(error as Error).message}`, { cause: error });
    }
    this.#process = child;
    this.#drained = new Promise((resolve) => child.on("close", resolve));
    this.ended = new Promise((resolve) => {
      child.on("exit", () => resolve(true));
      child.on("error", (error) => {
        this.#cutShort = `could not be started: ${error.message}`;
        resolve(true);
      });
    });
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding("utf8").on("data", (text: string) => {
        this.#output = (this.#output + text).slice(-KEPT_OUTPUT);
      });
    }
    // A program needn't read its input.
    child.stdin.on("error", () => {});
    if (input !== undefined) child.stdin.end(input);
  }

  /** The end of what it has written to either stream. */
  get output(): string {
    return this.#output;
  }

  get running(): boolean {
    return this.#process.pid !== undefined && this.#process.exitCode === null && this.#process.signalCode === null;
  }

  /** `null` unless it has exited before we told it to. */
  get status(): number | null {
    return this.#sent.size > 0 ? null : this.#process.exitCode;
  }

  /** If it never ran, or died of a signal that wasn't ours: that, in words. */
  get crash(): string | undefined {
    if (this.#cutShort) return this.#cutShort;
    const own = this.#process.signalCode;
    // A wrapper script passes a signal on as 128 more than its number.
    const signal = own ?? FATAL_SIGNALS.find((name) => 128 + constants.signals[name] === this.#process.exitCode);
    return signal && !this.#sent.has(signal) ? `crashed with ${signal}` : undefined;
  }

  #signal(signal: NodeJS.Signals): void {
    const { pid } = this.#process;
    if (pid === undefined) return;
    if (this.running) this.#sent.add(signal);
    try {
      if (HAS_GROUPS) process.kill(-pid, signal);
      else this.#process.kill(signal);
    } catch {
      // The group is empty.
    }
  }

  async stop(): Promise<void> {
    if (!this.#scratch.removed) this.#signal("SIGTERM");
    await within(GRACE, this.#drained);
    if (!this.#scratch.removed) this.#signal("SIGKILL");
    this.#scratch.remove();
    await this.ended;
    for (const stream of this.#process.stdio) stream?.destroy();
  }
}
