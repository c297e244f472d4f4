// Makes dist/browser/: minified modules that a page can load without a bundler. docs/guides/runtimes.md describes them.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** Each holds all of the one before it, since objects from two copies of the library can't be mixed. */
const CORE = 'export * from "./src/index.js"; export { default } from "./src/index.js";';
const FETCH = `${CORE} export * from "./src/entry/fetch.js";`;
const TESTING = `${FETCH} export * from "./src/testing/index.js";`;
const ROOTS = 'export * from "./src/generated/roots.js";';

/** `binaries` is the way from the bundle to the .wasm files. With http.wasm inside, fetch needs three files at most. */
function locations(binaries) {
  const read = (name) => readFileSync(`${ROOT}/dist/${name}`);
  const modules = {
    "binaries.js": () => String(read("binaries.js")).replaceAll('URL("./', `URL("${binaries}`),
    "http-binary.js": () => `export const httpUrl = () => {
      const base64 = "${read("http.wasm").toString("base64")}";
      if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64);
      const text = atob(base64);
      const bytes = new Uint8Array(text.length);
      for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
      return bytes;
    };`,
  };
  return {
    name: "locations",
    setup(builder) {
      builder.onResolve({ filter: /\/generated\/roots\.js$/ }, () => ({ path: "./roots.js", external: true }));
      builder.onResolve({ filter: /\/(binaries|http-binary)\.js$/ }, ({ path }) => ({
        path: path.split("/").at(-1),
        namespace: "locations",
      }));
      builder.onLoad({ filter: /./, namespace: "locations" }, ({ path }) => ({ contents: modules[path]() }));
    },
  };
}

const fromText = (contents) => ({ stdin: { contents, resolveDir: ROOT } });

const bundle = (outfile, options) =>
  build({
    ...{ outfile, absWorkingDir: ROOT, bundle: true, format: "esm", target: "es2022", minify: true, sourcemap: true },
    banner: { js: "/*! libssl-wasm, under Apache-2.0. The package's NOTICE names the code that it holds. */" },
    ...options,
  });

/** The playground gives its own module and folder. */
const [page, folder = "dist/browser"] = process.argv.slice(2);
const inputs = page
  ? { main: { entryPoints: [page] } }
  : { "libssl-wasm": fromText(CORE), fetch: fromText(FETCH), testing: fromText(TESTING) };
const plugins = [locations(page ? "./" : "../")];
await Promise.all([
  ...Object.entries(inputs).map(([name, input]) => bundle(`${folder}/${name}.js`, { ...input, plugins })),
  bundle(`${folder}/roots.js`, { ...fromText(ROOTS), sourcemap: false, legalComments: "inline", banner: {} }),
]);
