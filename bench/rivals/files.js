const installed = (path) => new URL(`node_modules/${path}`, import.meta.url);

/** The rivals' WebAssembly. */
export const BINARIES = {
  epoxy: installed("@mercuryworkshop/epoxy-tls/full/epoxy.wasm"),
  libcurl: installed("libcurl.js/libcurl.wasm"),
};

export const LIBCURL_SCRIPT = installed("libcurl.js/libcurl.js");
