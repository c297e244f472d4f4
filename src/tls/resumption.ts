/** Keeps resumption from being a way round verification. docs/wire-behaviour.md specifies the server's part. */
import { TLS1_3_VERSION, X509_V_OK } from "../../bindings/generated/constants.js";
import { toUtf8 } from "../../bindings/heap.js";
import type { Ptr } from "../../bindings/types.js";
import { concat, sameBytes, sha256, toHex } from "../bytes.js";
import type { Scope } from "../scope.js";
import { checkMemory, timeOf } from "../x509/fields.js";
import type { Trust } from "../x509/trust.js";
import { membersOf } from "../x509/verification.js";
import { damagedSession, type SavedSession } from "./session-format.js";
import type { Settings } from "./settings.js";
import type { ContextOptions } from "./types.js";

/** A connection that must not resume looks for sessions under one name and files its own under another. */
const ACCEPTS_NONE = toUtf8("accepts no session");
const NEVER_ACCEPTED = toUtf8("never resumed");

export function digestTrust(scope: Scope, { anchors, crls }: Trust): string {
  const { sys } = scope;
  const encodings = [...anchors.map((x509) => sys.i2d_X509_AUX(x509)), ...crls.map((crl) => sys.i2d_X509_CRL(crl))];
  return toHex(sha256(scope, concat(encodings.map((der) => sha256(scope, scope.must(der))))));
}

/** On a server, before OpenSSL looks for a session. It resumes only one that was made under the same id context. */
export function setSessionIdContext(
  scope: Scope,
  ssl: Ptr<"SSL">,
  settings: Settings | undefined,
  servername = "",
): void {
  const { sys } = scope;
  if (!settings) {
    scope.must(sys.SSL_set_session_id_context(ssl, ACCEPTS_NONE));
    return;
  }
  const description = [
    `mode=${settings.mode}`,
    `depth=${settings.depth}`,
    `flags=${sys.X509_VERIFY_PARAM_get_flags(sys.SSL_get0_param(ssl))}`,
    `level=${sys.SSL_get_security_level(ssl)}`,
    `callback=${settings.callback ? 1 : 0}`,
    `procedure=${settings.replaceProcedure ? 1 : 0}`,
    `revision=${settings.revision}`,
    `trust=${settings.trustDigest}`,
    `name=${servername}`,
  ];
  scope.must(sys.SSL_set_session_id_context(ssl, sha256(scope, toUtf8(description.join(" ")))));
}

/** When the CRLs run out, in milliseconds. */
export function endsOfCrls(scope: Scope, { crls }: Trust): number[] {
  const nextUpdates = crls.map((crl) => scope.sys.X509_CRL_get0_nextUpdate(crl));
  return nextUpdates.filter((time) => time !== null).map((time) => timeOf(scope, time));
}

/** On a server that has just verified a client: for how many whole seconds the verdict holds. */
export function secondsVerified(scope: Scope, ssl: Ptr<"SSL">, crlEnds: readonly number[]): number {
  const { sys } = scope;
  const leaf = sys.SSL_get0_peer_certificate(ssl);
  if (!leaf || sys.SSL_get_verify_result(ssl) !== X509_V_OK) return Number.POSITIVE_INFINITY;
  const now = Math.floor(scope.runtime.now() / 1000) * 1000;
  // A replaced procedure may have built no chain, and a CRL that has already run out played no part.
  const chain = [leaf, ...membersOf(scope, sys.SSL_get0_verified_chain(ssl))];
  const ends = chain.map((x509) => timeOf(scope, sys.X509_get0_notAfter(x509)));
  return ([...ends, ...crlEnds.filter((end) => end >= now)].reduce((a, b) => Math.min(a, b)) - now) / 1000;
}

/** On a server that has just resumed. TLS 1.3 renews the ticket, which would keep a client's verdict alive for ever. */
export function secondsInherited({ sys, runtime }: Scope, ssl: Ptr<"SSL">): number {
  if (sys.SSL_version(ssl) !== TLS1_3_VERSION || !sys.SSL_get0_peer_certificate(ssl)) return Number.POSITIVE_INFINITY;
  const session = sys.SSL_get_session(ssl);
  // Modulo 2^32, since the session's time comes as a long.
  return (
    (sys.SSL_SESSION_get_time(session) + sys.SSL_SESSION_get_timeout(session) - Math.floor(runtime.now() / 1000)) | 0
  );
}

/** On a server, after the client's Finished and before OpenSSL writes the session into a ticket or its cache. */
export function limitSession(scope: Scope, ssl: Ptr<"SSL">, seconds: number): void {
  const { sys } = scope;
  const session = sys.SSL_get_session(ssl);
  if (seconds >= sys.SSL_SESSION_get_timeout(session)) return;
  if (seconds > 0) scope.must(sys.SSL_SESSION_set_timeout(session, seconds));
  else {
    // OpenSSL can't write a ticket with a timeout of 0.
    scope.must(sys.SSL_set_num_tickets(ssl, 0));
    scope.must(sys.SSL_SESSION_set1_id_context(session, NEVER_ACCEPTED));
  }
}

/**
 * Stands for what a client's session would override: it would log in as whoever made it, and end the handshake if its
 * cipher is no longer offered. Saved sessions hold this digest, so its recipe can't change.
 */
export function digestClient(scope: Scope, ctx: Ptr<"SSL_CTX">, options: ContextOptions): string {
  const leaf = scope.sys.SSL_CTX_get0_certificate(ctx);
  const recipe = [
    leaf ? toHex(sha256(scope, scope.must(scope.sys.i2d_X509(leaf)))) : "",
    options.selectClientCertificate !== undefined,
    options.ciphers ?? "",
    Object.entries(options.config ?? {}),
  ];
  return toHex(sha256(scope, toUtf8(JSON.stringify(recipe))));
}

/** Decodes a client's saved session, and checks that it belongs to the chain that was saved with it. */
export function loadSession(scope: Scope, saved: SavedSession): { session: Ptr<"SSL_SESSION">; chain: Ptr<"X509">[] } {
  const { sys } = scope;
  const intact = <T>(decoded: T | null): T => {
    if (decoded !== null) return decoded;
    checkMemory(scope);
    throw damagedSession();
  };
  const session = scope.own(intact(sys.d2i_SSL_SESSION(null, saved.session)), sys.SSL_SESSION_free);
  const leaf = intact(sys.SSL_SESSION_get0_peer(session));
  const [savedLeaf, ...issuers] = saved.sent;
  if (!savedLeaf || !sameBytes(savedLeaf, scope.must(sys.i2d_X509(leaf)))) throw damagedSession();
  const rest = [...issuers, ...saved.fetched].map((der) => scope.own(intact(sys.d2i_X509(null, der)), sys.X509_free));
  return { session, chain: [leaf, ...rest] };
}
