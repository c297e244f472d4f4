// The text of the matrix's page.
import { inCheckout } from "../diff/support.js";
import { cellText } from "./cells.js";
import { ROWS } from "./rows.js";

export const PAGE = inCheckout("docs/reference/implementations.md");

const line = (cells) => `| ${cells.join(" | ")} |`;
const table = (head, rows) => [head, head.map(() => "---"), ...rows].map(line).join("\n");
const anchor = (title) =>
  title
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-");
const shortName = (name) => name.replace(/^(wasm|native) |-internal$/, "");
const count = (number) => number.toLocaleString("en");

function scenarioText(scenario) {
  const members = Object.entries(scenario).map(([name, value]) => `  "${name}": ${JSON.stringify(value)}`);
  return `\`\`\`json\n{\n${members.join(",\n")}\n}\n\`\`\``;
}

/** The column of cells at this place in a page's matrix, where 0 is the reference's. */
export const columnIn = (page, place) => page.match(/^\| \[.*/gm).map((row) => row.split("|")[place + 2].trim());

/** Each of `columns` is `{ name, tool, cells, ran, compared, differed }`, and the first is the reference. */
export function pageText(columns) {
  const names = columns.map(({ name }) => shortName(name));
  const matrix = ROWS.map(({ title }, index) => [
    `[${title}](#${anchor(title)})`,
    ...columns.map(({ cells }) => cellText(cells[index])),
  ]);
  const method = columns
    .slice(1)
    .map(({ name, tool, ran, compared, differed }) => [shortName(name), ...[ran, compared, differed].map(count), tool]);
  const scenarios = ROWS.map(({ title, field, scenario }) =>
    [`### ${title}`, field && `The row shows \`${field}\`.`, scenarioText(scenario)].filter(Boolean).join("\n\n"),
  );
  return `# Where other implementations part from OpenSSL

This page is for people who move between TLS libraries, or whose peers use another one. It lists the cases in which
other implementations answer otherwise than this library's ${names[0]}. To run one, save its scenario to a file:

\`\`\`sh
libssl-wasm diff wasm go scenario.json
\`\`\`

\`npm run matrix\` makes this page, so don't edit it.

## The matrix

A cell says what a client does with the server's chain, unless the row asks for something else. A cell in bold differs
from OpenSSL, which doesn't make either of them wrong: standards leave many of these cases open. A dash means that
[the engine](../guides/differential-testing.md#engines-for-other-libraries) can't run the scenario or doesn't report that.

${table(["case", ...names], matrix)}

## How it is made

The command runs [the named cases](../guides/testing-programs.md#the-cases) in both roles on each engine, and then
generated scenarios. It sorts the differences into kinds, by OpenSSL's error code or else by the other side's message,
and fails if a kind has no row in \`test/matrix/rows.js\`. A row is one example of its kind, so the matrix doesn't list
every difference.

The four libraries are compared on verdicts, versions, ALPN, resumption and data. The two releases of OpenSSL are compared
on every part of a trace except the bytes on the wire. All run with their default settings, and check the host and the
purpose. \`gnutls-cli\` also turns on a check of each CRL as it is loaded, which GnuTLS doesn't make by default.

The command then puts each cell's question to the implementation's own tool, and fails if the answers differ. It leaves
a cell unchecked only if the cell agrees with OpenSSL and the tool can't be given the scenario.

${table(["implementation", "scenarios", "that it could run", "that differed", "own tool"], method)}

Mbed TLS is built from the source in Debian 13, and the others come from conda-forge. The command needs micromamba,
apt-get and a C compiler. \`npm run conformance -- matrix\` checks the cells again.

## The scenarios

${scenarios.join("\n\n")}
`;
}
