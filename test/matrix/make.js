// `npm run matrix`: surveys each implementation, checks each cell with its own tool, and writes the page.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { after, test } from "../support/harness.js";
import { tlsLibrary } from "../tools/get.js";
import { answerOf, cellsOf, reference } from "./cells.js";
import { IMPLEMENTATIONS } from "./implementations.js";
import { PAGE, pageText } from "./page.js";
import { ROWS } from "./rows.js";
import { survey } from "./survey.js";

const columns = [];

for (const { name, tool, isOpenSsl, start } of IMPLEMENTATIONS) {
  async function fillColumn() {
    const { engine, byTool } = await start(await tlsLibrary(name));
    after(engine.close);
    const { unexplained, ...counts } = await survey(engine, isOpenSsl, isOpenSsl ? 1000 : 600);
    for (const { kind, scenario } of unexplained)
      console.log(`${name} has no row for ${kind}\n${JSON.stringify(scenario)}`);
    columns.push({ name: engine.name, tool, cells: await cellsOf({ engine, byTool }), ...counts, unexplained });
    assert.equal(unexplained.length, 0, "add what is printed above to test/matrix/rows.js");
  }
  test(`${name}: each kind of difference has a row, and its own tool agrees`, fillColumn, { timeout: 60 * 60_000 });
}

test("the page is written", async () => {
  assert.equal(columns.filter(({ unexplained }) => unexplained.length === 0).length, IMPLEMENTATIONS.length);
  const idle = ROWS.filter((_, index) => !columns.some(({ cells }) => cells[index].differs));
  assert.deepEqual(
    idle.map(({ title }) => title),
    [],
    "these rows show no difference",
  );
  const cells = [];
  for (const row of ROWS) cells.push({ answer: await answerOf(reference, row) });
  writeFileSync(PAGE, pageText([{ name: reference.name, cells }, ...columns]));
});

test.run();
