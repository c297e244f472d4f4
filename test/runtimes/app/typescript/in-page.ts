import init, { initSync, webSocketTransport } from "libssl-wasm";
import { createFetch, wisp } from "libssl-wasm/fetch";

export const fromResponse = () => init({ wasm: fetch("openssl.wasm") });
export const fromModule = (wasm: WebAssembly.Module) => initSync({ wasm });
export const transport = (): ReadableWritablePair<Uint8Array, Uint8Array> => webSocketTransport(new WebSocket("/"));
export const asStandard: typeof fetch = createFetch({ dial: wisp("wss://relay.example/", { WebSocket }) });
