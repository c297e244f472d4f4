// Completes dist/cjs/, where tsc has compiled the source a second time, as CommonJS. docs/internals/building.md says why.
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, relative, resolve } from "node:path";

const CJS = "dist/cjs";
const manifest = JSON.parse(readFileSync("package.json", "utf8"));

/** What a jsdom window lacks, or has in another form. */
const GLOBALS = [
  ...["TextEncoder", "TextDecoder", "structuredClone", "crypto", "setTimeout", "clearTimeout", "setImmediate"],
  ...["ReadableStream", "WritableStream", "TransformStream", "DecompressionStream"],
  ...["Request", "Response", "Headers", "Blob", "AbortController"],
];

/** Some globals are loaded when they are first named, so a module takes only those that it uses. */
const uses = (code, name) =>
  new RegExp(`(?<![\\w.#])${name}(\\(|\\.\\w)|(new|extends|instanceof) ${name}\\b`).test(code);

const specifier = (from, to) => JSON.stringify(`./${relative(dirname(from), to).replaceAll("\\", "/")}`);
const twinOf = (path) => join(CJS, relative("dist", path));

function finishModule(path) {
  const code = readFileSync(path, "utf8");
  const globals = GLOBALS.filter((name) => uses(code, name));
  const header = `const { ${globals.join(", ")} } = require(${specifier(path, `${CJS}/globals.js`)});\n`;
  const finished = code
    .replace(/^"use strict";\n/, (directive) => directive + (globals.length > 0 ? header : ""))
    // The package.json that marks this folder as CommonJS hides the package's own `imports`.
    .replace(
      /require\("(#.*?)"\)/g,
      (_, name) => `require(${specifier(path, twinOf(manifest.imports[name].default))})`,
    );
  writeFileSync(path, finished);
}

/** Without esModuleInterop, which is off by default in TypeScript 5, Node's modules have no default export. */
function copyTypes(path) {
  const types = readFileSync(join("dist", relative(CJS, path)), "utf8");
  writeFileSync(path, types.replace(/^(import (?:type )?)(?=\w+ from "node:)/gm, "$1* as "));
}

/** The twin of a hand-written module that says where binaries are. */
function writeLocations(name) {
  const urls = [...readFileSync(join("dist", name), "utf8").matchAll(/^export const (\w+) = .*URL\("\.\/(.*?)"/gm)];
  const lines = urls.map(
    ([, getter, file]) => `exports.${getter} = () => pathToFileURL(\`\${__dirname}/../${file}\`);`,
  );
  writeFileSync(join(CJS, name), ['const { pathToFileURL } = require("node:url");', ...lines, ""].join("\n"));
}

/** What `import` gets in a Node that can't require an ES module, so that both ways lead to one copy of each class. */
function writeWrapper(path) {
  const wrapped = path.replace(/\.mjs$/, ".js");
  const exported = createRequire(import.meta.url)(resolve(wrapped));
  const lines = [
    `import commonjs from ${specifier(path, wrapped)};`,
    `export const { ${Object.keys(exported).filter((name) => name !== "default")} } = commonjs;`,
    "default" in exported ? "export default commonjs.default;\n" : "",
  ];
  writeFileSync(path, lines.join("\n"));
}

const targets = (value) => (typeof value === "string" ? [value] : Object.values(value).flatMap(targets));

for (const path of readdirSync(CJS, { recursive: true }).filter((path) => path.endsWith(".js"))) {
  finishModule(join(CJS, path));
  copyTypes(join(CJS, path.replace(/\.js$/, ".d.ts")));
}
for (const name of readdirSync("src/entry")) if (name.endsWith(".js")) writeLocations(name);
copyFileSync(new URL("globals.cjs", import.meta.url), `${CJS}/globals.js`);
writeFileSync(`${CJS}/package.json`, '{ "type": "commonjs" }\n');
for (const path of targets(manifest.exports)) if (path.endsWith(".mjs")) writeWrapper(path);
