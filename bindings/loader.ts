/** From whatever names a binary to a compiled module. */
import { kindOf, OpenSSLError } from "./errors.js";
import { fromUtf8 } from "./heap.js";

/** `WebAssembly.Module`, spelled so that a project without TypeScript's DOM library can read the type. */
export type WasmModule = object;
export type WasmBytes = ArrayBuffer | ArrayBufferView;
export type WasmSource = WasmModule | WasmBytes | URL | string | Response | Promise<Response>;

/** What differs between runtimes. Each entry point supplies one. */
export interface Platform {
  /** The binary that ships with the package: the one that this engine can run. */
  bundled(): WasmSource;
  /** Fetches or reads a binary. */
  open(location: URL | string): Promise<Response | WasmBytes>;
}

/** The smallest module that uses SIMD: a function with one local of type v128. */
const SIMD_PROBE = [0, 97, 115, 109, 1, 0, 0, 0, 1, 4, 1, 96, 0, 0, 3, 2, 1, 0, 10, 6, 1, 4, 1, 1, 123, 11];
const THE_OPTION = "the wasm option";
const THE_PACKAGE = "the package's binary";
const NO_WEBASSEMBLY = "this runtime has no WebAssembly";
const MOVED =
  "If a bundler or dev server has moved the package's code, copy libssl-wasm/dist/*.wasm there too, or pass the " +
  "binary's place as init({ wasm }); docs/guides/runtimes.md has a recipe for each";

export const hasSimd = (): boolean => WebAssembly.validate(Uint8Array.from(SIMD_PROBE));

export function loadError(message: string, cause?: unknown): OpenSSLError {
  return new OpenSSLError("ERR_LOAD", `can't load OpenSSL: ${message}`, cause === undefined ? {} : { cause });
}

/** Turns what the platform or the engine threw into a load error. */
function failure(name: string, cause: unknown, advice?: string): OpenSSLError {
  if (cause instanceof OpenSSLError) return cause;
  return loadError(`${name}: ${reasonOf(cause)}${advice ? `. ${advice}` : ""}`, cause);
}

/** Deno's refusal says what to do, and has nothing to do with where the file is. */
function notFound(name: string, cause: unknown, advice?: string): OpenSSLError {
  return failure(name, cause, (cause as Error | undefined)?.name === "NotCapable" ? undefined : advice);
}

/** Node's fetch says only "fetch failed", and keeps the reason in `cause`. */
function reasonOf(error: unknown): string {
  const { message, cause } = Object(error) as Partial<Error>;
  const inner = (cause as Error | undefined)?.message;
  return `${message ?? error}${inner ? ` (${inner})` : ""}`.trim().replace(/\.$/, "");
}

function compileFailure(name: string, cause: unknown): OpenSSLError {
  if (/Content.Security.Policy|\bCSP\b/i.test(reasonOf(cause)))
    return failure(name, cause, "To allow WebAssembly but not eval, add 'wasm-unsafe-eval' to script-src");
  return failure(name, cause, hasSimd() ? undefined : "This engine has no SIMD, so it can run only openssl-stock.wasm");
}

/** A data: URL holds the whole binary. */
function nameOf(location: URL | string): string {
  return /^data:/i.test(String(location)) ? "the data: URL" : String(location);
}

function describe(bytes: Uint8Array): string {
  if (bytes.length === 0) return "empty";
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) return "gzip data (a server must send it with Content-Encoding: gzip)";
  return /^\s*</.test(fromUtf8(bytes.subarray(0, 256))) ? "an HTML page" : "some other kind of data";
}

function checkedBytes(source: unknown, name: string, advice?: string): BufferSource {
  const isBuffer = Object.prototype.toString.call(source) === "[object ArrayBuffer]";
  if (!isBuffer && !ArrayBuffer.isView(source))
    throw loadError(`${name} is ${kindOf(source)}, not a WebAssembly.Module, its bytes, a URL or a Response`);
  const bytes = ArrayBuffer.isView(source)
    ? new Uint8Array(source.buffer, source.byteOffset, source.byteLength)
    : new Uint8Array(source as ArrayBuffer);
  if (fromUtf8(bytes.subarray(0, 4)) === "\0asm") return bytes as BufferSource;
  throw loadError(`${name} is not WebAssembly: it is ${describe(bytes)}${advice ? `. ${advice}` : ""}`);
}

/** `instanceof` would refuse a module from another realm, such as a test runner's sandbox. */
function isModule(source: unknown): boolean {
  return Object.prototype.toString.call(source) === "[object WebAssembly.Module]";
}

function isLocation(source: unknown): source is URL | string {
  return typeof source === "string" || Object.prototype.toString.call(source) === "[object URL]";
}

function isResponse(source: unknown): source is Response {
  return typeof (source as Response | undefined)?.arrayBuffer === "function";
}

/** Browsers compile during the download and cache the machine code only this way, and only for the right MIME type. */
async function tryStreaming(response: Response): Promise<WebAssembly.Module | undefined> {
  if (response.headers?.get("content-type") !== "application/wasm") return undefined;
  try {
    return await WebAssembly.compileStreaming(response.clone());
  } catch {
    // The caller reads the bytes, which tell what is wrong.
    return undefined;
  }
}

/** `advice` is for when the binary isn't where `locate` says. */
async function compile(locate: () => WasmSource, platform: Platform, advice?: string): Promise<WebAssembly.Module> {
  let name = advice ? THE_PACKAGE : THE_OPTION;
  let source: unknown;
  try {
    source = locate();
    // Waiting for a location would put the download behind all that the caller does next.
    if (!isLocation(source)) source = await source;
    if (isModule(source)) return source as WasmModule;
    if (isLocation(source)) {
      name = nameOf(source);
      source = await platform.open(source);
    }
    if (isResponse(source)) {
      name = nameOf(source.url || name);
      if (source.ok === false) throw new Error(`the server answered with status ${source.status}`);
      const streamed = await tryStreaming(source);
      if (streamed) return streamed;
      source = await source.arrayBuffer();
    }
  } catch (cause) {
    throw notFound(name, cause, advice);
  }
  const bytes = checkedBytes(source, name, advice);
  try {
    return await WebAssembly.compile(bytes);
  } catch (cause) {
    throw compileFailure(name, cause);
  }
}

export function compileSync(source: WasmModule | WasmBytes): WasmModule {
  if (typeof WebAssembly === "undefined") throw loadError(NO_WEBASSEMBLY);
  if (isModule(source)) return source;
  if (isLocation(source) || isResponse(source) || source instanceof Promise)
    throw loadError(`initSync can't load ${kindOf(source)}: pass the module or its bytes, or use init`);
  const bytes = checkedBytes(source, THE_OPTION);
  try {
    return new WebAssembly.Module(bytes);
  } catch (cause) {
    throw compileFailure(THE_OPTION, cause);
  }
}

/** The package's own binary for `initSync`, where `read` can wait for a file. */
export function readBundled(locate: () => URL | WasmModule | WasmBytes, read: (url: URL) => WasmBytes): WasmModule {
  let name = THE_PACKAGE;
  try {
    const source = locate();
    if (!isLocation(source)) return source;
    name = nameOf(source);
    return read(source as URL);
  } catch (cause) {
    throw notFound(name, cause, MOVED);
  }
}

/** Starts on first use, and again after a failure. */
export function lazily<T>(start: () => Promise<T>): () => Promise<T> {
  let started: Promise<T> | undefined;
  return () => {
    started ??= start().catch((error) => {
      started = undefined;
      throw error;
    });
    return started;
  };
}

/** Returns a function that compiles a binary. The bundled one is compiled once, unless that fails. */
export function createLoader(platform: Platform): (source: WasmSource | undefined) => Promise<WasmModule> {
  const bundled = lazily(() => compile(() => platform.bundled(), platform, MOVED));
  return (source) => {
    if (typeof WebAssembly === "undefined") return Promise.reject(loadError(NO_WEBASSEMBLY));
    return source === undefined ? bundled() : compile(() => source, platform);
  };
}
