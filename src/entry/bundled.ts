import { stockUrl, tunedUrl } from "../../binaries.js";
import { hasSimd } from "../../bindings/loader.js";

export function located(url: () => URL): URL {
  try {
    return url();
  } catch {
    throw new Error("import.meta.url gives no folder to look in, as in a bundle that isn't an ES module");
  }
}

/** Where the tuned binary is, or the stock one for an engine without SIMD. */
export const bundledUrl = (simd: boolean = hasSimd()): URL => located(simd ? tunedUrl : stockUrl);
