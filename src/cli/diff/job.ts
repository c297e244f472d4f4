/** The two ways in which `diff` runs: two engines in threads, or an unchanged program against one. */
import { availableParallelism } from "node:os";
import { describeDifference } from "../../testing/diff/compare.js";
import { type CaseResult, checkDiffOptions, type DiffReport } from "../../testing/diff/diff.js";
import { type Dimension, generateScenario } from "../../testing/diff/generate.js";
import { LIBRARY_DIMENSIONS } from "../../testing/engines/libraries.js";
import { type Engine, resolveScenario } from "../../testing/node.js";
import { DEFAULT_COUNT, namedCases } from "../../testing/programs/cases.js";
import { diffProgram } from "../../testing/programs/compare.js";
import type { PartName } from "../../testing/trace.js";
import { type Arguments, UsageError } from "../arguments.js";
import type { Row } from "./documents.js";
import { type Commands, libraryIn, startEngine } from "./engines.js";
import { merged, runInThreads, type Work } from "./pool.js";
import { saveFiles, saveScenario } from "./save.js";

export type Source = Pick<Work, "count" | "scenario" | "name">;

export interface Job {
  args: Arguments;
  engines: [string, string];
  /** Undefined if scenarios are to be generated. */
  files: Source | undefined;
  folder: string;
  timeout: number | undefined;
  options: { ignore: PartName[]; shrink: boolean };
  signal: AbortSignal;
  progress: { done: number; count: number; found: number };
  /** The command that runs a saved scenario. */
  again(file: string): string;
}

export interface Outcome {
  report: DiffReport | undefined;
  /** One for each scenario that ran. */
  rows: Row[];
}

function generatedSource({ args, engines }: Job): Source {
  const seed = args.get("seed") ?? "0";
  const usual = engines.some(libraryIn) ? LIBRARY_DIMENSIONS : undefined;
  const vary = (args.list("vary") as Dimension[] | undefined) ?? usual;
  return {
    count: args.integer("count", 1) ?? 100,
    scenario: (index) => generateScenario(`${seed}/${index}`, { vary }),
    name: (index) => `scenario ${index}`,
  };
}

/** From the report on one scenario. */
function resultOf({
  differences: [found],
  errors: [error],
  unsupported: [gap],
  engines,
}: DiffReport): Omit<CaseResult, "index" | "name"> {
  if (found) return { status: "differed", summary: describeDifference(found.difference, engines) };
  if (error) return { status: "error", summary: error.reason };
  if (gap) return { status: "unsupported", summary: `${gap.engine}: ${gap.reason}` };
  return { status: "agreed", summary: "the engines agree" };
}

export async function compareEngines(job: Job, commands: Commands): Promise<Outcome> {
  const { args, engines, timeout, options, progress, signal } = job;
  if (args.has("skip")) throw new UsageError("-skip is for the named cases of client:COMMAND and server:COMMAND");
  const source = job.files ?? generatedSource(job);
  const limit = args.integer("max_findings", 1) ?? (job.files ? Infinity : 10);
  const outcome: Outcome = { report: undefined, rows: [] };
  progress.count = source.count;
  await runInThreads({ engines, commands, timeout, options }, args.integer("jobs", 1, 1024) ?? availableParallelism(), {
    ...source,
    signal,
    onProgress: () => progress.done++,
    onReport(one, index) {
      const [finding] = [...one.differences, ...one.errors];
      const file = finding && saveScenario(job.folder, finding);
      outcome.rows.push({ index, name: source.name(index), ...resultOf(one), file, command: file && job.again(file) });
      outcome.report = merged(outcome.report, one, index);
      if (file) progress.found++;
      return progress.found < limit;
    },
  });
  return outcome;
}

/** The program is a process of its own, so this needs no threads. */
export async function testProgram(job: Job, commands: Commands): Promise<Outcome> {
  const { args, files, progress, signal } = job;
  const started: Engine[] = [];
  try {
    for (const name of job.engines) started.push(await startEngine(name, commands, job.timeout));
    const engines = started as [Engine, Engine];
    const program = (engines[1].program ?? engines[0].program) as NonNullable<Engine["program"]>;
    const options = checkDiffOptions(
      {
        ...job.options,
        scenarios: files && Array.from({ length: files.count }, (_, index) => files.scenario(index)),
        count: args.integer("count", 0),
        seed: args.get("seed"),
        vary: args.list("vary") as Dimension[] | undefined,
        skip: args.list("skip"),
        maxFindings: args.integer("max_findings", 1),
        onResult({ status }) {
          progress.done++;
          if (status === "differed" || status === "error") progress.found++;
        },
      },
      engines,
    );
    const named = namedCases(program).length - new Set(options.skip).size;
    progress.count = files?.count ?? named + (options.count ?? DEFAULT_COUNT);
    const jobs = args.integer("jobs", 1, 1024);
    const report = await diffProgram(resolveScenario, engines, options, { jobs, signal, name: files?.name });

    const rows: Row[] = (report.cases ?? []).map((result) => ({ ...result }));
    for (const finding of [...report.differences, ...report.errors]) {
      const file = saveScenario(job.folder, finding);
      const command = job.again(file);
      await saveFiles(file, program, await resolveScenario(finding.scenario), command);
      Object.assign(rows[finding.index] as Row, { file, command });
    }
    return { report, rows };
  } finally {
    await Promise.all(started.map((engine) => engine.close?.()));
  }
}
