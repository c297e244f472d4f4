/** The results of cases, sorted by how much they matter. */
import type { CaseResult } from "../diff/diff.js";

export const HEADINGS = {
  laxer: "Accepts what it should refuse",
  differed: "Differs",
  error: "Gave no verdict",
  stricter: "Is stricter",
  tolerated: "Differs by a setting, which fails nothing",
  unsupported: "Not tested",
  agreed: "Agrees",
} satisfies Record<CaseResult["status"], string>;

export const isFinding = ({ status }: CaseResult): boolean => !/^(agreed|unsupported|tolerated)$/.test(status);

export interface Section<T> {
  status: CaseResult["status"];
  heading: string;
  /** Cases with the same summary are one entry, which the first stands for. */
  entries: (T & { names: string[] })[];
}

export function sectionsOf<T extends CaseResult>(cases: readonly T[]): Section<T>[] {
  return Object.entries(HEADINGS).flatMap(([status, heading]) => {
    const entries = new Map<string, T & { names: string[] }>();
    for (const each of cases.filter((result) => result.status === status)) {
      if (!entries.has(each.summary)) entries.set(each.summary, { ...each, names: [] });
      entries.get(each.summary)?.names.push(each.name);
    }
    return entries.size > 0 ? { status: status as CaseResult["status"], heading, entries: [...entries.values()] } : [];
  });
}

export const listNames = (names: string[]): string =>
  names.length > 3 ? `${names.slice(0, 2).join(", ")} and ${names.length - 2} more` : names.join(", ");

/** What the program did, and why the reference refused. */
export function detailOf({ status, evidence, cause }: CaseResult): string {
  const due = status !== "tolerated" && cause;
  return [evidence && `It ${evidence}.`, due && `It should fail with ${due}.`].filter(Boolean).join(" ");
}

/** Says so if the command is more likely at fault than the program. */
export function warningOf(cases: readonly CaseResult[]): string | undefined {
  const good = cases.find(({ name, status }) => name === "good" && status === "stricter");
  if (!good) return undefined;
  const output = good.output?.trim().replace(/\s+/g, " ").slice(-200);
  const advice = "The program refuses even a good chain, so its other refusals prove nothing. Check the command.";
  return output ? `${advice} Its output ends: ${output}` : advice;
}

/** Everything but the agreements. */
export function findingLines(cases: readonly CaseResult[]): string[] {
  const sections = sectionsOf(cases).filter(({ status }) => status !== "agreed");
  const warning = warningOf(cases);
  return sections.flatMap(({ status, heading, entries }) => [
    `${heading}:`,
    ...entries.flatMap((entry) => {
      const detail = isFinding(entry) && detailOf(entry);
      return [`  ${entry.summary} [${listNames(entry.names)}]`, ...(detail ? [`    ${detail}`] : [])];
    }),
    ...(status === "stricter" && warning ? [warning] : []),
    "",
  ]);
}
