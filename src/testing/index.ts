/** `libssl-wasm/testing` for browsers, and any other runtime that can fetch a URL. */
import init from "../index.js";
import { createTester } from "./tester.js";

export * from "./api.js";
export const { wasmEngine, resolveScenario, runScenario, diff } = createTester(init);
