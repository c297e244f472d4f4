// The scenarios of the proof, by number, and what makes one count.
import { compareTraces, generateScenario, resolveScenario } from "libssl-wasm/testing";
import { DIMENSIONS } from "../../dist/src/testing/diff/generate.js";
import { runEngine } from "../../dist/src/testing/run.js";

export const isDamaged = (number) => number % 4 === 3;

/** An earlier failure, or another path through the handshake, can keep damage from its message. */
const missedItsMessage = ({ steps }, trace) =>
  steps.some((step) => step.damage) &&
  !trace.steps.some(({ messages }) => messages.some(({ type }) => type === "Damage"));

/**
 * Runs a scenario on two engines, or on one to see whether it counts. The status is "agreed" or "differed" as in `diff`,
 * or else "neither loads" or "damage missed", where the engines agree on something that proves less.
 */
export async function compare(engines, scenario) {
  const resolved = await resolveScenario(scenario);
  const fail = (error) => ({ error: String(error?.message ?? error) });
  const traces = await Promise.all(engines.map((engine) => runEngine(engine, resolved).catch(fail)));
  const result = (status, why) => ({ status, why, scenario, resolved, traces });
  if (traces.every((trace) => trace.unsupported)) return result("neither loads");
  if (!traces.every((trace) => trace.steps))
    return result("differed", traces.map((trace) => trace.error ?? trace.unsupported ?? "it ran").join(" | "));
  const difference = traces.length > 1 && compareTraces(...traces);
  if (difference)
    return result("differed", `step ${difference.step}, ${difference.path}: ${JSON.stringify(difference.values)}`);
  return result(missedItsMessage(resolved, traces[0]) ? "damage missed" : "agreed");
}

/**
 * Yields each attempt at a number, up to the first that counts: one that differed, or that agreed with its damage
 * delivered. So a quarter of those that count are damaged.
 */
export async function* attemptsAt(engines, seed, number) {
  const vary = [...DIMENSIONS, "features", ...(isDamaged(number) ? ["damage"] : [])];
  for (let attempt = 0; attempt < 100; attempt++) {
    const result = await compare(engines, generateScenario(`${seed}/${number}/${attempt}`, { vary }));
    yield result;
    if (result.status === "agreed" || result.status === "differed") return;
  }
  throw new Error(`none of 100 attempts at scenario ${number} counted`);
}
