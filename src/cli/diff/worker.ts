/** A thread with its own pair of engines. It is sent one scenario at a time, and `null` to end. */
import { parentPort, workerData } from "node:worker_threads";
import { OpenSSLError } from "../../../bindings/errors.js";
import { type DiffOptions, type DiffReport, diff, type Engine, type Scenario } from "../../testing/node.js";
import { type Commands, startEngine } from "./engines.js";

export interface Setup {
  engines: [string, string];
  commands: Commands;
  timeout: number | undefined;
  options: Pick<DiffOptions, "ignore" | "shrink">;
}

/** An error loses its class and its code between threads. */
export type Answer = { report: DiffReport } | { code: string; message: string };

const { engines: names, commands, timeout, options }: Setup = workerData;
const engines: Engine[] = [];

async function answer(scenario: Scenario): Promise<Answer> {
  try {
    for (const name of names.slice(engines.length)) engines.push(await startEngine(name, commands, timeout));
    return { report: await diff(...(engines as [Engine, Engine]), { ...options, scenarios: [scenario] }) };
  } catch (error) {
    if (error instanceof OpenSSLError) return { code: error.code, message: error.message };
    throw error;
  }
}

parentPort?.on("message", async (scenario: Scenario | null) => {
  if (scenario) return parentPort?.postMessage(await answer(scenario));
  await Promise.all(engines.map((engine) => engine.close?.()));
  parentPort?.close();
});
