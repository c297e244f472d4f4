import { Boundary } from "./boundary.js";
import { callbackImports } from "./callbacks.js";
import { OpenSSLError, outOfMemory } from "./errors.js";
import type { Files } from "./files.js";
import { type Generated, publicSignatures, type Shim, shimSignatures } from "./generated/api.js";
import { type Heap, toUtf8 } from "./heap.js";
import { hostImports } from "./host.js";
import { bindAll } from "./marshal.js";
import { Owners } from "./owners.js";
import { completeSys, type Sys } from "./sys.js";

export interface RuntimeOptions {
  /** The clock, in milliseconds as `Date.now`. */
  now?: (() => number) | undefined;
  /** Makes all randomness repeatable, and so every key predictable. For tests only. */
  insecureSeed?: string | Uint8Array | undefined;
  /** The most bytes that the instance's memory may grow to. The default and the maximum are 2 GiB. */
  maxMemory?: number | undefined;
  /** The most bytes that OpenSSL may allocate for one step on a peer's input. The default is 16 MiB. */
  allocationBudget?: number | undefined;
  /** What `sys` functions that take a file name can read. The facade never reads it. */
  files?: Files | undefined;
}

/** The views are good only for the call. */
export interface Pipe {
  write(bytes: Uint8Array): void;
  /** Returns how many bytes it has put there: 0 at the end, and -1 if there are none yet. */
  read(room: Uint8Array): number;
}

/** One running copy of the module. */
export interface Runtime {
  readonly sys: Sys;
  /** The exports marked `internal`. */
  readonly shim: Shim;
  readonly heap: Heap;
  readonly boundary: Boundary;
  readonly owners: Owners;
  /** The clock, in milliseconds. */
  readonly now: () => number;
  /** How many allocations have failed so far. */
  readonly failedAllocations: () => number;
  readonly allocationBudget: number | undefined;
  /** By SSL, what is behind the BIO from `shim_attach_pipe`. */
  readonly pipes: Map<number, Pipe>;
}

const MAX_MEMORY = 2 ** 31;

/** @internal Returns the imports for a new instance, and the function that starts OpenSSL in it. */
export function prepareRuntime(
  options: RuntimeOptions,
): [WebAssembly.Imports, (instance: WebAssembly.Instance) => Runtime] {
  const { now = () => Date.now(), insecureSeed, maxMemory = MAX_MEMORY, allocationBudget, files = {} } = options;
  const boundary = new Boundary();
  const owners = new Owners();
  const pipes = new Map<number, Pipe>();
  const generated = bindAll<Generated>(boundary, owners, "", publicSignatures);
  const shim = bindAll<Shim>(boundary, owners, "_", shimSignatures);
  const host = {
    ...hostImports(boundary, now, files),
    ...callbackImports(boundary, owners, generated, shim),
    ciphertext_out: (ssl: number, address: number, length: number) =>
      boundary.shield(
        () => pipes.get(ssl)?.write(boundary.heap.view(address, length)),
        () => undefined,
      ),
    ciphertext_in: (ssl: number, address: number, size: number) =>
      boundary.shield(
        () => pipes.get(ssl)?.read(boundary.heap.view(address, size)) ?? 0,
        () => 0,
      ),
  };

  function start(instance: WebAssembly.Instance): Runtime {
    boundary.attach(instance);
    const { heap } = boundary;
    if (!boundary.find("_shim_start"))
      throw new OpenSSLError("ERR_LOAD", "the WebAssembly module is not a build of libssl-wasm");
    shim.shim_use_allocator(Math.min(Math.floor(maxMemory), MAX_MEMORY));
    const seed = typeof insecureSeed === "string" ? toUtf8(insecureSeed) : insecureSeed;
    // A failure to get entropy has thrown its own error by now.
    if (heap.bytes.length > maxMemory || (seed && !shim.shim_use_insecure_seed(seed)) || !shim.shim_start())
      throw outOfMemory();
    boundary.reserveScratch();
    const counter = shim.shim_failure_counter() as number;
    const failedAllocations = (): number => heap.data.getUint32(counter, true);
    const sys = completeSys(generated, shim, heap, owners);
    return { sys, shim, heap, boundary, owners, now, failedAllocations, allocationBudget, pipes };
  }

  return [{ host }, start];
}
