/** Has the C compiler evaluate OpenSSL's constants, and writes them as TypeScript. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

/** No compression method is built, so the limits on a record's length are those without room for one. */
const PRELUDE = '#define OPENSSL_NO_COMP\n#include "shim.h"\n';

function compile(flags: string[], source: string): string {
  return execFileSync("wasm-cc", [...flags, "-x", "c", "-o", "-", "-"], {
    input: source,
    maxBuffer: 1 << 26,
  }).toString();
}

export function generateConstants(patternFile: string, compilerFlags: string[]): string {
  const macros = [...compile([...compilerFlags, "-E", "-dM"], PRELUDE).matchAll(/^#define (\w+) \S/gm)].map(
    (m) => m[1] ?? "",
  );
  const names = readFileSync(patternFile, "utf8")
    .split("\n")
    .filter((line) => /^[^#]/.test(line))
    .flatMap((pattern) => {
      const matching = macros.filter((macro) => new RegExp(`^(?:${pattern})$`).test(macro));
      if (matching.length === 0) throw new Error(`${patternFile}: no macro matches ${pattern}`);
      return matching.sort();
    });
  const source = names.map((name) => `const long long value_${name} = ${name};\n`).join("");
  const compiled = compile([...compilerFlags, "-S", "-emit-llvm"], PRELUDE + source);
  const lines = names.map((name) => {
    const value = new RegExp(`^@value_${name} = .*constant i64 (-?\\d+)`, "m").exec(compiled)?.[1];
    if (value === undefined) throw new Error(`${name} is not an integer constant`);
    // Options have 64 bits, and JavaScript's | would cut a number to 32.
    return `export const ${name} = ${value}${name.startsWith("SSL_OP_") ? "n" : ""};`;
  });
  return `// Generated from OpenSSL's headers. Don't edit.\n${lines.join("\n")}\n`;
}
