/** A server's sessions: resumption must not be a way round verification. See docs/reference/wire-behaviour.md. */
import { SSL_OP_NO_TICKET, X509_V_OK } from "../../../bindings/generated/constants.js";
import { toUtf8 } from "../../../bindings/heap.js";
import { concat, sha256, toHex } from "../../core/bytes.js";
import { InputError } from "../../core/errors.js";
import { someBytes } from "../../core/options.js";
import { type Scope, scoped } from "../../core/scope.js";
import type { Trust } from "../../verify/trust.js";
import { membersOf } from "../../verify/verification.js";
import { timeOf } from "../../x509/fields.js";
import type { Endpoint } from "../engine/endpoint.js";
import type { Link } from "../engine/link.js";
import { option, type Setup, type Slot } from "../engine/settings.js";
import { verificationOptions } from "../features/verification.js";

const TICKET_KEY_BYTES = 80;

export const ticketOptions = {
  /** Server: 80 secret bytes. Servers that share them, and their verify settings, resume each other's sessions. */
  ticketKeys: option<Uint8Array>({
    check(value, name) {
      const { length } = someBytes(value, name) as Uint8Array;
      if (length === TICKET_KEY_BYTES) return value;
      throw new InputError(name, `must be ${TICKET_KEY_BYTES} random bytes, not ${length}`);
    },
    role: "server",
    apply: (keys, { scope, sys, ctx }) => scope.must(sys.SSL_CTX_set_tlsext_ticket_keys(ctx, keys)),
  }),
};

/** Whatever else two servers must have in common, to resume each other's sessions. */
export const SESSION_SCOPE: Slot<string> = {};

/** For sessions without tickets. A cached session holds their chain, parsed, at up to 25 times its size. */
export const CACHED_SESSIONS = 1024;
const MAX_CACHED_CHAIN_BYTES = 8192;

const TRUST_DIGEST: Slot<string> = {};
/** When each CRL runs out, in milliseconds. */
const CRL_ENDS: Slot<number[]> = {};

/** A connection that must not resume looks for sessions under one name and files its own under another. */
const ACCEPTS_NONE = toUtf8("accepts no session");
const NEVER_ACCEPTED = toUtf8("never resumed");

export function digestTrust({ scope, sys, keep }: Setup, { anchors, crls }: Trust): void {
  const encodings = [...anchors.map((x509) => sys.i2d_X509_AUX(x509)), ...crls.map((crl) => sys.i2d_X509_CRL(crl))];
  keep(TRUST_DIGEST, toHex(sha256(scope, concat(encodings.map((der) => sha256(scope, scope.must(der)))))));
  const ends = crls.flatMap((crl) => sys.X509_CRL_get0_nextUpdate(crl) ?? []).map((time) => timeOf(scope, time));
  keep(CRL_ENDS, ends);
}

/** Before OpenSSL looks for a session. It resumes only one that was made under the same id context. */
export function setSessionIdContext({ runtime, link, settings }: Endpoint, resumable: boolean, servername = ""): void {
  const { sys } = runtime;
  const description = [
    `mode=${settings.mode}`,
    `depth=${settings.depth}`,
    `flags=${sys.X509_VERIFY_PARAM_get_flags(sys.SSL_get0_param(link.ssl))}`,
    `level=${sys.SSL_get_security_level(link.ssl)}`,
    `callback=${settings.callback ? 1 : 0}`,
    `procedure=${settings.get(verificationOptions.replaceProcedure) ? 1 : 0}`,
    `revision=${settings.revision}`,
    `trust=${settings.get(TRUST_DIGEST)}`,
    `name=${servername}`,
  ];
  if (settings.get(SESSION_SCOPE)) description.unshift(`scope=${settings.get(SESSION_SCOPE)}`);
  scoped(runtime, (scope) => {
    const name = resumable ? sha256(scope, toUtf8(description.join(" "))) : ACCEPTS_NONE;
    scope.must(sys.SSL_set_session_id_context(link.ssl, name));
  });
}

/** For how many whole seconds the verdict on a client that has just been verified holds. */
function secondsVerified(scope: Scope, { ssl }: Link, crlEnds: readonly number[] = []): number {
  const { sys } = scope;
  const leaf = sys.SSL_get0_peer_certificate(ssl);
  if (!leaf || sys.SSL_get_verify_result(ssl) !== X509_V_OK) return Number.POSITIVE_INFINITY;
  const now = Math.floor(scope.runtime.now() / 1000) * 1000;
  // A replaced procedure may have built no chain, and a CRL that has already run out played no part.
  const chain = [leaf, ...membersOf(scope, sys.SSL_get0_verified_chain(ssl))];
  const ends = chain.map((x509) => timeOf(scope, sys.X509_get0_notAfter(x509)));
  return ([...ends, ...crlEnds.filter((end) => end >= now)].reduce((a, b) => Math.min(a, b)) - now) / 1000;
}

/** After a resumption. TLS 1.3 renews the ticket, which would keep a client's verdict alive for ever. */
function secondsInherited({ sys, runtime }: Scope, { ssl, isTls13 }: Link): number {
  if (!isTls13 || !sys.SSL_get0_peer_certificate(ssl)) return Number.POSITIVE_INFINITY;
  const session = sys.SSL_get_session(ssl);
  // Modulo 2^32, since the session's time comes as a long.
  return (
    (sys.SSL_SESSION_get_time(session) + sys.SSL_SESSION_get_timeout(session) - Math.floor(runtime.now() / 1000)) | 0
  );
}

/** After the client's Finished, and before OpenSSL writes the session into a ticket or its cache. */
export function limitSession(scope: Scope, { link, peer, settings }: Endpoint, resumable: boolean): void {
  const [{ sys }, { ssl }] = [scope, link];
  const resumed = peer.exchanges === 0 && link.resumed;
  const left = resumed ? secondsInherited(scope, link) : secondsVerified(scope, link, settings.get(CRL_ENDS));
  const seconds = resumable ? left : 0;
  const session = sys.SSL_get_session(ssl);
  const chainBytes = peer.claimed?.sent.reduce((sum, { der }) => sum + der.length, 0) ?? 0;
  if (chainBytes > MAX_CACHED_CHAIN_BYTES) {
    // OpenSSL caches no session without an id. Under this option, TLS 1.3 makes a new id and sends it as the ticket.
    scope.must(sys.SSL_SESSION_set1_id(session, new Uint8Array(0)));
    if (sys.SSL_get_options(ssl) & SSL_OP_NO_TICKET) scope.must(sys.SSL_set_num_tickets(ssl, 0));
  }
  if (seconds >= sys.SSL_SESSION_get_timeout(session)) return;
  if (seconds > 0) scope.must(sys.SSL_SESSION_set_timeout(session, seconds));
  else {
    // OpenSSL can't write a ticket with a timeout of 0.
    scope.must(sys.SSL_set_num_tickets(ssl, 0));
    scope.must(sys.SSL_SESSION_set1_id_context(session, NEVER_ACCEPTED));
  }
}
