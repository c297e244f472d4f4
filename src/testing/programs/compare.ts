/** Runs cases on an unchanged program and on a reference, and says what each difference means. */
import {
  X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT,
  X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY,
} from "../../../bindings/generated/constants.js";
import { sharedParts } from "../diff/compare.js";
import {
  type CaseResult,
  type DiffOptions,
  type DiffReport,
  emptyReport,
  failAt,
  minimal,
  type Outcome,
  type Resolver,
  record,
  runBoth,
} from "../diff/diff.js";
import { constantName, parseScenario } from "../scenario/parse.js";
import type { Role, Scenario } from "../scenario/types.js";
import type { Engine, ProgramUnderTest, Trace } from "../trace.js";
import { type Case, casesFor, goodScenario } from "./cases.js";

/** Each may be a hang, which takes the whole time-out. */
const MAX_ERRORS = 10;
const PARTIAL_CHAIN = "X509_V_FLAG_PARTIAL_CHAIN";
const NO_ROOT: unknown[] = [X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT, X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY];

/** What the command line adds. */
export interface Controls {
  /** How many cases may be under way at once. */
  jobs?: number | undefined;
  /** Ends the run, with a report on what had run. */
  signal?: AbortSignal;
  /** The names of the given scenarios. */
  name?(index: number): string;
}

type Judged = Outcome & { partialChain?: true };

function withPartialChain(scenario: Scenario, role: Role): Scenario {
  const { verify, crls = [] } = scenario[role];
  // Without the root, the intermediate's own CRL can't be checked.
  const flags = crls.length > 0 ? [PARTIAL_CHAIN, "X509_V_FLAG_CRL_CHECK"] : [PARTIAL_CHAIN];
  return { ...scenario, [role]: { ...scenario[role], verify: { ...verify, flags } } };
}

class Comparison {
  readonly program: ProgramUnderTest;
  /** The program's place among the engines. */
  readonly #place: 0 | 1;
  readonly #reference: Engine;
  /** Shrinking a generated case mostly leads to a named one, which has run already. */
  readonly #known = new Map<string, Promise<Judged>>();

  constructor(
    private readonly resolve: Resolver,
    private readonly engines: [Engine, Engine],
  ) {
    this.#place = engines[1].program ? 1 : 0;
    this.program = engines[this.#place].program as ProgramUnderTest;
    this.#reference = engines[1 - this.#place] as Engine;
  }

  #sideIn(trace: Trace | undefined) {
    return trace?.steps[0]?.[this.program.role];
  }

  #accepts(traces: [Trace, Trace]): boolean {
    return this.#sideIn(traces[this.#place])?.verdict === "ok";
  }

  async #judge(scenario: Scenario): Promise<Judged> {
    const outcome = await runBoth(this.engines, await this.resolve(scenario), []);
    if (outcome.status !== "differed" || !this.#accepts(outcome.traces)) return outcome;
    if (!NO_ROOT.includes(this.#sideIn(outcome.traces[1 - this.#place])?.verifyResult)) return outcome;
    // Whether an intermediate in the trust file is trusted is a setting of OpenSSL's, and no fault either way.
    const lenient = await this.#reference.run(await this.resolve(withPartialChain(scenario, this.program.role)));
    if (!("steps" in lenient) || lenient.steps[0]?.[this.program.role]?.verdict !== "ok") return outcome;
    return { status: "agreed", traces: outcome.traces, partialChain: true };
  }

  readonly run = (scenario: Scenario): Promise<Judged> => {
    const key = JSON.stringify(scenario);
    const outcome = this.#known.get(key) ?? this.#judge(scenario);
    this.#known.set(key, outcome);
    return outcome;
  };

  /** A scenario that somebody has described stays as it is, or the words would no longer fit. */
  async shrink({ scenario, simpler }: Case, outcome: Outcome & { status: "differed" }): Promise<Scenario> {
    if (!simpler) return scenario.description ? scenario : (await minimal(this.run, scenario, outcome)).scenario;
    for (const less of simpler()) {
      const next = await this.run(less.scenario);
      if (next.status === "differed" && this.#accepts(next.traces) === this.#accepts(outcome.traces))
        return this.shrink(less, next);
    }
    return scenario;
  }

  describe({ description }: Scenario, outcome: Judged): Omit<CaseResult, "index" | "name"> {
    if ("reason" in outcome) return { status: outcome.status, description, summary: outcome.reason };
    const { name } = this.#reference;
    const other = /^(wasm|native) OpenSSL/.test(name) ? "OpenSSL" : name;
    const accepts = this.#accepts(outcome.traces);
    const act = `${accepts ? "accepts" : "refuses"} ${description ?? "a scenario"}`;
    const { verifyResult, reason } = this.#sideIn(outcome.traces[1 - this.#place]) ?? {};
    const cause = verifyResult
      ? `${constantName("X509_V_ERR_", verifyResult)} (${verifyResult})`
      : reason
        ? `"${reason}"`
        : undefined;
    const facts = { description, ...outcome.traces[this.#place].steps[0]?.observed, cause };
    if (outcome.partialChain)
      return { status: "tolerated", summary: `${act}, as ${other} does only with ${PARTIAL_CHAIN}`, ...facts };
    if (outcome.status === "agreed") return { status: "agreed", summary: `${act}, as ${other} does`, ...facts };
    const summary = `${act} that ${other} ${accepts ? "refuses" : "accepts"}`;
    return { status: accepts ? "laxer" : "stricter", summary, ...facts };
  }
}

/** Starts `work` on up to `jobs` items ahead. The first goes alone, since it may show that the rest are pointless. */
async function* ahead<T, R>(items: Iterable<T>, jobs: number, work: (item: T) => Promise<R>): AsyncGenerator<R> {
  const queue: Promise<R>[] = [];
  let room = 1;
  try {
    for (const item of items) {
      const result = work(item);
      result.catch(() => {});
      if (queue.push(result) < room) continue;
      room = jobs;
      yield await (queue.shift() as Promise<R>);
    }
    while (queue.length > 0) yield await (queue.shift() as Promise<R>);
  } finally {
    await Promise.allSettled(queue);
  }
}

function* givenCases(inputs: Iterable<unknown>, name: Controls["name"]): Generator<Case> {
  let index = 0;
  for (const input of inputs) {
    try {
      yield { name: name?.(index) ?? `scenario ${index}`, scenario: parseScenario(input) };
    } catch (error) {
      failAt(index, error);
    }
    index++;
  }
}

/** Takes checked options. One of the engines, or else the second, is the program under test. */
export async function diffProgram(
  resolve: Resolver,
  engines: [Engine, Engine],
  options: DiffOptions,
  { jobs = 1, signal, name }: Controls = {},
): Promise<DiffReport> {
  const { scenarios, ignore = [], maxFindings = Infinity } = options;
  const cases: CaseResult[] = [];
  const report = emptyReport(engines, sharedParts(engines[0].reports, engines[1].reports, ignore));
  const comparison = new Comparison(resolve, engines);
  const planned = scenarios ? givenCases(scenarios, name) : casesFor(comparison.program, options);

  async function take(each: Case, first: Judged): Promise<void> {
    const shrinks = first.status === "differed" && options.shrink !== false;
    const scenario = shrinks ? await comparison.shrink(each, first) : each.scenario;
    const outcome = await comparison.run(scenario);
    const index = report.ran++;
    options.onResult?.({ index, scenario: each.scenario, ...first });
    record(report, { index, scenario, ...outcome }, each.scenario);
    cases.push({ index, name: each.name, ...comparison.describe(scenario, outcome) });
  }

  const run = async (each: Case) => ({ each, first: await comparison.run(each.scenario) });
  for await (const { each, first } of ahead(planned, jobs, run)) {
    if (signal?.aborted) break;
    await take(each, first);
    const { agreed, differences, errors } = report;
    const neverWorked = !scenarios && errors.length > 0 && agreed + differences.length === 0;
    const enough = options.maxFindings === undefined && (neverWorked || errors.length >= MAX_ERRORS);
    if (enough || differences.length + errors.length >= maxFindings) break;
  }
  const isClean = (): boolean => report.differences.length + report.errors.length === 0;
  // Refusals alone prove nothing: a program may refuse everything.
  if (scenarios && report.agreed > 0 && report.accepted === 0 && isClean() && !signal?.aborted) {
    const { each, first } = await run({ name: "good", scenario: goodScenario(comparison.program) });
    if ((first.status === "differed" || first.status === "error") && !signal?.aborted) await take(each, first);
  }
  const proven = scenarios ? report.agreed > 0 : report.accepted > 0;
  return { ...report, ok: proven && isClean(), cases };
}
