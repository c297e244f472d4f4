// Files that the build puts at the top of dist/.

/** In workerd, importing a .wasm file gives the compiled module. */
declare module "*.wasm" {
  const module: WebAssembly.Module;
  export default module;
}

declare module "*/binaries.js" {
  export function bundledUrl(simd: boolean): URL;
}
