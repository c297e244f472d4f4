// Runs the command line: in this process, which is quick, or as the package's bin.
import assert from "node:assert/strict";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { run as runCommand } from "../../dist/src/cli/run.js";
import { after, binary, unavailable } from "../support/harness.js";
import { ROOT, run, start, temporaryFolder } from "../support/workspace.js";

export const BIN = join(ROOT, "dist/src/cli/main.js");

/** No default trust, whatever this machine has. */
export const BARE_ENV = { SSL_CERT_FILE: "/dev/null", SSL_CERT_DIR: "/dev/null" };

/** Options for a test that may have to compile native OpenSSL first. */
export const WITH_NATIVE = { timeout: 35 * 60_000 };

const wordsOf = (line) => (Array.isArray(line) ? line : line.split(" ").filter(Boolean));

/** Makes a folder with `files` the working one, until the test ends. */
export function workIn(files) {
  const [before, folder] = [process.cwd(), temporaryFolder(files)];
  process.chdir(folder);
  after(() => process.chdir(before));
  return folder;
}

/**
 * Starts a command in this process, on the binary under test. `line` is an array, or words between spaces.
 * `input: null` leaves `stdin` open. `ended` and `printed` are those of a child process, and `transcript`
 * resolves to both outputs, as a terminal would show them.
 */
export function begin(line, { input = "", env = {}, tty = false, wasm = binary } = {}) {
  const words = [...wordsOf(line)];
  if (wasm !== "openssl.wasm" && /^(verify|connect|serve)$/.test(words[0]))
    words.splice(1, 0, "-wasm", join(ROOT, "dist", wasm));
  const output = { stdout: "", stderr: "" };
  let both = "";
  const streams = { stdin: new PassThrough(), stdout: new PassThrough(), stderr: new PassThrough() };
  for (const name of ["stdout", "stderr"]) {
    streams[name].isTTY = tty === true || tty === name;
    streams[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
      both += text;
    });
  }
  if (input !== null) streams.stdin.end(input);
  const ended = runCommand(words, { ...streams, env: { ...BARE_ENV, ...env } }).then(async (status) => {
    await new Promise(setImmediate);
    return { status, ...output };
  });
  const printed = (pattern) =>
    new Promise((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(output.stdout) ?? pattern.exec(output.stderr);
        if (match) resolve(match);
      };
      for (const name of ["stdout", "stderr"]) streams[name].on("data", look);
      look();
      ended.then((result) => reject(new Error(`ended without printing ${pattern}: ${JSON.stringify(result)}`)), reject);
    });
  return { ended, printed, transcript: ended.then(() => both) };
}

/** Runs a command in this process to its end. */
export const cli = (line, options) => begin(line, options).ended;

/** Starts the bin in a process of its own. */
export const startBin = (line, { env, ...options } = {}) =>
  start(process.execPath, [BIN, ...wordsOf(line)], { env: { ...process.env, ...BARE_ENV, ...env }, ...options });

/** Undoes the wrapping of paragraphs. */
export const unwrapped = (text) => text.replace(/\n {8,}(?=[^\s└])/g, " ");

export const jsonLines = (text) => text.trimEnd().split("\n").map(JSON.parse);

/** A user's mistake gets its exit code and a message of a line or two, with no stack trace. */
export function assertMistake({ status, stdout, stderr }, pattern, expectedStatus = 1) {
  assert.match(stderr, pattern);
  assert.match(stderr, /^libssl-wasm( \w+)?: .*\n(Use ".* -help" for a summary\.\n)?$/);
  assert.deepEqual({ status, stdout }, { status: expectedStatus, stdout: "" });
}

let nativePath;

/** The path of upstream's own `verify` command, built for this machine from the release that the package holds. */
export async function nativeVerify() {
  if (nativePath) return nativePath;
  const compiler = await run("sh", ["-c", `command -v "${process.env.CC ?? "cc"}"`]);
  if (compiler.status !== 0) unavailable("there is no C compiler to build native OpenSSL with");
  const { status, stdout, stderr } = await run("bash", [join(ROOT, "test/cli/native-verify.sh")]);
  assert.equal(status, 0, stderr);
  nativePath = stdout.trim();
  return nativePath;
}

/** A line of the error queue begins with a thread's id, and names a source file that our build leaves out. */
export const withoutPlaces = (text) =>
  text.replace(/^[\dA-F]+:(error:[\dA-F]{8}:[^:]*:[^:]*:[^:]*):[^:]*:\d+:/gm, "$1:");
