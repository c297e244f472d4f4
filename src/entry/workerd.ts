/** The entry point for workerd (Cloudflare Workers), which compiles only the modules that are imported statically. */
import { OpenSSLError } from "../../bindings/errors.js";
import { createInit, type Init } from "../openssl.js";
import { binary } from "./binary/workerd.js";

export * from "./api.js";

const start = createInit({
  bundled: binary,
  open: () => Promise.reject(new Error("a Worker can't compile at run time, so import the .wasm file and pass that")),
});

export const init: Init = (options) =>
  start(options).catch((error: unknown) => {
    if (!(error instanceof OpenSSLError) || error.code !== "ERR_NO_ENTROPY") throw error;
    const message = "OpenSSL has no entropy: a Worker gets none at the top level, so call init() inside a handler";
    throw new OpenSSLError(error.code, message, { cause: error.cause });
  });
export default init;
