/** A report as text. */
import { printable } from "../../core/errors.js";
import { findingLines } from "../programs/findings.js";
import { type Part, SIDE_FIELDS } from "../trace.js";
import { describeDifference } from "./compare.js";
import type { DiffReport } from "./diff.js";

/** "client.cipher, server.cipher" is written "cipher". */
function listParts(parts: Part[]): string {
  const forBoth = SIDE_FIELDS.filter((field) => parts.includes(`client.${field}`) && parts.includes(`server.${field}`));
  const names = parts.map((part) => forBoth.find((field) => part.endsWith(`.${field}`)) ?? part);
  return [...new Set(names)].join(", ");
}

function listCodes(name: string, codes: number[]): string {
  return `distinct ${name}: ${codes.length}${codes.length > 0 ? ` (${codes.join(", ")})` : ""}`;
}

/** Several lines, safe for a terminal. It leaves out the scenarios themselves. */
export function formatReport(report: DiffReport): string {
  const { engines, differences, errors } = report;
  const unsupported = report.unsupported.reduce((sum, entry) => sum + entry.count, 0);
  const lines = [
    `${engines[0]} against ${engines[1]}`,
    `${report.ran} run: ${report.agreed} agreed, ${differences.length} differed, ${unsupported} unsupported, ` +
      `${errors.length} ended in an engine's error`,
  ];
  const agreements = `of those that agreed: ${report.accepted} accepted, ${report.refused} refused`;
  if (report.cases) return [...findingLines(report.cases), ...lines, agreements].map(printable).join("\n");
  lines.push(`compared: ${listParts(report.compared)}`);
  if (report.notCompared.length > 0) lines.push(`not compared: ${listParts(report.notCompared)}`);
  if (report.accepted + report.refused > 0) lines.push(agreements);
  const compares = (fields: RegExp) => report.compared.some((part) => fields.test(part));
  if (compares(/verifyResult|callbacks/)) lines.push(listCodes("verify errors", report.verifyErrors));
  if (compares(/alert/)) lines.push(listCodes("alerts", report.alerts));
  for (const { engine, reason, count } of report.unsupported)
    lines.push(`unsupported by ${engine} (${count}): ${reason}`);
  for (const { index, engine, reason } of errors) lines.push(`scenario ${index}: error in ${engine}: ${reason}`);
  for (const { index, difference } of differences)
    lines.push(`scenario ${index}: ${describeDifference(difference, engines)}`);
  return lines.map(printable).join("\n");
}
