// What the page offers to copy is run outside it, and must do what the page showed.
// ROUNDS=25 tries each preset with that many random settings.
import assert from "node:assert/strict";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { runScenario } from "libssl-wasm/testing";
import { clientLeaf, inDays, intermediate, pki, root, serverLeaf } from "../support/tls.js";
import { npmTool } from "../support/tools.js";
import { ROOT, run, temporaryFolder, writeFiles } from "../support/workspace.js";
import { open, test } from "./page.js";

const ROLES = ["client", "server"];
const ENDINGS = { done: "connected", ok: "connected", declined: "connected", failed: "failed" };

/** A folder of a user who has installed the package. */
function project(files) {
  const folder = temporaryFolder(files);
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/libssl-wasm"));
  return folder;
}

async function succeeds(cwd, program, ...args) {
  const { status, stdout, stderr } = await run(program, args, { cwd });
  assert.equal(status, 0, stdout + stderr);
  return stdout;
}

/** Compiles the programs as strict TypeScript, and returns what each prints. */
async function outputsOf(programs) {
  const folder = project(Object.fromEntries(programs.map((program, index) => [`${index}.mts`, program])));
  const compilerOptions = { strict: true, noUnusedLocals: true, module: "nodenext", skipLibCheck: true, types: [] };
  writeFiles(folder, {
    "tsconfig.json": JSON.stringify({ compilerOptions }),
    "all.mjs": programs.map((_, index) => `await import("./${index}.mjs"); console.log("<end>");`).join("\n"),
  });
  await succeeds(folder, process.execPath, join(ROOT, "node_modules/typescript/bin/tsc"));
  return (await succeeds(folder, process.execPath, "all.mjs")).split("<end>\n");
}

const offered = async (playground) => ({
  shown: await playground.settled(),
  typescript: await playground.copy("typescript"),
  scenario: await playground.copy("scenario"),
});

function checkProgram({ shown, typescript }, output) {
  const message = `${shown.title}\n${typescript}\n${output}`;
  const printed = (start) => output.match(new RegExp(`^${start}.*`, "gm")) ?? [];
  for (const role of ROLES) {
    const calls = (shown[role]?.calls ?? []).map(({ preverifyOk, depth, error }) => `${preverifyOk} ${depth} ${error}`);
    const logged = printed(`${role} callback: `).map((line) => line.split(" ").slice(2, 5).join(" "));
    assert.deepEqual(logged, calls, message);
  }
  const endings = printed("(client|server): ").map((line) => `${line.split(" ")[0]} ${ENDINGS[line.split(" ")[1]]}`);
  assert.deepEqual(endings, shown.endings, message);
  if (endings.length > 0) return;
  const results = printed("(client|server)'s chain: ");
  assert.ok(results.length > 0, message);
  assert.equal(
    results.some((line) => line.includes(": false")),
    shown.tone === "bad",
    message,
  );
}

async function checkScenario({ shown, scenario }) {
  assert.equal(scenario !== undefined, shown.ladder.length > 0);
  if (scenario === undefined) return;
  const { steps } = await runScenario(scenario);
  const sent = steps.flatMap(({ messages }) => messages.map(({ from, type }) => `${from} sends ${type}`));
  const rungs = shown.ladder.map((rung) => rung.split(" ", 3).join(" "));
  assert.deepEqual(sent, rungs, scenario);
  for (const [index, role] of ROLES.entries()) {
    const calls = steps.flatMap((step) => step[role].callbacks);
    assert.deepEqual(calls, shown[role].calls, scenario);
    assert.equal(`${role}: ${ENDINGS[steps.at(-1)[role].verdict]}`, shown.endings[index], scenario);
    // The picture comes from a verification of its own, which must find what the handshake found.
    const { verifyResult } = steps.at(-1)[role];
    if (calls.length > 0) assert.equal(shown[role].errors.length > 0, verifyResult !== 0, scenario);
    // Error 21 follows a forgiven 20, and shares its explanation.
    if (verifyResult !== 0) assert.ok(shown[role].errors.includes(verifyResult === 21 ? 20 : verifyResult), scenario);
  }
}

async function checkAll(cases) {
  const outputs = await outputsOf(cases.map(({ typescript }) => typescript));
  for (const [index, each] of cases.entries()) {
    checkProgram(each, outputs[index]);
    await checkScenario(each);
  }
}

const often = (usual, ...others) => fc.oneof({ arbitrary: fc.constant(usual), weight: 2 }, fc.constantFrom(...others));
const behaviour = often("agree", "acceptAll", "forgiveExpiry", "refuseLeaf", "refuseAll");
const anySettings = fc.record({
  version: fc.constantFrom("TLSv1.2", "TLSv1.3"),
  next: fc.constantFrom("", "requestCertificate", "renegotiate"),
  "client.host": often("shop.example", "", "::1"),
  "client.mode": fc.subarray(["SSL_VERIFY_PEER"]),
  "client.behaviour": behaviour,
  "client.depth": often("", "0", "1"),
  "client.partialChain": fc.boolean(),
  "client.sendsCertificate": often(true, false),
  "client.postHandshakeAuth": fc.boolean(),
  "server.mode": fc
    .subarray(["SSL_VERIFY_FAIL_IF_NO_PEER_CERT", "SSL_VERIFY_CLIENT_ONCE", "SSL_VERIFY_POST_HANDSHAKE"])
    .map((flags) => ["SSL_VERIFY_PEER", ...flags]),
  "server.behaviour": behaviour,
  "server.depth": often("", "0"),
  "server.sendsIntermediates": often(true, false),
});

test("the code for each preset, as it is and with random settings, does what the page shows", async () => {
  const playground = await open();
  const presets = await playground.page.locator("#presets button:not([value=server])").allTextContents();
  const samples = fc.sample(anySettings, { seed: 1, numRuns: presets.length * Number(process.env.ROUNDS ?? 2) });
  const cases = [];
  for (const [index, settings] of samples.entries()) {
    await playground.press(presets[index % presets.length]);
    if (index < presets.length) cases.push(await offered(playground));
    await playground.set(settings);
    cases.push(await offered(playground));
  }
  assert.deepEqual(new Set(cases.map(({ shown }) => shown.tone)), new Set(["good", "warning", "bad"]));
  await checkAll(cases);
});

test("the code for users' files does what the page shows, and holds none of their names", async () => {
  const playground = await open();
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it must not become a placeholder in the program either
  const name = '<script>`${process.exit(9)}`"*/';
  const marked = root.leaf(name, { altNames: [`DNS:${name}`], notAfter: inDays(-1) });
  const [ca, site] = [{ "ca.pem": root.pem }, { "site.pem": serverLeaf.cert + serverLeaf.key }];
  const cases = [];
  for (const [files, settings = {}] of [
    [{ "site.pem": serverLeaf.cert }],
    [{ "site.pem": serverLeaf.cert, "client.pem": clientLeaf.cert, ...ca }],
    [site],
    [{ ...site, ...ca, "client.pem": clientLeaf.cert + clientLeaf.key }],
    [{ ...site, ...ca }, { "server.sendsIntermediates": false }],
    [{ ...site, ...ca, "a.crl": intermediate.crl({ revoked: [serverLeaf] }) }],
    [{ ...site, ...ca, "a.crl": intermediate.crl() }, { leafCrlOnly: true }],
    [{ "client.pem": clientLeaf.cert + clientLeaf.key, "client-ca.pem": pki.root("Another Root").pem }],
    [{ [name]: marked.cert, ...ca }],
    [{ [name]: marked.cert + marked.key, ...ca }],
  ]) {
    await playground.dropAfresh(files);
    await playground.set(settings);
    cases.push(await offered(playground));
  }
  for (const { typescript, scenario } of cases) assert.doesNotMatch(typescript + scenario, /<script>|process\.exit/);
  await checkAll(cases);
});

test("a private key is saved but never shown, and what is saved runs as the page says", async () => {
  const playground = await open();
  const { page } = playground;
  const shown = await playground.drop({ "site.pem": serverLeaf.cert + serverLeaf.key, "ca.pem": root.pem });
  const secret = serverLeaf.key.split("\n")[1];
  const cwd = project();
  for (const kind of ["Scenario file", "TypeScript"]) {
    await page.getByRole("radio", { name: kind }).check();
    assert.ok(!(await page.content()).includes(secret));
    assert.match(await page.innerText("#code-note"), /holds your private key/);
    const [download] = await Promise.all([page.waitForEvent("download"), page.click("#save")]);
    await download.saveAs(join(cwd, download.suggestedFilename()));
  }
  await checkScenario({ shown, scenario: readFileSync(join(cwd, "scenario.json"), "utf8") });
  const [, file] = /^node (.*)/.exec(await page.innerText("#code-use code"));
  checkProgram({ shown }, await succeeds(cwd, await npmTool("node-lts"), file));
});

test.run();
