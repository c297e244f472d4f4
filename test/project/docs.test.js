// Runs the docs' samples and follows their links. ONLY=docs/reference/sys.md picks one page.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "../support/harness.js";
import { ROOT } from "../support/workspace.js";
import { blocksOf } from "./markdown.js";
import { brokenLinks, checkExcerpt, runSample } from "./samples.js";

function pagesUnder(folder) {
  return readdirSync(join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (!entry.isDirectory()) return path.endsWith(".md") ? [path] : [];
    return /^(build|dist|openssl)$|(^|\/)(node_modules|\.[^/]+)$/.test(path) ? [] : pagesUnder(path);
  });
}

for (const page of pagesUnder(".")) {
  test(`${page}: its links lead somewhere`, () => assert.deepEqual(brokenLinks(join(ROOT, page)), []));

  for (const block of blocksOf(readFileSync(join(ROOT, page), "utf8"))) {
    const name = `${page}:${block.line}`;
    if (block.file) test(`${name} is an excerpt of ${block.file}`, () => checkExcerpt(block));
    else if (/^(m?js|javascript)$/.test(block.language) && /^(README\.md|docs\/)/.test(page)) {
      test(`${name} runs and prints what it says`, () => runSample(block), { timeout: 60_000 });
    }
  }
}

test.run();
