// Makes the playground's static files, after ./build.sh: node playground/build.js [FOLDER]
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, realpathSync, rmSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { buildManual } from "./manual.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const DEFAULT_FOLDER = join(root, "build/playground");
const COPIED = [
  "playground/index.html",
  "playground/style",
  "dist/openssl.wasm",
  "dist/openssl-stock.wasm",
  "dist/LICENSE-OpenSSL.txt",
  "dist/LICENSE-nghttp2.txt",
  "LICENSE",
];

/** Returns the folder. Only the default one is emptied first: another may hold files of the user's. */
export function buildPlayground(folder = DEFAULT_FOLDER) {
  if (!existsSync(join(root, "dist/openssl.wasm"))) throw new Error("dist/ is missing: run ./build.sh first");
  if (folder === DEFAULT_FOLDER) rmSync(folder, { recursive: true, force: true });
  const tsc = [join(root, "node_modules/typescript/bin/tsc"), "-p", join(root, "playground"), "--noEmit"];
  const bundle = [join(root, "native/build/bundle.js"), "playground/main.ts", resolve(folder)];
  for (const command of [tsc, bundle]) execFileSync(process.execPath, command, { stdio: "inherit" });
  for (const file of COPIED) cpSync(join(root, file), join(folder, basename(file)), { recursive: true });
  buildManual(root, join(folder, "manual"));
  return folder;
}

if (process.argv[1] && realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  try {
    console.log(`The playground is in ${buildPlayground(process.argv[2] && resolve(process.argv[2]))}`);
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
}
