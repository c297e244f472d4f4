// The docs' checks must be able to fail.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "../support/harness.js";
import { temporaryFolder } from "../support/workspace.js";
import { blocksOf } from "./markdown.js";
import { brokenLinks, checkExcerpt, missingPaths, runSample, typeErrors } from "./samples.js";

const sample = (...lines) => runSample({ code: `${lines.join("\n")}\n`, line: 10 });

test("a sample can import the package and read the usual files", () =>
  sample(
    'import { readFileSync } from "node:fs";',
    'import init from "libssl-wasm";',
    "const openssl = await init();",
    'console.log(openssl.parseCertificates(readFileSync("server.pem"))[0].subject); // CN=localhost',
    "console.log(openssl.version); // OpenSSL 3.…",
  ));

for (const [fault, lines, message] of [
  ["throws", ["", 'throw new Error("broken");'], /status 1.*sample\.mjs:12.*broken/s],
  ["prints something else", ["console.log(12); // 1"], /line 11 says "1" but printed "12"/],
  ["prints it from another line", ["console.log(1);", "if (false) console.log(1); // 1"], /line 12 .* nothing/],
]) {
  test(`a sample fails if it ${fault}`, () => assert.rejects(sample(...lines), message));
}

test("an excerpt must be whole lines of its file, in order", () => {
  const excerpt = (code) => () => checkExcerpt({ file: "package.json", code });
  excerpt('"engines": {\n  "node": ">=20"\n')();
  for (const code of ['"engines": {\n"node": ">=20"\n', '"node": ">=2\n', '">=20"\n', "\n"]) {
    assert.throws(excerpt(code), /not an excerpt/);
  }
});

test("blocks are found inside lists, and not inside a longer fence", () => {
  const page = ["- item", "  ```js file=a.js", "  one();", "  ```", "````md", "```js", "```", "````"].join("\n");
  assert.deepEqual(
    blocksOf(page).map(({ line, language, file, code }) => [line, language, file, code]),
    [
      [2, "js", "a.js", "one();\n"],
      [5, "md", undefined, "```js\n```\n"],
    ],
  );
});

test("links to missing files and headings are reported", () => {
  const folder = temporaryFolder({
    "b.md": "# `SSL_read`, then [more](a.md)\n## Twice\n## Twice\n```sh\n# comment\n```\n",
    "a.md": [
      "# Top",
      "[1](b.md#ssl_read-then-more) [2](b.md#twice-1) [3](#top) [4](https://example.org/x) `[5](code.md)`",
      "[6](c.md) [7](b.md#comment) [8](#bottom)",
      '<img src="gone.png">',
    ].join("\n"),
  });
  assert.deepEqual(brokenLinks(join(folder, "a.md")), ["3: c.md", "3: b.md#comment", "3: #bottom", "4: gone.png"]);
});

test("source paths that don't exist are reported", () => {
  const page = "`src/index.ts`, `src/tls/`, `ca.pem`\n`src/gone.ts` and `test/gone/`\n";
  assert.deepEqual(missingPaths(page), ["2: src/gone.ts", "2: test/gone/"]);
});

test("the check of types finds a misspelt option, and excuses a missing check for null", async () => {
  const code = `import init from "libssl-wasm";
    const context = (await init()).createContext({ role: "client", turst: [] });
    console.log(context.createConnection().peerCertificate.subject);`;
  const errors = await typeErrors([{ page: "docs/page.md", line: 10, code }]);
  assert.match(errors.join("\n"), /^docs\/page.md.10.mjs\(12,\d+\): error .*'turst'.*$/);
});

test.run();
