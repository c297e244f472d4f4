/** The form for a real server, and that server's response. */
import { printable } from "../../src/core/errors.js";
import { MAX_BODY_BYTES, type Target, type Visit } from "../remote.js";
import { byId, type Child, element, fill } from "./dom.js";

const control = (name: keyof Target) => byId<HTMLFormElement>("remote").elements.namedItem(name) as HTMLInputElement;

export function readTarget(): Target {
  const value = (name: keyof Target) => control(name).value.trim();
  return { url: value("url"), relay: value("relay"), kind: value("kind") as Target["kind"] };
}

export function writeTarget({ url = "", relay = "", kind = "wisp" }: Partial<Target>): void {
  [control("url").value, control("relay").value, control("kind").value] = [url, relay, kind];
}

export function showRemote(shown: boolean): void {
  document.body.classList.toggle("remote", shown);
  byId("remote").hidden = !shown;
  fill("answer");
}

export function startRemote({ onChange, onFetch }: { onChange(): void; onFetch(): void }): void {
  byId("remote").addEventListener("input", onChange);
  byId("remote").addEventListener("submit", (event) => {
    event.preventDefault();
    onFetch();
  });
}

const note = (words: string): HTMLElement => element("p", { class: "note" }, words);

/** Line breaks and tabs stay, and the other control characters are spelled out. One node, however many lines. */
function printed(label: string, text: string): HTMLElement {
  const parts = text.split(/(\r?\n|\t)/).map((part, index) => (index % 2 ? part : printable(part)));
  return element("pre", { tabindex: "0", role: "group", "aria-label": label }, document.createTextNode(parts.join("")));
}

function bodyOf(bytes: Uint8Array): Child {
  if (bytes.length === 0) return note("The body is empty.");
  return bytes.includes(0) ? note("The body isn’t text.") : printed("Body", new TextDecoder().decode(bytes));
}

export function showAnswer({ answer, failure }: Visit): void {
  const head = answer && [
    `${answer.status} ${answer.statusText}`.trim(),
    ...answer.headers.map((field) => field.join(": ")),
  ];
  fill(
    "answer",
    head && printed("Status and headers", head.join("\n")),
    answer && bodyOf(answer.body),
    answer?.cut && note(`The page read only the first ${MAX_BODY_BYTES >> 10} KiB of the body.`),
    failure !== undefined && note(`${answer ? "The body isn’t whole" : "There is none"}: ${failure}`),
  );
}
