/** Draws a chain as a tree, root first, and says what is wrong with it. */

import type { Explanation } from "../verify/explain.js";
import type { Certificate } from "../x509/certificate.js";
import type { Printer, Span } from "./terminal.js";

const DEEPEST_INDENT = 8;
const MAX_NAMES = 4;

export interface ChainView {
  /** Leaf first. */
  chain: readonly Certificate[];
  explanations: readonly Explanation[];
  /** The depth from which the certificates are the trusted ones, where that is known. */
  trustedFrom?: number | undefined;
}

const day = (date: Date): string => (Number.isNaN(Number(date)) ? "?" : date.toISOString().slice(0, 10));

function details({ notBefore, notAfter, subjectAltNames }: Certificate, depth: number, trusted: boolean): string {
  const names = subjectAltNames.slice(0, MAX_NAMES).map(({ type, value }) => `${type}:${value}`);
  if (subjectAltNames.length > MAX_NAMES) names.push(`${subjectAltNames.length - MAX_NAMES} more names`);
  return [`depth ${depth}`, ...(trusted ? ["trusted"] : []), `${day(notBefore)} to ${day(notAfter)}`, ...names].join(
    ", ",
  );
}

export function printChain(out: Printer, { chain, explanations, trustedFrom = Infinity }: ChainView): void {
  let level = 0;
  function node(title: Span[], detail?: string): void {
    const indent = " ".repeat(2 + 3 * Math.min(level, DEEPEST_INDENT));
    out.line(level === 0 ? indent : `${indent.slice(3)}└─ `, ...title);
    if (detail) out.line(indent, ["dim", detail]);
    level++;
  }
  const missing = explanations.find(({ missingIssuer }) => missingIssuer !== undefined);
  if (missing) node([["yellow", `${missing.missingIssuer}  ? not found`]]);
  for (const [depth, certificate] of [...chain.entries()].reverse()) {
    const labels = new Set(explanations.filter((found) => found.depth === depth).map(({ label }) => label));
    const mark: Span = labels.size > 0 ? ["red", `  ✗ ${[...labels].join(", ")}`] : "";
    node([["bold", certificate.subject || "(no subject)"], mark], details(certificate, depth, depth >= trustedFrom));
  }
}

export function printExplanations(out: Printer, explanations: readonly Explanation[]): void {
  // A missing issuer is reported twice to a callback that goes on.
  for (const { problem, fix } of new Map(explanations.map((found) => [found.problem, found])).values()) {
    out.line();
    out.paragraph(["red", "Problem: "], problem);
    if (fix) out.paragraph(["green", "Fix:     "], fix);
  }
}
