// Where the package's binaries are. Bundlers find them only if each URL is written out like this.
// The build copies this file to the top of dist/, beside them, so that a bundle whose bundler leaves
// these URLs alone looks for them in its own folder, and never in one above it.
export const tunedUrl = () => new URL("./openssl.wasm", import.meta.url);
export const stockUrl = () => new URL("./openssl-stock.wasm", import.meta.url);
