/** The functions that need a binary. Each entry point makes them from its own `init`. */
import { OpenSSLError } from "../../bindings/errors.js";
import { lazily } from "../../bindings/loader.js";
import type { Init } from "../openssl.js";
import { checkDiffOptions, type DiffOptions, type DiffReport, diffEngines } from "./diff/diff.js";
import { startWasmEngine, type WasmEngineOptions } from "./engines/wasm.js";
import { startInstance } from "./instance.js";
import { diffProgram } from "./programs/compare.js";
import { checkEngine, runEngine } from "./run.js";
import { Materials } from "./scenario/materials.js";
import { parseScenario } from "./scenario/parse.js";
import { resolve } from "./scenario/resolve.js";
import type { ResolvedScenario, ScenarioInput } from "./scenario/types.js";
import type { Engine, Trace } from "./trace.js";

export interface Tester {
  /** This library as an engine, with any build of it. */
  wasmEngine(options?: WasmEngineOptions): Promise<Engine>;
  /** Checks a scenario and makes its certificates: this is what an engine gets. */
  resolveScenario(scenario: ScenarioInput): Promise<ResolvedScenario>;
  /** Runs a scenario, by default on this library. If the engine can't, it rejects with the code ERR_UNSUPPORTED. */
  runScenario(scenario: ScenarioInput, engine?: Engine): Promise<Trace>;
  /** Runs scenarios on two engines, and shrinks those on which they part. */
  diff(a: Engine, b: Engine, options?: DiffOptions): Promise<DiffReport>;
}

export function createTester(init: Init): Tester {
  const materials = lazily(async () => new Materials(await startInstance(init)));
  const defaultEngine = lazily(() => startWasmEngine(init, {}));
  const resolveScenario = async (scenario: ScenarioInput) => resolve(parseScenario(scenario), await materials());
  return {
    wasmEngine: (options = {}) => startWasmEngine(init, options),
    resolveScenario,
    async runScenario(scenario, given) {
      const resolved = await resolveScenario(scenario);
      const engine = given === undefined ? await defaultEngine() : checkEngine(given);
      const result = await runEngine(engine, resolved);
      if ("steps" in result) return result;
      throw new OpenSSLError("ERR_UNSUPPORTED", `${engine.name} can't run this scenario: ${result.unsupported}`);
    },
    async diff(a, b, options = {}) {
      const engines: [Engine, Engine] = [checkEngine(a), checkEngine(b)];
      const compare = a.program || b.program ? diffProgram : diffEngines;
      return compare(resolveScenario, engines, checkDiffOptions(options, engines));
    },
  };
}
