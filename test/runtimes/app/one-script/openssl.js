import init from "/node_modules/libssl-wasm/dist/browser/libssl-wasm.js";

export const openssl = await init();
