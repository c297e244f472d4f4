// From samples to the Markdown of docs/internals/performance.md.
import { median } from "./measure.js";
import { NAMES, RIVALS } from "./plan.js";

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

const OVER_STOCK = { ecdsa: 3, rsa: 2, chacha: 3, aes128: 1.5 };
const OVER_RIVALS = 1.5;
const FACADE_PERCENT = 10;
const BROTLI_KB = { tuned: 850, stock: 850 };

function* targets({ memory, loopback, dropIn }, samples, sizes) {
  for (const row of memory.rows) {
    for (const [prefix, how] of Object.entries({ "": "through the facade", "loop-": "loop in C" })) {
      const [ratio, goal] = [speedUp(samples[row.id], `${prefix}tuned`, `${prefix}stock`), OVER_STOCK[row.id]];
      if (!ratio || !goal) continue;
      yield [`${row.name}, against stock, ${how}`, `at least ${goal}×`, `${ratio.toFixed(2)}×`, ratio >= goal];
    }
  }
  for (const row of loopback.rows.filter(({ fresh }) => !fresh)) {
    const ratios = Object.entries(RIVALS).map(([rival, ours]) => [rival, speedUp(samples[row.id], ours, rival)]);
    const [rival, ratio] = ratios.filter(([, ratio]) => ratio).sort(([, a], [, b]) => a - b)[0] ?? [];
    if (!rival) continue;
    const name = `${row.name}, against the closest rival (${NAMES[rival]})`;
    yield [name, `at least ${OVER_RIVALS}×`, `${ratio.toFixed(2)}×`, ratio >= OVER_RIVALS];
  }
  for (const row of memory.rows.filter(({ task }) => task === "handshake" || task === "transfer")) {
    const percent = 100 * (speedUp(samples[row.id], "loop-tuned", "tuned") - 1);
    if (Number.isNaN(percent)) continue;
    const name = `${row.name}, what the facade adds to the loop in C`;
    yield [name, `at most ${FACADE_PERCENT}%`, `${percent.toFixed(1)}%`, percent <= FACADE_PERCENT];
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
