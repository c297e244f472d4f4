/** `libssl-wasm/testing` for Node, Deno and Bun. */
import init from "../entry/node.js";
import { createTester } from "./tester.js";

export * from "./api.js";
export { nodeTlsEngine } from "./engines/node-tls.js";
export { type ProgramOptions, programEngine } from "./engines/program.js";
export const { wasmEngine, resolveScenario, runScenario, diff } = createTester(init);
