/** Keeps resumption from being a way round verification. docs/wire-behaviour.md specifies the server's part. */
import { toUtf8 } from "../../bindings/heap.js";
import type { Ptr } from "../../bindings/types.js";
import { concat, sameBytes, sha256, toHex } from "../bytes.js";
import type { Scope } from "../scope.js";
import { checkMemory } from "../x509/fields.js";
import type { Trust } from "../x509/trust.js";
import { damagedSession, type SavedSession } from "./session-format.js";
import type { Settings } from "./settings.js";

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

/** On a server, after the client's Finished and before OpenSSL writes the session into a ticket or its cache. */
export function limitSession(scope: Scope, ssl: Ptr<"SSL">, resumable: boolean): void {
  const { sys } = scope;
  const session = sys.SSL_get_session(ssl);
  const remaining = resumable ? secondsLeft(scope, ssl) : 0;
  // Even the shortest timeout could be renewed for ever, and OpenSSL can't write a ticket with a timeout of 0.
  if (remaining <= 0) {
    scope.must(sys.SSL_set_num_tickets(ssl, 0));
    scope.must(sys.SSL_SESSION_set1_id_context(session, NEVER_ACCEPTED));
  } else if (remaining < sys.SSL_SESSION_get_timeout(session)) {
    scope.must(sys.SSL_SESSION_set_timeout(session, remaining));
  }
}

/** How long a verified client's leaf lasts. TLS 1.3 renews a ticket at each resumption, so it would never run out. */
function secondsLeft({ sys }: Scope, ssl: Ptr<"SSL">): number {
  const leaf = sys.SSL_get0_peer_certificate(ssl);
  if (!leaf || sys.SSL_get_verify_result(ssl) !== 0) return Number.POSITIVE_INFINITY;
  const [days, seconds] = [{ value: 0 }, { value: 0 }];
  return sys.ASN1_TIME_diff(days, seconds, null, sys.X509_get0_notAfter(leaf)) ? days.value * 86400 + seconds.value : 0;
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
