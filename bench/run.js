// `npm run bench`. docs/internals/performance.md gives the method and the options.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, loadavg, type } from "node:os";
import { parseArgs, promisify } from "node:util";
import { brotliCompress, gzipSync } from "node:zlib";
import init from "libssl-wasm";
import { chart } from "./chart.js";
import { OUR_BINARIES } from "./hosts.js";
import { measure } from "./measure.js";
import { NAMES, plan } from "./plan.js";
import { fillIn, report } from "./report.js";
import { BINARIES } from "./rivals/files.js";

const here = (path) => new URL(path, import.meta.url);
const openssl = await init();
const { memory, loopback, dropIn, ...materials } = plan(openssl);
const ROW_IDS = [...[...memory.rows, ...loopback.rows, ...dropIn.rows].map(({ id }) => id), "size"];

function usage(problem) {
  console.error(`${problem}
usage: npm run bench -- [--write | [--rows A,B] [--columns A,B] [--profile]] [--rounds N]
  rows:    ${ROW_IDS.join(" ")}
  columns: ${Object.keys(NAMES).join(" ")}`);
  process.exit(2);
}

function choose(given, known) {
  const chosen = given?.split(",") ?? known;
  for (const name of chosen) if (!known.includes(name)) usage(`There is no row or column called "${name}".`);
  return chosen;
}

function readOptions() {
  const [text, flag] = [{ type: "string" }, { type: "boolean" }];
  const { values } = parseArgs({ options: { write: flag, profile: flag, rows: text, columns: text, rounds: text } });
  const rounds = Number(values.rounds ?? 9);
  if (!Number.isInteger(rounds) || rounds < 1) usage("--rounds takes a whole number above 0.");
  if (values.write && (values.rows ?? values.columns ?? values.profile) !== undefined)
    usage("--write needs the whole benchmark.");
  return { ...values, rounds, rows: choose(values.rows, ROW_IDS), columns: choose(values.columns, Object.keys(NAMES)) };
}

function installRivals() {
  const [lock, installed] = [here("rivals/package-lock.json"), here("rivals/node_modules/.package-lock.json")];
  if (existsSync(installed) && statSync(installed).mtimeMs >= statSync(lock).mtimeMs) return;
  const args = ["ci", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"];
  execFileSync("npm", args, { cwd: here("rivals/"), stdio: ["ignore", 2, 2] });
}

async function sizeOf([column, file]) {
  const bytes = readFileSync(file);
  const brotli = (await promisify(brotliCompress)(bytes)).length;
  return [column, { raw: bytes.length, gzip: gzipSync(bytes, { level: 9 }).length, brotli }];
}

let options;
try {
  options = readOptions();
} catch (error) {
  usage(error.message);
}
const load = loadavg()[0];
if (options.columns.some((column) => /wisp|epoxy|libcurl|reclaim/.test(column))) installRivals();

const tables = {};
const samples = {};
const versions = new Set([openssl.version.split(" ", 2).join(" ")]);
versions.add(`Node ${process.versions.node} (with OpenSSL ${process.versions.openssl})`);
for (const [name, { rows, columns }] of Object.entries({ memory, loopback, dropIn })) {
  tables[name] = {
    rows: rows.filter(({ id }) => options.rows.includes(id)),
    columns: columns.filter((column) => options.columns.includes(column)),
  };
  if (tables[name].rows.length === 0) continue;
  const measured = await measure(name, tables[name], materials, options);
  Object.assign(samples, measured.samples);
  for (const version of measured.versions) versions.add(version);
}
const sized = Object.entries({ ...OUR_BINARIES, ...BINARIES }).filter(
  ([column]) => options.rows.includes("size") && options.columns.includes(column),
);
const sizes = Object.fromEntries(await Promise.all(sized.map(sizeOf)));

const { dependencies } = JSON.parse(readFileSync(here("rivals/package.json")));
const rivals = Object.entries(dependencies).filter(([name]) => /epoxy|libcurl|reclaim/.test(name));
const machine = `Measured on ${cpus()[0].model.trim()}, ${availableParallelism()} cores, ${type()}, with a load average of \
${load.toFixed(1)} at the start. Versions: ${[...versions, ...rivals.map((pair) => pair.join(" "))].join(", ")}.`;
const sections = report(tables, samples, sizes, machine);
const hasContent = (section) => section.split("\n").length !== 2;
console.log(Object.values(sections).filter(hasContent).join("\n\n"));

if (options.write) {
  const page = here("../docs/internals/performance.md");
  const { targets: _, ...results } = sections;
  writeFileSync(page, fillIn(readFileSync(page, "utf8"), results));
  writeFileSync(here("../docs/internals/performance.svg"), chart(tables.loopback, samples));
}
