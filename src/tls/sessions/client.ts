/** A client's sessions: offering a saved one only if its chain would pass now, and saving new ones. */
import { SSL_VERIFY_NONE, X509_V_OK } from "../../../bindings/generated/constants.js";
import { toUtf8 } from "../../../bindings/heap.js";
import type { Ptr } from "../../../bindings/types.js";
import { withinBudget } from "../../core/allocation.js";
import { sameBytes, sha256, toHex } from "../../core/bytes.js";
import { apiCall, type Scope, scoped } from "../../core/scope.js";
import { newStoreContext } from "../../verify/verification.js";
import type { Connection } from "../connection.js";
import type { Endpoint } from "../engine/endpoint.js";
import { resumptionUnderWay } from "../engine/failure.js";
import type { Milestone } from "../engine/link.js";
import type { Credentials } from "../engine/peer.js";
import type { Setup, Slot } from "../engine/settings.js";
import { Approval } from "../features/approval.js";
import { needsStaple } from "../features/ocsp.js";
import { hasPsk } from "../features/psk.js";
import { damagedSession, decodeSession, encodeSession, type SavedSession } from "./format.js";

/** A ticket of a few bytes makes a session as large as the server's chain, so a flood of them is cut to its end. */
const MAX_NEW_SESSIONS = 16;

const CLIENT_DIGEST: Slot<string> = {};

/**
 * Keeps a digest of what a session would override: it would log in as whoever made it, and end the handshake if its
 * cipher is no longer offered. Saved sessions hold this digest, so its recipe can't change.
 */
export function digestClient(
  { scope, sys, keep }: Setup,
  leaves: Ptr<"X509">[],
  selects: boolean,
  ciphers = "",
  config = {},
): void {
  const recipe = [leaves.map((leaf) => toHex(sha256(scope, scope.must(sys.i2d_X509(leaf))))).join(), selects, ciphers];
  keep(CLIENT_DIGEST, toHex(sha256(scope, toUtf8(JSON.stringify([...recipe, Object.entries(config)])))));
}

/** Decodes a saved session, and checks that it belongs to the chain that was saved with it. */
function load(scope: Scope, saved: SavedSession): { session: Ptr<"SSL_SESSION">; chain: Ptr<"X509">[] } {
  const { sys } = scope;
  const intact = <T>(decoded: T | null): T => {
    if (decoded === null) throw damagedSession();
    return decoded;
  };
  const session = scope.own(intact(sys.d2i_SSL_SESSION(null, saved.session)), sys.SSL_SESSION_free);
  const leaf = intact(sys.SSL_SESSION_get0_peer(session));
  const [savedLeaf, ...issuers] = saved.sent;
  if (!savedLeaf || !sameBytes(savedLeaf, scope.must(sys.i2d_X509(leaf)))) throw damagedSession();
  const rest = [...issuers, ...saved.fetched].map((der) => scope.own(intact(sys.d2i_X509(null, der)), sys.X509_free));
  return { session, chain: [leaf, ...rest] };
}

/** One pass over a chain. The second result says that a callback asked for another. */
export type Evaluate = (scope: Scope, store: Ptr<"X509_STORE_CTX">, sentCount: number) => [Credentials, boolean];

export class ClientSessions {
  /** A session is on offer, and it isn't known yet whether the server will take it. */
  #offered = false;
  #gotTicket = false;
  /** While set, collects each session that the server grants. */
  #granted: Uint8Array[] | undefined;

  constructor(
    private readonly endpoint: Endpoint<Connection>,
    private readonly label: string,
    private readonly evaluate: Evaluate,
  ) {}

  get #digest(): string {
    return this.endpoint.settings.get(CLIENT_DIGEST) ?? "";
  }

  /** Damage is reported at once, where the option was given. The offer waits for the handshake to start. */
  resume(scope: Scope, bytes: Uint8Array): void {
    const saved = decodeSession(bytes);
    const [leaf = null] = load(scope, saved).chain;
    if (hasPsk(this.endpoint) || needsStaple(this.endpoint, leaf)) return;
    if (saved.host === this.label && saved.clientDigest === this.#digest)
      this.endpoint.tasks.ask(
        () => saved,
        () => this.#offer(saved),
      );
  }

  /** A verdict that was reached under other settings must not be used. Throws if it is too late to drop it. */
  beforeSettingsChange(): void {
    const { runtime, ssl } = this.endpoint.link;
    if (this.#offered && runtime.sys.SSL_in_before(ssl)) this.#withdraw();
    if (this.#offered) throw resumptionUnderWay();
  }

  /** The server has sent a chain, so it hasn't taken the session. */
  declined(): void {
    this.#offered = false;
  }

  /** Before TLS 1.3 a session is complete only at the end, and a resumed one is new only if a ticket came. */
  onMilestone(milestone: Milestone): void {
    const { link } = this.endpoint;
    const isNew = link.isTls13
      ? milestone === "ticket"
      : milestone === "finished" && (this.#gotTicket || !link.resumed);
    if (milestone === "finished") this.#offered = false;
    this.#gotTicket = milestone === "ticket";
    if (!isNew || !this.#granted) return;
    const session = scoped(link.runtime, (scope) => this.#encodeCurrent(scope));
    if (session) this.#granted = [...this.#granted, session].slice(-MAX_NEW_SESSIONS);
  }

  /** The sessions that have come since the last call. The first call starts the collecting. */
  takeGranted(): Uint8Array[] {
    this.#granted ??= [];
    if (this.#granted.length === 0) return [];
    return this.#granted.splice(0).flatMap((session) => this.#wrap(session) ?? []);
  }

  save(): Uint8Array | undefined {
    return this.#wrap(apiCall(this.endpoint.runtime, (scope) => this.#encodeCurrent(scope)));
  }

  #encodeCurrent({ sys }: Scope): Uint8Array | undefined {
    const session = sys.SSL_get_session(this.endpoint.link.ssl);
    return (session && sys.SSL_SESSION_is_resumable(session) && sys.i2d_SSL_SESSION(session)) || undefined;
  }

  #wrap(session: Uint8Array | undefined): Uint8Array | undefined {
    const { proven } = this.endpoint.peer;
    // The session holds the chain's result alone, and a resumed handshake has no staple to fail again.
    if (!session || !proven || proven.stapleFailed) return undefined;
    const sent = proven.sent.map(({ der }) => der);
    return encodeSession({ host: this.label, clientDigest: this.#digest, session, sent, fetched: proven.fetched });
  }

  #offer(saved: SavedSession): void {
    const { runtime, peer, settings, customized } = this.endpoint;
    const verify = (): boolean => scoped(runtime, (scope) => this.#verifyAndSet(scope, saved));
    const passed = !customized && withinBudget(runtime, settings.allowance, verify);
    const approval = this.endpoint.part(Approval);
    this.#offered = true;
    if (!passed) this.#withdraw();
    else if (approval.wanted) approval.ask(peer.claimed, (approved) => approved || this.#withdraw());
  }

  #withdraw(): void {
    const { runtime, link, peer } = this.endpoint;
    this.#offered = false;
    peer.claim(undefined);
    runtime.sys.SSL_set_session(link.ssl, null);
    runtime.sys.SSL_set_verify_result(link.ssl, X509_V_OK);
  }

  /** Sets a context up as `ssl_verify_cert_chain` does. */
  #verifyAndSet(scope: Scope, saved: SavedSession): boolean {
    const { sys } = scope;
    const { link, settings } = this.endpoint;
    const { session, chain } = load(scope, saved);
    const trusted = sys.SSL_CTX_get_cert_store(sys.SSL_get_SSL_CTX(link.ssl));
    const store = newStoreContext(scope, trusted, chain[0] ?? null, chain);
    const parameters = sys.X509_STORE_CTX_get0_param(store);
    sys.X509_VERIFY_PARAM_set_auth_level(parameters, sys.SSL_get_security_level(link.ssl));
    scope.must(sys.X509_STORE_CTX_set_default(store, "ssl_server"));
    scope.must(sys.X509_VERIFY_PARAM_set1(parameters, sys.SSL_get0_param(link.ssl)));
    const [credentials, retry] = this.evaluate(scope, store, saved.sent.length);
    if (retry || this.endpoint.customized || (!credentials.ok && settings.mode !== SSL_VERIFY_NONE)) return false;
    scope.must(sys.SSL_set_session(link.ssl, session));
    // A resumed connection reports the session's result, so that has to be today's result too.
    return credentials.error === sys.SSL_get_verify_result(link.ssl);
  }
}
