/** Spreads scenarios over threads. Results are taken in order, so that they don't depend on the number of threads. */
import { once, setMaxListeners } from "node:events";
import { Worker } from "node:worker_threads";
import { OpenSSLError } from "../../../bindings/errors.js";
import { countUnsupported, type DiffReport } from "../../testing/diff/diff.js";
import type { Scenario } from "../../testing/scenario/types.js";
import type { Answer, Setup } from "./worker.js";

export interface Work {
  count: number;
  scenario(index: number): Scenario;
  /** What to call a scenario that turns out to be unusable. */
  name(index: number): string;
  /** Ends the run at once, and drops the scenarios that are under way. */
  signal: AbortSignal;
  /** Called whenever a scenario is done, in any order. */
  onProgress(): void;
  /** Gets each scenario's own report, in order, and returns whether to go on. */
  onReport(report: DiffReport, index: number): boolean;
}

export async function runInThreads(setup: Setup, threads: number, work: Work): Promise<void> {
  setMaxListeners(0, work.signal);
  const waiting = new Map<number, Answer>();
  let [started, taken, stopped] = [0, 0, false];

  function takeInOrder(): void {
    for (let answer = waiting.get(taken); answer && !stopped; answer = waiting.get(taken)) {
      waiting.delete(taken);
      if (!("report" in answer)) {
        const { code, message } = answer;
        throw new OpenSSLError(code, code === "ERR_SCENARIO" ? `${work.name(taken)}: ${message}` : message);
      }
      stopped = !work.onReport(answer.report, taken++);
    }
  }

  async function runThread(): Promise<void> {
    const worker = new Worker(new URL("./worker.js", import.meta.url), { workerData: setup });
    const exited = new Promise((resolve) => worker.once("exit", resolve));
    const { signal } = work;
    try {
      while (!stopped && started < work.count) {
        const index = started++;
        worker.postMessage(work.scenario(index));
        waiting.set(index, (await once(worker, "message", { signal }))[0]);
        work.onProgress();
        takeInOrder();
      }
    } catch (error) {
      stopped = true;
      if (!signal.aborted) throw error;
    } finally {
      if (signal.aborted) worker.terminate();
      else worker.postMessage(null);
      await exited;
    }
  }

  const outcomes = await Promise.allSettled(Array.from({ length: Math.min(threads, work.count) }, runThread));
  for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
}

/** Adds the report on scenario number `index` to the report on those before it. */
export function merged(total: DiffReport | undefined, one: DiffReport, index: number): DiffReport {
  const numbered = <T>(findings: T[]): T[] => findings.map((finding) => ({ ...finding, index }));
  const next = { ...one, differences: numbered(one.differences), errors: numbered(one.errors) };
  if (!total) return next;
  for (const key of ["ran", "agreed", "accepted", "refused"] as const) total[key] += next[key];
  for (const key of ["verifyErrors", "alerts"] as const)
    total[key] = [...new Set([...total[key], ...next[key]])].sort((a, b) => a - b);
  total.differences.push(...next.differences);
  total.errors.push(...next.errors);
  for (const { engine, reason, count } of next.unsupported) countUnsupported(total, engine, reason, count);
  total.ok = total.agreed > 0 && total.differences.length + total.errors.length === 0;
  return total;
}
