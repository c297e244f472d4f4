/** `#binary` in workerd, which compiles only the modules that are imported statically. */
// Every workerd has SIMD, and importing the stock binary too would double the size of a Worker.
import wasm from "../../../openssl.wasm";

export const binary = (): WebAssembly.Module => wasm;
