import type { ResolvedScenario } from "../scenario/types.js";

/** Whether an engine that can't set its clock would see what the scenario describes. */
export function suitsRealClock({ timeWindow: [from, to], steps }: ResolvedScenario): boolean {
  const now = Date.now() / 1000;
  return now >= from && now <= to && !steps.some((step) => step.do === "resume" && step.afterSeconds > 0);
}
