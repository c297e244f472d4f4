// One implementation's answers to the matrix's rows, each checked by its own tool.
import assert from "node:assert/strict";
import { resolveScenario, wasmEngine } from "libssl-wasm/testing";
import { usual } from "../diff/support.js";
import { ROWS } from "./rows.js";

const wasm = await wasmEngine();
const known = new Map();

/** This library. Every implementation gets the same scenarios, so each is run once. */
export const reference = {
  ...wasm,
  run(scenario) {
    const key = JSON.stringify(scenario);
    if (!known.has(key)) known.set(key, wasm.run(scenario));
    return known.get(key);
  },
};

/** Undefined if the engine can't run the scenario, or doesn't report the field. */
export async function answerOf(engine, { scenario, field = "client.verdict" }) {
  if (!engine.reports.includes(field)) return undefined;
  const [role, name] = field.split(".");
  return (await engine.run(await resolveScenario(scenario))).steps?.[0][role][name];
}

/** A cell for each row. It throws if the tool contradicts the engine, or can't confirm a difference. */
export async function cellsOf({ engine, byTool }) {
  assert.equal(await byTool({ scenario: usual() }), "ok", `the tool of ${engine.name} refuses a good chain`);
  const cells = [];
  for (const row of ROWS) {
    const answer = await answerOf(engine, row);
    const differs = answer !== undefined && answer !== (await answerOf(reference, row));
    const confirmed = answer === undefined ? undefined : await byTool(row);
    if (differs || confirmed !== undefined)
      assert.equal(confirmed, answer, `${row.title}: ${engine.name} has ${answer}, but its tool has ${confirmed}`);
    cells.push({ answer, differs });
  }
  return cells;
}

const WORDS = { ok: "accepts", failed: "refuses", null: "none", undefined: "–" };

/** As the page has it. */
export function cellText({ answer, differs }) {
  const text = WORDS[answer] ?? `\`${answer}\``;
  return differs ? `**${text}**` : text;
}
