/** From a scenario to the options of node:tls, and from its errors back to OpenSSL's numbers. */
import { isIP } from "node:net";
import tls from "node:tls";
import * as constants from "../../../bindings/generated/constants.js";
import { constantValue } from "../scenario/parse.js";
import type { ResolvedScenario, ResolvedSide } from "../scenario/types.js";
import { suitsRealClock } from "./clock.js";

const { SSL_VERIFY_NONE, SSL_VERIFY_PEER, SSL_VERIFY_FAIL_IF_NO_PEER_CERT } = constants;
const REQUIRE_CERTIFICATE = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
/** What Node turns on when it is given a CRL. */
const CRL_FLAGS = constants.X509_V_FLAG_CRL_CHECK | constants.X509_V_FLAG_CRL_CHECK_ALL;

function sideObstacle({ verify, crls, config = {} }: ResolvedSide, modes: number[]): string | undefined {
  if (verify.callback.length > 0) return "it has no verify callback";
  if (verify.depth !== undefined) return "it has no verify depth";
  if (verify.flags !== (crls.length > 0 ? CRL_FLAGS : 0) || verify.hostFlags !== 0) return "it takes no verify flags";
  if (!modes.includes(verify.mode)) return "it has no such verify mode";
  if (Object.keys(config).length > 0) return "it takes no SSL_CONF commands";
  return undefined;
}

/** Why node:tls can't be asked to do what the scenario says, if it can't. */
export function findObstacle(scenario: ResolvedScenario): string | undefined {
  const { client, server, steps } = scenario;
  if (!suitsRealClock(scenario)) return "its clock can't be set";
  if (steps.some((step) => step.do === "requestCertificate")) return "it has no post-handshake authentication";
  return (
    sideObstacle(client, [SSL_VERIFY_NONE, SSL_VERIFY_PEER]) ??
    sideObstacle(server, [SSL_VERIFY_NONE, REQUIRE_CERTIFICATE])
  );
}

/** Node takes both of OpenSSL's lists as one. What the scenario leaves open keeps Node's default. */
function cipherList({ ciphers, ciphersuites }: ResolvedSide): string {
  const defaults = tls.DEFAULT_CIPHERS.split(":");
  const isSuite = (name: string) => name.startsWith("TLS_");
  return [ciphersuites ?? defaults.filter(isSuite), ciphers ?? defaults.filter((name) => !isSuite(name))]
    .flat()
    .join(":");
}

export function commonOptions(side: ResolvedSide): tls.SecureContextOptions & tls.CommonConnectionOptions {
  return {
    ca: side.trust,
    crl: side.crls,
    cert: side.chain.join("") || undefined,
    key: side.key,
    minVersion: side.minVersion,
    maxVersion: side.maxVersion,
    ciphers: cipherList(side),
    ecdhCurve: side.groups,
    ALPNProtocols: side.alpn,
    requestCert: side.verify.mode !== SSL_VERIFY_NONE,
    rejectUnauthorized: side.verify.mode !== SSL_VERIFY_NONE,
  };
}

export function hostOptions({ host }: ResolvedSide): tls.ConnectionOptions {
  if (host === undefined) return { checkServerIdentity: () => undefined };
  return isIP(host) ? { host } : { host, servername: host };
}

/** Node gives OpenSSL's name for the commoner errors, and "UNSPECIFIED" for the rest. It checks the host itself. */
export function verifyResultOf(socket: tls.TLSSocket | undefined, host: string | undefined): number {
  const code = socket?.authorizationError as string | null | undefined;
  if (!code) return constants.X509_V_OK;
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID")
    return isIP(host ?? "") ? constants.X509_V_ERR_IP_ADDRESS_MISMATCH : constants.X509_V_ERR_HOSTNAME_MISMATCH;
  return constantValue(`X509_V_ERR_${code}`) ?? constants.X509_V_ERR_UNSPECIFIED;
}
