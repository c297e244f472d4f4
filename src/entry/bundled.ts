import * as binaries from "../../binaries.js";

/** Where the tuned binary is, or the stock one. */
export function bundledUrl(simd: boolean): URL {
  try {
    return binaries.bundledUrl(simd);
  } catch {
    throw new Error("import.meta.url gives no folder to look in, as in a bundle that isn't an ES module");
  }
}
