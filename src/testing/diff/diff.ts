/** Runs scenarios on two engines and collects where they part. */
import { isBytes } from "../../../bindings/errors.js";
import { InputError } from "../../core/errors.js";
import { aBoolean, aFunction, aString, checkOptions, expect, listOf, type Schema } from "../../core/options.js";
import { runEngine } from "../run.js";
import { parseScenario } from "../scenario/parse.js";
import { fail, isBadScenario } from "../scenario/shape.js";
import type { ResolvedScenario, Scenario, ScenarioInput } from "../scenario/types.js";
import { type Engine, PARTS, type Part, type PartName, ROLES, type Trace } from "../trace.js";
import { compareTraces, type Difference, kindOfDifference, sharedParts } from "./compare.js";
import { aSeed, type Dimension, generateScenario, someDimensions } from "./generate.js";
import { shrink } from "./shrink.js";

export interface DiffOptions {
  /** What to run. By default, scenarios are generated. */
  scenarios?: Iterable<ScenarioInput> | undefined;
  /** How many to generate: 100 by default, or for an unchanged program 30, after its named cases. */
  count?: number | undefined;
  /** Number `n`, from 0, is `generateScenario(`${seed}/${n}`)`. The default is "0". */
  seed?: string | number | undefined;
  /** What the generator varies: everything by default, unless an engine has `varies`. */
  vary?: readonly Dimension[] | undefined;
  /** For an unchanged program: named cases to leave out. */
  skip?: readonly string[] | undefined;
  /** Parts to leave out of the comparison. */
  ignore?: readonly PartName[] | undefined;
  /** `false` skips the shrinking. */
  shrink?: boolean | undefined;
  /** Stops after this many differences and errors: 1 by default, but not for an unchanged program. May be `Infinity`. */
  maxFindings?: number | undefined;
  /** Called after each scenario, before any shrinking. */
  onResult?: ((result: ScenarioResult) => void) | undefined;
}

export type ScenarioResult = { index: number; scenario: Scenario } & Outcome;

export type Outcome =
  | { status: "agreed"; traces: [Trace, Trace] }
  | { status: "differed"; traces: [Trace, Trace]; difference: Difference }
  | { status: "unsupported" | "error"; engine: string; reason: string };

/** What one scenario showed, in words. */
export interface CaseResult {
  index: number;
  name: string;
  /** An unchanged program that differs is "laxer" or "stricter", or "tolerated" if a setting of OpenSSL's explains it. */
  status: "agreed" | "laxer" | "stricter" | "tolerated" | "differed" | "unsupported" | "error";
  /** Such as "accepts an expired certificate that OpenSSL refuses". */
  summary: string;
  /** The scenario's own. */
  description?: string | undefined;
  /** What the program did, and the end of its output. */
  evidence?: string | undefined;
  output?: string | undefined;
  /** Why the other engine refused. */
  cause?: string | undefined;
}

export interface DiffReport {
  /** At least one scenario agreed, and none differed or made an engine fail. */
  ok: boolean;
  engines: [string, string];
  compared: Part[];
  /** Ignored, or not reported by both engines. */
  notCompared: Part[];
  ran: number;
  agreed: number;
  /** These four are about the scenarios that agreed, and use only compared parts. Without a verdict, both counts are 0. */
  accepted: number;
  refused: number;
  verifyErrors: number[];
  alerts: number[];
  /** `scenario` is the shrunk one, and `difference` is where it parts. */
  differences: { index: number; difference: Difference; scenario: Scenario; original: Scenario }[];
  unsupported: { engine: string; reason: string; count: number }[];
  /** An engine threw, crashed, hung or broke the protocol. */
  errors: { index: number; engine: string; reason: string; scenario: Scenario }[];
  /** For an unchanged program: every scenario that ran. */
  cases?: CaseResult[];
}

export type Resolver = (scenario: Scenario) => Promise<ResolvedScenario>;

function* generated(options: DiffOptions, [a, b]: [Engine, Engine]): Generator<Scenario> {
  const suitsBoth = a.varies?.filter((word) => b.varies?.includes(word) ?? true) ?? b.varies;
  const { count = 100, seed = "0", vary = suitsBoth as Dimension[] | undefined } = options;
  for (let index = 0; index < count; index++) yield generateScenario(`${seed}/${index}`, { vary });
}

const aLimit = expect(
  "a whole number from 1 up",
  (value) => (Number.isInteger(value) || value === Infinity) && Number(value) >= 1,
);
const isList = (value: unknown) => typeof value === "object" && Symbol.iterator in Object(value) && !isBytes(value);

const schema: Schema<DiffOptions> = {
  scenarios: expect("a list of scenarios", isList),
  count: aLimit,
  seed: aSeed,
  vary: someDimensions,
  skip: listOf(aString),
  ignore: listOf(aString),
  shrink: aBoolean,
  maxFindings: aLimit,
  onResult: aFunction,
};

/** An unchanged program has named cases, so it can do without generated ones. */
export function checkDiffOptions(given: DiffOptions, engines: Engine[]): DiffOptions {
  const hasCases = engines.some(({ program }) => program);
  const count: typeof aLimit = (value, name) => (hasCases && value === 0 ? value : aLimit(value, name));
  const options = checkOptions(given, { ...schema, count });
  const useless = (["count", "seed", "vary", "skip"] as const).find((name) => options[name] !== undefined);
  if (options.scenarios && useless)
    throw new InputError(useless, "is for the generator: give it or scenarios, not both");
  if (options.skip && !hasCases)
    throw new InputError("skip", "is for the named cases of an unchanged client or server");
  return options;
}

export async function runBoth(
  engines: Engine[],
  scenario: ResolvedScenario,
  ignore: readonly PartName[],
): Promise<Outcome> {
  const results = await Promise.allSettled(engines.map((engine) => runEngine(engine, scenario)));
  const traces: Trace[] = [];
  let unsupported: Outcome | undefined;
  for (const [index, result] of results.entries()) {
    const engine = engines[index]?.name ?? "";
    if (result.status === "rejected")
      return { status: "error", engine, reason: String(result.reason?.message ?? result.reason) };
    if ("steps" in result.value) traces.push(result.value);
    else unsupported ??= { status: "unsupported", engine, reason: result.value.unsupported };
  }
  if (unsupported) return unsupported;
  const pair = traces as [Trace, Trace];
  const difference = compareTraces(...pair, { ignore });
  return difference ? { status: "differed", traces: pair, difference } : { status: "agreed", traces: pair };
}

function countAgreement(report: DiffReport, trace: Trace): void {
  const sides = trace.steps.flatMap((step) => ROLES.map((role) => ({ role, side: step[role] ?? {} })));
  const values = <Field extends keyof (typeof sides)[0]["side"]>(field: Field) =>
    sides.filter(({ role }) => report.compared.includes(`${role}.${field}`)).map(({ side }) => side[field]);
  const merged = (known: number[], found: (number | null | undefined)[]) =>
    [...new Set([...known, ...found])].filter((code): code is number => Boolean(code)).sort((x, y) => x - y);

  report.agreed++;
  const verdicts = values("verdict");
  if (verdicts.includes("failed") || verdicts.includes("waiting")) report.refused++;
  else if (verdicts.length > 0) report.accepted++;
  const callbackErrors = values("callbacks").flatMap((calls) => (calls ?? []).map((call) => call.error));
  report.verifyErrors = merged(report.verifyErrors, [...values("verifyResult"), ...callbackErrors]);
  report.alerts = merged(report.alerts, [...values("alertSent"), ...values("alertReceived")]);
}

export function countUnsupported(report: DiffReport, engine: string, reason: string, count = 1): void {
  const known = report.unsupported.find((entry) => entry.engine === engine && entry.reason === reason);
  if (known) known.count += count;
  else report.unsupported.push({ engine, reason, count });
}

export function emptyReport([a, b]: [Engine, Engine], compared: Part[]): DiffReport {
  return {
    ok: false,
    engines: [a.name, b.name],
    compared,
    notCompared: PARTS.filter((part) => !compared.includes(part)),
    ran: 0,
    agreed: 0,
    accepted: 0,
    refused: 0,
    verifyErrors: [],
    alerts: [],
    differences: [],
    unsupported: [],
    errors: [],
  };
}

export function record(report: DiffReport, result: ScenarioResult, original: Scenario): void {
  const { index, scenario } = result;
  if (result.status === "agreed") countAgreement(report, result.traces[0]);
  else if (result.status === "differed")
    report.differences.push({ index, scenario, difference: result.difference, original });
  else if (result.status === "unsupported") countUnsupported(report, result.engine, result.reason);
  else report.errors.push({ index, engine: result.engine, reason: result.reason, scenario });
}

/** Names a bad scenario's place in the list. The first may be the only one, and then its place says nothing. */
export function failAt(index: number, error: unknown): never {
  if (index === 0 || !isBadScenario(error)) throw error;
  return fail(`scenarios[${index}]:`, error.message, error);
}

export async function minimal(
  run: (scenario: Scenario) => Promise<Outcome>,
  original: Scenario,
  first: Outcome & { status: "differed" },
): Promise<{ scenario: Scenario; difference: Difference }> {
  const kind = kindOfDifference(first.difference, first.traces);
  let { difference } = first;
  const scenario = await shrink(original, async (candidate) => {
    const outcome = await run(candidate).catch((error) => {
      if (!isBadScenario(error)) throw error;
    });
    if (outcome?.status !== "differed" || kindOfDifference(outcome.difference, outcome.traces) !== kind) return false;
    difference = outcome.difference;
    return true;
  });
  return { scenario, difference };
}

/** Takes checked options. */
export async function diffEngines(
  resolve: Resolver,
  engines: [Engine, Engine],
  options: DiffOptions,
): Promise<DiffReport> {
  const { ignore = [], maxFindings = 1 } = options;
  const report = emptyReport(engines, sharedParts(engines[0].reports, engines[1].reports, ignore));
  const run = async (scenario: Scenario) => runBoth(engines, await resolve(scenario), ignore);

  async function runListed(input: ScenarioInput) {
    const scenario = parseScenario(input);
    return { scenario, outcome: await run(scenario) };
  }

  for (const input of options.scenarios ?? generated(options, engines)) {
    const index = report.ran++;
    const { scenario, outcome } = await runListed(input).catch((error) => failAt(index, error));
    options.onResult?.({ index, scenario, ...outcome });
    const shrinks = outcome.status === "differed" && options.shrink !== false;
    record(report, { index, scenario, ...outcome, ...(shrinks && (await minimal(run, scenario, outcome))) }, scenario);
    if (report.differences.length + report.errors.length >= maxFindings) break;
  }
  report.ok = report.agreed > 0 && report.differences.length + report.errors.length === 0;
  return report;
}
