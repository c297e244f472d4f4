/** Reads a scenario file as editors and shells save it. */
import { fail, quote } from "./shape.js";

const MAX_NESTING = 32;
const SPACE = /[ \t\r\n]*/y;
const LITERAL = /true|false|null|-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?/y;
// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON forbids exactly these in a string.
const STRING_PIECE = /[^"\\\0-\x1f]+|\\["\\/bfnrt]|\\u[\da-fA-F]{4}/y;

/** JSON begins with an ASCII character, so its first two bytes show UTF-16 even without a byte-order mark. */
function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xfe || first === 0) return "utf-16be";
  return first === 0xff || second === 0 ? "utf-16le" : "utf-8";
}

function decode(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  const problem = "is not UTF-8 or UTF-16 text: save it as UTF-8";
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    fail("the scenario", problem, cause);
  }
  return text.slice(0, 2).includes("\0") ? fail("the scenario", problem) : text;
}

/** `JSON.parse` names no line, words its errors by runtime, and lets a repeated field silently replace the first. */
class SyntaxCheck {
  #at = 0;

  constructor(private readonly text: string) {}

  #fail(problem: string, at = this.#at): never {
    const lines = this.text.slice(0, at).split(/\r\n?|\n/);
    return fail("the scenario", `${problem} (line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1})`);
  }

  #unexpected(wanted: string): never {
    const [found] = this.text.slice(this.#at, this.#at + 2);
    if (found === "/" || found === "#") this.#fail('is not JSON, which has no comments: use "description"');
    return this.#fail(`is not JSON: expected ${wanted}, but found ${found === undefined ? "the end" : quote(found)}`);
  }

  #match(pattern: RegExp): boolean {
    pattern.lastIndex = this.#at;
    const matched = pattern.test(this.text);
    if (matched) this.#at = pattern.lastIndex;
    return matched;
  }

  #take(character: string): boolean {
    this.#match(SPACE);
    const taken = this.text[this.#at] === character;
    if (taken) this.#at++;
    return taken;
  }

  #restOfString(): void {
    while (this.#match(STRING_PIECE));
    const next = this.text[this.#at];
    if (next === "\n" || next === "\r")
      this.#fail("is not JSON: a string runs past its line. Write a line break as \\n");
    if (next === "\\") this.#fail("is not JSON: this escape is unknown. Write a backslash as \\\\");
    if (next !== '"') this.#unexpected("the end of the string");
    this.#at++;
  }

  #field(seen: Set<string>): void {
    if (!this.#take('"')) this.#unexpected("a field's name in double quotes");
    const start = this.#at - 1;
    this.#restOfString();
    const name: string = JSON.parse(this.text.slice(start, this.#at));
    if (seen.has(name)) this.#fail(`has the field ${quote(name)} twice`, start);
    seen.add(name);
    if (!this.#take(":")) this.#unexpected("a colon");
  }

  #members(closer: string, nesting: number): void {
    if (nesting > MAX_NESTING) this.#fail("is nested too deeply");
    if (this.#take(closer)) return;
    const seen = new Set<string>();
    do {
      const comma = this.#at - 1;
      if (this.#take(closer)) this.#fail("is not JSON: remove the comma after the last item", comma);
      if (closer === "}") this.#field(seen);
      this.#value(nesting);
    } while (this.#take(","));
    if (!this.#take(closer)) this.#unexpected(`a comma or ${closer}`);
  }

  #value(nesting: number): void {
    if (this.#take("{")) this.#members("}", nesting + 1);
    else if (this.#take("[")) this.#members("]", nesting + 1);
    else if (this.#take('"')) this.#restOfString();
    else if (!this.#match(LITERAL)) this.#unexpected("a value");
  }

  run(): void {
    this.#value(0);
    this.#match(SPACE);
    if (this.#at < this.text.length) this.#unexpected("the end");
  }
}

export function readJson(file: string | Uint8Array): unknown {
  const text = (typeof file === "string" ? file : decode(file)).replace(/^\uFEFF+/, "");
  if (text.trim() === "") fail("the scenario", "is empty");
  if (/^[^\n{"]{1,300}\.json$/i.test(text)) fail("the scenario", "looks like a path: pass the file's contents");
  new SyntaxCheck(text).run();
  return JSON.parse(text);
}
