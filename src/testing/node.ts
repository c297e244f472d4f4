/** `libssl-wasm/testing` for Node, Deno and Bun. */
import init from "../entry/node.js";
import { commandEngine } from "./programs/engine.js";
import { createTester } from "./tester.js";

export * from "./api.js";
export { type Library, type LibraryOptions, libraryEngine } from "./engines/libraries.js";
export { nodeTlsEngine } from "./engines/node-tls.js";
export { type ProgramOptions, programEngine } from "./engines/program.js";
export const { wasmEngine, resolveScenario, runScenario, diff } = createTester(init);
/** An unchanged TLS client, for which this library plays the server. */
export const clientEngine = commandEngine("client", init, resolveScenario);
/** An unchanged TLS server, for which this library plays the client. */
export const serverEngine = commandEngine("server", init, resolveScenario);
