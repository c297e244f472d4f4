// Looks for a kind of difference that the matrix has no row for.
import { diff, formatReport } from "libssl-wasm/testing";
import { casesFor } from "../../dist/src/testing/programs/cases.js";
import { reference } from "./cells.js";
import { ROWS } from "./rows.js";

const ROLES = ["client", "server"];
export const NAMED = ROLES.flatMap((role) => [...casesFor({ role, placeholders: [] }, { count: 0 })]).map(
  ({ scenario }) => scenario,
);

/** What the other side says when its peer has refused. */
const ECHO = /remote error|fatal alert|message MAC failed|peer dropped/i;

/** The same for a client and a server. A refusal goes by its error code, or else by its message without the names. */
function kindOf({ difference: { step, path, values }, traces }) {
  const field = path.replace(/^(client|server)\.|\[\d+\]/g, "");
  if (field !== "verdict")
    return `${field}: ${values.map((value) => (value instanceof Object ? "an item" : (JSON.stringify(value) ?? "nothing"))).join(" against ")}`;
  const failed = traces.flatMap(({ steps }) => ROLES.map((role) => steps[step][role])).filter(({ reason }) => reason);
  const code = failed.find(({ verifyResult }) => verifyResult)?.verifyResult;
  const { reason } = failed.find((side) => !ECHO.test(side.reason)) ?? failed[0] ?? {};
  return `verdict: ${code ? `error ${code}` : reason?.replace(/^\(\w+\) |"[^"]*"|\d+/g, "")}`;
}

/** 4.0 words most alerts otherwise, which has a row, and would hide whatever else differs in those scenarios. */
const withOlderWords = (engine) => ({
  ...engine,
  run: async (scenario) =>
    JSON.parse(JSON.stringify(await engine.run(scenario)).replaceAll('"tls alert ', '"ssl/tls alert ')),
});

/** Returns how many scenarios were compared and differed, and a shrunk scenario for each new kind. */
export async function survey(given, isOpenSsl, count) {
  const engine = withOlderWords(given);
  const ignore = isOpenSsl ? ["wire"] : [];
  const found = new Map();
  async function run(options) {
    const onResult = (result) =>
      result.difference && !found.has(kindOf(result)) && found.set(kindOf(result), result.scenario);
    const report = await diff(reference, engine, {
      ignore,
      shrink: false,
      maxFindings: Infinity,
      onResult,
      ...options,
    });
    if (report.errors.length > 0) throw new Error(formatReport(report));
    return report;
  }
  await run({ scenarios: ROWS.map(({ scenario }) => scenario) });
  const known = [...found.keys(), ...ROWS.flatMap(({ alsoShowsAs = [] }) => alsoShowsAs)];

  const reports = [await run({ scenarios: NAMED }), await run({ count })];
  if (!isOpenSsl) reports.push(await run({ count: Math.ceil(count / 4), vary: ["versions", "modes", "steps"] }));
  const sum = (part) => reports.reduce((total, report) => total + part(report), 0);
  const differed = sum(({ differences }) => differences.length);

  const unexplained = [];
  for (const [kind, scenario] of found) {
    if (known.includes(kind)) continue;
    const { differences } = await diff(reference, engine, { ignore, scenarios: [scenario] });
    unexplained.push({ kind, scenario: differences[0]?.scenario ?? scenario });
  }
  return { ran: sum(({ ran }) => ran), compared: sum(({ agreed }) => agreed) + differed, differed, unexplained };
}
