import { outOfMemory } from "../bindings/errors.js";
import type { Runtime } from "../bindings/runtime.js";

/**
 * Throws `ERR_OUT_OF_MEMORY` if any allocation fails in `body`, whatever else it returns or throws. OpenSSL often goes
 * on without a word: to a context that lacks a group, to calling a good file bad, or to another verify error.
 */
export function allOrNothing<T>({ shim, boundary }: Runtime, body: () => T): T {
  const failures = shim.shim_failed_allocations();
  try {
    const result = body();
    if (shim.shim_failed_allocations() === failures) return result;
  } catch (error) {
    if (boundary.trapped || shim.shim_failed_allocations() === failures) throw error;
  }
  throw outOfMemory();
}
