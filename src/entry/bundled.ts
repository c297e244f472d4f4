/** Where the package's binaries are. Bundlers find them only if each URL is written out like this. */
export function bundledUrl(simd: boolean): URL {
  return simd ? new URL("../../openssl.wasm", import.meta.url) : new URL("../../openssl-stock.wasm", import.meta.url);
}
