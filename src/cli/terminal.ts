/** Standard input, output and error. Whatever is printed here can't move the cursor or pass for a line of ours. */
import type { Readable, Writable } from "node:stream";
import { printable } from "../core/errors.js";

type Output = Writable & { isTTY?: boolean; columns?: number };

/** `process` is one. */
export interface Stdio {
  stdin: Readable & { isTTY?: boolean };
  stdout: Output;
  stderr: Output;
  env: Record<string, string | undefined>;
}

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
const WIDEST = 100;

export type Style = keyof typeof STYLES;
export type Span = string | [style: Style, text: string];

/** JSON.stringify leaves C1 controls and bidirectional overrides as they are. */
export function toJson(value: unknown, indent?: number): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(value, undefined, indent).replace(/[^\0-~]/gu, (character) =>
    printable(character) === character ? character : character.split("").map(escaped).join(""),
  );
}

export class Printer {
  readonly #colour: boolean;
  /** Whether a line can be drawn again in place. */
  readonly interactive: boolean;

  constructor(
    readonly stream: Output,
    env: Stdio["env"],
  ) {
    this.interactive = stream.isTTY === true && env.TERM !== "dumb";
    this.#colour = this.interactive && !env.NO_COLOR;
  }

  get width(): number {
    return Math.min(this.stream.columns || WIDEST, WIDEST);
  }

  #render(span: Span): string {
    if (typeof span === "string") return printable(span);
    const [style, text] = span;
    return this.#colour && text ? `\x1b[${STYLES[style]}m${printable(text)}\x1b[0m` : printable(text);
  }

  line(...spans: Span[]): void {
    this.stream.write(`${spans.map((span) => this.#render(span)).join("")}\n`);
  }

  /** For text whose line breaks are its own. */
  lines(text: string): void {
    if (text) for (const line of text.replace(/\n$/, "").split("\n")) this.line(line);
  }

  /** `text` after `heading`, wrapped under itself. */
  paragraph(heading: Span, text: string): void {
    const indent = (typeof heading === "string" ? heading : heading[1]).length;
    const room = Math.max(this.width - indent, 30);
    const lines = printable(text).match(new RegExp(`\\S(.{0,${room - 2}}\\S)?(?= |$)|\\S+`, "g")) ?? [""];
    for (const [index, line] of lines.entries()) this.line(index === 0 ? heading : " ".repeat(indent), line);
  }

  json(value: unknown, indent?: number): void {
    this.stream.write(`${toJson(value, indent)}\n`);
  }

  /** Replaces the line that the cursor is on, if this is a terminal. */
  status(text: string): void {
    if (this.interactive) this.stream.write(`\r\x1b[K${printable(text).slice(0, this.width - 1)}`);
  }
}

export class Terminal {
  readonly out: Printer;
  readonly err: Printer;
  readonly env: Stdio["env"];

  constructor(private readonly stdio: Stdio) {
    this.env = stdio.env;
    this.out = new Printer(stdio.stdout, stdio.env);
    this.err = new Printer(stdio.stderr, stdio.env);
  }

  /** Node opens it on first use. */
  get stdin(): Stdio["stdin"] {
    return this.stdio.stdin;
  }
}
