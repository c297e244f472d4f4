import * as binaries from "../../binaries.js";
import { hasSimd } from "../../bindings/loader.js";

/** Where the tuned binary is, or the stock one for an engine without SIMD. */
export function bundledUrl(simd: boolean = hasSimd()): URL {
  try {
    return binaries.bundledUrl(simd);
  } catch {
    throw new Error("import.meta.url gives no folder to look in, as in a bundle that isn't an ES module");
  }
}
