/// <reference lib="esnext.disposable" preserve="true" />
/** The entry point for browsers, and any other runtime that can fetch a URL. */
import { bundledUrl } from "./entry/bundled.js";
import { createInit, type Init } from "./openssl.js";

export * from "./entry/api.js";

/** Starts a new instance of OpenSSL, with memory of its own. */
export const init: Init = createInit({ bundled: bundledUrl, open: (location) => fetch(location) });
export default init;
