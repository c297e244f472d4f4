/** Finds the first point at which two traces part. */

import { isRecord } from "../../core/checks.js";
import { InputError } from "../../core/errors.js";
import { aString, checkOptions, listOf } from "../../core/options.js";
import { quote } from "../scenario/shape.js";
import type { StepName } from "../scenario/types.js";
import { expandParts, type Part, type PartName, ROLES, readPart, type Trace, type WireRecord } from "../trace.js";

export interface Difference {
  /** An index into the steps. */
  step: number;
  do: StepName;
  /** "steps" when one engine went on to this step and the other had stopped. */
  part: Part | "steps";
  /** The field within the step, such as "client.callbacks[2].error". */
  path: string;
  /** What each engine had there. */
  values: [unknown, unknown];
  /** For bytes that differ: which of the step's records, and where in it, header included. Both count from 0. */
  record?: number;
  offset?: number;
}

type Place = Pick<Difference, "path" | "values" | "record" | "offset">;

const BYTES_SHOWN = 8;
const CHARACTERS_SHOWN = 300;

function compareValues(a: unknown, b: unknown, path: string): Place | undefined {
  if (Array.isArray(a) && Array.isArray(b)) {
    for (let index = 0; index < Math.max(a.length, b.length); index++) {
      const place = compareValues(a[index], b[index], `${path}[${index}]`);
      if (place) return place;
    }
    return undefined;
  }
  if (isRecord(a) && isRecord(b)) {
    for (const key of Object.keys({ ...a, ...b })) {
      const place = compareValues(a[key], b[key], `${path}.${key}`);
      if (place) return place;
    }
    return undefined;
  }
  return a === b ? undefined : { path, values: [a, b] };
}

function compareWire(a: WireRecord[], b: WireRecord[]): Place | undefined {
  for (let record = 0; record < Math.max(a.length, b.length); record++) {
    const [first, second] = [a[record], b[record]];
    if (!first || !second || first.from !== second.from)
      return { path: `wire[${record}].from`, values: [first?.from, second?.from], record };
    if (first.hex === second.hex) continue;
    let digit = 0;
    while (first.hex[digit] === second.hex[digit]) digit++;
    const offset = digit >> 1;
    const excerpt = ({ hex }: WireRecord) => hex.slice(2 * offset, 2 * (offset + BYTES_SHOWN));
    return { path: `wire[${record}].hex`, values: [excerpt(first), excerpt(second)], record, offset };
  }
  return undefined;
}

/** The parts that both sides report, less those to ignore. With none left, nothing could ever differ, so it throws. */
export function sharedParts(a: readonly PartName[], b: readonly PartName[], ignore: readonly PartName[]): Part[] {
  const [second, ignored] = [expandParts(b), expandParts(ignore, "ignore")];
  const shared = expandParts(a).filter((part) => second.includes(part));
  if (shared.length === 0) throw new InputError("reports", "the two engines have no part of a trace in common");
  const parts = shared.filter((part) => !ignored.includes(part));
  if (parts.length === 0) throw new InputError("ignore", "leaves nothing to compare");
  return parts;
}

/** Compares the parts that both traces report, step by step, and within a step the wire bytes last. */
export function compareTraces(
  a: Trace,
  b: Trace,
  options: { ignore?: readonly PartName[] | undefined } = {},
): Difference | undefined {
  const { ignore = [] } = checkOptions(options, { ignore: listOf(aString) });
  const parts = sharedParts(a.reports, b.reports, ignore);
  const longer = a.steps.length < b.steps.length ? b : a;
  for (const [step, { do: name }] of longer.steps.entries()) {
    const [first, second] = [a.steps[step], b.steps[step]];
    if (!first || !second)
      return { step, do: name, part: "steps", path: "steps.length", values: [a.steps.length, b.steps.length] };
    for (const part of parts) {
      const place =
        part === "wire"
          ? compareWire(first.wire ?? [], second.wire ?? [])
          : compareValues(readPart(first, part), readPart(second, part), part);
      if (place) return { step, do: name, part, ...place };
    }
  }
  return undefined;
}

/** Fields whose values say what happened, where others say only how much or where. */
const NAMED = /\.(verifyResult|verdict|reason|alertSent|alertReceived|error|alert|type|protocol|cipher|group)$/;

/**
 * What shrinking must keep, or it would wander off to another difference. "failed" against "ok" has many causes, so
 * this takes in why a side failed from any engine that tells, even if the other doesn't.
 */
export function kindOfDifference({ step, part, path, values }: Difference, traces: readonly Trace[]): string {
  if (!NAMED.test(path)) return part;
  const sides = traces.flatMap(({ steps }) => ROLES.map((role) => steps[step]?.[role]));
  const causes = sides.map((side) => side?.verdict === "failed" && [side.verifyResult, side.reason]);
  return JSON.stringify([part, values, causes]);
}

/** One line. */
export function describeDifference(difference: Difference, engines: readonly [string, string]): string {
  const { step, path, values, record, offset } = difference;
  const place = offset === undefined ? path : `record ${record}, offset ${offset}`;
  const [first, second] = values.map((value, index) => {
    const shown = quote(value);
    return `${engines[index]} has ${shown.slice(0, CHARACTERS_SHOWN)}${shown.length > CHARACTERS_SHOWN ? "…" : ""}`;
  });
  return `step ${step} (${difference.do}), ${place}: ${first}, ${second}`;
}
