/** A worker thread has a `node:tls` of its own, which stays native unless the worker loads `register` too. */
import threads, { type WorkerOptions } from "node:worker_threads";

const WARNING =
  'a worker thread runs on native TLS, and ignores verify, unless it loads libssl-wasm/register: set NODE_OPTIONS="--require libssl-wasm/register"';

/** Node passes over `--import` for a worker that has no file. */
function isPreloaded({ execArgv = process.execArgv, env, eval: hasNoFile }: WorkerOptions): boolean {
  const { NODE_OPTIONS = "" } = typeof env === "object" && env !== null ? env : process.env;
  const flag = hasNoFile ? "-r|--require" : "-r|--require|--import";
  return new RegExp(`(^| )(${flag})[ =]\\S*libssl-wasm\\S*/register`).test([NODE_OPTIONS, execArgv].flat().join(" "));
}

export function warnOfNativeWorkers(): void {
  let warned = false;
  threads.Worker = new Proxy(threads.Worker, {
    construct(Worker, args, newTarget) {
      const worker: object = Reflect.construct(Worker, args, newTarget);
      if (warned || isPreloaded(args[1] ?? {})) return worker;
      warned = true;
      process.emitWarning(WARNING, { code: "ERR_NATIVE_TLS" });
      return worker;
    },
  });
}
