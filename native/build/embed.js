// Writes each NAME.wasm that it is given into NAME.embedded.js, which a bundler can't leave behind.
import { readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";

for (const path of process.argv.slice(2)) {
  const text = gzipSync(readFileSync(path)).toString("base64");
  writeFileSync(path.replace(/\.wasm$/, ".embedded.js"), `export default "${text}";\n`);
}
