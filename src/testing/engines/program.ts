/** An engine in another process, which speaks JSON lines. docs/guides/differential-testing.md has the protocol. */
import { type ChildProcessByStdio, spawn } from "node:child_process";
import type { Readable, Writable } from "node:stream";
import { isRecord } from "../../core/checks.js";
import { InputError, printable } from "../../core/errors.js";
import { anInteger, aString, checkOptions, listOf } from "../../core/options.js";
import { engineError } from "../run.js";
import { quote } from "../scenario/shape.js";
import { type Engine, type EngineResult, expandParts } from "../trace.js";

export interface ProgramOptions {
  /** Milliseconds to wait for each line: 30,000 by default. */
  timeout?: number | undefined;
}

/** A pipe to a child is a socket, which can be told not to keep Node running. */
type Pipe = { unref?(): void };

/** Not node:readline, which in later versions also breaks at U+2028, a character that JSON leaves as it is. */
async function* linesOf(stream: Readable): AsyncGenerator<string> {
  let unfinished = "";
  for await (const chunk of stream.setEncoding("utf8")) {
    const lines = (chunk as string).split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() as string;
    yield* lines;
  }
  yield unfinished;
}

class Program {
  readonly #name: string;
  readonly #timeout: number;
  readonly #child: ChildProcessByStdio<Writable, Readable, null>;
  readonly #lines: AsyncIterator<string>;
  readonly #ended: Promise<string>;

  constructor(command: string, args: readonly string[], timeout: number) {
    this.#name = command;
    this.#timeout = timeout;
    const child = spawn(command, args, { stdio: ["pipe", "pipe", "inherit"] });
    this.#child = child;
    this.#lines = linesOf(child.stdout);
    this.#ended = new Promise((resolve) => {
      child.on("error", (error) => resolve(`could not be started: ${error.message}`));
      child.on("exit", (code, signal) => resolve(`ended with ${signal ?? `status ${code}`} before it answered`));
    });
    // A write to a program that has ended fails; the read that follows says why.
    child.stdin.on("error", () => {});
    // Only the timer of an open question keeps Node running. A forgotten program sees its input end.
    for (const handle of [child, child.stdin as Pipe, child.stdout as Pipe]) handle.unref?.();
  }

  send(message: unknown): void {
    this.#child.stdin.write(`${JSON.stringify(message)}\n`);
  }

  async #nextLine(): Promise<string> {
    const { done, value } = await this.#lines.next();
    if (done) throw engineError(this.#name, await this.#ended);
    // This trims a byte-order mark too.
    return value.trim() || this.#nextLine();
  }

  async receive(): Promise<Record<string, unknown>> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      const problem = `gave no answer within ${this.#timeout} ms. Does it flush its output after each line?`;
      timer = setTimeout(() => reject(engineError(this.#name, problem)), this.#timeout);
    });
    const line = await Promise.race([this.#nextLine(), late]).finally(() => clearTimeout(timer));
    let value: unknown;
    try {
      value = JSON.parse(line);
    } catch {
      // Reported below, with the line.
    }
    if (isRecord(value)) return value;
    throw engineError(
      this.#name,
      `wrote ${quote(line.slice(0, 80))}, not a JSON object. Logs belong on standard error`,
    );
  }

  async stop(): Promise<void> {
    this.#child.ref();
    this.#child.stdin.end();
    const timer = setTimeout(() => this.#child.kill("SIGKILL"), 1000);
    await this.#ended;
    clearTimeout(timer);
    this.#child.stdout.destroy();
  }
}

async function start(command: string, args: readonly string[], timeout: number) {
  const program = new Program(command, args, timeout);
  try {
    const { protocol, name, reports, understands } = await program.receive();
    if (protocol !== 1 || typeof name !== "string" || !Array.isArray(reports))
      throw engineError(command, 'must begin with the line { "protocol": 1, "name": "…", "reports": […] }');
    return {
      program,
      name: printable(name),
      reports: expandParts(reports),
      understands: [understands ?? []].flat().map(String),
    };
  } catch (error) {
    await program.stop();
    throw error instanceof InputError ? engineError(command, error.message, error) : error;
  }
}

/** Starts `command`, without a shell. After a crash or a time-out it is started again for the next scenario. */
export async function programEngine(
  command: string,
  args: readonly string[] = [],
  options: ProgramOptions = {},
): Promise<Engine> {
  aString(command, "command");
  listOf(aString)(args, "args");
  const { timeout = 30_000 } = checkOptions(options, { timeout: anInteger(1) });
  const first = await start(command, args, timeout);
  let program: Program | undefined = first.program;
  let queue: Promise<unknown> = Promise.resolve();

  /** One at a time, since an answer names no question. */
  function inTurn<T>(job: () => Promise<T>): Promise<T> {
    const result = queue.then(job);
    queue = result.catch(() => {});
    return result;
  }

  async function stop(): Promise<void> {
    await program?.stop();
    program = undefined;
  }

  async function ask(scenario: unknown): Promise<EngineResult> {
    program ??= (await start(command, args, timeout)).program;
    program.send(scenario);
    const answer = await program.receive().catch(async (error) => {
      await stop();
      throw error;
    });
    if (answer.error !== undefined) throw engineError(first.name, `failed: ${quote(answer.error)}`);
    // It may be a stray log line, and the real answer would then be taken for the next scenario's.
    if (answer.steps === undefined && answer.unsupported === undefined) await stop();
    return answer as EngineResult;
  }

  return {
    name: first.name,
    reports: first.reports,
    understands: first.understands,
    run: (scenario) => inTurn(() => ask(scenario)),
    close: () => inTurn(stop),
  };
}
