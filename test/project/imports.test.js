// The order of the layers, and what each entry point brings in. Biome looks for circles.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { test } from "../support/harness.js";
import { ROOT } from "../support/workspace.js";

/** Lowest first. A module imports from its own layer and those before it. */
const LAYERS = [
  ["bindings", /^bindings\//],
  ["core", /^src\/core\//],
  ["x509", /^src\/x509\//],
  ["input", /^src\/input\//],
  ["verify", /^src\/verify\//],
  ["the engine", /^src\/tls\/engine\//],
  ["connections and contexts", /^src\/tls\/(connection|context|pair)\.js$/],
  ["features", /^src\/tls\/features\//],
  ["sessions", /^src\/tls\/sessions\//],
  ["the two roles, and the making of a context", /^src\/tls\/(client|server|options|configure|types)\.js$/],
  ["the instance", /^src\/openssl\.js$/],
  ["streams", /^src\/streams\//],
  [
    "entry points",
    /^((binaries|http-binary|engine-sources|\w+\.embedded)\.js|src\/((index|sys)\.js|entry\/(?!.*testing|fetch).*|generated\/.*))$/,
  ],
  ["node", /^src\/node\//],
  ["fetch", /^src\/(fetch\/|entry\/fetch)/],
  ["testing", /^src\/(testing\/|entry\/.*testing)/],
  ["cli", /^src\/cli\//],
];

const IMPORT = /^(?:import|export)\b[^;"]*?\bfrom "([^"]+)"|^import "([^"]+)"|\bimport\("([^"]+)"\)/gm;

const DIST = join(ROOT, "dist");
const sources = new Map(
  readdirSync(DIST, { recursive: true })
    .filter((path) => path.endsWith(".js") && !/^(cjs|browser)\//.test(path))
    .map((path) => [path, readFileSync(join(DIST, path), "utf8")]),
);
const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

/** Paths within dist/, and other specifiers as they are written. */
const importsOf = (path, text = sources.get(path)) =>
  [...text.matchAll(IMPORT)]
    .map((match) => match.findLast(Boolean))
    .flatMap((specifier) => (specifier.startsWith("#") ? Object.values(manifest.imports[specifier]) : specifier))
    .map((specifier) => specifier.replace("./dist/", ""))
    .map((specifier) => (specifier.startsWith(".") ? posix.join(posix.dirname(path), specifier) : specifier));

const edges = [...sources.keys()].flatMap((from) => importsOf(from).map((to) => ({ from, to })));
const shown = (list) => list.map(({ from, to }) => `${from} imports ${to}`);

function layerOf(path) {
  const index = LAYERS.findIndex(([, pattern]) => pattern.test(path));
  assert.ok(index >= 0, `${path} belongs to no layer`);
  return index;
}

function reachableFrom(entry) {
  const reached = new Set([posix.relative("dist", entry)]);
  for (const path of reached) if (sources.has(path)) for (const next of importsOf(path)) reached.add(next);
  return [...reached];
}

const builtInsOf = (entry) => reachableFrom(entry).filter((path) => path.startsWith("node:"));

test("imports point one way", () => {
  const inner = edges.filter(({ to }) => sources.has(to));
  assert.ok(inner.some(({ from, to }) => from.startsWith("src/tls/") && to.startsWith("src/x509/")));
  assert.deepEqual(shown(inner.filter(({ from, to }) => layerOf(to) > layerOf(from))), []);
});

test("imports of types point the same way", () => {
  const compiled = (path) => path.replace(/\.ts$/, ".js");
  const all = ["src", "bindings"]
    .flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((path) => posix.join(folder, path)))
    .filter((path) => sources.has(compiled(path)))
    .flatMap((path) =>
      importsOf(path, readFileSync(join(ROOT, path), "utf8")).map((to) => ({ from: compiled(path), to })),
    );
  assert.ok(all.length > edges.length);
  assert.deepEqual(shown(all.filter(({ from, to }) => sources.has(to) && layerOf(to) > layerOf(from))), []);
});

test("the package depends on no other", () => {
  assert.deepEqual(shown(edges.filter(({ to }) => !sources.has(to) && !/^(node|cloudflare):|\.wasm$/.test(to))), []);
  assert.deepEqual(
    Object.keys(manifest).filter((key) => /dependencies$/i.test(key)),
    ["devDependencies"],
  );
});

test("only the entry points for Node reach its built-in modules", () => {
  const resolve = (value, conditions) =>
    typeof value === "string"
      ? value
      : resolve(value[Object.keys(value).find((key) => [...conditions, "default"].includes(key))], conditions);
  const portable = Object.keys(manifest.exports)
    .filter((name) => !/(node|tls|register|wasm|json)$/.test(name))
    .flatMap((name) => [[], ["browser", "module"], ["workerd"]].map((set) => resolve(manifest.exports[name], set)))
    .concat(manifest.exports["."].module);
  assert.ok(portable.includes(manifest.exports["."].default));
  for (const entry of portable) assert.deepEqual(builtInsOf(entry), [], entry);
  assert.ok(builtInsOf(manifest.exports["./node"].default).includes("node:net"));
});

test("the main entry point brings in neither the roots, nor fetch, nor the testing tools", () => {
  for (const entry of [manifest.exports["."].default, manifest.exports["."].node.default]) {
    assert.deepEqual(
      reachableFrom(entry).filter((path) => /^(http|src\/(generated\/roots|fetch|testing|cli))/.test(path)),
      [],
    );
  }
});

test("no module turns text into code", () => {
  assert.deepEqual(
    [...sources.keys()].filter((path) => /\b(eval|Function)\(/.test(sources.get(path))),
    [],
  );
});

test.run();
