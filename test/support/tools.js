// Other people's programs, for use inside a test. One that can't be had makes the test `unavailable`.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as tools from "../tools/get.js";
import { after, unavailable } from "./harness.js";

/** Options for a test that uses a tool, since the first use downloads it. */
export const WITH_TOOLS = { timeout: 15 * 60_000 };

const orUnavailable = (get) => (name) =>
  get(name).catch((error) => {
    if (error instanceof tools.MissingTool) unavailable(error.message);
    throw error;
  });

export const debianProgram = orUnavailable(tools.debianProgram);
export const npmTool = orUnavailable(tools.npmTool);
export const importTool = orUnavailable(tools.importTool);

/** An empty folder outside the checkout, removed when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "libssl-wasm-"));
  after(() => rmSync(folder, { recursive: true, force: true, maxRetries: 10 }));
  return folder;
}

/** A loopback port that was free a moment ago, for a program that can't choose its own. */
export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/**
 * Starts a program that is stopped when the test ends. `output` is all that it has printed on either stream;
 * `waitFor(pattern)` gives the match once that holds it, and rejects if the program ends first; `closed` gives its status.
 */
export function startProgram(path, args, options) {
  const child = spawn(path, args, options);
  const closed = once(child, "close").then(([status]) => status);
  const exited = once(child, "exit");
  const waiters = new Set();
  const program = { child, closed, output: "", waitFor };
  for (const stream of [child.stdout, child.stderr]) {
    stream?.setEncoding("utf8").on("data", (text) => {
      program.output += text;
      for (const check of waiters) check();
    });
  }
  function waitFor(pattern) {
    return new Promise((resolve, reject) => {
      function check() {
        const match = pattern.exec(program.output);
        if (match && waiters.delete(check)) resolve(match);
      }
      waiters.add(check);
      check();
      closed.then(() => reject(new Error(`${path} ended without printing ${pattern}:\n${program.output}`)), reject);
    });
  }
  after(async () => {
    child.kill();
    await exited;
  });
  return program;
}

const CHROMIUM_FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--no-proxy-server",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
];

/** Playwright's `Browser` for a headless Chromium that reaches loopback alone. The caller closes it. */
export async function launchChromium({ args = [] } = {}) {
  const [executablePath, { chromium }] = await Promise.all([debianProgram("chromium"), importTool("playwright-core")]);
  return chromium.launch({ executablePath, args: [...CHROMIUM_FLAGS, ...args], timeout: 5 * 60_000 });
}
