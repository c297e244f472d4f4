/** The check of one OCSP response, by RFC 6960. OpenSSL 3.5 has the parts, but doesn't check a staple by itself. */
import * as C from "../../bindings/generated/constants.js";
import type { Ptr, Ref } from "../../bindings/types.js";
import { causeOf, takeErrors } from "../core/error-queue.js";
import type { Scope } from "../core/scope.js";
import { range } from "../x509/fields.js";

export interface OcspFault {
  /** An `X509_V_ERR_` value. */
  error: number;
  remark: string;
}

/** How far the responder's clock may be from ours, as in `openssl ocsp`. */
const SKEW_SECONDS = 300;
/** For a response without nextUpdate, which could otherwise be replayed for ever. */
const MAX_AGE_SECONDS = 86_400;

const failed = (problem: string): OcspFault => ({
  error: C.X509_V_ERR_OCSP_VERIFY_FAILED,
  remark: `the stapled OCSP response ${problem}`,
});

/** The signer must be the issuer, or hold a certificate from it for OCSP signing. No other root has a say. */
function isSignedFor(scope: Scope, basic: Ptr<"OCSP_BASICRESP">, issuer: Ptr<"X509">): boolean {
  const { sys } = scope;
  const store = scope.own(sys.X509_STORE_new(), sys.X509_STORE_free);
  scope.must(sys.X509_STORE_add_cert(store, issuer));
  scope.must(sys.X509_STORE_set_flags(store, C.X509_V_FLAG_PARTIAL_CHAIN));
  return sys.OCSP_basic_verify(basic, scope.stack([issuer]), store, C.OCSP_NOEXPLICIT) > 0;
}

function checkStatus({ sys }: Scope, single: Ptr<"OCSP_SINGLERESP"> | null): OcspFault | undefined {
  const time = (): Ref<Ptr<"ASN1_GENERALIZEDTIME"> | null> => ({ value: null });
  const [reason, from, until] = [{ value: -1 }, time(), time()];
  const status = sys.OCSP_single_get0_status(single, reason, null, from, until);
  if (status === C.V_OCSP_CERTSTATUS_REVOKED) {
    const why = reason.value < 0 ? "" : ` (${sys.OCSP_crl_reason_str(reason.value)})`;
    return { error: C.X509_V_ERR_CERT_REVOKED, remark: `the stapled OCSP response says so${why}` };
  }
  if (!sys.OCSP_check_validity(from.value, until.value, SKEW_SECONDS, until.value ? -1 : MAX_AGE_SECONDS))
    return failed(`is not current (${causeOf(takeErrors(sys))}): check the clocks, or have the server renew it`);
  if (status === C.V_OCSP_CERTSTATUS_GOOD) return undefined;
  return { error: C.X509_V_ERR_OCSP_CERT_UNKNOWN, remark: "the responder doesn't know this certificate" };
}

/** Returns nothing if `der` vouches for `leaf`. Its issuer is looked for among `candidates`. */
export function checkOcsp(
  scope: Scope,
  der: Uint8Array,
  leaf: Ptr<"X509">,
  candidates: Ptr<"X509">[],
): OcspFault | undefined {
  const { sys, shim } = scope.runtime;
  const decoded = sys.d2i_OCSP_RESPONSE(null, der);
  if (!decoded) return failed("is damaged, or not in DER");
  const response = scope.own(decoded, sys.OCSP_RESPONSE_free);
  const outcome = sys.OCSP_response_status(response);
  if (outcome !== C.OCSP_RESPONSE_STATUS_SUCCESSFUL)
    return failed(`is an error of the responder's: ${sys.OCSP_response_status_str(outcome)}`);
  const contents = sys.OCSP_response_get1_basic(response);
  if (!contents) return failed("is damaged, or of an unknown type");
  const basic = scope.own(contents, sys.OCSP_BASICRESP_free);

  const signedLeaf = (key: Ptr<"EVP_PKEY"> | null): boolean => key !== null && sys.X509_verify(leaf, key) > 0;
  const issuer = candidates.find(
    (x509) => sys.X509_check_issued(x509, leaf) === C.X509_V_OK && signedLeaf(sys.X509_get0_pubkey(x509)),
  );
  if (!issuer) return failed("can't be checked without the certificate's issuer");
  const singles = range(sys.OCSP_resp_count(basic), (index) => sys.OCSP_resp_get0(basic, index));
  const about = singles.filter((single) => shim.shim_is_about(single, leaf, issuer));
  if (about.length === 0) return failed("is about another certificate");
  sys.ERR_clear_error();
  if (!isSignedFor(scope, basic, issuer))
    return failed(`isn't signed by the issuer, or by a responder that it named (${causeOf(takeErrors(sys))})`);
  const faults = about.map((single) => checkStatus(scope, single));
  return faults.find((fault) => fault?.error === C.X509_V_ERR_CERT_REVOKED) ?? faults.find(Boolean);
}
