// The test modules that build.sh links: each binary's own objects, with ways in added.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { prepareRuntime } from "../../dist/bindings/runtime.js";

/** Runs a script, given relative to this folder, and returns what it printed. */
export function script(path, ...args) {
  const file = fileURLToPath(new URL(path, import.meta.url));
  return execFileSync(file, args, { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] }).trim();
}

export const folder = script("build.sh");

export function compile(name, transform = (bytes) => bytes) {
  return new WebAssembly.Module(transform(readFileSync(join(folder, name))));
}

/** Starts OpenSSL in a new instance, and returns its exports. */
export function start(module, options = {}, moreImports = {}) {
  const [imports, begin] = prepareRuntime(options);
  const instance = new WebAssembly.Instance(module, { ...imports, ...moreImports });
  begin(instance);
  return instance.exports;
}

/** Runs one of upstream's test programs on a file of cases, in a new instance. */
export function runUpstream(module, cases, { files, nameProvider = false } = {}) {
  let report = "";
  const print = (address, length) => {
    report += Buffer.from(exports.memory.buffer, address, length);
  };
  const exports = start(module, { files: { ...files, "cases.txt": cases } }, { test: { print } });
  const status = exports.run(Number(nameProvider));
  return { status, report };
}

const MARGIN = 32;
const FILLER = 0xa5;

/**
 * Returns a function that calls an export whose first parameter is its output. Bytes and strings among the arguments
 * become pointers, `offset` bytes past a multiple of 16. With `inPlace` the output overwrites the first of them.
 */
export function caller(exports) {
  const arena = exports.arena();
  let memory = Buffer.from(exports.memory.buffer);

  return ({ name, outLength, args, offset = 0, inPlace = false }) => {
    const out = arena + MARGIN + (inPlace ? offset : (offset * 7) % 16);
    let free = out + outLength + MARGIN;
    memory.fill(FILLER, out - MARGIN, free);
    const values = args.map((value, index) => {
      if (typeof value === "number") return value;
      const bytes = typeof value === "string" ? Buffer.from(`${value}\0`) : value;
      const address = inPlace && index === 0 ? out : Math.ceil(free / 16) * 16 + offset;
      memory.set(bytes, address);
      free = Math.max(free, address + bytes.length);
      return address;
    });
    exports[name](out, ...values);
    if (memory.length === 0) memory = Buffer.from(exports.memory.buffer);
    for (let i = 0; i < MARGIN; i++) {
      if (memory[out - 1 - i] !== FILLER || memory[out + outLength + i] !== FILLER)
        throw new Error(`${name} wrote outside its ${outLength} bytes of output`);
    }
    return Buffer.from(memory.subarray(out, out + outLength));
  };
}
