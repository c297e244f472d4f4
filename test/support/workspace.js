// Temporary folders and child processes that last as long as the running test.
import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { after } from "./harness.js";

/** The checkout. */
export const ROOT = resolve(fileURLToPath(new URL("../..", import.meta.url)));

/** Writes `{ "relative/path": contents }` under `folder`. Scripts that begin with #! become executable. */
export function writeFiles(folder, files) {
  for (const [path, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), contents, { mode: String(contents).startsWith("#!") ? 0o755 : 0o644 });
  }
}

/** A new folder that holds `files`. */
export function temporaryFolder(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "libssl-wasm-")));
  after(() => rmSync(folder, { recursive: true, force: true }));
  writeFiles(folder, files);
  return folder;
}

/**
 * Starts a program in a process group of its own, which is ended with the test.
 * `ended` resolves to `{ status, signal, stdout, stderr }`, and `printed(pattern)` to the match once there is one.
 */
export function start(command, args, options = {}) {
  const child = spawn(command, args, { stdio: ["ignore", "pipe", "pipe"], detached: true, ...options });
  const output = { stdout: "", stderr: "" };
  let running = true;
  for (const name of ["stdout", "stderr"]) child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
  const ended = new Promise((resolve, reject) => {
    child.on("error", reject);
    child.on("close", (status, signal) => resolve({ status, signal, ...output }));
  }).finally(() => (running = false));

  function signalAll(signal) {
    try {
      if (running) process.kill(-child.pid, signal);
    } catch (error) {
      if (error.code !== "ESRCH") throw error;
    }
    return ended;
  }
  after(() => signalAll("SIGKILL"));

  const printed = (pattern) =>
    new Promise((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(output.stdout) ?? pattern.exec(output.stderr);
        if (match) resolve(match);
      };
      for (const stream of [child.stdout, child.stderr]) stream.on("data", look);
      look();
      const fail = () => reject(new Error(`ended without printing ${pattern}:\n${output.stdout}${output.stderr}`));
      ended.then(fail, reject);
    });
  return { child, ended, printed, signalAll };
}

/** Runs a program to its end. */
export const run = (command, args, options) => start(command, args, options).ended;
