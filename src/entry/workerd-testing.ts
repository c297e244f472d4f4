/** `libssl-wasm/testing` for workerd. */
import { createTester } from "../testing/tester.js";
import init from "./workerd.js";

export * from "../testing/api.js";
export const { wasmEngine, resolveScenario, runScenario, diff } = createTester(init);
