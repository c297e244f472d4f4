// Runs the docs' samples and follows their links. ONLY=docs/reference/sys.md picks one page.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { succeed, tarball } from "../runtimes/packed.js";
import { test } from "../support/harness.js";
import { ROOT, temporaryFolder } from "../support/workspace.js";
import { blocksOf, relativeLinksOf } from "./markdown.js";
import { brokenLinks, checkExcerpt, missingPaths, runSample, typeErrors } from "./samples.js";

function pagesUnder(folder) {
  return readdirSync(join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (!entry.isDirectory()) return path.endsWith(".md") ? [path] : [];
    return /^(build|dist|openssl)$|(^|\/)(node_modules|\.[^/]+)$/.test(path) ? [] : pagesUnder(path);
  });
}

const samples = [];

for (const page of pagesUnder(".")) {
  const text = readFileSync(join(ROOT, page), "utf8");
  test(`${page}: its links lead somewhere`, () => assert.deepEqual(brokenLinks(join(ROOT, page)), []));
  test(`${page}: the paths that it names exist`, () => assert.deepEqual(missingPaths(text), []));

  for (const block of blocksOf(text)) {
    const name = `${page}:${block.line}`;
    if (block.file) test(`${name} is an excerpt of ${block.file}`, () => checkExcerpt(block));
    else if (/^(m?js|javascript)$/.test(block.language) && /^(README\.md|docs\/)/.test(page)) {
      samples.push({ page, ...block });
      test(`${name} runs and prints what it says`, () => runSample(block), { timeout: 60_000 });
    }
  }
}

test("the samples agree with the package's types", async () => assert.deepEqual(await typeErrors(samples), []));

test("the index lists every page of the manual", () => {
  const listed = relativeLinksOf(readFileSync(join(ROOT, "docs/README.md"), "utf8")).map(({ target }) => target);
  const pages = pagesUnder("docs").map((page) => relative("docs", page));
  assert.deepEqual(
    pages.filter((page) => !listed.includes(page)),
    ["README.md"],
  );
});

test("in the packed tarball, every page's links lead somewhere", async () => {
  const [{ path, files }, folder] = [await tarball(), temporaryFolder()];
  await succeed("tar", ["-xzf", path, "-C", folder]);
  const pages = files.filter((file) => file.endsWith(".md"));
  assert.ok(pages.includes("README.md") && pages.includes("docs/guides/mutual-tls.md"));
  const dead = pages.flatMap((page) => brokenLinks(join(folder, "package", page)).map((link) => `${page}:${link}`));
  assert.deepEqual(dead, []);
});

test.run();
