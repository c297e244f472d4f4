/** Who decides about the peer's chain: Node's check after the handshake, or OpenSSL under the `verify` option. */
import {
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_NONE,
  SSL_VERIFY_PEER,
} from "../../../bindings/generated/constants.js";
import { InputError } from "../../core/errors.js";
import { checkOptions } from "../../core/options.js";
import { verifySchema } from "../../tls/options.js";
import type { Role, VerifyOptions } from "../../tls/types.js";

export interface Demands {
  requestCert: boolean;
  rejectUnauthorized: boolean;
}

export interface Policy {
  verify: VerifyOptions;
  /** Whether a chain that has failed ends the connection after the handshake, as in Node. */
  rejectsLater: boolean;
}

/** A `verify` of true or false is some other library's option, which Node would pass over. */
export const ownVerify = (given: unknown): VerifyOptions | undefined =>
  given === null || typeof given === "boolean" ? undefined : (given as VerifyOptions | undefined);

/** Where two places give `verify`, the nearer one replaces only the members that it has, so no check is lost unseen. */
export function mergeVerify(outer: unknown, nearer: unknown): VerifyOptions | undefined {
  const [first, second] = [ownVerify(outer), ownVerify(nearer)];
  if (!first || !second || first === second) return second ?? first;
  return { ...checkOptions(first, verifySchema, "verify"), ...checkOptions(second, verifySchema, "verify") };
}

/** Node lets verification run to its end, and reports the last error. */
const goOn = (): boolean => true;

export function modeFor(role: Role, { requestCert, rejectUnauthorized }: Demands): number {
  if (role === "client") return rejectUnauthorized ? SSL_VERIFY_PEER : SSL_VERIFY_NONE;
  if (!requestCert) return SSL_VERIFY_NONE;
  return SSL_VERIFY_PEER | (rejectUnauthorized ? SSL_VERIFY_FAIL_IF_NO_PEER_CERT : 0);
}

export function policyFor(role: Role, demands: Demands, given: VerifyOptions | undefined): Policy {
  const { requestCert, rejectUnauthorized } = demands;
  const implied = modeFor(role, demands);
  const rejects = implied !== SSL_VERIFY_NONE && rejectUnauthorized;
  if (!given)
    return { verify: { mode: role === "client" ? SSL_VERIFY_NONE : implied, callback: goOn }, rejectsLater: rejects };
  const verify = checkOptions(given, verifySchema, "verify");
  if (verify.mode !== undefined) {
    const weaker = role === "server" && requestCert && (verify.mode & implied) !== implied;
    if (weaker) throw new InputError("requestCert", "contradicts verify.mode");
    return { verify, rejectsLater: false };
  }
  if (role === "server" && !requestCert)
    throw new InputError("verify", "would have no effect without requestCert or verify.mode");
  if (rejects) return { verify: { ...verify, mode: implied }, rejectsLater: false };
  const mode = verify.approve ? SSL_VERIFY_PEER : implied;
  return { verify: { callback: goOn, ...verify, mode }, rejectsLater: false };
}
