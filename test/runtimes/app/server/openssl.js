import init from "libssl-wasm";

export const openssl = await init();
