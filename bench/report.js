// From samples to the Markdown of docs/internals/performance.md.
import { median } from "./measure.js";
import { NAMES } from "./plan.js";

const costs = (samples, part = () => 1) => samples.map((sample) => sample.cost * part(sample));

export const figure = (value) =>
  value >= 100 ? Math.round(value).toLocaleString("en-US") : value.toPrecision(value < 1 ? 2 : 3);

/** Milliseconds, or megabytes a second. */
export function reading(row, samples, part) {
  const cost = median(costs(samples, part));
  return row.bytes ? row.bytes / 1000 / cost : cost;
}

function table(head, lines, alignment = "---:") {
  const line = (cells) => `| ${cells.join(" | ")} |`;
  return [line(head), line(head.map((_, index) => (index ? alignment : "---"))), ...lines.map(line)].join("\n");
}

const ENDS = { client: ({ clientShare }) => clientShare, server: ({ clientShare }) => 1 - clientShare };

function results({ rows, columns }, samples) {
  const lines = rows.flatMap((row) => {
    const cells = (part) =>
      columns.map((column) => {
        const value = samples[row.id][column] && reading(row, samples[row.id][column], part);
        return value ? figure(value) : "–";
      });
    const ends = row.task === "handshake" ? Object.entries(ENDS) : [];
    return [
      [`${row.name}, ${row.bytes ? "MB/s" : "ms"}`, ...cells()],
      ...ends.map(([end, part]) => [`… the ${end}'s part`, ...cells(part)]),
    ];
  });
  return table(["", ...columns.map((column) => NAMES[column])], lines);
}

/** How many times as fast `ours` is as `other`. A quotient of medians, so that it follows from the tables. */
function speedUp(samples, ours, other) {
  if (!samples?.[ours] || !samples[other]) return;
  return median(costs(samples[other])) / median(costs(samples[ours]));
}

/** By row: how many times as fast as epoxy-tls, what the facade may add, and the most cost against native OpenSSL. */
const OVER_EPOXY = {
  "client-ecdsa": 2.5,
  "client-rsa": 2.5,
  "get-aes128": 3,
  "get-aes256": 3,
  "get-chacha": 2,
  first: 1,
  "first-page": 1,
};
const FACADE_PERCENT = { ecdsa: 10, rsa: 10, pq: 10, aes128: 10, aes256: 10, chacha: 10, verify: 15 };
const AGAINST_NATIVE = { ecdsa: 2.5, rsa: 3, roots: 1 / 3 };
const BROTLI_KB = { tuned: 620 };

function* targets({ memory, loopback, dropIn }, samples, sizes) {
  for (const { id, name } of loopback.rows) {
    const [ratio, goal] = [speedUp(samples[id], "wisp-tuned", "epoxy"), OVER_EPOXY[id]];
    if (ratio) yield [`${name}, speed against epoxy-tls`, `at least ${goal}×`, `${ratio.toFixed(2)}×`, ratio >= goal];
  }
  for (const { id, name } of memory.rows) {
    const [percent, most] = [100 * (speedUp(samples[id], "loop-tuned", "tuned") - 1), FACADE_PERCENT[id]];
    if (!most || Number.isNaN(percent)) continue;
    yield [
      `${name}, what the facade adds to the loop in C`,
      `at most ${most}%`,
      `${percent.toFixed(1)}%`,
      percent <= most,
    ];
  }
  for (const { id, name } of memory.rows) {
    const [ratio, most] = [speedUp(samples[id], "native", "tuned"), AGAINST_NATIVE[id]];
    if (!most || !ratio) continue;
    yield [`${name}, cost against native OpenSSL`, `at most ${figure(most)}×`, `${ratio.toFixed(2)}×`, ratio <= most];
  }
  for (const { id, name, most } of dropIn.rows) {
    const ratio = speedUp(samples[id], "node", "drop-in");
    if (ratio) yield [`${name}, cost against \`node:tls\``, `at most ${most}×`, `${ratio.toFixed(2)}×`, ratio <= most];
  }
  for (const [column, goal] of Object.entries(BROTLI_KB).filter(([column]) => sizes[column])) {
    const size = sizes[column].brotli / 1000;
    yield [`Size with brotli, ${NAMES[column]}`, `at most ${figure(goal)} kB`, `${figure(size)} kB`, size <= goal];
  }
}

/** Returns Markdown by the name of its place in the page. `targets` has none, and is only printed. */
export function report(tables, samples, sizes, machine) {
  const verdicts = [...targets(tables, samples, sizes)].map((line) => line.with(3, line[3] ? "met" : "**missed**"));
  const sizeLines = Object.entries(sizes).map(([column, bytes]) => [
    NAMES[column].replace(", Wisp", ""),
    ...Object.values(bytes).map((count) => figure(count / 1000)),
  ]);
  return {
    machine,
    memory: results(tables.memory, samples),
    loopback: results(tables.loopback, samples),
    "drop-in": results(tables.dropIn, samples),
    size: table(["The `.wasm` file, kB", "raw", "gzip", "brotli"], sizeLines),
    targets: table(["", "target", "measured", "verdict"], verdicts),
  };
}

/** Replaces what stands between `<!-- NAME -->` and `<!-- end -->`, for each section. */
export function fillIn(page, sections) {
  return Object.entries(sections).reduce((text, [name, content]) => {
    const place = new RegExp(`(?<=<!-- ${name} -->\n)[^]*?(?=<!-- end -->)`);
    if (!place.test(text)) throw new Error(`the page has no place for "${name}"`);
    return text.replace(place, () => `\n${content}\n\n`);
  }, page);
}
