// uvu, with this project's rules: a test fails if it leaks a handle or never settles, and a skip says why.
import { readFileSync } from "node:fs";
import realInit from "libssl-wasm";
import { suite } from "uvu";

const DEFAULT_TIMEOUT = 120_000;

/** The binary under test: "openssl.wasm", or "openssl-stock.wasm" when TEST_BINARY=stock. */
export const binary = process.env.TEST_BINARY === "stock" ? "openssl-stock.wasm" : "openssl.wasm";
const wasm = await WebAssembly.compile(readFileSync(new URL(`../../dist/${binary}`, import.meta.url)));

let instances = [];

/** The package's `init` on the binary under test. The running test must free what it makes in the instance. */
export async function init(options) {
  const instance = await realInit({ wasm, ...options });
  instances.push(instance);
  return instance;
}

/** What `openssl.sys` can read by file name. */
export const files = new Map();

/** An instance that a file's tests share. */
export const openssl = await realInit({ wasm, files });

function liveHandles(instance) {
  try {
    return instance.memoryUsage().liveHandles;
  } catch (error) {
    if (error.code === "ERR_TRAPPED" && instance !== openssl) return 0;
    throw error;
  }
}

class Skip extends Error {}

let cleanups = [];

/** Runs `cleanup` when the running test ends, last registered first. */
export function after(cleanup) {
  cleanups.push(cleanup);
}

/** Frees a context or connection when the running test ends. */
export function own(resource) {
  after(() => resource.free());
  return resource;
}

/** Ends the running test as skipped. */
export function skip(reason) {
  throw new Skip(reason);
}

/** For a program that the tests couldn't get: a skip, but under CI=true a failure. */
export function unavailable(reason) {
  if (process.env.CI === "true") throw new Error(`needed under CI=true: ${reason}`);
  skip(reason);
}

async function withinTime(body, milliseconds) {
  let timer;
  let onIdle;
  const stuck = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`still running after ${milliseconds} ms`)), milliseconds).unref();
    onIdle = () => reject(new Error("a promise never settled"));
    process.once("beforeExit", onIdle);
  });
  try {
    await Promise.race([body(), stuck]);
  } finally {
    clearTimeout(timer);
    process.off("beforeExit", onIdle);
    // Only new work on the event loop makes Node emit beforeExit again.
    await new Promise(setImmediate);
  }
}

async function runChecked(body, timeout) {
  const handlesBefore = liveHandles(openssl);
  instances = [];
  cleanups = [];
  try {
    await withinTime(body, timeout);
  } finally {
    await withinTime(async () => {
      for (const cleanup of cleanups.reverse()) await cleanup();
    }, timeout);
  }
  const leaked = instances.reduce((sum, instance) => sum + liveHandles(instance), liveHandles(openssl) - handlesBefore);
  if (leaked > 0) throw new Error(`leaked ${leaked} handles`);
}

const tests = suite("");
const counts = { declared: 0, passed: 0, skipped: [] };

/** Declares a test. ONLY=text runs just those whose name contains the text. */
export function test(name, body, { timeout = DEFAULT_TIMEOUT } = {}) {
  if (!name.includes(process.env.ONLY ?? "")) return;
  counts.declared++;
  tests(name, async () => {
    try {
      await runChecked(body, timeout);
      counts.passed++;
    } catch (error) {
      if (!(error instanceof Skip)) throw error;
      counts.skipped.push(`${name}: ${error.message}`);
    }
  });
}

/** The last line of every test file. */
test.run = () => {
  process.on("exit", () => {
    const failed = counts.declared - counts.passed - counts.skipped.length;
    for (const line of counts.skipped) console.log(`skipped ${line}`);
    console.log(`counts ${JSON.stringify({ passed: counts.passed, failed, skipped: counts.skipped.length })}`);
    if (failed > 0) process.exitCode = 1;
  });
  tests.run();
};
