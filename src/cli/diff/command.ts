import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { OpenSSLError } from "../../../bindings/errors.js";
import { InputError } from "../../core/errors.js";
import type { DiffReport } from "../../testing/diff/diff.js";
import { DIMENSIONS, type Dimension, generateScenario } from "../../testing/diff/generate.js";
import { formatReport } from "../../testing/diff/report.js";
import { parseScenario } from "../../testing/scenario/parse.js";
import type { Scenario } from "../../testing/scenario/types.js";
import type { PartName } from "../../testing/trace.js";
import { type Arguments, UsageError } from "../arguments.js";
import { type Command, EXIT } from "../command.js";
import { kindOfPath, readBytes, reasonOf } from "../files.js";
import { ownCommand, shellCommand } from "../shell.js";
import { type Terminal, toJson } from "../terminal.js";
import { merged, runInThreads, type Work } from "./pool.js";

const BAR_CELLS = 24;
const GENERATOR_FLAGS = ["count", "seed", "vary"];

type Source = Pick<Work, "count" | "scenario" | "name">;

function scenarioFiles(path: string): string[] {
  if (kindOfPath(path) !== "folder") return [path];
  let names: string[];
  try {
    names = readdirSync(path).filter((name) => name.endsWith(".json"));
  } catch (error) {
    throw new InputError(path, `can't be read: ${reasonOf(error)}`);
  }
  if (names.length === 0) throw new InputError(path, "is a folder without a .json file");
  return names.sort().map((name) => join(path, name));
}

function readScenario(path: string): Scenario {
  const bytes = readBytes(path, path);
  try {
    return parseScenario(bytes);
  } catch (error) {
    throw error instanceof OpenSSLError ? new OpenSSLError(error.code, `${path}: ${error.message}`) : error;
  }
}

function readSource(args: Arguments, paths: string[]): Source {
  if (paths.length === 0) {
    const seed = args.get("seed") ?? "0";
    const vary = args.list("vary") as Dimension[] | undefined;
    return {
      count: args.integer("count", 1) ?? 100,
      scenario: (index) => generateScenario(`${seed}/${index}`, { vary }),
      name: (index) => `scenario ${index}`,
    };
  }
  const useless = GENERATOR_FLAGS.find((name) => args.has(name));
  if (useless) throw new UsageError(`-${useless} is for generated scenarios: give it or files, not both`);
  const files = paths.flatMap(scenarioFiles);
  const scenarios = files.map(readScenario);
  return {
    count: files.length,
    scenario: (index) => scenarios[index] as Scenario,
    name: (index) => files[index] ?? "",
  };
}

/** Named by its contents, so that no run overwrites another's findings, and a repeated one is kept once. */
function save(folder: string, kind: string, scenario: Scenario): string {
  const text = `${toJson(scenario, 2)}\n`;
  const path = join(folder, `${kind}-${createHash("sha256").update(text).digest("hex").slice(0, 12)}.json`);
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(path, text, { flag: "wx" });
  } catch (error) {
    if (kindOfPath(path) !== "file") throw new InputError(`-out ${folder}`, `can't be written: ${reasonOf(error)}`);
  }
  return path;
}

function progressBar(done: number, count: number, findings: number, seconds: number): string {
  const filled = Math.floor((BAR_CELLS * done) / count);
  const left = done > 0 ? `, about ${Math.ceil((seconds * (count - done)) / done)} s left` : "";
  return `${"█".repeat(filled)}${"░".repeat(BAR_CELLS - filled)} ${done}/${count}, ${findings} found${left}`;
}

interface Outcome {
  report: DiffReport;
  /** The file of each finding, by the number of its scenario. */
  saved: Map<number, string>;
  interrupted: boolean;
}

function printReport(
  args: Arguments,
  terminal: Terminal,
  source: Source,
  { report, saved, interrupted }: Outcome,
): void {
  const { out } = terminal;
  if (args.has("json")) {
    const located = <T extends { index: number }>(finding: T) => ({
      ...finding,
      source: source.name(finding.index),
      file: saved.get(finding.index),
    });
    const [differences, errors] = [report.differences.map(located), report.errors.map(located)];
    out.json({ ...report, ok: report.ok && !interrupted, interrupted, differences, errors }, 2);
    return;
  }
  out.lines(formatReport(report));
  for (const file of new Set(saved.values())) {
    const names = [...saved].filter(([, path]) => path === file).map(([index]) => source.name(index));
    out.line(`wrote ${file} for ${names.join(", ")}`);
  }
  if (report.ran < source.count) {
    const why = interrupted ? "interrupted" : "-max_findings raises the limit";
    out.line(`stopped after ${report.ran} of ${source.count}: ${why}`);
  }
  if (args.operands.length === 2 && report.unsupported.reduce((sum, { count }) => sum + count, 0) > report.ran / 2)
    out.line("most scenarios were unsupported: -vary keeps the generator to what both engines can do");
  const [first] = saved.values();
  if (first) {
    const kept = args.flags.flatMap(([name, value]) =>
      /^(ignore|timeout|out)$/.test(name) ? [`-${name}`, value] : [],
    );
    const words = [...ownCommand(terminal), "diff", ...kept, "--", ...args.operands.slice(0, 2), first];
    out.line("to run the first again: ", shellCommand(words));
  }
  const failure = first ? "FAILED" : "FAILED: no scenario could run on both engines";
  if (!interrupted) out.line(report.ok ? ["green", "OK"] : ["red", failure]);
}

/** The library's options of these names are flags here. */
const withDash = (error: unknown): unknown =>
  error instanceof OpenSSLError && /^(vary|ignore): /.test(error.message) ? new UsageError(`-${error.message}`) : error;

async function run(args: Arguments, terminal: Terminal): Promise<number> {
  const [a, b, ...paths] = args.operands;
  if (a === undefined || b === undefined) throw new UsageError("give two engines, such as: diff wasm node-tls");
  const source = readSource(args, paths);
  const limit = args.integer("max_findings", 1) ?? (paths.length > 0 ? Infinity : 10);
  const seconds = args.integer("timeout", 1, 86_400);
  const options = { ignore: (args.list("ignore") ?? []) as PartName[], shrink: !args.has("no_shrink") };
  const folder = args.get("out") ?? "differences";

  let report: DiffReport | undefined;
  let done = 0;
  const saved = new Map<number, string>();
  const began = performance.now();
  const draw = (): void =>
    terminal.err.status(progressBar(done, source.count, saved.size, (performance.now() - began) / 1000));
  const threads = args.integer("jobs", 1, 1024) ?? availableParallelism();
  draw();
  const timer = setInterval(draw, 100);
  const interrupt = new AbortController();
  const onInterrupt = (): void => interrupt.abort();
  process.once("SIGINT", onInterrupt);
  try {
    await runInThreads({ engines: [a, b], timeout: seconds && seconds * 1000, options }, threads, {
      ...source,
      signal: interrupt.signal,
      onProgress: () => done++,
      onReport(one, index) {
        report = merged(report, one, index);
        for (const { scenario } of one.differences) saved.set(index, save(folder, "difference", scenario));
        for (const { scenario } of one.errors) saved.set(index, save(folder, "error", scenario));
        return saved.size < limit;
      },
    });
  } catch (error) {
    throw withDash(error);
  } finally {
    clearInterval(timer);
    process.off("SIGINT", onInterrupt);
    draw();
    terminal.err.status("");
  }
  const interrupted = interrupt.signal.aborted;
  if (report) printReport(args, terminal, source, { report, saved, interrupted });
  if (interrupted || !report) return EXIT.interrupted;
  if (report.ok) return EXIT.ok;
  return report.differences.length > 0 ? EXIT.refused : EXIT.unreachable;
}

export const command: Command = {
  usage: "ENGINE ENGINE [SCENARIO.json | FOLDER]... [FLAGS]",
  description:
    "Runs scenario files, or else generated scenarios, on two TLS engines. Each difference is shrunk and written to a file that can be run again.\nAn engine is wasm (this OpenSSL), wasm-stock (the same without tuned arithmetic), node-tls, a .wasm file built from another release, or the command of a program that speaks the protocol of docs/guides/differential-testing.md.",
  flags: {
    "Generated scenarios": {
      "count N": "How many: 100 by default",
      "seed TEXT": "The same seed gives the same scenarios: 0 by default",
      "vary WORDS": `What to vary, between commas; by default all of ${DIMENSIONS.join(", ")}`,
    },
    Comparison: {
      "ignore PARTS": "Parts of the traces to leave out, such as wire,alertSent",
      "out FOLDER": "Where to write what is found: ./differences by default",
      "max_findings N": "Stop after N differences and errors: by default 10, or with files never",
      no_shrink: "Write differences as they were found",
      "jobs N": "How many threads: by default one for each core",
      "timeout SECONDS": "How long a program may take to answer: 30 by default",
    },
  },
  examples: [
    ["Compare node:tls with this OpenSSL", "wasm node-tls -count 50 -vary versions,chains,keys"],
    ["Show that the tuned arithmetic changes no verdict", "wasm wasm-stock -ignore wire,messages"],
    ["Run your own scenarios on your own TLS library", "wasm 'python3 engine.py' scenarios/"],
  ],
  exitCodes:
    "0 the engines agreed; 1 a bad flag or file; 2 they differed; 3 an engine failed, or no scenario could run on both; 130 Ctrl-C, after a report on what had run.",
  run,
};
