// Where contestants run. Each host has `prepare(row)`, `slice(milliseconds)` and `close()`.
import { execFileSync, fork, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { get } from "./contestants/node-tls.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const build = (target) =>
  execFileSync(here("build.sh"), [target], { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] }).trim();

export const OUR_BINARIES = { tuned: here("../dist/openssl.wasm"), stock: here("../dist/openssl-stock.wasm") };

async function worker(module, setup) {
  const child = fork(here("worker.js"));
  let waiting;
  let visitor;
  child.on("exit", () => waiting.reject(new Error(`${module} ended early`)));
  child.on("message", ({ visit, result, error }) => {
    if (visit) visitor(visit);
    else if (error) waiting.reject(new Error(`${module}: ${error}`));
    else waiting.resolve(result);
  });
  const call = (command, argument) =>
    new Promise((resolve, reject) => {
      waiting = { resolve, reject };
      child.send({ command, argument });
    });
  await call("start", { module, ...setup });
  return {
    prepare(row) {
      let visit;
      visitor = (port) => {
        visit ??= get({ ...row, port });
        visit().catch(waiting.reject);
      };
      return call("prepare", row);
    },
    slice: (milliseconds) => call("slice", milliseconds),
    sinceBirth: () => call("sinceBirth"),
    profile: (milliseconds) => call("profile", milliseconds),
    close: () => Promise.all([once(child, "exit"), child.disconnect()]),
  };
}

function native() {
  const program = join(build("native"), "native");
  const folder = mkdtempSync(join(tmpdir(), "libssl-wasm-bench-"));
  process.on("exit", () => rmSync(folder, { recursive: true }));
  let child;
  let lines;
  const close = () => child?.stdin.end();
  return {
    prepare({ task, cert, key, trust, group, suite }) {
      close();
      writeFileSync(join(folder, "trust.pem"), trust);
      child = spawn(program, [task, cert, key, join(folder, "trust.pem"), group, suite], {
        stdio: ["pipe", "pipe", "inherit"],
      });
      lines = createInterface(child.stdout)[Symbol.asyncIterator]();
      return true;
    },
    async slice(milliseconds) {
      child.stdin.write(`${milliseconds}\n`);
      const { value, done } = await lines.next();
      if (done) throw new Error("the native program ended early");
      return JSON.parse(value);
    },
    close,
  };
}

/** Starts the contestant of a column. `setup.named` asks for a binary whose functions have names, for a profile. */
export async function startHost(column, { relay, named, inPage, ...setup }) {
  const binary = column.endsWith("stock") ? "stock" : "tuned";
  const withLoop = () => join(build("wasm"), `${binary}.wasm${named ? ".named" : ""}`);
  const ours = (module) => worker(module, { ...setup, relay, wasm: named ? withLoop() : OUR_BINARIES[binary] });
  if (inPage) return (await import("./page.js")).firstVisit(column, { ...setup, relay });
  if (setup.table === "dropIn")
    return worker("./contestants/drop-in.js", { library: column === "node" ? "node:tls" : "libssl-wasm/tls" });
  if (column === "tuned" || column === "stock") return ours("./contestants/ours.js");
  if (column === "wisp-tuned") return ours("./contestants/fetch.js");
  if (column.startsWith("loop")) return worker("./contestants/loop.js", { wasm: withLoop() });
  if (column === "node") return worker("./contestants/node-tls.js", setup);
  if (column === "native") return native();
  if (column.startsWith("chromium")) return (await import("./chromium.js")).chromium(OUR_BINARIES[binary]);
  return worker(`./rivals/${column}.js`, { ...setup, relay });
}
