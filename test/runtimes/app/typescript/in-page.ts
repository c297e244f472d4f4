import init, { initSync, webSocketTransport } from "libssl-wasm";

export const fromResponse = () => init({ wasm: fetch("openssl.wasm") });
export const fromModule = (wasm: WebAssembly.Module) => initSync({ wasm });
export const transport = (): ReadableWritablePair<Uint8Array, Uint8Array> => webSocketTransport(new WebSocket("/"));
