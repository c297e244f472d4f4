import { outOfMemory } from "../bindings/errors.js";
import type { Runtime } from "../bindings/runtime.js";

/**
 * Throws `ERR_OUT_OF_MEMORY` if any allocation fails in `body`, whatever else it returns or throws. OpenSSL often goes
 * on without a word: to a context that lacks a group, to calling a good file bad, or to another verify error.
 */
export function allOrNothing<T>({ failedAllocations, boundary }: Runtime, body: () => T): T {
  const failures = failedAllocations();
  try {
    const result = body();
    if (failedAllocations() === failures) return result;
  } catch (error) {
    if (boundary.trapped || failedAllocations() === failures) throw error;
  }
  throw outOfMemory();
}
