import { isBytes } from "../bindings/errors.js";
import { OPENSSL_VERSION } from "../bindings/generated/constants.js";
import {
  compileSync,
  createLoader,
  loadError,
  type Platform,
  type WasmBytes,
  type WasmModule,
  type WasmSource,
} from "../bindings/loader.js";
import { prepareRuntime, type Runtime, type RuntimeOptions } from "../bindings/runtime.js";
import type { Sys } from "../bindings/sys.js";
import { InputError } from "./core/errors.js";
import {
  aFunction,
  anInteger,
  anything,
  aString,
  checkOptions,
  expect,
  isRecord,
  type Schema,
} from "./core/options.js";
import { apiCall } from "./core/scope.js";
import { type Input, readCertificates } from "./input/index.js";
import { type CertificateRequestOptions, createCertificateRequest } from "./input/request.js";
import { createContext } from "./tls/configure.js";
import type { Connection, Context, ContextOptions } from "./tls/types.js";
import { type ChainOptionsFor, type ChainResult, verifyChain } from "./verify/verify-chain.js";
import { Certificate } from "./x509/certificate.js";

export interface InitOptions extends RuntimeOptions {
  /** Another binary than the one that ships with the package, or another place for it. */
  wasm?: WasmSource | undefined;
}

export interface ChainOptions extends ChainOptionsFor<Connection> {}

export interface MemoryUsage {
  /** The size of the instance's memory, which never shrinks. */
  linearBytes: number;
  /** How much of it OpenSSL has allocated. */
  allocatedBytes: number;
  /** Contexts and connections, the facade's and `sys`'s, and stores that hold a callback or ex_data. */
  liveHandles: number;
}

/** One copy of OpenSSL, with memory of its own. */
export class OpenSSL {
  /** `OpenSSL_version(OPENSSL_VERSION)`. */
  readonly version: string;
  /** OpenSSL under its C names, with its C behaviour. */
  readonly sys: Sys;
  readonly #runtime: Runtime;

  private constructor(runtime: Runtime) {
    this.#runtime = runtime;
    this.version = runtime.sys.OpenSSL_version(OPENSSL_VERSION) ?? "";
    this.sys = runtime.sys;
  }

  /** @internal */
  static create(runtime: Runtime): OpenSSL {
    return new OpenSSL(runtime);
  }

  /** @internal */
  get runtime(): Runtime {
    return this.#runtime;
  }

  createContext(options: ContextOptions): Context {
    return createContext(this.#runtime, options);
  }

  /** Every certificate in `input`, in order. */
  parseCertificates(input: Input, options: { passphrase?: string | undefined } = {}): Certificate[] {
    const { passphrase } = checkOptions(options, { passphrase: aString });
    return apiCall(this.#runtime, (scope) =>
      readCertificates(scope, "input", input, passphrase).map((x509) => Certificate.read(this.#runtime, x509)),
    );
  }

  /** `X509_verify_cert`, without a handshake. A chain that fails is a result, not an exception. */
  verifyChain(options: ChainOptions): ChainResult {
    return apiCall(this.#runtime, (scope) => verifyChain(scope, options));
  }

  /** PKCS#10 as PEM, for a CA to issue a certificate from. */
  createCertificateRequest(options: CertificateRequestOptions): Promise<string> {
    return createCertificateRequest(this.#runtime, options);
  }

  memoryUsage(): MemoryUsage {
    const { shim, heap, owners } = this.#runtime;
    return { allocatedBytes: shim.shim_allocated_bytes(), linearBytes: heap.bytes.length, liveHandles: owners.size };
  }
}

const schema: Schema<InitOptions> = {
  wasm: anything,
  now: aFunction,
  insecureSeed: expect("a string or a Uint8Array", (value) => typeof value === "string" || isBytes(value)),
  maxMemory: anInteger(1, Number.MAX_SAFE_INTEGER),
  allocationBudget: anInteger(1),
  files: expect("an object or a Map", (value) => isRecord(value) || value instanceof Map),
};

function notOurs(cause: unknown): never {
  throw loadError(`the WebAssembly module is not a build of this release of libssl-wasm (${String(cause)})`, cause);
}

/** Like `init`, for a module or bytes that are at hand. Browsers allow it only in a worker. */
export function initSync(options: InitOptions & { wasm: WasmModule | WasmBytes }): OpenSSL {
  const checked = checkOptions<typeof options>(options, schema);
  if (checked.wasm === undefined)
    throw new InputError("wasm", "is missing: initSync can't load a file, so pass the module or its bytes");
  const [imports, start] = prepareRuntime(checked);
  const module = compileSync(checked.wasm);
  let instance: WebAssembly.Instance;
  try {
    instance = new WebAssembly.Instance(module, imports);
  } catch (cause) {
    notOurs(cause);
  }
  return OpenSSL.create(start(instance));
}

/** Starts a new instance, with memory of its own. The package's own binary is compiled only once. */
export type Init = (options?: InitOptions) => Promise<OpenSSL>;

export function createInit(platform: Platform): Init {
  const load = createLoader(platform);
  return async (options = {}) => {
    const checked = checkOptions(options, schema);
    // In this order, the download is under way while the bindings are made.
    const [module, [imports, start]] = await Promise.all([load(checked.wasm), prepareRuntime(checked)]);
    return OpenSSL.create(start(await WebAssembly.instantiate(module, imports).catch(notOurs)));
  };
}
