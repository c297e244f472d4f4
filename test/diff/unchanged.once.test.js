// `clientEngine` and `serverEngine`, on small programs whose habits and faults are known.
// test/conformance/programs.js has real programs.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { clientEngine, diff, formatReport, runScenario, serverEngine, wasmEngine } from "libssl-wasm/testing";
import { casesFor, namedCases } from "../../dist/src/testing/programs/cases.js";
import { FAULTY } from "../../dist/src/testing/programs/named.js";
import { after, test } from "../support/harness.js";
import { temporaryFolder } from "../support/workspace.js";

const wasm = await wasmEngine();
const script = (role) => fileURLToPath(new URL(`unchanged-${role}.cjs`, import.meta.url));
const CLIENT = [script("client"), "{host}", "{port}", "{trust}"];
const SERVER = [script("server"), "{host}", "{port}", "{cert}", "{key}", "{trust}"];
const client = (...habits) => clientEngine(process.execPath, [...CLIENT, ...habits]);
const server = (...habits) => serverEngine(process.execPath, [...SERVER, ...habits]);
const inline = (engine, code, options) => engine(process.execPath, ["-e", code, ...SERVER.slice(1)], options);

function only(engine, names, options) {
  const skip = namedCases(engine.program).filter((name) => !names.includes(name));
  return diff(wasm, engine, { skip, count: 0, ...options });
}

async function assertStatuses(engine, expected) {
  const report = await only(engine, Object.keys(expected));
  const found = Object.fromEntries(report.cases.map(({ name, status }) => [name, status]));
  assert.deepEqual(found, expected, `${engine.program.words.join(" ")}\n${formatReport(report)}`);
  return report;
}

/** From `openssl-verification-options`(1) and `X509_STORE_CTX_get_error`(3). */
const ERRORS = {
  2: "trusted-intermediate",
  3: "crl-missing",
  7: "bad-signature bad-signature-intermediate",
  9: "not-yet-valid not-yet-valid-intermediate",
  10: "expired expired-yesterday expired-intermediate expired-root",
  11: "crl-not-yet-valid",
  12: "crl-expired",
  18: "self-signed",
  19: "untrusted-root",
  20: "missing-intermediate",
  23: "revoked revoked-intermediate",
  25: "path-length",
  26: "wrong-purpose wrong-purpose-intermediate",
  34: "critical-extension critical-extension-intermediate",
  35: "issuer-may-not-sign-crls",
  47: "name-not-permitted",
  48: "name-excluded",
  62: "wrong-host wrong-host-right-common-name wrong-host-prefix wrong-host-suffix wrong-host-wildcard",
  64: "wrong-ip-address",
  66: "weak-key",
  68: "weak-digest",
  79: "issuer-not-ca issuer-unmarked issuer-may-not-sign",
};

test("OpenSSL refuses each faulty case for the fault that it is named for, and accepts the rest", async () => {
  for (const role of ["client", "server"]) {
    for (const { name, scenario } of casesFor({ role, placeholders: [] }, { count: 0 })) {
      const { verdict, verifyResult } = (await runScenario(scenario)).steps[0][role];
      const error = Number(Object.keys(ERRORS).find((code) => ERRORS[code].split(" ").includes(name)) ?? 0);
      assert.deepEqual([verdict, verifyResult], [name in FAULTY ? "failed" : "ok", error], `${role} ${name}`);
    }
  }
});

test("the guide lists every named case", () => {
  const guide = readFileSync(new URL("../../docs/guides/testing-programs.md", import.meta.url), "utf8");
  const table = /^\| about .*?\n\n/ms.exec(guide)[0];
  const all = new Set(["client", "server"].flatMap((role) => namedCases({ role })));
  assert.deepEqual(new Set(table.match(/(?<=`)[\w.-]+(?=`)/g)), all);
});

test("a client that skips the host check is caught, in plain words, and agrees on the rest", async () => {
  const report = await assertStatuses(client("no-host-check"), {
    good: "agreed",
    expired: "agreed",
    "wrong-host": "laxer",
  });
  assert.deepEqual([report.ok, report.accepted, report.refused, report.differences.length], [false, 1, 1, 1]);
  assert.match(
    formatReport(report),
    /^.*\n {2}accepts a certificate for the wrong host that OpenSSL refuses.*\n.*HOSTNAME_MISMATCH/,
  );
});

test("a client's verdict is read whatever its habits", async () => {
  const sound = { "tls-1.2": "agreed", "wrong-host": "agreed" };
  for (const habits of [
    ["late-host-check"],
    ["late-host-check", "silent", "status"],
    ["late-host-check", "listens"],
    ["daemon"],
  ])
    assert.equal((await assertStatuses(client(...habits), sound)).ok, true);
  await assertStatuses(client("no-host-check", "silent"), { good: "agreed", expired: "agreed", "wrong-host": "laxer" });
});

test("a client that tries again without checking has accepted", () =>
  assertStatuses(client("falls-back"), { expired: "laxer" }));

test("a server that asks for a certificate and doesn't check it is caught", () =>
  assertStatuses(server("no-check"), { good: "agreed", expired: "laxer", "no-certificate": "laxer" }));

test("a server that refuses after the handshake is understood, whatever its habits", async () => {
  for (const habits of [["greets", "slow"], ["silent"], ["http"], ["http", "redirects"]])
    assert.equal((await assertStatuses(server(...habits), { "tls-1.2": "agreed", expired: "agreed" })).ok, true);
});

test("a server that has answered has accepted, whatever follows", () =>
  assertStatuses(server("http", "checks-late"), { good: "agreed", expired: "laxer" }));

test("a program that takes over a second to show its verdict is waited for", () =>
  Promise.all([
    assertStatuses(client("late-host-check", "silent", "status", "lingers"), {
      good: "agreed",
      "wrong-host": "agreed",
    }),
    assertStatuses(server("thinks"), { good: "agreed", expired: "agreed" }),
  ]));

test("a server that hangs up on an HTTP request is judged without one", () =>
  assertStatuses(server("knows-no-http"), { good: "agreed", expired: "agreed" }));

test("the status with which a server obeys our signal is no crash, and hides none", async () => {
  await assertStatuses(server("drops", "fails-at-sigterm"), { good: "agreed" });
  await assertStatuses(server("greets", "fails-at-sigterm", "crashes-on-refusal"), {
    good: "agreed",
    expired: "error",
  });
});

test("a finding says so if the program may be refusing the good chain in the same way", async () => {
  for (const [engine, name, doubtful] of [
    [server("http", "no-check"), "expired", true],
    [server("drops"), "expired", true],
    [client("late-host-check", "silent", "always-fails"), "wrong-host", true],
    [server("no-check"), "expired", false],
  ]) {
    const { cases } = await assertStatuses(engine, { [name]: "laxer" });
    assert.equal(/only because a good chain gets the same/.test(cases[0].evidence), doubtful, cases[0].evidence);
  }
});

test("being stricter is told apart, and refusing everything is no success", async () => {
  const wrongTrust = clientEngine(process.execPath, [
    script("client"),
    "{host}",
    "{port}",
    script("client"),
    "{trust}",
  ]);
  const text = formatReport(await assertStatuses(wrongTrust, { good: "stricter", expired: "agreed" }));
  assert.match(text, /^Is stricter:\n {2}refuses a good chain that OpenSSL accepts.*refuses even a good chain/s);
  assert.equal((await only(wrongTrust, ["expired"])).ok, false);

  const { scenario } = [...casesFor(wrongTrust.program, { count: 0 })].find(({ name }) => name === "expired");
  const [broken, sound] = await Promise.all(
    [wrongTrust, client()].map((each) => diff(wasm, each, { scenarios: [scenario] })),
  );
  assert.deepEqual([broken.ok, sound.ok, sound.ran], [false, true, 1]);
  assert.match(formatReport(broken), /refuses even a good chain/);
});

test("a case that is skipped stays out of the generated ones", () => {
  const all = (skip) => JSON.stringify([...casesFor({ role: "client", placeholders: [] }, { skip })].slice(-30));
  for (const [name, trait] of Object.entries({ "tls-1.2": /TLSv1\.2/, rsa: /RSA-2048/ })) {
    assert.match(all([]), trait);
    assert.doesNotMatch(all([name]), trait);
  }
});

test("a command that can't be started leaves no file behind", async () => {
  const [before, folder] = [tmpdir(), temporaryFolder()];
  after(() => Object.assign(process.env, { TMPDIR: before }));
  process.env.TMPDIR = folder;
  const { errors } = await only(clientEngine(join(script("client"), "x"), CLIENT), ["good"]);
  assert.match(errors[0].reason, /could not be started: .*ENOTDIR/);
  assert.deepEqual(readdirSync(folder), []);
});

test("a generated finding is shrunk to the named case that explains it", async () => {
  const report = await only(client("no-host-check"), ["wrong-host"], { count: 2, vary: ["chains", "versions"] });
  const [named, ...generated] = report.differences;
  assert.ok(generated.some(({ original }) => /\(/.test(original.description)));
  for (const { scenario } of generated) assert.deepEqual(scenario.certificates, named.scenario.certificates);
});

test("a hang, a crash and a program that never connects are errors, never refusals", async () => {
  const quick = { timeout: 300 };
  const [connect, listen] = [
    "net.connect(process.argv[2], process.argv[1])",
    ".listen(process.argv[2], process.argv[1])",
  ];
  for (const [engine, reason] of [
    [clientEngine("./no-such-program", CLIENT), /could not be started/],
    [inline(clientEngine, "console.log('bad flag'); process.exit(2)"), /never connected, .*status 2.*bad flag/],
    [inline(clientEngine, "setInterval(() => {}, 1000)", quick), /hung: after 0.3 s it had never connected/],
    [inline(clientEngine, connect, quick), /hung: /],
    [inline(clientEngine, `${connect}.end("GET / HTTP/1.0\\n\\n").resume()`), /never began a TLS handshake/],
    [client("crashes-on-refusal"), /crashed with SIGKILL/],
    [clientEngine("sh", ["-c", '"$@"; exit', "sh", process.execPath, ...CLIENT, "crashes-on-refusal"]), /SIGKILL/],
    [clientEngine(process.execPath, [...CLIENT, "hangs-on-refusal"], { timeout: 1500 }), /hung: /],
    [inline(serverEngine, "process.exit(2)"), /never listened, and ended with status 2/],
    [inline(serverEngine, "0"), /must stay in the foreground/],
    [inline(serverEngine, "setInterval(() => {}, 1000)", quick), /hung: .*never listened/],
    [inline(serverEngine, `net.createServer(() => {})${listen}`, quick), /hung: /],
    [inline(serverEngine, `net.createServer((s) => s.resume().end("220 hello\\n"))${listen}`), /other than TLS/],
    [server("greets", "crashes-on-refusal"), /crashed: .*status 1/],
    [server("greets", "closes-and-crashes"), /crashed with SIGKILL/],
    [server("http", "fails"), /HTTP status 500, which is a failure/],
    [serverEngine(process.execPath, [...SERVER, "greets", "hangs-on-refusal"], { timeout: 1500 }), /hung: /],
  ]) {
    const report = await only(engine, ["expired", "self-signed"]);
    assert.deepEqual([report.ok, report.ran, report.agreed, report.differences], [false, 1, 0, []], String(reason));
    assert.match(report.errors[0].reason, reason);
  }
});

test("a server that leaves a process behind stops the run, so that it leaves only one", async () => {
  const log = join(temporaryFolder(), "log");
  const pids = () => readFileSync(log, "utf8").trim().split("\n");
  after(() => pids().map((pid) => process.kill(Number(pid))));
  const code = `const words = [${JSON.stringify(script("server"))}, ...process.argv.slice(1)];
    const { pid } = child_process.spawn(process.execPath, words, { detached: true, stdio: "ignore" });
    fs.appendFileSync(${JSON.stringify(log)}, pid + "\\n");`;
  const { errors } = await only(inline(serverEngine, code, { timeout: 10_000 }), ["good", "expired"]);
  assert.match(errors[0].reason, /left a process listening on port \d+/);
  assert.equal(pids().length, 1);
});

test("a server that finds its port taken is given another", async () => {
  const mark = JSON.stringify(join(temporaryFolder(), "tried"));
  const code = `if (!fs.existsSync(${mark})) { fs.writeFileSync(${mark}, ""); process.exit(1); }
    process.argv.splice(1, 0, ""); process.argv.push("greets"); require(${JSON.stringify(script("server"))});`;
  await assertStatuses(inline(serverEngine, code), { good: "agreed" });
});

test("arguments reach the program as they are, and its files and its children end with it", async () => {
  const log = join(temporaryFolder(), "log");
  const code = `const { pid } = child_process.spawn("sleep", ["1000"], { stdio: "inherit" });
    fs.writeFileSync(${JSON.stringify(log)}, JSON.stringify([pid, ...process.argv.slice(1)])); process.exit();`;
  const words = ["$(touch x); `id` > *", "%{http_code}"];
  await only(clientEngine(process.execPath, ["-e", code, "{trust}", "{host}:{port}", ...words]), ["good"]);
  const [pid, trust, address, ...rest] = JSON.parse(readFileSync(log, "utf8"));
  assert.deepEqual([existsSync(trust), rest], [false, words]);
  assert.match(address, /^localhost:\d+$/);
  // A container may have nobody to reap it.
  if (existsSync(`/proc/${pid}`)) assert.match(readFileSync(`/proc/${pid}/stat`, "utf8"), /\) [ZX] /);
});

test("what a command can't be told is unsupported", async () => {
  const certificates = { root: {}, localhost: { issuer: "root" } };
  const base = { version: 1, certificates, client: { trust: ["root"] }, server: { cert: "localhost" } };
  const withClient = (settings) => ({ ...base, client: { ...base.client, ...settings } });
  const bare = clientEngine("./never-run", ["{port}", "{trust}"]);
  for (const [engine, scenario, reason] of [
    [clientEngine("./never-run", ["{port}"]), base, /has no \{trust\}/],
    [bare, withClient({ host: "127.0.0.1" }), /has no \{host\}/],
    [bare, { ...withClient({ crls: ["a"] }), crls: { a: { issuer: "root" } } }, /has no \{crls\}/],
    [bare, withClient({ host: "www.example.com" }), /client.host must be localhost/],
    [bare, withClient({ verify: { depth: 1 } }), /client.verify.depth/],
    [bare, withClient({ maxVersion: "TLSv1.2" }), /client.maxVersion/],
    [bare, { ...base, steps: ["handshake", "resume"] }, /one handshake/],
    [bare, { ...base, time: "1990-01-01" }, /another time/],
    [bare, { ...base, server: { cert: "localhost", groups: "nonsense" } }, /server.groups/],
    [clientEngine("./never-run", ["{port}", "{trust}", "{crls}"]), base, /has \{crls\}/],
    [serverEngine("./never-run", ["{port}", "{cert}"]), base, /has no \{key\}/],
  ]) {
    await assert.rejects(runScenario(scenario, engine), { code: "ERR_UNSUPPORTED", message: reason });
  }
  assert.throws(() => clientEngine("curl", ["https://localhost/"]), /needs \{port\}/);
  await assert.rejects(diff(wasm, bare, { skip: ["exprd"] }), /skip: "exprd" is not a case/);
  await assert.rejects(diff(wasm, bare, { vary: ["callbacks"] }), /vary: .*callbacks can't be varied/);
  await assert.rejects(diff(wasm, wasm, { skip: ["good"] }), /skip: is for the named cases/);
});

test.run();
