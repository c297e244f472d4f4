import init from "/node_modules/libssl-wasm/dist/src/index.js";

export const openssl = await init();
