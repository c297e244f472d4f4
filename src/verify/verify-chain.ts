import { outOfMemory } from "../../bindings/errors.js";
import { X509_V_ERR_OUT_OF_MEM, X509_V_FLAG_POLICY_CHECK } from "../../bindings/generated/constants.js";
import type { Ptr } from "../../bindings/types.js";
import { offBudget, withinBudget } from "../core/allocation.js";
import { inputRefused } from "../core/error-queue.js";
import { InputError, invalidState, quote } from "../core/errors.js";
import {
  aDate,
  aFunction,
  anInteger,
  anything,
  aString,
  checkOptions,
  listOf,
  oneOf,
  type Schema,
} from "../core/options.js";
import type { Scope } from "../core/scope.js";
import { type Input, readCertificates } from "../input/index.js";
import { type Certificate, certificatesOf, type LazyCertificate } from "../x509/certificate.js";
import { range } from "../x509/fields.js";
import { parseHost, requireHost } from "../x509/host.js";
import { fillStore } from "./trust.js";
import { type CallbackFor, newStoreContext, Verification } from "./verification.js";

export interface ChainOptionsFor<Connection> {
  /** The certificate to verify. Any after the first count as `untrusted`. */
  cert: Input;
  untrusted?: Input | undefined;
  trust: Input;
  crls?: Input | undefined;
  /** `X509_V_FLAG_` values, added to OpenSSL's own. */
  flags?: number | undefined;
  /** The most intermediates allowed. */
  depth?: number | undefined;
  /** As for `openssl verify -auth_level`: the least strength of keys and signatures. None by default; TLS uses 2. */
  authLevel?: number | undefined;
  time?: Date | undefined;
  host?: string | undefined;
  /** `X509_CHECK_FLAG_` values. */
  hostFlags?: number | undefined;
  /** As for `openssl verify -purpose`: `sslserver`, `sslclient` and so on. */
  purpose?: string | undefined;
  /** The acceptable policies, as OIDs. One of them is required only with `X509_V_FLAG_EXPLICIT_POLICY`. */
  policies?: string[] | undefined;
  callback?: CallbackFor<Connection> | undefined;
}

type ChainOptions = ChainOptionsFor<never>;

export interface ChainResult {
  /** The verdict. A callback can make it `true` while `error` keeps the last error. */
  ok: boolean;
  error: number;
  errorString: string;
  /** `X509_STORE_CTX_get_error_depth`. */
  errorDepth: number;
  /** As far as OpenSSL built it, leaf first. */
  chain: Certificate[];
}

export const aDepth = anInteger(-1);
export const someFlags = anInteger(0);

const schema: Schema<ChainOptions> = {
  cert: anything,
  untrusted: anything,
  trust: anything,
  crls: anything,
  flags: someFlags,
  depth: aDepth,
  authLevel: anInteger(0, 5),
  time: aDate,
  host: aString,
  hostFlags: someFlags,
  purpose: aString,
  policies: listOf(aString),
  callback: aFunction,
};

type Parameters = Ptr<"X509_VERIFY_PARAM"> | null;

export const purposeNames = ({ sys }: Scope): string[] =>
  range(sys.X509_PURPOSE_get_count(), (index) => sys.X509_PURPOSE_get0_sname(sys.X509_PURPOSE_get0(index)) ?? "");

/** `name` is one of `purposeNames`. */
export function setPurpose(scope: Scope, parameters: Parameters, name: string): void {
  const { sys } = scope;
  const purpose = sys.X509_PURPOSE_get0(purposeNames(scope).indexOf(name));
  scope.must(sys.X509_VERIFY_PARAM_set_purpose(parameters, sys.X509_PURPOSE_get_id(purpose)));
}

/** Returns false if `oid` isn't one. */
export function addPolicy(scope: Scope, parameters: Parameters, oid: string): boolean {
  const { sys } = scope;
  const policy = sys.OBJ_txt2obj(oid, 0);
  if (!policy) return false;
  const added = sys.X509_VERIFY_PARAM_add0_policy(parameters, policy);
  if (!added) sys.ASN1_OBJECT_free(policy);
  return scope.must(added) > 0;
}

/** The settings go on the store, as `openssl verify` puts them, so that a purpose also picks its trust setting. */
function makeStore(scope: Scope, options: ChainOptions): [Ptr<"X509_STORE">, bytes: number] {
  const { sys } = scope;
  const store = scope.own(sys.X509_STORE_new(), sys.X509_STORE_free);
  const parameters = sys.X509_STORE_get0_param(store);
  const { flags, bytes } = fillStore(scope, store, options);
  // Adding a policy doesn't turn policy checking on, though `openssl verify -policy` is documented to.
  sys.X509_VERIFY_PARAM_set_flags(parameters, options.policies?.length ? flags | X509_V_FLAG_POLICY_CHECK : flags);
  for (const oid of options.policies ?? [])
    if (!addPolicy(scope, parameters, oid)) throw inputRefused(sys, "policies", () => `${quote(oid)} is not an OID`);
  if (options.depth !== undefined) sys.X509_VERIFY_PARAM_set_depth(parameters, options.depth);
  if (options.authLevel !== undefined) sys.X509_VERIFY_PARAM_set_auth_level(parameters, options.authLevel);
  if (options.time) sys.X509_VERIFY_PARAM_set_time(parameters, Math.floor(Number(options.time) / 1000));
  if (options.host !== undefined) requireHost(scope, parameters, parseHost(options.host));
  if (options.hostFlags !== undefined) sys.X509_VERIFY_PARAM_set_hostflags(parameters, options.hostFlags);
  if (options.purpose !== undefined)
    setPurpose(scope, parameters, oneOf(...purposeNames(scope))(options.purpose, "purpose") as string);
  return [store, bytes];
}

export function verifyChain(scope: Scope, given: ChainOptions): ChainResult {
  const { sys } = scope;
  const options = checkOptions(given, schema);
  if (options.trust === undefined) throw new InputError("trust", "is missing: give the roots to verify against");
  const [leaf, ...rest] = readCertificates(scope, "cert", options.cert === undefined ? [] : options.cert);
  if (!leaf) throw new InputError("cert", "is missing: give the certificate to verify");
  const untrusted = readCertificates(scope, "untrusted", options.untrusted === undefined ? [] : options.untrusted);
  const [store, allowance] = makeStore(scope, options);
  const context = newStoreContext(scope, store, leaf, [...rest, ...untrusted]);
  const verification = new Verification(scope, context, {
    callback: options.callback,
    replaceProcedure: undefined,
    withTrustSettings: true,
    retry() {
      throw invalidState("store.retry() needs a client's handshake to suspend, and verifyChain has none");
    },
    callUser(call) {
      scope.checkMemory();
      sys.ERR_clear_error();
      return offBudget(scope.runtime, call);
    },
  });
  const { ok, error, errorDepth, chain } = withinBudget(scope.runtime, allowance, () => verification.run());
  if (!ok && error === X509_V_ERR_OUT_OF_MEM) throw outOfMemory();
  const errorString = sys.X509_verify_cert_error_string(error) ?? "";
  return withChain({ ok, error, errorString, errorDepth }, chain);
}

/** Reading the certificates' fields takes nearly as long as verifying them, so `chain` does that when first used. */
function withChain(verdict: Omit<ChainResult, "chain">, unread: LazyCertificate[]): ChainResult {
  let chain: Certificate[] | undefined;
  const get = (): Certificate[] => (chain ??= certificatesOf(unread));
  const set = (value: Certificate[]): unknown => (chain = value);
  Object.defineProperty(verdict, "chain", { get, set, enumerable: true, configurable: true });
  return Object.defineProperty(verdict, Symbol.for("nodejs.util.inspect.custom"), { value: plainCopy }) as ChainResult;
}

function plainCopy(this: object): object {
  return { ...this };
}
