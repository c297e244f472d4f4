/** From whatever names a binary to a compiled module. */
import { kindOf, OpenSSLError } from "./errors.js";
import { fromUtf8 } from "./heap.js";

export type WasmSource = WebAssembly.Module | BufferSource | URL | string | Response | Promise<Response>;

/** What differs between runtimes. Each entry point supplies one. */
export interface Platform {
  /** The binary that ships with the package: the tuned one, or the stock one for an engine without SIMD. */
  bundled(simd: boolean): WasmSource;
  /** Fetches or reads a binary. */
  open(location: URL | string): Promise<Response | BufferSource>;
}

/** The smallest module that uses SIMD: a function with one local of type v128. */
const SIMD_PROBE = [0, 97, 115, 109, 1, 0, 0, 0, 1, 4, 1, 96, 0, 0, 3, 2, 1, 0, 10, 6, 1, 4, 1, 1, 123, 11];

export function loadError(message: string, cause?: unknown): OpenSSLError {
  return new OpenSSLError("ERR_LOAD", `can't load OpenSSL: ${message}`, cause === undefined ? {} : { cause });
}

function checkedBytes(source: unknown, name: string): BufferSource {
  const isBuffer = Object.prototype.toString.call(source) === "[object ArrayBuffer]";
  if (!isBuffer && !ArrayBuffer.isView(source))
    throw loadError(`${name} is ${kindOf(source)}, not a module or its bytes`);
  const bytes = ArrayBuffer.isView(source)
    ? new Uint8Array(source.buffer, source.byteOffset, source.byteLength)
    : new Uint8Array(source as ArrayBuffer);
  const start = fromUtf8(bytes.subarray(0, 256));
  if (start.startsWith("\0asm")) return source as BufferSource;
  if (!/^\s*</.test(start)) throw loadError(`${name} is not WebAssembly`);
  throw loadError(
    `${name} is an HTML page, not WebAssembly. Serve the .wasm file there, or pass its real place as init({ wasm })`,
  );
}

/** Reads the body itself instead of streaming it into the compiler, so that a wrong MIME type doesn't matter. */
async function compileBody(source: unknown, name: string): Promise<WebAssembly.Module> {
  if (typeof (source as Response | undefined)?.arrayBuffer !== "function")
    return WebAssembly.compile(checkedBytes(source, name));
  const response = source as Response;
  const where = response.url || name;
  if (response.ok === false) throw loadError(`${where} answered with status ${response.status}`);
  return WebAssembly.compile(checkedBytes(await response.arrayBuffer(), where));
}

async function compile(given: WasmSource, platform: Platform): Promise<WebAssembly.Module> {
  let name = "the wasm option";
  try {
    const source: unknown = await given;
    if (source instanceof WebAssembly.Module) return source;
    if (typeof source !== "string" && !(source instanceof URL)) return await compileBody(source, name);
    name = String(source);
    return await compileBody(await platform.open(source as URL | string), name);
  } catch (cause) {
    throw cause instanceof OpenSSLError
      ? cause
      : loadError(`${name}: ${cause instanceof Error ? cause.message : cause}`, cause);
  }
}

export function compileSync(source: WebAssembly.Module | BufferSource): WebAssembly.Module {
  return source instanceof WebAssembly.Module
    ? source
    : new WebAssembly.Module(checkedBytes(source, "the wasm option"));
}

/** Returns a function that compiles a binary. The bundled one is compiled once, unless that fails. */
export function createLoader(platform: Platform): (source: WasmSource | undefined) => Promise<WebAssembly.Module> {
  let bundled: Promise<WebAssembly.Module> | undefined;
  return (source) => {
    if (source !== undefined) return compile(source, platform);
    bundled ??= compile(platform.bundled(WebAssembly.validate(Uint8Array.from(SIMD_PROBE))), platform).catch(
      (error) => {
        bundled = undefined;
        throw error;
      },
    );
    return bundled;
  };
}
