// Fails if a module imports more than the loader gives it. The linker lets through what libc declares as an import.
import { readFileSync } from "node:fs";
import { basename } from "node:path";

for (const file of process.argv.slice(2)) {
  const foreign = WebAssembly.Module.imports(new WebAssembly.Module(readFileSync(file)))
    .filter(({ module }) => module !== "host")
    .map(({ module, name }) => `${module}.${name}`);
  if (foreign.length === 0) continue;
  console.error(`error: ${basename(file)} couldn't be loaded: it imports ${foreign.join(", ")}.`);
  console.error("  This Emscripten's libc expects that from JavaScript. Define it in native/libc.c,");
  console.error("  or use a version of Emscripten that docs/internals/building.md names.");
  process.exit(1);
}
