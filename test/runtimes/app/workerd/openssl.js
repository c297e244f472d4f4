import init from "libssl-wasm";

let started;

/** Call it inside a handler: at the top level a Worker has neither randomness nor a clock. */
export const getOpenssl = () => (started ??= init());
