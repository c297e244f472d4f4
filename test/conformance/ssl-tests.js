// Upstream's own test program, test/ssl_test.c, linked with the default binary's objects and run on test/ssl-tests.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { runUpstream, script } from "../kernels/modules.js";
import { skip, test } from "../support/harness.js";
import { upstreamSource } from "../support/upstream.js";

const folder = join(upstreamSource(), "test");
const read = (...path) => readFileSync(join(folder, ...path), "utf8");
const module = new WebAssembly.Module(readFileSync(join(script("build.sh", "ssl_test"), "ssl_test.wasm")));

/** What the build leaves out, and how a case's settings show that it needs that. The first that fits is the cause. */
const LEFT_OUT = {
  DTLS: /^Method = DTLS$/m,
  "record compression": /^CompressionExpected = Yes$/m,
  "certificate compression": /^CompressCertificates = Yes$/m,
};

/** Each case's name, settings and what it lacks. A line of equals signs stands before each. */
function casesOf(file) {
  const [head, ...texts] = read("ssl-tests", file).split(/^# =+$/m);
  assert.equal(texts.length, Number(/^num_tests = (\d+)$/m.exec(head)[1]));
  return texts.map((text) => ({
    name: /^\[(.+)\]$/m.exec(text)[1],
    text,
    lacks: Object.keys(LEFT_OUT).find((cause) => LEFT_OUT[cause].test(text)),
  }));
}

/** The program takes its cases by number, from 0 and without a gap. Returns the names of those that passed. */
function run(cases) {
  const numbered = cases.map(({ text }, index) => text.replace(/^\[test-\d+\]$/m, `[test-${index}]`));
  const head = [`num_tests = ${cases.length}`, ...cases.map(({ name }, index) => `test-${index} = ${name}`)];
  const text = [...head, ...numbered].join("\n").replace(/\$\{ENV::TEST_CERTS_DIR\}/g, "/certs");
  const files = { "/etc/ssl/ct_log_list.cnf": read("ct/log_list.cnf") };
  for (const [path] of text.matchAll(/\/certs\/\S+/g)) files[path] ??= read(path);
  const { status, report } = runUpstream(module, text, { files, nameProvider: true });
  const passed = [...report.matchAll(/^\s*ok \d+ - iteration (\d+)$/gm)].map(([, number]) => cases[number - 1].name);
  return { status, passed, report };
}

const everyCase = [];
for (const file of readdirSync(join(folder, "ssl-tests")).filter((name) => name.endsWith(".cnf"))) {
  const cases = casesOf(file);
  everyCase.push(...cases);
  let result;
  for (const { name } of cases.filter(({ lacks }) => !lacks)) {
    test(
      `${file} ${name}`,
      () => {
        result ??= run(cases.filter((each) => !each.lacks));
        assert.ok(result.passed.includes(name), result.report.replace(/^\s*ok .*\n/gm, "").slice(0, 2000));
      },
      { timeout: 20 * 60_000 },
    );
  }
}

for (const cause of Object.keys(LEFT_OUT)) {
  const { length } = everyCase.filter(({ lacks }) => lacks === cause);
  test(`${length} of the ${everyCase.length} cases of ssl-tests`, () => skip(`this build has no ${cause}`));
}

test("a case whose expected result is changed fails", () => {
  const [first, second] = casesOf("01-simple.cnf");
  const changed = { ...first, text: first.text.replace("ExpectedResult = Success", "ExpectedResult = ClientFail") };
  const { status, passed } = run([changed, second]);
  assert.deepEqual({ status, passed }, { status: 1, passed: [second.name] });
});

test.run();
