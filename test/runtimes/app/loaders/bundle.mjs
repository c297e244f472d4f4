// node bundle.mjs BUNDLER ENTRY OUTPUT [OPTIONS]: bundles a server, with no setting that is for this package's sake.
import { basename, dirname, resolve } from "node:path";
import { promisify } from "node:util";

const [bundler, entry, output, json = "{}"] = process.argv.slice(2);
const options = JSON.parse(json);
const isModule = output.endsWith(".mjs");
const load = async (name) => (await import(name)).default;

const BUNDLERS = {
  async rollup() {
    const plugins = [(await load("@rollup/plugin-node-resolve"))(options), (await load("@rollup/plugin-commonjs"))()];
    const bundle = await (await import("rollup")).rollup({ input: entry, plugins });
    await bundle.write({ file: output, format: isModule ? "es" : "cjs" });
  },
  async webpack() {
    const stats = await promisify(await load("webpack"))({
      target: "node",
      mode: "production",
      optimization: { minimize: false },
      entry: resolve(entry),
      output: { path: dirname(output), filename: basename(output) },
    });
    if (stats.hasErrors() || stats.hasWarnings()) throw new Error(stats.toString("errors-warnings"));
  },
  async esbuild() {
    const format = isModule ? "esm" : "cjs";
    const { build } = await import("esbuild");
    await build({ entryPoints: [entry], bundle: true, platform: "node", format, outfile: output, ...options });
  },
};

await BUNDLERS[bundler]();
