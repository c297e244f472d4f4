// Holds a page of Markdown to what it says. CONTRIBUTING.md gives the rules for writers.
import assert from "node:assert/strict";
import { existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { clientLeaf, root, serverLeaf } from "../support/tls.js";
import { ROOT, run, temporaryFolder } from "../support/workspace.js";
import { anchorsOf, codeSpansOf, relativeLinksOf } from "./markdown.js";

const RECORDER = new URL("record-logs.js", import.meta.url).href;

const oneLine = (text) => text.trim().replace(/\s+/g, " ");

/** In a comment, … stands for any text. */
function matches(comment, text) {
  const parts = oneLine(comment).split("…");
  const escaped = parts.map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
  return new RegExp(`^${escaped.join(".*")}$`).test(oneLine(text));
}

function linkPackage(folder) {
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/libssl-wasm"));
}

/** Runs a block as a user's module. Each `console.log(x); // text` must print that text at least once. */
export async function runSample({ code, line: fenceLine }) {
  const folder = temporaryFolder({
    // Padded, so that a stack trace gives the page's own line numbers.
    "sample.mjs": "\n".repeat(fenceLine) + code,
    "logs.jsonl": "",
    "ca.pem": root.pem,
    "server.pem": serverLeaf.cert,
    "server.key": serverLeaf.key,
    "client.pem": clientLeaf.cert,
    "client.key": clientLeaf.key,
  });
  linkPackage(folder);
  const { status, stdout, stderr } = await run(process.execPath, ["--import", RECORDER, "sample.mjs"], { cwd: folder });
  assert.ok(status === 0, `the sample ended with status ${status}:\n${stdout}${stderr}`);

  const logs = readFileSync(join(folder, "logs.jsonl"), "utf8").split("\n").filter(Boolean).map(JSON.parse);
  code.split("\n").forEach((source, index) => {
    const comment = /console\.log\(.*?\)[;,]? +\/\/ (.*)$/.exec(source)?.[1];
    if (comment === undefined) return;
    const line = fenceLine + 1 + index;
    const printed = logs.filter((log) => log.line === line).map((log) => log.text);
    assert.ok(
      printed.some((text) => matches(comment, text)),
      `line ${line} says "${comment}" but printed ${printed.map((text) => `"${text}"`).join(", ") || "nothing"}`,
    );
  });
}

/** "Possibly null or undefined", and "of type unknown". JavaScript has no `!` or `as` to answer them with. */
const EXCUSED = /error TS(2531|2532|2533|2571|18046|18047|18048|18049):/;

/** What strict TypeScript says against the blocks, as "page.line.mjs(line,column): error …". */
export async function typeErrors(blocks) {
  const files = blocks.map(({ page, line, code }) => [`${page}.${line}.mjs`, "\n".repeat(line) + code]);
  const compilerOptions = {
    ...{ strict: true, noImplicitAny: false, checkJs: true, noEmit: true, skipLibCheck: true, module: "nodenext" },
    ...{ types: ["node"], typeRoots: [join(ROOT, "node_modules/@types")] },
  };
  const folder = temporaryFolder({
    ...Object.fromEntries(files),
    "known.d.mts": readFileSync(new URL("sample-types.d.ts", import.meta.url)),
    "tsconfig.json": JSON.stringify({ compilerOptions }),
  });
  linkPackage(folder);
  const { status, stdout, stderr } = await run(join(ROOT, "node_modules/.bin/tsc"), [], { cwd: folder });
  const errors = stdout.match(/^.*error TS\d+:.*/gm) ?? [];
  assert.ok(status === 0 || errors.length > 0, stdout + stderr);
  return errors.filter((error) => !EXCUSED.test(error));
}

/** The block must be whole lines of its file, all shifted left by the same amount or not at all. */
export function checkExcerpt({ code, file }) {
  const source = `\n${readFileSync(join(ROOT, file), "utf8")}`;
  const indents = new Set(source.match(/^[ \t]*/gm));
  const found = [...indents].some((indent) => source.includes(`\n${code.replace(/^(?=.)/gm, indent)}`));
  assert.ok(found && code.trim() !== "", `the block is not an excerpt of ${file}`);
}

/** The relative links of the page at `path` that lead nowhere, as "line: target". */
export function brokenLinks(path) {
  return relativeLinksOf(readFileSync(path, "utf8"))
    .filter(({ target }) => {
      const [file, anchor] = target.split("#").map(decodeURIComponent);
      const linked = file === "" ? path : join(dirname(path), file);
      if (!existsSync(linked)) return true;
      return anchor !== undefined && linked.endsWith(".md") && !anchorsOf(readFileSync(linked, "utf8")).has(anchor);
    })
    .map(({ line, target }) => `${line}: ${target}`);
}

/** The source paths that a page names in backticks and that don't exist, as "line: path". */
export function missingPaths(page) {
  return codeSpansOf(page)
    .filter(({ code }) => /^(src|bindings|native|test|bench|examples|playground|docs)\/[\w./-]*$/.test(code))
    .filter(({ code }) => !existsSync(join(ROOT, code)))
    .map(({ line, code }) => `${line}: ${code}`);
}
