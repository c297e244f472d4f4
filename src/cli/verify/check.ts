/** One run of `X509_verify_cert`, with what `openssl verify` would print about it. */
import * as C from "../../../bindings/generated/constants.js";
import type { Ptr } from "../../../bindings/types.js";
import type { Scope } from "../../core/scope.js";
import { membersOf, newStoreContext } from "../../verify/verification.js";
import { LazyCertificate } from "../../x509/certificate.js";
import { range } from "../../x509/fields.js";
import { subjectText } from "./names.js";

type StoreContext = Ptr<"X509_STORE_CTX">;

export interface Settings {
  store: Ptr<"X509_STORE">;
  untrusted: Ptr<"X509">[];
  /** If there are any, they take the place of the store's certificates. */
  trusted: Ptr<"X509">[];
  crls: Ptr<"X509_CRL">[];
  nameFormat: number;
  verbose: boolean;
}

export interface Fault {
  error: number;
  errorString: string;
  errorDepth: number;
  /** Whether `chain` is that of a CRL's signer. */
  crlPath: boolean;
  chain: LazyCertificate[];
}

export interface Checked {
  ok: boolean;
  faults: Fault[];
  chain: LazyCertificate[];
  /** The chain's subjects, in the format asked for. */
  subjects: string[];
  /** The depth of the first certificate that came from among the trusted ones. */
  trustedFrom: number;
  /** The `X509_V_FLAG_` values without which OpenSSL passes over one of the CRLs. */
  flagsForCrls: number;
  /** What the callback has to say. */
  log: string;
  /** OpenSSL's error queue, if it gave up. */
  queue: string;
}

/** `openssl verify` goes on after these, to report more. They still fail the certificate. */
const SURVIVABLE: readonly number[] = [
  C.X509_V_ERR_CERT_HAS_EXPIRED,
  C.X509_V_ERR_CRL_NOT_YET_VALID,
  C.X509_V_ERR_CRL_HAS_EXPIRED,
  C.X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT,
  C.X509_V_ERR_PATH_LENGTH_EXCEEDED,
  C.X509_V_ERR_INVALID_PURPOSE,
  C.X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION,
  C.X509_V_ERR_INVALID_NON_CA,
  C.X509_V_ERR_NO_EXPLICIT_POLICY,
  // The errors of -x509_strict are numbered in one run, with INVALID_CA among them.
  ...range(
    C.X509_V_ERR_EXTENSIONS_REQUIRE_VERSION_3 - C.X509_V_ERR_SIGNATURE_ALGORITHM_INCONSISTENCY + 1,
    (offset) => C.X509_V_ERR_SIGNATURE_ALGORITHM_INCONSISTENCY + offset,
  ),
];

/** The callback's first argument when X509_V_FLAG_NOTIFY_POLICY has it called with the finished policy tree. */
const POLICY_NOTICE = 2;

export const copies = (scope: Scope, x509s: Ptr<"X509">[]): LazyCertificate[] =>
  x509s.map((x509) => new LazyCertificate(scope.runtime, scope.must(scope.sys.i2d_X509(x509))));

function printed(scope: Scope, print: (bio: Ptr<"BIO">) => void): string {
  return scope.text((bio) => {
    print(bio);
    return true;
  });
}

function policiesText(scope: Scope, context: StoreContext): string {
  const { sys } = scope;
  const tree = sys.X509_STORE_CTX_get0_policy_tree(context);
  const section = (title: string, nodes: Ptr<"STACK_OF(X509_POLICY_NODE)"> | null): string => {
    const entries = range(sys.sk_X509_POLICY_NODE_num(nodes), (index) =>
      printed(scope, (bio) => sys.X509_POLICY_NODE_print(bio, sys.sk_X509_POLICY_NODE_value(nodes, index), 2)),
    );
    return `${title} Policies:${nodes ? "" : " <empty>"}\n${entries.join("")}`;
  };
  return [
    `Require explicit Policy: ${sys.X509_STORE_CTX_get_explicit_policy(context) ? "True" : "False"}\n`,
    section("Authority", sys.X509_policy_tree_get0_policies(tree)),
    section("User", sys.X509_policy_tree_get0_user_policies(tree)),
  ].join("");
}

function newContext(scope: Scope, { store, untrusted, trusted, crls }: Settings, leaf: Ptr<"X509">): StoreContext {
  const { sys } = scope;
  const context = newStoreContext(scope, store, leaf, untrusted);
  if (trusted.length > 0) sys.X509_STORE_CTX_set0_trusted_stack(context, scope.stack(trusted));
  if (crls.length > 0) {
    const stack = scope.own(sys.sk_X509_CRL_new_null(), sys.sk_X509_CRL_free);
    for (const crl of crls) scope.must(sys.sk_X509_CRL_push(stack, crl));
    sys.X509_STORE_CTX_set0_crls(context, stack);
  }
  return context;
}

export function check(scope: Scope, settings: Settings, leaf: Ptr<"X509">): Checked {
  const { sys } = scope;
  const context = newContext(scope, settings, leaf);
  const members = (of: StoreContext): Ptr<"X509">[] => membersOf(scope, sys.X509_STORE_CTX_get0_chain(of));
  const subject = (x509: Ptr<"X509">): string => subjectText(scope, x509, settings.nameFormat);
  const faults: Fault[] = [];
  let log = "";

  sys.X509_STORE_CTX_set_verify_cb(context, (preverifyOk, current) => {
    const error = sys.X509_STORE_CTX_get_error(current);
    if (preverifyOk) {
      if (preverifyOk === POLICY_NOTICE && error === C.X509_V_OK) log += policiesText(scope, current);
      if (!settings.verbose) sys.ERR_clear_error();
      return preverifyOk;
    }
    const errorString = sys.X509_verify_cert_error_string(error) ?? "";
    const errorDepth = sys.X509_STORE_CTX_get_error_depth(current);
    const crlPath = sys.X509_STORE_CTX_get0_parent_ctx(current) !== null;
    faults.push({ error, errorString, errorDepth, crlPath, chain: copies(scope, members(current)) });
    const culprit = sys.X509_STORE_CTX_get_current_cert(current);
    if (culprit) log += `${subject(culprit)}\n`;
    log += `${crlPath ? "[CRL path] " : ""}error ${error} at ${errorDepth} depth lookup: ${errorString}\n`;
    if (error === C.X509_V_ERR_NO_EXPLICIT_POLICY) log += policiesText(scope, current);
    return Number(SURVIVABLE.includes(error));
  });

  const finished = sys.X509_verify_cert(context) > 0;
  const queue = finished ? "" : printed(scope, sys.ERR_print_errors);
  return {
    ok: finished && sys.X509_STORE_CTX_get_error(context) === C.X509_V_OK,
    faults,
    chain: copies(scope, members(context)),
    subjects: members(context).map(subject),
    trustedFrom: sys.X509_STORE_CTX_get_num_untrusted(context),
    flagsForCrls: settings.crls.reduce((flags, crl) => flags | scope.runtime.shim.shim_flags_for_crl(crl), 0),
    log,
    queue,
  };
}
