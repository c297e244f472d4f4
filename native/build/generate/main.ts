/**
 * Prints one generated file: `main.js c|typescript FOLDER`, `main.js constants FILE CFLAG...`, `main.js roots FOLDER`
 * or `main.js root-index FOLDER WASM`.
 */
import { readApi } from "./api.js";
import { generateC } from "./c.js";
import { generateConstants } from "./constants.js";
import { generateRootIndex, generateRoots } from "./roots.js";
import { generateTypeScript } from "./typescript.js";

const [what = "", path = "", ...flags] = process.argv.slice(2);
const generators: Record<string, () => string> = {
  c: () => generateC(readApi(path)),
  typescript: () => generateTypeScript(readApi(path)),
  constants: () => generateConstants(path, flags),
  roots: () => generateRoots(path),
  "root-index": () => generateRootIndex(path, flags[0] ?? ""),
};
const generate = generators[what];
if (!generate) throw new Error(`nothing generates "${what}"`);
process.stdout.write(generate());
