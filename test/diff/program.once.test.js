// The JSON-lines protocol, from both ends.
import { spawnSync } from "node:child_process";
import { diff, formatReport, programEngine, resolveScenario, runScenario, wasmEngine } from "libssl-wasm/testing";
import * as assert from "uvu/assert";
import { after, test, unavailable } from "../support/harness.js";
import { run } from "../support/workspace.js";
import { buildNative, inCheckout, rejection, usual } from "./support.js";

const HELLO = `console.log('{ "protocol": 1, "name": "mock", "reports": ["client.received"] }');`;

/** The source of a program that runs `body` for each scenario. `answer` sends a text back in a trace. */
const serving = (body) => `${HELLO}
  const answer = (received) => console.log(JSON.stringify({ steps: [{ client: { received } }] }));
  require("node:readline").createInterface({ input: process.stdin }).on("line", (line) => {
    const { seed } = JSON.parse(line);
    ${body}
  });`;

async function start(source, options = { timeout: 100_000 }) {
  const engine = await programEngine(process.execPath, ["-e", source], options);
  after(engine.close);
  return engine;
}

const ask = async (engine, seed) => (await runScenario(usual({ seed }), engine)).steps[0].client.received;

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

test("a program names itself and its parts, and gets each resolved scenario as a line", async () => {
  const engine = await start(serving("answer(line)"));
  assert.equal([engine.name, engine.reports], ["mock", ["client.received"]]);
  const seed = "é\n😀".repeat(50_000);
  assert.equal(JSON.parse(await ask(engine, seed)), await resolveScenario(usual({ seed })));
});

test("questions asked at once get their own answers", async () => {
  const engine = await start(serving("setTimeout(() => answer(seed), seed === 'a' ? 50 : 0)"));
  assert.equal(await Promise.all(["a", "b", "c"].map((seed) => ask(engine, seed))), ["a", "b", "c"]);
});

test("a byte-order mark, CRLF and empty lines, as Windows programs write them, do no harm", async () => {
  const windows = `const log = console.log; process.stdout.write("\\uFEFF"); console.log = (text) => log(text + "\\r\\n\\r");`;
  const engine = await start(windows + serving("answer(seed + '\\u2028')"));
  assert.equal([await ask(engine, "a"), await ask(engine, "b")], ["a\u2028", "b\u2028"]);
});

const BAD_ANSWERS = {
  "ended with status 3 before it answered": "process.exit(3)",
  "ended with SIGKILL": "process.kill(process.pid, 'SIGKILL')",
  'wrote "starting", not a JSON object': "console.log('starting'), answer('stale')",
  'failed: "out of luck"': `console.log('{ "error": "out of luck" }')`,
  'must answer with "steps"': `console.log('{ "level": "info" }'), answer('stale')`,
  "left it out of step 0": "answer()",
};
for (const [message, body] of Object.entries(BAD_ANSWERS)) {
  test(`the next scenario is unaffected after: ${message}`, async () => {
    const engine = await start(serving(`if (seed === "bad") ${body}; else answer(seed);`));
    const error = await rejection(() => ask(engine, "bad"));
    assert.is(error.code, "ERR_ENGINE");
    assert.match(error.message, message);
    assert.is(await ask(engine, "next"), "next");
  });
}

const BAD_STARTS = [
  ["could not be started", () => programEngine(inCheckout("build/no such program"))],
  ["must begin with the line", () => start(`console.log('{ "protocol": 2, "name": "x", "reports": [] }')`)],
  ['"colour" is not a part of a trace', () => start(HELLO.replace("client.received", "colour"))],
  ["gave no answer within 50 ms. Does it flush", () => start("setInterval(() => {}, 1000)", { timeout: 50 })],
];
for (const [message, begin] of BAD_STARTS) {
  test(`a program that doesn't start properly is refused with: ${message}`, async () => {
    const error = await rejection(begin);
    assert.is(error.code, "ERR_ENGINE");
    assert.match(error.message, message);
  });
}

test("close ends a program that ignores the end of its input", async () => {
  const engine = await start(`setInterval(() => {}, 1000); ${serving("answer(String(process.pid))")}`);
  const pid = Number(await ask(engine, ""));
  assert.ok(isRunning(pid));
  await engine.close();
  assert.not.ok(isRunning(pid));
});

test("a program that was never closed doesn't keep Node running", async () => {
  const source = `import { programEngine } from "libssl-wasm/testing";
    console.log((await programEngine(process.execPath, ["-e", ${JSON.stringify(serving(""))}])).name);`;
  const { status, stdout } = await run(process.execPath, ["--input-type=module", "-e", source], {
    cwd: inCheckout(""),
  });
  assert.equal([status, stdout], [0, "mock\n"]);
});

test(
  "the native driver answers every line with one line, whatever it holds",
  async () => {
    buildNative();
    const good = await resolveScenario(usual());
    const odd = [{ seed: "", steps: [{}] }, { ...good, steps: [{ do: "dance" }] }, good].map((each) =>
      JSON.stringify(each),
    );
    const input = ["", "nonsense", '{"seed":"', "[".repeat(100_000), ...odd, ""].join("\n");
    const { stdout, status } = spawnSync(inCheckout("build/oracle"), { input, encoding: "utf8" });
    const keys = stdout
      .trim()
      .split("\n")
      .map((line) => Object.keys(JSON.parse(line))[0]);
    assert.equal(
      [status, ...keys],
      [0, "protocol", "error", "error", "error", "error", "error", "unsupported", "steps"],
    );
  },
  { timeout: 30 * 60_000 },
);

test("Python's ssl module joins as an engine", async () => {
  if (spawnSync("python3", ["-c", "import ssl"]).status !== 0) unavailable("python3 with its ssl module is missing");
  const python = await programEngine("python3", [inCheckout("test/diff/python_engine.py")], { timeout: 100_000 });
  after(python.close);
  const leaves = [
    { issuer: "ca" },
    { issuer: "ca", notAfter: "2010-01-01" },
    { issuer: "ca", altNames: ["other"] },
    {},
  ];
  const scenarios = [
    ...leaves.map((localhost) => usual({ certificates: { localhost } })),
    usual({ time: "1999-01-01" }),
  ];
  const report = await diff(await wasmEngine(), python, { scenarios });
  assert.equal([report.ok, report.accepted, report.verifyErrors], [true, 1, [10, 18, 62]], formatReport(report));
  assert.is(report.unsupported[0].reason, "its clock can't be set");
});

test.run();
