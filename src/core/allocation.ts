/** What happens when OpenSSL can't allocate, and the limit on what a peer's input may make it allocate. */
import { OpenSSLError, outOfMemory } from "../../bindings/errors.js";
import type { Runtime } from "../../bindings/runtime.js";

/** The largest chain that TLS lets a peer send, 100 kB, needs under 4 MiB even if it is nothing but short names. */
const DEFAULT_BUDGET = 16 << 20;
const UNLIMITED = -1;

/** Throws if an allocation has failed since `failedAllocations()` was `mark`. */
export function checkAllocations({ failedAllocations, shim, allocationBudget }: Runtime, mark: number): void {
  if (failedAllocations() === mark) return;
  if (!shim.shim_failed_for_budget()) throw outOfMemory();
  const budget = `allocationBudget (${allocationBudget ?? DEFAULT_BUDGET} bytes)`;
  throw new OpenSSLError("ERR_OVER_BUDGET", `a certificate or message made OpenSSL allocate more than ${budget}`);
}

/**
 * Throws `ERR_OUT_OF_MEMORY` if any allocation fails in `body`, whatever else it returns or throws. OpenSSL often goes
 * on without a word: to a context that lacks a group, to calling a good file bad, or to another verify error.
 */
export function allOrNothing<T>(runtime: Runtime, body: () => T): T {
  const mark = runtime.failedAllocations();
  try {
    return body();
  } finally {
    if (!runtime.boundary.trapped) checkAllocations(runtime, mark);
  }
}

function underLimit<T>({ shim, boundary }: Runtime, bytes: number, body: () => T): T {
  const outer = shim.shim_swap_budget(bytes);
  try {
    return body();
  } finally {
    if (!boundary.trapped) shim.shim_swap_budget(outer);
  }
}

/** For work on a peer's input. `allowance` is added for the user's own trust and CRLs, which OpenSSL copies to check. */
export function withinBudget<T>(runtime: Runtime, allowance: number, body: () => T): T {
  const bytes = Math.min((runtime.allocationBudget ?? DEFAULT_BUDGET) + allowance, 2 ** 31 - 1);
  const mark = runtime.failedAllocations();
  try {
    return underLimit(runtime, bytes, body);
  } finally {
    const failed = !runtime.boundary.trapped && runtime.failedAllocations() !== mark;
    if (failed && runtime.shim.shim_failed_for_budget()) checkAllocations(runtime, mark);
  }
}

/** For the user's own code, when OpenSSL calls it in the middle of such work. */
export const offBudget = <T>(runtime: Runtime, body: () => T): T => underLimit(runtime, UNLIMITED, body);
