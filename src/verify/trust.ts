/** Fills a store with roots and CRLs, and sees to it that each CRL takes effect. */
import * as C from "../../bindings/generated/constants.js";
import type { Ptr } from "../../bindings/types.js";
import { InputError, quote } from "../core/errors.js";
import type { Scope } from "../core/scope.js";
import { type Input, isGiven, readCrls, readTrust } from "../input/index.js";
import { nameText } from "../x509/fields.js";
import { deferOwnRoots } from "./own-roots.js";

export interface Trust {
  /** Without the package's own roots, unless `eager` is set. */
  anchors: Ptr<"X509">[];
  crls: Ptr<"X509_CRL">[];
  /** The flags that were asked for, and those without which the CRLs would go unused. */
  flags: number;
  /** How much memory the anchors and CRLs take. */
  bytes: number;
}

export interface TrustOptions {
  trust?: Input | undefined;
  crls?: Input | undefined;
  flags?: number | undefined;
  /** Parses every root now. */
  eager?: boolean;
}

/** CRLs turn on checks of the whole chain, unless the flags ask for the leaf alone. */
export const withCrlChecks = (flags: number, hasCrls: boolean): number =>
  hasCrls && !(flags & C.X509_V_FLAG_CRL_CHECK) ? flags | C.X509_V_FLAG_CRL_CHECK | C.X509_V_FLAG_CRL_CHECK_ALL : flags;

/** Returns the flags to add. */
function putIntoEffect(scope: Scope, store: Ptr<"X509_STORE">, crl: Ptr<"X509_CRL">, flags: number): number {
  const { sys, shim } = scope.runtime;
  const needed = shim.shim_flags_for_crl(crl);
  const refuse = (kind: string, why: string): InputError =>
    new InputError("crls", `holds ${kind} of ${quote(nameText(scope, sys.X509_CRL_get_issuer(crl)))} ${why}`);
  // This flag also lets others than the issuer sign a CRL, so it is the user's to set.
  if (needed & C.X509_V_FLAG_EXTENDED_CRL_SUPPORT & ~flags) {
    const why = "that is indirect or covers only some reasons, and would go unused";
    throw refuse("a CRL", `${why}: set the flag X509_V_FLAG_EXTENDED_CRL_SUPPORT`);
  }
  if (needed & C.X509_V_FLAG_USE_DELTAS && !shim.shim_attach_delta(store, crl)) {
    throw refuse("a delta CRL", "that would go unused: give the complete CRL that it extends, by their CRL numbers");
  }
  return needed;
}

/** With `plain`, the flags and the choice among CRLs are OpenSSL's own. */
export function fillStore(scope: Scope, store: Ptr<"X509_STORE">, options: TrustOptions, plain = false): Trust {
  const { sys, shim } = scope.runtime;
  let { flags = 0 } = options;
  const before = shim.shim_allocated_bytes();
  const trust = options.trust === undefined ? [] : options.trust;
  // A CRL's issuer is looked for among all that the store holds.
  const others = options.eager || isGiven(options.crls) ? undefined : deferOwnRoots(scope, store, trust);
  const { anchors, crls: amongAnchors } = others ? { anchors: others, crls: [] } : readTrust(scope, "trust", trust);
  const given = readCrls(scope, "crls", options.crls === undefined ? [] : options.crls);
  const crls = [...given, ...amongAnchors];
  if (!plain) flags = withCrlChecks(flags, given.length > 0 || (flags & C.X509_V_FLAG_CRL_CHECK_ALL) !== 0);
  if (amongAnchors.length > 0 && !(flags & C.X509_V_FLAG_CRL_CHECK)) {
    throw new InputError("trust", "also holds a CRL, which would go unused: pass it as crls too, or take it out");
  }
  for (const anchor of anchors) scope.must(sys.X509_STORE_add_cert(store, anchor));
  for (const crl of crls) scope.must(sys.X509_STORE_add_crl(store, crl));
  if (crls.length > 0 && !plain) {
    scope.must(shim.shim_use_every_crl(store));
    for (const crl of crls) flags |= putIntoEffect(scope, store, crl, flags);
  }
  return { anchors, crls, flags, bytes: Math.max(shim.shim_allocated_bytes() - before, 0) };
}
