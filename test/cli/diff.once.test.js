// `diff`: its threads, files, progress bar and exit codes. test/diff/ tests the comparison itself.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { shellWords } from "../../dist/src/cli/shell.js";
import { test } from "../support/harness.js";
import { assertMistake, cli, startBin, workIn } from "./support.js";

/** An engine that says every client accepts, and that stalls or dies on a scenario whose seed says so. */
const CREDULOUS = `
  console.log('{ "protocol": 1, "name": "credulous", "reports": ["client.verifyResult"] }');
  require("node:readline").createInterface({ input: process.stdin }).on("line", (line) => {
    const { seed, steps } = JSON.parse(line);
    if (seed === "die") process.exit(9);
    if (seed === "stall") console.error("stalling");
    else console.log(JSON.stringify({ steps: steps.map(() => ({ client: { verifyResult: 0 } })) }));
  });`;
const ENGINE = `'${process.execPath}' 'my engine.cjs'`;

const scenario = ({ leaf, ...rest } = {}) =>
  JSON.stringify({
    version: 1,
    certificates: { root: {}, ca: { issuer: "root" }, localhost: { issuer: "ca", ...leaf } },
    client: { trust: ["root"], alpn: ["h2"] },
    server: { cert: "localhost", alpn: ["h2"] },
    ...rest,
  });

const FILES = {
  "my engine.cjs": CREDULOUS,
  "cases/1-good.json": `\ufeff${scenario()}`,
  "cases/2-expired.json": scenario({ leaf: { notAfter: "2021-01-01T00:00:00Z" } }),
  "cases/3-good.json": scenario({ seed: "3" }),
  "cases/notes.txt": "not a scenario",
  "die.json": scenario({ seed: "die" }),
  "stall.json": scenario({ seed: "stall" }),
  "typo.json": scenario({ clinet: {} }),
};

test("engines that agree give exit code 0, a progress bar on a terminal, and no files", async () => {
  workIn({});
  const line = "diff wasm wasm-stock -count 3 -vary versions,chains -ignore wire,messages -jobs 2";
  const { status, stdout, stderr } = await cli(line, { tty: "stderr" });
  assert.equal(status, 0);
  assert.match(stdout, /\(wasm-stock\)\n3 run: 3 agreed.*\nOK\n$/s);
  assert.match(stderr, /░{24} 0\/3.*█{24} 3\/3/s);
  assert.ok(stderr.endsWith("\r\x1b[K"));
  assert.deepEqual(readdirSync("."), []);
});

test("a difference is shrunk and written to a file, and the printed command finds it again", async () => {
  workIn(FILES);
  const { status, stdout, stderr } = await cli(["diff", "wasm", ENGINE, "cases", "-out", "my finds"]);
  assert.deepEqual([status, stderr], [2, ""]);
  assert.match(stdout, /3 run: 2 agreed, 1 differed.*has 10, credulous has 0/s);
  const [, file] = /^wrote (.*) for cases\/2-expired\.json$/m.exec(stdout);
  const shrunk = JSON.parse(readFileSync(file, "utf8"));
  assert.deepEqual([shrunk.client.alpn, shrunk.server.alpn], [undefined, undefined]);

  const command = /^to run the first again: .*? (diff .*)$/m.exec(stdout)[1];
  const words = shellWords(command.replaceAll("'\\''", `'"'"'`));
  assert.match((await cli(words)).stdout, /1 run: 0 agreed, 1 differed/);
  assert.equal(readdirSync("my finds").length, 1);
});

test("the report doesn't depend on the number of threads", async () => {
  workIn(FILES);
  const flags = "-json -count 30 -vary chains -seed a -max_findings 2 -no_shrink -jobs".split(" ");
  const [one, three] = [
    await cli(["diff", "wasm", ENGINE, ...flags, "1"]),
    await cli(["diff", "wasm", ENGINE, ...flags, "3"]),
  ];
  assert.deepEqual(three, one);
  const { ok, ran, differences } = JSON.parse(one.stdout);
  assert.deepEqual([one.status, ok, differences.length, ran], [2, false, 2, differences[1].index + 1]);
  for (const { file, original } of differences) assert.deepEqual(JSON.parse(readFileSync(file, "utf8")), original);
});

test("an engine that dies is no agreement, and its scenario is kept", async () => {
  workIn(FILES);
  const { status, stdout } = await cli(["diff", ENGINE, ENGINE, "die.json", "cases/1-good.json", "-jobs", "1"]);
  assert.equal(status, 3);
  assert.match(stdout, /1 agreed.*ended with status 9.*wrote differences\/error-\w+\.json for die\.json/s);
});

test("a run in which nothing could be compared fails", async () => {
  workIn({ "deep.json": scenario({ client: { trust: ["root"], verify: { depth: 1 } } }) });
  const { status, stdout } = await cli("diff node-tls node-tls deep.json");
  assert.equal(status, 3);
  assert.match(stdout, /no scenario could run on both engines/);
});

test("Ctrl-C reports on what had run, keeps what was found, and ends by the signal", async () => {
  workIn(FILES);
  const { printed, signalAll } = startBin(["diff", "wasm", ENGINE, "cases", "stall.json", "-jobs", "1", "-no_shrink"]);
  await printed(/stalling/);
  const { signal, stdout, stderr } = await signalAll("SIGINT");
  assert.deepEqual([signal, stderr], ["SIGINT", "stalling\n"]);
  assert.match(stdout, /3 run: 2 agreed, 1 differed.*stopped after 3 of 4: interrupted/s);
  assert.ok(existsSync(/^wrote (\S+)/m.exec(stdout)[1]));
});

test("a mistake names the flag, the file or the engine", async () => {
  workIn({ ...FILES, "empty/.keep": "" });
  for (const [line, message, status] of [
    ["wasm", /give two engines/],
    ["wasm die.json", /"die\.json" is no engine/],
    ["wasm ./no-such-program -count 1", /could not be started.*An engine is wasm/, 3],
    ["wasm none.wasm -count 1", /none\.wasm: can't be read/],
    ["wasm wasm typo.json", /typo\.json: .*clinet/],
    ["wasm wasm empty", /without a \.json file/],
    ["wasm wasm cases -count 3", /-count is for generated scenarios/],
    ["wasm wasm -count 0", /-count must be a whole number/],
    ["wasm wasm -vary colours", / -vary: must be one of/],
    ["wasm wasm -count 1 -ignore colours", / -ignore: "colours"/],
    [["wasm", ENGINE, "cases", "-jobs", "1", "-no_shrink", "-out", "die.json"], /-out die\.json: can't be written/],
  ]) {
    assertMistake(await cli(Array.isArray(line) ? ["diff", ...line] : `diff ${line}`), message, status);
  }
});

test.run();
