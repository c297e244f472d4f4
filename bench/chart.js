// Draws the loopback table's main rows as SVG: a panel for each row, with a bar for each client.
import { NAMES } from "./plan.js";
import { figure, reading } from "./report.js";

const PANELS = ["client-ecdsa", "client-rsa", "get-aes128", "get-chacha"];
const [PANEL_WIDTH, LABELS, LONGEST_BAR, LINE, HEADING, MARGIN] = [440, 160, 220, 22, 34, 16];
const STYLE = `
  text { font: 13px system-ui, sans-serif; fill: #1f2328 } .heading { font-weight: 600 }
  .paper { fill: #fff } .ours { fill: #0969da } .stock { fill: #9cc7f5 } .other { fill: #8c959f }
  @media (prefers-color-scheme: dark) { text { fill: #e6edf3 } .paper { fill: #0d1117 } .stock { fill: #1b4b82 } .ours { fill: #4493f8 } }`;

function label(column) {
  const name = NAMES[column].replaceAll("`", "");
  return name.replace("default", "libssl-wasm").replace("stock", "libssl-wasm, stock");
}

function panel(row, samples) {
  const speeds = Object.entries(samples).map(([column, list]) => {
    const value = reading(row, list);
    return [column, row.bytes ? value : 1000 / value];
  });
  const fastest = Math.max(...speeds.map(([, speed]) => speed));
  const bars = speeds.map(([column, speed], index) => {
    const [y, width] = [HEADING + index * LINE, Math.round((LONGEST_BAR * speed) / fastest)];
    const kind = column.endsWith("tuned") ? "ours" : column === "stock" ? "stock" : "other";
    return (
      `<text x="${LABELS - 8}" y="${y + 12}" text-anchor="end">${label(column)}</text>` +
      `<rect class="${kind}" x="${LABELS}" y="${y}" width="${width}" height="15" rx="2"/>` +
      `<text x="${LABELS + width + 6}" y="${y + 12}">${figure(speed)}</text>`
    );
  });
  const unit = row.bytes ? "MB per CPU second" : "per CPU second";
  return [`<text class="heading" x="${MARGIN}" y="20">${row.name}: ${unit}</text>`, ...bars].join("\n");
}

export function chart({ rows, columns }, samples) {
  const panelHeight = HEADING + columns.length * LINE + MARGIN;
  const panels = PANELS.map((id, index) => {
    const place = `${(index % 2) * PANEL_WIDTH} ${(index >> 1) * panelHeight}`;
    const row = rows.find((row) => row.id === id);
    return `<g transform="translate(${place})">\n${panel(row, samples[id])}\n</g>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${2 * PANEL_WIDTH} ${2 * panelHeight}" role="img">
<title>Speed of TLS clients over loopback. Longer bars are faster.</title>
<style>${STYLE}
</style>
<rect class="paper" width="100%" height="100%"/>
${panels.join("\n")}
</svg>
`;
}
