// Loaded ahead of a sample: notes what each console.log prints, and from which of the sample's lines.
import { appendFileSync } from "node:fs";
import { resolve } from "node:path";
import { format } from "node:util";

const record = resolve("logs.jsonl");
const log = console.log;

console.log = (...values) => {
  const line = Number(/sample\.mjs:(\d+)/.exec(new Error().stack)?.[1]);
  appendFileSync(record, `${JSON.stringify({ line, text: format(...values) })}\n`);
  log(...values);
};
