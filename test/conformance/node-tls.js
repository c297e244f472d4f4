// Node's own tests of node:tls, unchanged, with libssl-wasm/register in the place of native TLS.
// NODE_TESTS=test-https- runs those of node:https in their place, for which no failures are listed.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { constants, copyFileSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { skip, test, unavailable } from "../support/harness.js";
import { debianProgram, debianSource, npmTool, WITH_TOOLS } from "../support/tools.js";
import { ROOT, start, temporaryFolder } from "../support/workspace.js";
import { KNOWN_FAILURES } from "./node/known.js";

const PREFIX = process.env.NODE_TESTS ?? "test-tls-";
const PATHS = ["*/test/common", "*/test/fixtures", "*/test/parallel/test-tls-*", "*/test/parallel/test-https-*"];
const USES_INTERNALS = /internal\/|internalBinding|process\.binding|require\('_tls_/;
/** The list can only shrink: lower this with it. */
const MOST_KNOWN = 10;
const LIMIT_MS = 120_000;

/** Some of the tests listen on every interface, or look up names, so none runs outside a namespace with loopback alone. */
const NAMESPACE = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"];
const PATH = `${process.env.PATH}:/usr/sbin:/sbin`;

/** A missing program can be installed, so CI must have it. What the kernel forbids can't be. */
function checkNamespace() {
  const attempt = (command, ...args) => spawnSync(command, args, { env: { PATH }, encoding: "utf8" });
  if (process.platform !== "linux") skip("only Linux has network namespaces");
  for (const program of ["unshare", "ip"]) if (attempt(program, "-V").error) unavailable(`${program} isn't installed`);
  const { status, stderr } = attempt(...NAMESPACE, "true");
  if (status !== 0) skip(`this machine forbids user or network namespaces: ${stderr.trim()}`);
}

/** The outcome of each test, by its name. */
const outcomes = new Map();

/** The tests look for the openssl command beside the node that runs them. */
async function nodeBesideOpenssl() {
  const folder = temporaryFolder();
  copyFileSync(await npmTool("node-20"), join(folder, "node"), constants.COPYFILE_FICLONE);
  symlinkSync(await debianProgram("openssl"), join(folder, "openssl-cli"));
  return join(folder, "node");
}

async function runOne(node, file, onOurs) {
  const flags = /^\/\/ Flags: (.*)/m.exec(readFileSync(file, "utf8"))?.[1].split(" ") ?? [];
  const folder = temporaryFolder();
  const env = {
    PATH,
    NODE_TEST_DIR: folder,
    NODE_TEST_KNOWN_GLOBALS: "0",
    ...(onOurs && { NODE_OPTIONS: `--require ${JSON.stringify(join(ROOT, "test/conformance/node/preload.cjs"))}` }),
  };
  const [command, ...args] = [...NAMESPACE, node, ...flags, file];
  const { ended, signalAll } = start(command, args, { cwd: folder, env });
  const timer = setTimeout(() => signalAll("SIGKILL"), Number(process.env.LIMIT_MS ?? LIMIT_MS));
  const { status, signal, stdout, stderr } = await ended.finally(() => clearTimeout(timer));
  const skipped = /^1\.\.0 # Skipped: (.*)/m.exec(stdout)?.[1];
  return { passed: status === 0, skipped, output: `${signal ?? ""}${stderr.slice(-1500)}` };
}

async function outcomeOf(node, file) {
  const ours = await runOne(node, file, true);
  if (ours.passed || (await runOne(node, file, false)).passed) return ours;
  return { ...ours, skipped: "it fails on native TLS too" };
}

const source = await debianSource("trixie", "nodejs", PATHS).catch((error) => error);
const folder = typeof source === "string" ? join(source, "test/parallel") : undefined;
const names = (folder ? readdirSync(folder) : [])
  .filter((name) => name.startsWith(PREFIX) && name.includes(process.env.ONLY ?? ""))
  .filter((name) => !USES_INTERNALS.test(readFileSync(join(folder, name), "utf8")));

test(
  `Node's tests run, several at a time${process.env.ONLY ? `: ${process.env.ONLY}` : ""}`,
  async () => {
    checkNamespace();
    if (!folder) throw source;
    const [node, waiting] = [await nodeBesideOpenssl(), [...names]];
    const work = async () => {
      for (let name = waiting.shift(); name; name = waiting.shift())
        outcomes.set(name, await outcomeOf(node, join(folder, name)));
    };
    await Promise.all(Array.from({ length: Math.min(availableParallelism() + 1, 8) }, work));
    assert.ok(outcomes.size > 0);
  },
  WITH_TOOLS,
);

for (const name of names) {
  test(name, () => {
    const { passed, skipped, output } = outcomes.get(name) ?? skip("Node's tests couldn't be run");
    if (skipped) skip(skipped);
    if (!KNOWN_FAILURES[name]) return assert.ok(passed, output);
    assert.ok(!passed, "it passes: take it off the list of known failures");
    skip(`known to fail: ${KNOWN_FAILURES[name]}`);
  });
}

test("at least 90% of the tests that use only the public interface pass", () => {
  if (outcomes.size === 0) skip("Node's tests couldn't be run");
  const ran = [...outcomes.values()].filter(({ skipped }) => !skipped);
  const passed = ran.filter(({ passed }) => passed).length;
  console.log(`${passed} of ${ran.length} pass`);
  assert.ok(passed >= 0.9 * ran.length && ran.length >= 50, `${passed} of ${ran.length}`);
  assert.ok(Object.keys(KNOWN_FAILURES).length <= MOST_KNOWN);
});

test.run();
