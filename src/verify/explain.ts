/** Says in plain words why a chain failed and what would fix it. It decides nothing: the verdict is OpenSSL's. */
import { X509_V_ERR_NO_EXPLICIT_POLICY, X509_V_OK } from "../../bindings/generated/constants.js";
import { constantName } from "../core/error-queue.js";
import { printable } from "../core/errors.js";
import type { Certificate } from "../x509/certificate.js";
import { ADVICE, nameOf, type Terms } from "./explain-advice.js";

export { nameOf, type Terms };

/** A `ChainResult` is one. From a `TlsError`, `error` is its `verifyResult`. */
export interface Failure {
  error: number;
  errorDepth: number;
  /** Leaf first. */
  chain: readonly Certificate[];
  /** OpenSSL's own words, used for an error that has no explanation here. */
  errorString?: string | undefined;
}

/** What the chain was checked against. Each that is given makes an explanation more precise. */
export interface Circumstances {
  /** The default is now. */
  time?: Date | undefined;
  /** The host name, IP address or e-mail address that was expected. */
  host?: string | undefined;
  /** `sslserver`, `sslclient` and so on. */
  purpose?: string | undefined;
  /** The certificates that the chain could have been built from. Called only if an issuer wasn't found or trusted. */
  atHand?: (() => readonly Certificate[]) | undefined;
  /** What the reader calls each setting. The default is the library's option. */
  terms?: Partial<Terms> | undefined;
}

/** The sentences are plain text, with control characters escaped. They are not escaped for HTML. */
export interface Explanation {
  /** The constant's name, such as `X509_V_ERR_CERT_HAS_EXPIRED`. */
  code: string;
  /** The place in the chain of the certificate at fault; `undefined` if the chain as a whole is. */
  depth: number | undefined;
  /** A few words, to put beside that certificate. */
  label: string;
  problem: string;
  /** `undefined` for a rare error, whose `problem` is OpenSSL's own words. */
  fix: string | undefined;
  /** The name of the issuer that couldn't be found, to draw above the chain. */
  missingIssuer: string | undefined;
}

const LIBRARY_TERMS: Terms = {
  trust: "`trust`",
  intermediates: "`cert`, after the leaf",
  crls: "`crls`",
  depth: "`verify.depth`",
  partialChain: "X509_V_FLAG_PARTIAL_CHAIN",
  securityLevel: "the security level",
  clock: "the clock",
};

/** Returns `undefined` if there is no error. */
export function explain(failure: Failure, circumstances: Circumstances = {}): Explanation | undefined {
  const { error, errorDepth, chain } = failure;
  if (error === X509_V_OK) return undefined;
  const code = constantName("X509_V_ERR_", error) ?? `error ${error}`;
  const certificate = chain[errorDepth];
  // OpenSSL reports a policy failure without a certificate, and leaves the depth as it was.
  const depth = certificate && error !== X509_V_ERR_NO_EXPLICIT_POLICY ? errorDepth : undefined;
  const advice =
    certificate &&
    ADVICE[error]?.({
      ...circumstances,
      certificate,
      chain,
      errorDepth,
      name: nameOf(certificate),
      time: circumstances.time ?? new Date(),
      terms: { ...LIBRARY_TERMS, ...circumstances.terms },
    });
  if (!advice) {
    const label = printable(failure.errorString ?? code);
    const problem = `OpenSSL refused ${certificate ? nameOf(certificate) : "the chain"}: ${label}.`;
    return { code, depth, label, problem, fix: undefined, missingIssuer: undefined };
  }
  return {
    code,
    depth,
    label: advice.label,
    problem: printable(advice.problem),
    fix: printable(advice.fix),
    missingIssuer: advice.issuerMissing ? printable(certificate.issuer) : undefined,
  };
}
