/** The life of C objects: those that last for one call, and those that last as long as a JavaScript object. */
import { fromUtf8 } from "../../bindings/heap.js";
import type { Runtime } from "../../bindings/runtime.js";
import type { Sys } from "../../bindings/sys.js";
import type { Ptr } from "../../bindings/types.js";
import { allOrNothing, checkAllocations } from "./allocation.js";
import { callFailed } from "./error-queue.js";

export class Scope {
  readonly sys: Sys;
  readonly #cleanups: (() => void)[] = [];
  readonly #failures: number;

  constructor(readonly runtime: Runtime) {
    this.sys = runtime.sys;
    this.#failures = runtime.failedAllocations();
  }

  /** For work that must not go on, or reach the user, once an allocation has failed. */
  checkMemory(): void {
    checkAllocations(this.runtime, this.#failures);
  }

  /** Frees `pointer` when the scope ends. Throws OpenSSL's error if it is null. */
  own<T extends string>(pointer: Ptr<T> | null, free: (pointer: Ptr<T>) => unknown): Ptr<T> {
    const owned = this.must(pointer);
    this.#cleanups.push(() => free(owned));
    return owned;
  }

  /** Throws OpenSSL's error unless `result` is a pointer, bytes or a positive number. */
  must<T>(result: T | null): T {
    if (result === null || (typeof result === "number" && result <= 0)) throw callFailed(this.sys);
    return result;
  }

  /** A memory BIO, holding `contents` if given. */
  bio(contents?: Uint8Array): Ptr<"BIO"> {
    const bio = this.own(this.sys.BIO_new(this.sys.BIO_s_mem()), this.sys.BIO_free);
    if (contents?.length) this.must(this.sys.BIO_write(bio, contents));
    return bio;
  }

  /** What `print` writes to a BIO. It returns whether it succeeded. */
  text(print: (bio: Ptr<"BIO">) => boolean): string {
    const bio = this.bio();
    this.must(Number(print(bio)));
    return fromUtf8(this.sys.BIO_get_mem_data(bio));
  }

  /** A STACK_OF(X509) that borrows its members. */
  stack(certificates: readonly Ptr<"X509">[]): Ptr<"STACK_OF(X509)"> {
    const stack = this.own(this.sys.sk_X509_new_null(), this.sys.sk_X509_free);
    for (const certificate of certificates) this.must(this.sys.sk_X509_push(stack, certificate));
    return stack;
  }

  end(): void {
    const { boundary } = this.runtime;
    for (let cleanup = this.#cleanups.pop(); cleanup; cleanup = this.#cleanups.pop()) if (!boundary.trapped) cleanup();
  }
}

/** If an allocation fails in `body`, this throws: a verdict or a field that OpenSSL reached without memory may be wrong. */
export function scoped<T>(runtime: Runtime, body: (scope: Scope) => T): T {
  const scope = new Scope(runtime);
  try {
    return allOrNothing(runtime, () => body(scope));
  } finally {
    scope.end();
  }
}

/** A scope for one call of the public API, which neither reads nor leaves stale entries in the error queue. */
export function apiCall<T>(runtime: Runtime, body: (scope: Scope) => T): T {
  runtime.sys.ERR_clear_error();
  try {
    return scoped(runtime, body);
  } finally {
    if (!runtime.boundary.trapped) runtime.sys.ERR_clear_error();
  }
}

/** One registry an instance, so that a forgotten instance goes as a whole. */
const registries = new WeakMap<Runtime, FinalizationRegistry<Scope>>();

/**
 * Runs `create` in a scope that ends when the returned function is called, or else when `owner` is collected. Nothing
 * that the scope owns may refer to `owner`.
 */
export function lasting<T>(runtime: Runtime, owner: object, create: (scope: Scope) => T): [T, end: () => void] {
  const scope = new Scope(runtime);
  let created: T;
  try {
    created = allOrNothing(runtime, () => create(scope));
  } catch (error) {
    scope.end();
    throw error;
  }
  const registry = registryOf(runtime);
  registry?.register(owner, scope, scope);
  return [
    created,
    () => {
      registry?.unregister(scope);
      endAndWipe(scope);
    },
  ];
}

/** Signing and key exchange leave secrets in the C frames that have returned. */
function endAndWipe(scope: Scope): void {
  scope.end();
  if (!scope.runtime.boundary.trapped) scope.runtime.shim.shim_wipe_stack();
}

/** Older Workers runtimes have no FinalizationRegistry. */
function registryOf(runtime: Runtime): FinalizationRegistry<Scope> | undefined {
  if (typeof FinalizationRegistry === "function" && !registries.has(runtime)) {
    registries.set(runtime, new FinalizationRegistry(endAndWipe));
  }
  return registries.get(runtime);
}

/** Where `Symbol.dispose` is missing, compilers that lower `using` look for this registered symbol. */
export const dispose: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for("Symbol.dispose");
