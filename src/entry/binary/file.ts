/** `#binary` in Node, Deno and Bun. package.json picks the file of this folder that suits the runtime or bundler. */
import type { WasmBytes, WasmModule } from "../../../bindings/loader.js";
import { bundledUrl } from "../bundled.js";

/** The package's binary, or its file. */
export const binary = (): URL | WasmModule | WasmBytes => bundledUrl();
