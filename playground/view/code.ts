/** The program and the scenario file, to copy or save. */
import type { Report } from "../run.js";
import { typescriptOf } from "../typescript.js";
import { byId, element, fill } from "./dom.js";

const FILE_NAMES = { typescript: "playground.mts", scenario: "scenario.json" };
const USE = {
  typescript: ["Run it where libssl-wasm is installed: ", "node playground.mts", " (before Node 22.18, name it .mjs)."],
  scenario: [
    "Run it with ",
    "runScenario",
    " from libssl-wasm/testing, or give it to libssl-wasm diff to compare two TLS libraries.",
  ],
};
type Kind = keyof typeof FILE_NAMES;

const PRIVATE_KEY = /(-----BEGIN PRIVATE KEY-----)[^-]+(-----END PRIVATE KEY-----)/g;
const TOKEN =
  /("(?:[^"\\\n]|\\.)*"|`[^`]*`|\/\/.*|\b(?:import|from|const|let|await|new|function|for|of|if|return|try|catch|true|false|null)\b)/;

let offered: Record<Kind, string | undefined> = { typescript: undefined, scenario: undefined };

const chosen = (): Kind => (byId<HTMLInputElement>("show-scenario").checked ? "scenario" : "typescript");

function highlighted(source: string): Node[] {
  return source.split(TOKEN).map((part, index) => {
    const node = document.createTextNode(part);
    if (index % 2 === 0) return node;
    return element("span", { class: /^["`]/.test(part) ? "string" : part[0] === "/" ? "comment" : "keyword" }, node);
  });
}

function show(): void {
  const source = offered[chosen()];
  // Screens get shared, so a key is only ever in what is copied or saved.
  const shown = source?.replace(PRIVATE_KEY, "$1 (not shown) $2") ?? "";
  let note = "";
  if (source === undefined) note = "A scenario is a handshake, and there is none. The TypeScript checks the chain.";
  else if (shown !== source) note = "What you copy or save holds your private key, unencrypted. Don’t share it.";
  fill("code-note", note);
  fill("copied");
  fill("source", highlighted(shown));
  const [before, command, after] = USE[chosen()];
  fill("code-use", before, element("code", {}, command), after);
  for (const id of ["source", "code-use"]) byId(id).hidden = source === undefined;
  for (const id of ["copy", "save"]) byId<HTMLButtonElement>(id).disabled = source === undefined;
}

async function copy(): Promise<void> {
  try {
    await navigator.clipboard.writeText(offered[chosen()] ?? "");
    fill("copied", "Copied");
  } catch {
    // A page served over plain HTTP has no clipboard.
    fill("copied", "The browser won’t copy here: use Save");
  }
}

function save(): void {
  const href = URL.createObjectURL(new Blob([offered[chosen()] ?? ""], { type: "application/octet-stream" }));
  element("a", { href, download: FILE_NAMES[chosen()] }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function startCode(): void {
  byId("code-kind").addEventListener("change", show);
  byId("copy").addEventListener("click", copy);
  byId("save").addEventListener("click", save);
}

export function showCode(report: Report): void {
  const scenario = report.scenario && `${JSON.stringify(report.scenario, null, 2)}\n`;
  offered = { typescript: typescriptOf(report), scenario };
  show();
}
