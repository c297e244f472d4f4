// Programs that were written for release 0.1.0 (commit 6bd7e5e) keep compiling and running. frozen/ holds that
// release's interface. A frozen type refers to the present form of the other public types, so each is compared once, in
// types.ts, and additions pass. Its methods are written as plain functions, whose parameters are compared strictly.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { derOf, p12 } from "../inputs/der.js";
import { test } from "../support/harness.js";
import { ROOT, run, temporaryFolder } from "../support/workspace.js";
import { FLAGS } from "./frozen/flags.js";

const HERE = join(ROOT, "test/released");
const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const { resolve } = createRequire(import.meta.url);
const bin = (...words) => run(process.execPath, [join(ROOT, manifest.bin["libssl-wasm"]), ...words]);
const frozen = (...files) => files.map((file) => readFileSync(join(HERE, `frozen/${file}.ts`), "utf8")).join("");

/** The members that a frozen interface promises. */
function membersOf(name, source) {
  const [body] = new RegExp(`interface ${name} [^]*?\n}`).exec(source);
  const names = [...body.matchAll(/^ {2}(?:readonly )?(\w+):/gm)].map((match) => match[1]);
  assert.ok(names.length > 0 || name === "TlsError", name);
  return names;
}

/** A project that has the package installed. */
function project(files) {
  const folder = temporaryFolder({ "package.json": '{ "type": "module" }', ...files });
  cpSync(HERE, folder, { recursive: true });
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/libssl-wasm"));
  return folder;
}

async function compile(cwd, ...words) {
  const settings = ["--ignoreConfig", "--strict", "--skipLibCheck", "--target", "es2022"];
  const { status, stdout, stderr } = await run(join(ROOT, "node_modules/.bin/tsc"), [...settings, ...words], { cwd });
  assert.equal(status, 0, stdout + stderr);
}

const pkcs12Of = ({ pem, key }) => p12.file([p12.safe(p12.certificate(derOf(pem)), p12.key(derOf(key)))]);

test("a program that uses every released option compiles and runs, and no type, member or constant has changed", async () => {
  const folder = project();
  const nodeTypes = ["--module", "nodenext", "--typeRoots", join(ROOT, "node_modules/@types"), "--types", "node"];
  await compile(folder, "program.ts", "types.ts", ...nodeTypes);
  const load = (file) => import(pathToFileURL(join(folder, file)));

  const { main } = await load("program.js");
  const specimens = await main(readFileSync(resolve("libssl-wasm/openssl.wasm")), pkcs12Of);
  const source = frozen("lib", "node", "testing", "sys");
  for (const [name, specimen] of Object.entries(specimens))
    for (const member of membersOf(name, source)) assert.ok(member in specimen, `${name} lacks ${member}`);
  for (const name of membersOf("Sys", source)) assert.equal(typeof specimens.Sys[name], "function", name);

  const { constants } = await load("frozen/constants.js");
  for (const entry of [await import("libssl-wasm"), await import("libssl-wasm/sys")])
    for (const [name, value] of Object.entries(constants)) assert.equal(entry[name], value, name);
});

test("a page's project gets the released types of libssl-wasm/testing", async () => {
  const page = `import * as testing from "libssl-wasm/testing";
    import type { Values } from "./frozen/testing.js";
    testing satisfies Values;`;
  await compile(project({ "page.ts": page }), "page.ts", "--module", "preserve", "--moduleResolution", "bundler");
});

for (const condition of ["node", "workerd", "default"]) {
  test(`under the condition "${condition}", each entry has its released exports`, async () => {
    const testing = frozen("testing");
    const expected = {
      ".": [...membersOf("Values", frozen("lib")), "X509_V_OK"],
      "./sys": ["X509_V_OK"],
      "./roots": ["roots", "rootsSource", "rootsDate", "rootsLicense"],
      "./testing": ["Values", "Tester"].flatMap((name) => membersOf(name, testing)),
    };
    if (condition === "node") {
      expected["./node"] = membersOf("Values", frozen("node"));
      expected["./testing"].push(...membersOf("NodeValues", testing));
    }
    const fileOf = (target) =>
      typeof target === "string"
        ? pathToFileURL(join(ROOT, target)).href
        : fileOf(Object.entries(target).find(([key]) => key === condition || key === "default")[1]);
    // Node can't import a .wasm file as workerd does, so a stand-in takes its place.
    const hooks = `export const load = (url, context, next) =>
      url.endsWith(".wasm") ? { format: "module", source: "export default {}", shortCircuit: true } : next(url, context)`;
    const script = `(await import("node:module")).register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hooks)}`)});
      for (const file of process.argv.slice(1)) console.log(Object.keys(await import(file)).join(" "));`;
    const files = Object.keys(expected).map((entry) => fileOf(manifest.exports[entry]));
    const { status, stdout, stderr } = await run(process.execPath, ["--input-type=module", "-e", script, ...files]);
    assert.equal(status, 0, stderr);
    const found = stdout.split("\n").map((line) => line.split(" "));
    for (const [index, [entry, names]] of Object.entries(expected).entries())
      for (const name of names) assert.ok(found[index].includes(name), `${entry} lacks ${name}`);
  });
}

test("both binaries and package.json can be reached by their released names", async () => {
  assert.equal(resolve("libssl-wasm/package.json"), join(ROOT, "package.json"));
  for (const name of ["openssl.wasm", "openssl-stock.wasm"]) {
    const { status, stdout, stderr } = await bin("version", "-json", "-wasm", resolve(`libssl-wasm/${name}`));
    assert.equal(status, 0, stderr);
    assert.match(JSON.parse(stdout).openssl, /^OpenSSL 3\./);
  }
});

for (const [command, list] of Object.entries(FLAGS)) {
  test(`${command} takes each of its released flags`, async () => {
    // Help is printed only if every flag is known, and its list shows which of them take a value.
    const flags = list.trim().split(/\s+/);
    const { status, stdout, stderr } = await bin(command, ...flags.map((flag) => `-${flag.replace("=", "=1")}`));
    assert.equal(status, 0, stdout + stderr);
    for (const flag of flags) assert.match(stdout, new RegExp(`^  -${flag.replace("=", " \\S+")}  `, "m"));
  });
}

test("the general flags and their aliases work without a command", async () => {
  const forms = [["-h"], ["--help"], ["help", "verify"], ["--version"]];
  for (const { status, stdout } of await Promise.all(forms.map((words) => bin(...words))))
    assert.deepEqual([status, stdout.includes("libssl-wasm")], [0, true]);
});

test.run();
