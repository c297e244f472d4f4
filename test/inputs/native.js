// Files in the formats that other programs write, made by the machine's own `openssl` command.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Returns a function that runs `program` in a folder that holds `files`, and gives what it printed. */
export const opensslCommand =
  (program) =>
  (args, files = {}) => {
    const cwd = mkdtempSync(join(tmpdir(), "libssl-wasm-"));
    try {
      for (const [name, contents] of Object.entries(files)) writeFileSync(join(cwd, name), contents);
      return execFileSync(program, typeof args === "string" ? args.split(" ") : args, { cwd, stdio: "pipe" });
    } finally {
      rmSync(cwd, { recursive: true });
    }
  };
