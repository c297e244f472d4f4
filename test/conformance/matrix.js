// Each cell of docs/reference/implementations.md, on the implementation's engine and on its own tool.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { answerOf, cellsOf, cellText, reference } from "../matrix/cells.js";
import { IMPLEMENTATIONS } from "../matrix/implementations.js";
import { columnIn, PAGE } from "../matrix/page.js";
import { ROWS } from "../matrix/rows.js";
import { after, test } from "../support/harness.js";
import { tlsLibrary, WITH_TOOLS } from "../support/tools.js";

const page = readFileSync(PAGE, "utf8");

test("the first column is what this library does", async () => {
  const cells = [];
  for (const row of ROWS) cells.push(cellText({ answer: await answerOf(reference, row) }));
  assert.deepEqual(cells, columnIn(page, 0));
});

for (const [index, { name, start }] of IMPLEMENTATIONS.entries()) {
  async function checkColumn() {
    const started = await start(await tlsLibrary(name));
    after(started.engine.close);
    assert.deepEqual((await cellsOf(started)).map(cellText), columnIn(page, index + 1));
  }
  test(`${name} and its own tool do what the page says`, checkColumn, WITH_TOOLS);
}

test.run();
