/** Runs an engine, and holds it to what it declared. */
import { kindOf, OpenSSLError } from "../../bindings/errors.js";
import { isRecord } from "../core/checks.js";
import { additionsIn } from "./scenario/additions.js";
import type { ResolvedScenario } from "./scenario/types.js";
import { type Engine, expandParts, readPart, type StepTrace, type Trace } from "./trace.js";

export function engineError(name: string, problem: string, cause?: unknown): OpenSSLError {
  return new OpenSSLError("ERR_ENGINE", `${name} ${problem}`, cause === undefined ? {} : { cause });
}

export function checkEngine(engine: Engine): Engine {
  if (engine instanceof Promise) throw new TypeError("an engine is a Promise: await it first");
  if (typeof engine?.name !== "string" || !Array.isArray(engine.reports) || typeof engine.run !== "function")
    throw new TypeError("an engine must have a name, a list of the parts that it reports, and a run function");
  return engine;
}

function isWire(wire: unknown): boolean {
  const isHex = (record: unknown) =>
    isRecord(record) && typeof record.hex === "string" && !/[^0-9a-f]/.test(record.hex);
  return Array.isArray(wire) && wire.every(isHex);
}

export async function runEngine(engine: Engine, scenario: ResolvedScenario): Promise<Trace | { unsupported: string }> {
  const { name } = engine;
  const reports = expandParts(engine.reports);
  const unknown = additionsIn(scenario).find((addition) => !engine.understands?.includes(addition));
  if (unknown) return { unsupported: `it doesn't say that it understands "${unknown}"` };
  // A copy, so that one engine can't change what the other gets.
  const result: unknown = await engine.run(structuredClone(scenario));
  if (!isRecord(result)) throw engineError(name, `answered with ${kindOf(result)}, not { steps } or { unsupported }`);
  if (typeof result.unsupported === "string") return { unsupported: result.unsupported };
  const given = result.steps as StepTrace[];
  if (!Array.isArray(given) || given.length < 1 || given.length > scenario.steps.length || !given.every(isRecord))
    throw engineError(name, `must answer with "steps", a list of 1 to ${scenario.steps.length} objects`);

  const steps = scenario.steps.slice(0, given.length).map((planned, index) => {
    const step = given[index] as StepTrace;
    const missing = reports.find((part) => readPart(step, part) === undefined);
    if (missing) throw engineError(name, `says that it reports ${missing}, but left it out of step ${index}`);
    if (reports.includes("wire") && !isWire(step.wire))
      throw engineError(name, `must give the wire of step ${index} as a list of { from, hex }, in lower case`);
    return { ...step, do: planned.do };
  });
  return { version: 1, engine: name, reports, steps };
}
