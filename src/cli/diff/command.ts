import { readdirSync } from "node:fs";
import { join } from "node:path";
import { OpenSSLError } from "../../../bindings/errors.js";
import { InputError } from "../../core/errors.js";
import type { DiffReport } from "../../testing/diff/diff.js";
import { DIMENSIONS, EXTRA_DIMENSIONS } from "../../testing/diff/generate.js";
import { formatReport } from "../../testing/diff/report.js";
import { parseScenario } from "../../testing/scenario/parse.js";
import type { Scenario } from "../../testing/scenario/types.js";
import type { PartName } from "../../testing/trace.js";
import { type Arguments, UsageError } from "../arguments.js";
import { type Command, EXIT, UnreachableError } from "../command.js";
import { kindOfPath, readBytes, reasonOf } from "../files.js";
import { ownCommand, shellCommand } from "../shell.js";
import type { Terminal } from "../terminal.js";
import { formatHtml, formatJUnit, type Row } from "./documents.js";
import { isProgram, withLibraries } from "./engines.js";
import { compareEngines, type Job, type Outcome, type Source, testProgram } from "./job.js";
import { writeOutput } from "./save.js";

const BAR_CELLS = 24;
const GENERATOR_FLAGS = ["count", "seed", "vary", "skip"];
const DOCUMENTS = { junit: formatJUnit, html: formatHtml };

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

function fileSource(args: Arguments, paths: string[]): Source {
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

function progressBar(done: number, count: number, findings: number, seconds: number): string {
  const filled = Math.floor((BAR_CELLS * done) / count);
  const left = done > 0 ? `, about ${Math.ceil((seconds * (count - done)) / done)} s left` : "";
  return `${"█".repeat(filled)}${"░".repeat(BAR_CELLS - filled)} ${done}/${count}, ${findings} found${left}`;
}

function verdictOf(report: DiffReport): string {
  if (report.ok) return "OK";
  if (report.differences.length + report.errors.length > 0) return "FAILED";
  return `FAILED: no scenario ${report.agreed > 0 ? "with a good chain " : ""}could run on both engines`;
}

function printReport({ args, files, progress, signal }: Job, { out }: Terminal, report: DiffReport, rows: Row[]): void {
  const interrupted = signal.aborted;
  if (args.has("json")) {
    const located = <T extends { index: number }>(finding: T) => {
      const { name, file, summary, command } = rows[finding.index] as Row;
      return { ...finding, source: name, file, ...(report.cases && { summary, command }) };
    };
    const [differences, errors] = [report.differences.map(located), report.errors.map(located)];
    out.json({ ...report, ok: report.ok && !interrupted, interrupted, differences, errors }, 2);
    return;
  }
  out.lines(formatReport(report));
  const saved = rows.filter(({ file }) => file);
  for (const file of new Set(saved.map((row) => row.file))) {
    const names = saved.filter((row) => row.file === file).map(({ name }) => name);
    out.line(`wrote ${file} for ${names.join(", ")}`);
  }
  if (report.cases && saved.length > 0) out.line("beside each is a folder of its name, with PEM files and commands");
  if (report.ran < progress.count) {
    const why = interrupted ? "interrupted" : "-max_findings raises the limit";
    out.line(`stopped after ${report.ran} of ${progress.count}: ${why}`);
  }
  if (!files && !report.cases && report.unsupported.reduce((sum, { count }) => sum + count, 0) > report.ran / 2)
    out.line("most scenarios were unsupported: -vary keeps the generator to what both engines can do");
  if (saved[0]?.command) out.line("to run the first again: ", saved[0].command);
  if (!interrupted) out.line([report.ok ? "green" : "red", verdictOf(report)]);
}

function inOurTerms(error: unknown): unknown {
  if (!(error instanceof OpenSSLError)) return error;
  if (error.code === "ERR_ENGINE") return new UnreachableError(error.code, error.message);
  // The library's options of these names are flags here.
  return /^(vary|ignore|skip): /.test(error.message) ? new UsageError(`-${error.message}`) : error;
}

async function run(args: Arguments, terminal: Terminal): Promise<number> {
  const [a, b, ...paths] = args.operands;
  if (a === undefined || b === undefined) throw new UsageError("give two engines, such as: diff wasm node-tls");
  const seconds = args.integer("timeout", 1, 86_400);
  const kept = args.flags.flatMap(([name, value]) => (/^(ignore|timeout|out)$/.test(name) ? [`-${name}`, value] : []));
  const interrupt = new AbortController();
  const job: Job = {
    args,
    engines: [a, b],
    files: paths.length > 0 ? fileSource(args, paths) : undefined,
    folder: args.get("out") ?? "differences",
    timeout: seconds && seconds * 1000,
    options: { ignore: (args.list("ignore") ?? []) as PartName[], shrink: !args.has("no_shrink") },
    signal: interrupt.signal,
    progress: { done: 0, count: 0, found: 0 },
    again: (file) => shellCommand([...ownCommand(terminal), "diff", ...kept, "--", a, b, file]),
  };

  const began = performance.now();
  function draw(): void {
    const { done, count, found } = job.progress;
    if (count > 0) terminal.err.status(progressBar(done, count, found, (performance.now() - began) / 1000));
  }
  const timer = setInterval(draw, 100);
  const onInterrupt = (): void => interrupt.abort();
  process.once("SIGINT", onInterrupt);
  let outcome: Outcome;
  try {
    const compare = job.engines.some(isProgram) ? testProgram : compareEngines;
    outcome = await withLibraries(job.engines, (commands) => {
      const running = compare(job, commands);
      draw();
      return running;
    });
  } catch (error) {
    if (interrupt.signal.aborted) return EXIT.interrupted;
    throw inOurTerms(error);
  } finally {
    clearInterval(timer);
    process.off("SIGINT", onInterrupt);
    draw();
    terminal.err.status("");
  }
  const { report, rows } = outcome;
  if (!report) return EXIT.interrupted;
  printReport(job, terminal, report, rows);
  const interrupted = interrupt.signal.aborted;
  const verdict = interrupted ? "FAILED: interrupted" : verdictOf(report);
  for (const [flag, format] of Object.entries(DOCUMENTS)) {
    const path = args.get(flag);
    if (path !== undefined)
      writeOutput(`-${flag} ${path}`, path, format({ title: `${a} against ${b}`, verdict, rows }));
  }
  if (interrupted) return EXIT.interrupted;
  if (report.ok) return EXIT.ok;
  return report.differences.length > 0 ? EXIT.refused : EXIT.unreachable;
}

export const command: Command = {
  usage: "ENGINE ENGINE [SCENARIO.json | FOLDER]... [FLAGS]",
  description:
    "Runs scenario files, or else generated scenarios, on two TLS engines. Each difference is shrunk and written to a file that can be run again.\nAn engine is wasm (this OpenSSL), wasm-stock (the same without tuned arithmetic), node-tls, go, java, gnutls, mbedtls, a .wasm file built from another release, or the command of a program that speaks the protocol of docs/guides/differential-testing.md. Write gnutls:FOLDER, and so on, for a library that is installed in a folder of its own.\nclient:COMMAND and server:COMMAND test an unchanged program, on named cases and then generated ones. In its arguments, {host} and {port} say where to connect or listen, and {trust}, {cert}, {key} and {crls} name its PEM files. No shell runs.",
  flags: {
    "Generated scenarios": {
      "count N": "How many: by default 100, or 30 after a program's named cases",
      "seed TEXT": "The same seed gives the same scenarios: 0 by default",
      "vary WORDS": `What to vary, between commas; by default ${DIMENSIONS.join(", ")}; also ${EXTRA_DIMENSIONS.join(", ")}`,
      "skip NAMES": "A program's named cases to leave out, between commas",
    },
    Comparison: {
      "ignore PARTS": "Parts of the traces to leave out, such as wire,alertSent",
      "out FOLDER": "Where to write what is found: ./differences by default",
      "max_findings N": "Stop after N differences and errors: by default 10, but all files and named cases run",
      no_shrink: "Write differences as they were found",
      "jobs N": "How many threads: by default one for each core, or one program at a time",
      "timeout SECONDS": "How long a program may take to answer: 30 by default",
    },
    Reports: {
      "junit FILE": "Also write the report as JUnit XML",
      "html FILE": "Also write the report as one HTML page",
    },
  },
  examples: [
    ["Test what curl accepts", "wasm 'client:curl -s --cacert {trust} https://{host}:{port}/'"],
    ["Compare Go's crypto/tls with this OpenSSL", "wasm go -count 50"],
    ["Compare node:tls with this OpenSSL", "wasm node-tls -count 50 -vary versions,chains,keys"],
    ["Show that the tuned arithmetic changes no verdict", "wasm wasm-stock -ignore wire,messages"],
    ["Run your own scenarios on your own TLS library", "wasm 'python3 engine.py' scenarios/"],
  ],
  exitCodes:
    "0 the engines agreed; 1 a bad flag or file; 2 they differed; 3 an engine failed, or no scenario could run on both; 130 Ctrl-C, after a report on what had run.",
  run,
};
