// The tool can fail: faults planted in an engine are found, placed and shrunk.
import { compareTraces, diff, formatReport, generateScenario, runScenario, wasmEngine } from "libssl-wasm/testing";
import * as assert from "uvu/assert";
import { test } from "../support/harness.js";
import { mutual, rejection, usual } from "./support.js";

const good = await wasmEngine({ name: "good" });
const engine = (run, reports = good.reports) => ({ name: "other", reports, run });

/** An engine whose results pass through `change`. */
const altered = (change) =>
  engine((scenario) => {
    const result = good.run(scenario);
    if (result.steps) change(result.steps);
    return result;
  });

/** The rule of OpenSSL 1.0, which counted the root too. */
const oldDepthRule = engine((scenario) => {
  for (const { verify } of [scenario.client, scenario.server]) if (verify.depth > 0) verify.depth--;
  return good.run(scenario);
});

/** Flips one bit, 20 bytes into the first record of application data. */
const flippedByte = altered((steps) => {
  const record = steps.find((step) => step.client.received || step.server.received)?.wire[0];
  if (!record) return;
  const bytes = Buffer.from(record.hex, "hex");
  bytes[20] ^= 1;
  record.hex = bytes.toString("hex");
});

test("a wrong depth rule is found, and shrunk to one intermediate and a depth of 1", async () => {
  const report = await diff(good, oldDepthRule, { seed: "depth" });
  const [{ index, difference, scenario, original }] = report.differences;
  assert.not.ok(report.ok);
  assert.equal(original, generateScenario(`depth/${index}`));
  assert.match(difference.path, /^(client|server)\.callbacks\[0\]/);
  const verifier = difference.path.split(".")[0];
  assert.is(scenario[verifier].verify.depth, 1);
  const certificates = Object.values(scenario.certificates);
  assert.is(certificates.filter(({ issuer }) => issuer).length, 2, JSON.stringify(scenario));
  assert.ok(certificates.every((each) => Object.keys(each).every((field) => field === "issuer")));
  assert.is(scenario.steps, undefined);

  const saved = JSON.stringify(scenario);
  const traces = [await runScenario(saved, good), await runScenario(saved, oldDepthRule)];
  assert.equal(compareTraces(...traces), difference);
  assert.is(traces[1].steps[0][verifier].verifyResult, 22);
});

test("a single flipped byte is found at its record and offset, and shrunk to a handshake and a write", async () => {
  const report = await diff(good, flippedByte, { seed: "flip" });
  const [{ difference, scenario, original }] = report.differences;
  const { values, ...place } = difference;
  assert.equal(place, { step: 1, do: "send", part: "wire", path: "wire[0].hex", record: 0, offset: 20 });
  assert.is(Number.parseInt(values[0].slice(0, 2), 16) ^ Number.parseInt(values[1].slice(0, 2), 16), 1);
  assert.equal(scenario.steps, [{ do: "handshake" }, { do: "send" }]);
  assert.ok(Object.keys(scenario.certificates).length <= 2, JSON.stringify(scenario));
  assert.ok(JSON.stringify(scenario).length < JSON.stringify(original).length / 2);
  assert.match(formatReport(report), "step 1 (send), record 0, offset 20: good has ");
});

test("shrinking keeps to the error that it started with", async () => {
  const wrongCodes = altered(([{ client }]) => {
    client.verifyResult &&= 1;
  });
  const expired = mutual({ certificates: { ca: { issuer: "root", notAfter: "2010-01-01" } } });
  const [{ difference, scenario }] = (await diff(good, wrongCodes, { scenarios: [expired] })).differences;
  assert.equal(difference.values, [10, 1]);
  assert.is(scenario.certificates.alice, undefined);
});

test("against an engine that reports only a verdict, shrinking keeps the cause that the other gave", async () => {
  const acceptsAll = engine(() => ({ steps: [{ client: { verdict: "ok" } }] }), ["client.verdict"]);
  const expired = mutual({ certificates: { ca: { issuer: "root", notAfter: "2010-01-01" } } });
  const report = await diff(good, acceptsAll, { scenarios: [expired] });
  const [{ scenario }] = report.differences;
  assert.is((await runScenario(scenario, good)).steps[0].client.verifyResult, 10);
  assert.is(scenario.certificates.alice, undefined);
  assert.not.match(formatReport(report), "distinct");
});

test("a change in any one part of a trace is found there, unless it is ignored", async () => {
  const trace = await runScenario(mutual(), good);
  assert.is(trace.reports.length, 32);
  for (const part of trace.reports) {
    const changed = structuredClone(trace);
    const [role, field] = part.split(".");
    if (field) changed.steps[0][role][field] = "changed";
    else changed.steps[0][part].pop();
    assert.is(compareTraces(trace, changed).part, part);
    assert.is(compareTraces(trace, changed, { ignore: [part] }), undefined);
  }
});

test("an engine that stops early differs", async () => {
  const scenarios = [usual({ steps: ["handshake", "send"] })];
  const stopsEarly = altered((steps) => steps.splice(1));
  const [{ difference }] = (await diff(good, stopsEarly, { scenarios, shrink: false })).differences;
  assert.equal(difference, { step: 1, do: "send", part: "steps", path: "steps.length", values: [2, 1] });
});

test("the report counts what was accepted and refused, with the errors and alerts", async () => {
  const expired = usual({ certificates: { localhost: { issuer: "ca", notAfter: "2010-01-01" } } });
  const scenarios = [usual(), JSON.stringify(expired), mutual({ client: { cert: [] } })];
  const seen = [];
  const report = await diff(good, good, {
    scenarios,
    onResult: ({ index, status }) => seen.push(`${index} ${status}`),
  });
  const { ok, ran, accepted, refused, verifyErrors, alerts } = report;
  assert.equal([ok, ran, accepted, refused, verifyErrors, alerts], [true, 3, 1, 2, [10], [45, 116]]);
  assert.equal(seen, ["0 agreed", "1 agreed", "2 agreed"]);
  assert.equal(JSON.parse(JSON.stringify(report)), report);
});

test("what an engine can't run or report never counts as agreement", async () => {
  const cannot = engine(() => ({ unsupported: "no \u001b[31mway" }), ["client.verdict"]);
  const report = await diff(good, cannot, { scenarios: [usual(), usual()] });
  assert.equal([report.ok, report.agreed, report.compared], [false, 0, ["client.verdict"]]);
  assert.is(report.notCompared.length, 31);
  assert.match(formatReport(report), "unsupported by other (2): no \\u{1b}[31mway");
  assert.is((await rejection(() => runScenario(usual(), cannot))).code, "ERR_UNSUPPORTED");
  assert.not.ok((await diff(good, good, { scenarios: [] })).ok);
});

const MISBEHAVING = {
  "it broke": () => Promise.reject(new Error("it broke")),
  "answered with undefined": () => {},
  "a list of 1 to 1 objects": () => ({ steps: [] }),
  "says that it reports wire, but left it out of step 0": () => ({ steps: [{}] }),
  "in lower case": () => ({ steps: [{ wire: [{ from: "client", hex: "AB" }] }] }),
};
for (const [message, run] of Object.entries(MISBEHAVING)) {
  test(`an engine's own failure is reported, with: ${message}`, async () => {
    const report = await diff(good, engine(run, ["wire"]), { scenarios: [usual(), usual(), usual()], maxFindings: 2 });
    assert.equal([report.ok, report.ran, report.agreed, report.errors.length], [false, 2, 0, 2]);
    assert.match(report.errors[0].reason, message);
  });
}

const BAD_OPTIONS = [
  [{ cont: 5 }, "Did you mean count?"],
  [{ count: 0 }, "count: must be a whole number"],
  [{ count: "5" }, "count: must be a whole number"],
  [{ vary: ["colours"] }, 'vary: must be one of "versions"'],
  [{ ignore: ["bytes"] }, 'ignore: "bytes" is not a part of a trace'],
  [{ ignore: good.reports }, "ignore: leaves nothing to compare"],
  [{ scenarios: usual() }, "scenarios: must be a list"],
  [{ scenarios: [usual()], seed: 1 }, "seed: is for the generator"],
  [{ scenarios: [usual(), {}] }, "scenarios[1]: scenario.version is missing"],
];
for (const [options, message] of BAD_OPTIONS) {
  test(`diff refuses its options with: ${message}`, async () => {
    assert.match((await rejection(() => diff(good, good, options))).message, message);
  });
}

test("diff refuses what is no engine, and engines with nothing in common", async () => {
  assert.match((await rejection(() => diff(good, Promise.resolve(good)))).message, "await it first");
  assert.match((await rejection(() => diff(good, { run() {} }))).message, "must have a name");
  const pair = [engine(good.run, ["wire"]), engine(good.run, ["verdict"])];
  assert.match((await rejection(() => diff(...pair))).message, "no part of a trace in common");
});

test.run();
