import * as binaries from "../../binaries.js";

/** Where the tuned binary is, or the stock one. */
export const bundledUrl: (simd: boolean) => URL = binaries.bundledUrl;
