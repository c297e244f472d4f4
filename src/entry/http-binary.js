// Apart from binaries.js, so that a bundler copies http.wasm only for those who import libssl-wasm/fetch.
export const httpUrl = () => new URL("./http.wasm", import.meta.url);
