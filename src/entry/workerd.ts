/** The entry point for workerd (Cloudflare Workers), which compiles only the modules that are imported statically. */
import { OpenSSLError } from "../../bindings/errors.js";
// Every workerd has SIMD, and importing the stock binary too would double the size of a Worker.
import wasm from "../../openssl.wasm";
import { createInit, type Init } from "../openssl.js";

export * from "./api.js";

const start = createInit({
  bundled: () => wasm,
  open: () => Promise.reject(new Error("a Worker can't compile at run time, so import the .wasm file and pass that")),
});

export const init: Init = (options) =>
  start(options).catch((error: unknown) => {
    if (!(error instanceof OpenSSLError) || error.code !== "ERR_NO_ENTROPY") throw error;
    const message = "OpenSSL has no entropy: a Worker gets none at the top level, so call init() inside a handler";
    throw new OpenSSLError(error.code, message, { cause: error.cause });
  });
export default init;
