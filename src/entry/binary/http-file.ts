/** `#http-binary` in Node, Deno and Bun. */
import type { WasmSource } from "../../../bindings/loader.js";
import { httpUrl } from "../../../http-binary.js";
import { located } from "../bundled.js";

export const httpBinary = (): WasmSource => located(httpUrl);
