/** Puts a connection's failure into words. */
import {
  SSL3_RT_APPLICATION_DATA,
  SSL3_RT_CHANGE_CIPHER_SPEC,
  TLS1_3_VERSION,
  X509_V_ERR_CA_KEY_TOO_SMALL,
  X509_V_ERR_CA_MD_TOO_WEAK,
  X509_V_ERR_EE_KEY_TOO_SMALL,
  X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN,
  X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT,
  X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY,
  X509_V_OK,
} from "../../../bindings/generated/constants.js";
import { fromUtf8 } from "../../../bindings/heap.js";
import { causeOf, codeOf, constantName, entriesOf, type QueuedError } from "../../core/error-queue.js";
import { invalidState, printable, quote } from "../../core/errors.js";
import { scoped } from "../../core/scope.js";
import type { LoadedIdentity } from "../../input/index.js";
import { type Certificate, certificatesOf, type LazyCertificate } from "../../x509/certificate.js";
import { nameText } from "../../x509/fields.js";
import type { Endpoint } from "./endpoint.js";
import type { Link } from "./link.js";
import type { Slot } from "./settings.js";
import { TlsError, type TlsErrorDetails } from "./tls-error.js";

/** This side's own, in the order given. The SSL_CTX holds a reference to each of their objects. */
export const IDENTITIES: Slot<readonly LoadedIdentity[]> = {};

/** What a feature adds to the errors of a handshake, by their codes. */
export const ADVICE: Slot<Record<string, string>> = {};

export function tlsError(link: Link, code: string, message: string, details: TlsErrorDetails = {}): TlsError {
  const { alertSent, alertReceived, errors, runtime, ssl } = link;
  const verifyResult = runtime.sys.SSL_get_verify_result(ssl);
  return new TlsError(code, message, { queue: entriesOf(errors), verifyResult, alertSent, alertReceived, ...details });
}

const UNKNOWN_ISSUER: number[] = [X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY, X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN];
const TOO_WEAK: number[] = [X509_V_ERR_EE_KEY_TOO_SMALL, X509_V_ERR_CA_KEY_TOO_SMALL, X509_V_ERR_CA_MD_TOO_WEAK];

const LOWER_LEVEL = 'ciphers: "DEFAULT:@SECLEVEL=1", or 0, would allow it';
const OLD_VERSION =
  'if the peer speaks only TLS 1.0 or 1.1, minVersion: "TLSv1" with ciphers: "DEFAULT:@SECLEVEL=0" would allow it, at the risk of the known attacks on those versions';

/** What would reach an old peer, and at what risk. */
const OLD_PEER_HINTS: Record<string, string> = {
  SSL_R_UNSAFE_LEGACY_RENEGOTIATION_DISABLED:
    'the server lacks secure renegotiation; config: { Options: "UnsafeLegacyServerConnect" } would allow it, at the risk that an attacker puts data of its own before yours',
  SSL_R_DH_KEY_TOO_SMALL: `${LOWER_LEVEL}, at the risk that an eavesdropper breaks the key exchange; ciphers: "DEFAULT:!DHE" avoids the group, if the server has another suite`,
  SSL_R_WRONG_SIGNATURE_TYPE:
    'if the peer signs only with SHA-1, ciphers: "DEFAULT:@SECLEVEL=0" would allow it, at the risk of forged signatures',
  SSL_R_UNSUPPORTED_PROTOCOL: OLD_VERSION,
  SSL_R_LEGACY_SIGALG_DISALLOWED_OR_UNSUPPORTED: OLD_VERSION,
  SSL_R_TLSV1_ALERT_PROTOCOL_VERSION: OLD_VERSION,
};

function hint(error: number, { issuer, issuerUrls }: Certificate): string | undefined {
  if (error === X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY) {
    const published = issuerUrls[0] ? `; it is published at ${issuerUrls[0]}` : "";
    return `its issuer, ${issuer}, was not sent by the peer and is not in trust${published}`;
  }
  if (error === X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT) {
    return `it is in trust but is no root: add its issuer, ${issuer}, or set X509_V_FLAG_PARTIAL_CHAIN`;
  }
  return TOO_WEAK.includes(error) ? `${LOWER_LEVEL}, at the risk of forged certificates` : undefined;
}

/** People are handed one file, and expect the CA in it to be trusted. */
function hintAtOwnChain({ runtime, settings }: Endpoint, error: number, { issuer }: Certificate): string | undefined {
  if (!UNKNOWN_ISSUER.includes(error)) return undefined;
  const hasIssuer = ({ chain }: LoadedIdentity): boolean =>
    scoped(runtime, (scope) => chain.some((x509) => nameText(scope, scope.sys.X509_get_subject_name(x509)) === issuer));
  const option = settings.get(IDENTITIES)?.find(hasIssuer)?.certOption;
  if (!option) return undefined;
  const read = `parseCertificates(${option}${option.endsWith("pkcs12") ? ", { passphrase }" : ""}).filter((c) => c.isCA)`;
  return `its issuer, ${issuer}, is in ${option}, which is only sent and never trusted: to trust it, give trust ${read}`;
}

/** `remark` is what to add to OpenSSL's words, in place of a hint. */
export function refusalError(
  endpoint: Endpoint,
  refused: LazyCertificate[],
  errorDepth: number,
  remark?: string,
): TlsError {
  const { link } = endpoint;
  const { sys } = link.runtime;
  const error = sys.SSL_get_verify_result(link.ssl);
  const chain = certificatesOf(refused);
  const culprit = chain[errorDepth];
  const what = error === X509_V_OK ? "certificate verify failed" : sys.X509_verify_cert_error_string(error);
  const where = culprit ? ` (depth ${errorDepth}, ${culprit.subject || "no subject"})` : "";
  remark ??= culprit && (hintAtOwnChain(endpoint, error, culprit) ?? hint(error, culprit));
  const code = constantName("X509_V_ERR_", error) ?? "SSL_R_CERTIFICATE_VERIFY_FAILED";
  return tlsError(link, code, printable(`${what}${where}${remark ? `: ${remark}` : ""}`), { errorDepth, chain });
}

/** A first byte with its top bit set may begin a hello in the format of SSL 2, which OpenSSL still reads. */
function mayBeTls([first = SSL3_RT_APPLICATION_DATA]: Uint8Array): boolean {
  return (first >= SSL3_RT_CHANGE_CIPHER_SPEC && first <= SSL3_RT_APPLICATION_DATA) || first >= 0x80;
}

/** How a handshake ends when this side has no key that the peer would accept. */
const NO_SIGNATURE = /NO_SHARED_CIPHER|NO_SUITABLE_SIGNATURE|ALERT_(HANDSHAKE_FAILURE|CERTIFICATE_REQUIRED)/;

export function protocolError({ link, settings }: Endpoint, established: boolean): TlsError {
  const { sys, shim } = link.runtime;
  const [code, ctx, isServer] = [codeOf(link.errors), sys.SSL_get_SSL_CTX(link.ssl), settings.role === "server"];
  const lacksCertificate = isServer && !sys.SSL_CTX_get0_certificate(ctx);
  const ofFeature = established ? undefined : settings.get(ADVICE)?.[code];
  let message = causeOf(link.errors);
  if (link.alertReceived !== undefined) {
    message = `the peer ended the connection: ${link.errors[0]?.entry.reason ?? "fatal alert"} (alert ${link.alertReceived})`;
  } else if (!mayBeTls(link.opening)) {
    message = `the peer isn't speaking TLS: it began with ${quote(fromUtf8(link.opening))} (${message})`;
  } else if (/^SSL_R_NO_(SHARED_CIPHER|SUITABLE_SIGNATURE_ALGORITHM)$/.test(code) && lacksCertificate && !ofFeature) {
    message += ": the server has no certificate; give its context cert and key";
  } else if (code === "SSL_R_UNEXPECTED_EOF_WHILE_READING") {
    message += established
      ? ": the transport ended without close_notify, so the data may be truncated"
      : ": the transport ended during the handshake";
  } else if (code === "SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE" && !isServer) {
    message += ": the server picked an anonymous suite, so it could be anyone; add :!aNULL to ciphers to offer none";
  } else if (code === "SSL_R_NO_PROTOCOLS_AVAILABLE") {
    message += ": the settings leave no version to use; below TLS 1.2, ciphers needs @SECLEVEL=0";
  } else if (code === "SSL_R_NO_RENEGOTIATION") {
    message += ": the peer declined";
    if (!isServer) message += "; OpenSSL's servers do, without the option ClientRenegotiation";
  }
  if (NO_SIGNATURE.test(code) && shim.shim_passed_over_external_key(link.ssl))
    message += `: the CryptoKey or Signer wasn't used; it needs TLS 1.2 or later, a suite with ECDHE or DHE, and a peer that accepts one of its schemes`;
  // A side that stops short of TLS 1.3 may be the older one itself.
  const newest = sys.SSL_CTX_get_max_proto_version(ctx);
  const mayBeOurs = code === "SSL_R_TLSV1_ALERT_PROTOCOL_VERSION" && newest !== 0 && newest < TLS1_3_VERSION;
  const advice = ofFeature ?? (!mayBeOurs && OLD_PEER_HINTS[code]);
  return tlsError(link, code, advice ? `${message}: ${advice}` : message);
}

export function closedEarlyError(link: Link): TlsError {
  return tlsError(link, "ERR_CLOSED_IN_HANDSHAKE", "the peer sent close_notify in the middle of a handshake");
}

/** OpenSSL's reasons for turning a request down don't say what to change. */
const REQUEST_HINTS: Record<string, string> = {
  SSL_R_EXTENSION_NOT_RECEIVED: "the client didn't offer postHandshakeAuth",
  SSL_R_INVALID_CONFIG: "the verify mode needs SSL_VERIFY_PEER, and SSL_VERIFY_CLIENT_ONCE allows only one request",
  SSL_R_WRONG_SSL_VERSION:
    "once the handshake is done, TLS 1.3 has requestClientCertificate(), and older versions renegotiate()",
};

/** For a request that OpenSSL turned down. The connection goes on. */
export function requestError(request: string, errors: QueuedError[]): TlsError {
  const code = codeOf(errors);
  const words = [`can't ${request}`, causeOf(errors), REQUEST_HINTS[code]];
  return new TlsError(code, words.filter(Boolean).join(": "), { queue: entriesOf(errors) });
}

export const resumptionUnderWay = (): Error =>
  invalidState("can't change the verify settings while a session is being resumed: do it before the handshake");
