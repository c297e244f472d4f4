/** Fills and signs certificates and CRLs with OpenSSL's X509 functions. */
import { X509_CRL_VERSION_2, X509_VERSION_3 } from "../../../bindings/generated/constants.js";
import type { Ptr } from "../../../bindings/types.js";
import { inputRefused } from "../../core/error-queue.js";
import type { Scope } from "../../core/scope.js";
import { configText, encodeName, type Subject } from "../../x509/encode.js";
import { digestFor } from "./keys.js";

export interface Signer {
  /** Absent for a certificate that signs itself. */
  x509?: Ptr<"X509">;
  key: Ptr<"EVP_PKEY">;
  digest: string | undefined;
}

export interface Extensions {
  /** By name or OID, in the syntax of x509v3_config(5). `null` leaves one out. */
  values: Record<string, string | null>;
  sections: Record<string, Record<string, string>>;
}

export interface CertificateContents {
  subject: Subject;
  key: Ptr<"EVP_PKEY">;
  serial: bigint;
  notBefore: Date;
  notAfter: Date;
  extensions: Extensions;
}

export interface CrlContents {
  revoked: bigint[];
  thisUpdate: Date;
  nextUpdate: Date;
  extensions: Extensions;
}

function time(scope: Scope, date: Date): Ptr<"ASN1_STRING"> {
  return scope.own(scope.sys.ASN1_TIME_set(null, Math.floor(Number(date) / 1000)), scope.sys.ASN1_TIME_free);
}

function integer(scope: Scope, value: bigint): Ptr<"ASN1_STRING"> {
  return scope.own(scope.sys.s2i_ASN1_INTEGER(null, String(value)), scope.sys.ASN1_INTEGER_free);
}

/** Each is added before the next is made, since the authority key identifier may refer to the subject's. */
function addExtensions(
  scope: Scope,
  issuer: Ptr<"X509">,
  to: { x509: Ptr<"X509"> } | { crl: Ptr<"X509_CRL"> },
  { values, sections }: Extensions,
): void {
  const { sys, shim } = scope.runtime;
  const [x509, crl] = "x509" in to ? [to.x509, null] : [null, to.crl];
  for (const [key, value] of Object.entries(values)) {
    if (value === null) continue;
    const made = shim.shim_make_extension(issuer, x509, crl, key, value, configText(sections));
    if (!made) throw inputRefused(sys, `extensions.${key}`, (cause) => `OpenSSL refuses it: ${cause}`);
    const extension = scope.own(made, sys.X509_EXTENSION_free);
    scope.must(x509 ? sys.X509_add_ext(x509, extension, -1) : sys.X509_CRL_add_ext(crl, extension, -1));
  }
}

function checkSigned(scope: Scope, result: number): void {
  if (result <= 0) throw inputRefused(scope.sys, "digest", (cause) => `the issuer's key can't sign with it: ${cause}`);
}

/** Returns PEM. */
export function encodeCertificate(scope: Scope, contents: CertificateContents, signer: Signer): string {
  const { sys } = scope;
  const x509 = scope.own(sys.X509_new(), sys.X509_free);
  const issuer = signer.x509 ?? x509;
  scope.must(sys.X509_set_version(x509, X509_VERSION_3));
  scope.must(sys.X509_set_serialNumber(x509, integer(scope, contents.serial)));
  scope.must(sys.X509_set_subject_name(x509, encodeName(scope, contents.subject)));
  scope.must(sys.X509_set_issuer_name(x509, sys.X509_get_subject_name(issuer)));
  scope.must(sys.X509_set1_notBefore(x509, time(scope, contents.notBefore)));
  scope.must(sys.X509_set1_notAfter(x509, time(scope, contents.notAfter)));
  scope.must(sys.X509_set_pubkey(x509, contents.key));
  addExtensions(scope, issuer, { x509 }, contents.extensions);
  checkSigned(scope, sys.X509_sign(x509, signer.key, digestFor(scope, signer.key, signer.digest)));
  return scope.text((bio) => sys.PEM_write_bio_X509(bio, x509) > 0);
}

/** Returns PEM. */
export function encodeCrl(scope: Scope, contents: CrlContents, signer: Required<Signer>): string {
  const { sys } = scope;
  const crl = scope.own(sys.X509_CRL_new(), sys.X509_CRL_free);
  const thisUpdate = time(scope, contents.thisUpdate);
  scope.must(sys.X509_CRL_set_version(crl, X509_CRL_VERSION_2));
  scope.must(sys.X509_CRL_set_issuer_name(crl, sys.X509_get_subject_name(signer.x509)));
  scope.must(sys.X509_CRL_set1_lastUpdate(crl, thisUpdate));
  scope.must(sys.X509_CRL_set1_nextUpdate(crl, time(scope, contents.nextUpdate)));
  for (const serial of contents.revoked) {
    const entry = scope.must(sys.X509_REVOKED_new());
    const added = sys.X509_CRL_add0_revoked(crl, entry);
    if (!added) sys.X509_REVOKED_free(entry);
    scope.must(added);
    scope.must(sys.X509_REVOKED_set_serialNumber(entry, integer(scope, serial)));
    scope.must(sys.X509_REVOKED_set_revocationDate(entry, thisUpdate));
  }
  scope.must(sys.X509_CRL_sort(crl));
  addExtensions(scope, signer.x509, { crl }, contents.extensions);
  checkSigned(scope, sys.X509_CRL_sign(crl, signer.key, digestFor(scope, signer.key, signer.digest)));
  return scope.text((bio) => sys.PEM_write_bio_X509_CRL(bio, crl) > 0);
}
