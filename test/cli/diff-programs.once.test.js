// `diff` with client:COMMAND and server:COMMAND, and its JUnit and HTML reports.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { shellWords } from "../../dist/src/cli/shell.js";
import { namedCases } from "../../dist/src/testing/programs/cases.js";
import { test } from "../support/harness.js";
import { ROOT } from "../support/workspace.js";
import { assertMistake, cli, startBin, workIn } from "./support.js";

const CLIENT = `client:"${process.execPath}" "${join(ROOT, "test/diff/unchanged-client.cjs")}" {host} {port} {trust}`;
const read = (path) => readFileSync(path, "utf8");

function only(...names) {
  const others = namedCases({ role: "client" }).filter((name) => !names.includes(name));
  return ["-count", "0", "-skip", others.join()];
}

test("a finding leads the report, and its files and command are saved", async () => {
  workIn({});
  const flags = [...only("good", "expired", "wrong-host", "revoked"), "-junit", "ci/tls.xml", "-jobs", "2"];
  const { status, stdout, stderr } = await cli(["diff", "wasm", `${CLIENT} no-host-check`, ...flags]);
  assert.deepEqual([status, stderr], [2, ""]);
  assert.match(stdout, /^.*\n {2}accepts a certificate for the wrong host that OpenSSL refuses \[wrong-host\]\n/);
  assert.match(stdout, /4 run: 2 agreed, 1 differed, 1 unsupported/);
  assert.match(
    read("ci/tls.xml"),
    /tests="4" failures="1" errors="0" skipped="1".*name="wrong-host"><failure type="laxer"/s,
  );

  const [, folder] = /^wrote (\S+)\.json for wrong-host$/m.exec(stdout);
  assert.deepEqual(readdirSync(folder), [
    "commands.txt",
    "peer-cert.pem",
    "peer-chain.pem",
    "peer-key.pem",
    "trust.pem",
  ]);
  const [, command] = /^to run the first again: .*? (diff .*)$/m.exec(stdout);
  assert.ok(read(join(folder, "commands.txt")).includes(command));
  const again = await cli([...shellWords(command).toSpliced(1, 0, "-json")]);
  assert.equal(again.status, 2);
  assert.match(JSON.parse(again.stdout).differences[0].summary, /^accepts a certificate for the wrong host/);
  assert.equal((await cli(["diff", "wasm", CLIENT, `${folder}.json`])).status, 0);
});

test("a certificate's names and a program's output stay text in every report", async () => {
  const attack = `"><script>alert(1)</script>&amp;'`;
  const certificates = { root: {}, leaf: { issuer: "root", commonName: attack, altNames: ["other.example"] } };
  const scenario = {
    version: 1,
    description: `${attack}\x1b[2J`,
    certificates,
    client: { trust: ["root"] },
    server: { cert: "leaf" },
  };
  workIn({ "<i>.json": JSON.stringify(scenario) });
  const engine = `${CLIENT} no-host-check prints-subject <b>`;
  const { status, stdout } = await cli(["diff", "wasm", engine, "<i>.json", "-junit", "r.xml", "-html", "r.html"]);
  assert.equal(status, 2);
  assert.ok(!stdout.includes("\x1b"));
  for (const text of [read("r.xml"), read("r.html")]) {
    assert.doesNotMatch(text, /<script|<i>|<b>|\]\]>|&amp;|[^\P{Cc}\n]|\uffff/u);
    const decoded = text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
    assert.ok(decoded.includes(`accepts ${attack}`) && decoded.includes(`${attack} \\u{1b}[2J\\u{0}]]>`));
  }
});

test("a run that proves nothing fails with exit code 3, in JUnit too", async () => {
  workIn({});
  const never = await cli(["diff", "wasm", "client:./missing {port} {trust}"]);
  assert.equal(never.status, 3);
  assert.match(never.stdout, /^Gave no verdict:\n.*could not be started.*stopped after 1 of/s);
  const untold = await cli(["diff", "wasm", "server:./missing {port}", "-count", "0", "-junit", "r.xml"]);
  assert.equal(untold.status, 3);
  assert.match(read("r.xml"), /errors="1".*<error .*no scenario could run/s);
});

test("the page doesn't say that a program should fail where it differs only by a setting", async () => {
  workIn({});
  const flags = [...only("good", "trusted-intermediate"), "-html", "r.html"];
  assert.equal((await cli(["diff", "wasm", `${CLIENT} no-check`, ...flags])).status, 0);
  assert.match(read("r.html"), /only with X509_V_FLAG_PARTIAL_CHAIN/);
  assert.doesNotMatch(read("r.html"), /should fail/);
});

test("two ordinary engines get the same documents", async () => {
  workIn({});
  assert.equal((await cli("diff wasm wasm -count 2 -vary versions -jobs 1 -junit r.xml -html r.html")).status, 0);
  assert.match(read("r.xml"), /tests="2" failures="0" errors="0" skipped="0"/);
  assert.match(read("r.html"), /<h1>OK<.*2 of 2 cases/s);
});

test("a signal ends the program under test too", async () => {
  for (const name of ["SIGINT", "SIGTERM", "SIGQUIT"]) {
    workIn({ "wait.sh": '#!/bin/sh\necho "$$ $2" > new && mv new started\nexec sleep 1000\n' });
    const { signalAll } = startBin(["diff", "wasm", "client:./wait.sh {port} {trust}", "-timeout", "1000"]);
    while (!existsSync("started")) await setTimeout(20);
    assert.equal((await signalAll(name)).signal, name);
    const [pid, trust] = read("started").trim().split(" ");
    assert.ok(!existsSync(trust));
    const isAlive = () => existsSync(`/proc/${pid}`) && !/\) [ZX] /.test(read(`/proc/${pid}/stat`));
    while (isAlive()) await setTimeout(20);
  }
});

test("a mistake names the flag or the command", async () => {
  workIn({});
  for (const [words, message] of [
    [["client:"], /needs a command after the colon/],
    [["client:curl https://localhost/"], /client:curl: needs \{port\}/],
    [["server:serve '{port}"], /quote that isn't closed/],
    [[CLIENT, "-skip", "exprd"], / -skip: "exprd" is not a case/],
    [["wasm", "-skip", "good"], /-skip is for the named cases/],
  ]) {
    assertMistake(await cli(["diff", "wasm", ...words]), message);
  }
});

test.run();
