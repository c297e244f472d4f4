import { X509_V_FLAG_CRL_CHECK, X509_V_FLAG_CRL_CHECK_ALL } from "../../bindings/generated/constants.js";
import type { Ptr } from "../../bindings/types.js";
import { InputError } from "../errors.js";
import type { Scope } from "../scope.js";
import { type Input, readCrls, readTrust } from "./input.js";

export interface Trust {
  anchors: Ptr<"X509">[];
  crls: Ptr<"X509_CRL">[];
  /** The flags that were asked for, and those without which the CRLs would go unused. */
  flags: number;
}

export function fillStore(
  scope: Scope,
  store: Ptr<"X509_STORE"> | null,
  options: { trust?: Input | undefined; crls?: Input | undefined },
  flags = 0,
): Trust {
  const { anchors, crls: amongAnchors } = readTrust(scope, "trust", options.trust === undefined ? [] : options.trust);
  const given = readCrls(scope, "crls", options.crls === undefined ? [] : options.crls);
  if (amongAnchors.length > 0 && given.length === 0 && (flags & X509_V_FLAG_CRL_CHECK) === 0) {
    throw new InputError("trust", "also holds a CRL, which would go unused: pass it as crls too, or take it out");
  }
  const crls = [...given, ...amongAnchors];
  for (const anchor of anchors) scope.must(scope.sys.X509_STORE_add_cert(store, anchor));
  for (const crl of crls) scope.must(scope.sys.X509_STORE_add_crl(store, crl));
  const checkAll = crls.length > 0 && (flags & X509_V_FLAG_CRL_CHECK) === 0;
  return { anchors, crls, flags: checkAll ? flags | X509_V_FLAG_CRL_CHECK | X509_V_FLAG_CRL_CHECK_ALL : flags };
}
