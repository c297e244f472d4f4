/** A report as JUnit XML, and as one HTML page. */
import { printable } from "../../core/errors.js";
import type { CaseResult } from "../../testing/diff/diff.js";
import {
  detailOf,
  isFinding,
  listNames,
  type Section,
  sectionsOf,
  warningOf,
} from "../../testing/programs/findings.js";

export interface Row extends CaseResult {
  /** For a finding: its scenario's file, and the command that runs that. */
  file?: string | undefined;
  command?: string | undefined;
}

export interface Results {
  title: string;
  /** "OK", or "FAILED" with any reason that the rows don't give. */
  verdict: string;
  rows: Row[];
}

class Markup {
  constructor(readonly source: string) {}
}

type Content = Markup | string | number | false | undefined | Content[];

/** XML has no way to write most control characters, half a surrogate pair, or U+FFFE and U+FFFF. */
function render(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (Array.isArray(content)) return content.map(render).join("");
  if (content === false || content === undefined) return "";
  return String(content)
    .split(/\r?\n/)
    .map(printable)
    .join("\n")
    .replace(/[\p{Cs}\ufffe\uffff]/gu, "\ufffd")
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Whatever is put into the template stays text, unless it came from this function. */
function markup(parts: TemplateStringsArray, ...contents: Content[]): Markup {
  return new Markup(parts.map((part, index) => part + render(contents[index])).join(""));
}

const JUNIT_TAGS = {
  laxer: "failure",
  stricter: "failure",
  differed: "failure",
  error: "error",
  unsupported: "skipped",
  tolerated: undefined,
  agreed: undefined,
} satisfies Record<Row["status"], string | undefined>;

function testCase(row: Row, title: string): Markup {
  const tag = JUNIT_TAGS[row.status];
  const body = [row.summary, detailOf(row), row.command && `To run it again: ${row.command}`]
    .filter(Boolean)
    .join("\n");
  const output = row.status === "tolerated" ? row.summary : tag && row.output;
  return markup`    <testcase classname="${title}" name="${row.name}">${[
    tag === "skipped"
      ? markup`<skipped message="${row.summary}"/>`
      : tag && markup`<${tag} type="${row.status}" message="${row.summary}">${body}</${tag}>`,
    output && markup`<system-out>${output}</system-out>`,
  ]}</testcase>\n`;
}

export function formatJUnit({ title, verdict, rows }: Results): string {
  // Or CI would show a run that compared nothing as passed.
  const unexplained = verdict !== "OK" && !rows.some(isFinding);
  const all: Row[] = unexplained ? [...rows, { index: -1, name: "the run", status: "error", summary: verdict }] : rows;
  const count = (tag: string): number => all.filter(({ status }) => JUNIT_TAGS[status] === tag).length;
  const counts = markup`tests="${all.length}" failures="${count("failure")}" errors="${count("error")}"`;
  return markup`<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="libssl-wasm diff" ${counts}>
  <testsuite name="${title}" ${counts} skipped="${count("skipped")}">
${all.map((row) => testCase(row, title))}  </testsuite>
</testsuites>
`.source;
}

const STYLE = markup`
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: 0; }
h2 { font-size: 1.15rem; margin: 1.5rem 0 0.5rem; }
section { border-left: 4px solid #888; padding-left: 1rem; }
.laxer, .differed { border-color: #d33; }
.error, .stricter { border-color: #d90; }
.agreed { border-color: #2a5; }
summary { cursor: pointer; padding: 0.15rem 0; }
details > :not(summary) { margin: 0.4rem 0 0.4rem 1.1rem; }
small { opacity: 0.75; }
pre { background: #8882; padding: 0.6rem; white-space: pre-wrap; font-size: 0.85rem; }
`;

function entryHtml(entry: Section<Row>["entries"][number], open: boolean): Markup {
  const { summary, names, output, command } = entry;
  const detail = detailOf(entry);
  return markup`<details${open && " open"}><summary>${summary} <small>${listNames(names)}</small></summary>${[
    detail && markup`<p>${detail}</p>`,
    names.length > 1 && markup`<p>Cases: ${names.join(", ")}</p>`,
    output?.trim() && markup`<p>Its output ends:</p><pre>${output}</pre>`,
    command && markup`<p>To run it again:</p><pre>${command}</pre>`,
  ]}</details>\n`;
}

export function formatHtml({ title, verdict, rows }: Results): string {
  const warning = warningOf(rows);
  const sections = sectionsOf(rows).map(({ status, heading, entries }) => {
    const count = rows.filter((row) => row.status === status).length;
    return markup`<section class="${status}"><h2>${heading} <small>${count} of ${rows.length} cases</small></h2>
${entries.map((entry, index) => entryHtml(entry, index === 0 && isFinding(entry)))}</section>\n`;
  });
  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${verdict}: ${title}</title>
<style>${STYLE}</style>
<h1>${verdict}</h1>
<p><code>${title}</code></p>
${warning && markup`<p><strong>${warning}</strong></p>`}
${sections}</html>
`.source;
}
