// Files that the build puts at the top of dist/.

/** In workerd, importing a .wasm file gives the compiled module. */
declare module "*.wasm" {
  const module: WebAssembly.Module;
  export default module;
}

declare module "*/binaries.js" {
  export function tunedUrl(): URL;
  export function stockUrl(): URL;
}

/** A binary, gzipped, as base64. */
declare module "*.embedded.js" {
  const gzipped: string;
  export default gzipped;
}

declare module "*/http-binary.js" {
  export function httpUrl(): URL;
}

declare module "*/engine-sources.js" {
  export function engineSourceUrl(): URL;
}

declare module "cloudflare:sockets" {
  export function connect(
    address: { hostname: string; port: number },
    options: { allowHalfOpen: boolean },
  ): {
    readable: ReadableStream<Uint8Array>;
    writable: WritableStream<Uint8Array>;
    opened: Promise<unknown>;
    closed: Promise<void>;
    close(): Promise<void>;
  };
}
