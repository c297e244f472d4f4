/** The package's own list of roots can't be damaged, so a store may leave each root unparsed until a chain needs it. */

import { ROOT_NAMES, ROOTS_LENGTH, ROOTS_SHA256 } from "../../bindings/generated/root-index.js";
import { toUtf8 } from "../../bindings/heap.js";
import type { Ptr } from "../../bindings/types.js";
import { sha256, toHex } from "../core/bytes.js";
import type { Scope } from "../core/scope.js";
import { type Input, readTrust } from "../input/index.js";

/** The list is known by its hash, so that a program which doesn't use it needn't load it. */
let recognized: string | undefined;

function isOwnList(scope: Scope, input: Input): input is string {
  if (typeof input !== "string" || input.length !== ROOTS_LENGTH) return false;
  if (input !== recognized && toHex(sha256(scope, toUtf8(input))) === ROOTS_SHA256) recognized = input;
  return input === recognized;
}

/**
 * If `trust` is or holds the list, and the store would pick the same roots either way, this gives the store the list
 * and returns the other anchors. Otherwise it does nothing.
 */
export function deferOwnRoots(scope: Scope, store: Ptr<"X509_STORE">, trust: Input): Ptr<"X509">[] | undefined {
  const { sys, shim } = scope.runtime;
  const items: readonly Input[] = Array.isArray(trust) ? trust : [trust];
  const list = items.find((item) => isOwnList(scope, item));
  if (!list || !shim.shim_store_is_empty(store)) return undefined;
  // The other items keep their numbers, for errors.
  const others = items.map((item) => (item === list ? [] : item));
  const { anchors, crls } = readTrust(scope, "trust", others);
  const names = anchors.map((x509) => sys.X509_subject_name_hash(x509));
  // Among namesakes, the choice depends on all that the store holds.
  const hasNamesakes = new Set(names).size < names.length || names.some((name) => ROOT_NAMES.includes(name));
  if (hasNamesakes || crls.length > 0) return undefined;
  scope.must(shim.shim_defer_roots(store, toUtf8(list), new Uint8Array(ROOT_NAMES.buffer)));
  return anchors;
}
