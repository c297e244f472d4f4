/** Who the peer is: its chain from arrival, through verification and approval, to the proof that it has the key. */
import {
  SSL_AD_HANDSHAKE_FAILURE,
  SSL_VERIFY_NONE,
  SSL_VERIFY_POST_HANDSHAKE,
  TLS1_3_VERSION,
  X509_V_ERR_APPLICATION_VERIFICATION,
  X509_V_OK,
} from "../../bindings/generated/constants.js";
import type { Ptr } from "../../bindings/types.js";
import { withinBudget } from "../allocation.js";
import { sameBytes } from "../bytes.js";
import { invalidState } from "../errors.js";
import { type Scope, scoped } from "../scope.js";
import { certificatesOf, LazyCertificate } from "../x509/certificate.js";
import { type Host, matchesHost } from "../x509/host.js";
import { checkedAnswer, newStoreContext, type Verdict, Verification } from "../x509/verification.js";
import type { Driver } from "./driver.js";
import { type Refusal, refusalError } from "./failure.js";
import { MissingIssuers } from "./missing-issuers.js";
import { limitSession, loadSession, secondsInherited, secondsVerified } from "./resumption.js";
import type { SavedSession } from "./session-format.js";

/** A chain and what verification made of it. */
export interface Credentials extends Omit<Verdict, "builtInAccepted"> {
  /** As the peer sent it, leaf first. */
  sent: LazyCertificate[];
  fetched: Uint8Array[];
  hostSettled: boolean;
}

/** How a client checks the server's name. `undefined` is possible only under SSL_VERIFY_NONE. */
export type HostCheck = Host | "waived" | undefined;

/** What `approve` is shown: a replaced procedure may not have built a chain. */
const chainToApprove = (credentials: Credentials | undefined): LazyCertificate[] =>
  (credentials?.chain.length ? credentials.chain : credentials?.sent) ?? [];

const isVerified = (credentials: Credentials | undefined): boolean =>
  credentials?.ok === true && credentials.error === X509_V_OK && credentials.hostSettled;

const sameChain = (a: LazyCertificate[], b: LazyCertificate[]): boolean =>
  a.length === b.length && a.every(({ der }, index) => sameBytes(der, b[index]?.der ?? new Uint8Array(0)));

export class Peer {
  /** The last credentials whose key the peer has proved, by its Finished. */
  proven: Credentials | undefined;
  /** Those of the exchange under way. Anybody can send any certificate, so they mean nothing yet. */
  claimed: Credentials | undefined;
  /** A server has sent a certificate request whose answer isn't complete. */
  asked = false;
  /** `approve` has yet to accept `proven`, so no application data may pass. */
  unapproved = false;
  /** Whether the version and cipher are settled. */
  negotiated = false;
  /** How many handshakes and answers to certificate requests the peer has finished. */
  exchanges = 0;
  /** A client has a session on offer, and doesn't know yet whether it will verify a chain. */
  #offered = false;
  /** A client's verdict, kept while the handshake waits for `approve`. */
  #parked: Credentials | undefined;
  /** `approve`'s answer in this exchange: a saved session's chain is often sent again, and one prompt is enough. */
  #answer: { chain: LazyCertificate[]; approved: boolean } | undefined;
  #issuers = new MissingIssuers();

  constructor(
    private readonly driver: Driver,
    private readonly hostCheck: HostCheck,
  ) {}

  get authenticated(): boolean {
    return !this.unapproved && isVerified(this.proven);
  }

  /** Set if the exchange under way has failed because of the chain. */
  get refusal(): Refusal | undefined {
    const { claimed } = this;
    if (!claimed || claimed.ok || this.driver.settings.mode === SSL_VERIFY_NONE) return undefined;
    return { errorDepth: claimed.errorDepth, chain: chainToApprove(claimed) };
  }

  /** A verdict that was reached under other settings must not be used. Throws if it is too late to drop it. */
  beforeSettingsChange(): void {
    const { runtime, ssl } = this.driver.link;
    if (this.#offered && runtime.sys.SSL_in_before(ssl)) this.#withdrawSession();
    if (this.#offered || (this.exchanges === 0 && runtime.sys.SSL_session_reused(ssl))) {
      throw invalidState(
        "can't change the verify settings while a session is being resumed: do it before the handshake",
      );
    }
    this.#parked = undefined;
  }

  /** The connection has failed. If that was in the middle of an exchange, nothing proved before vouches for it. */
  failed(established: boolean): void {
    if (!established || this.claimed || this.asked) this.unapproved = true;
    this.claimed = undefined;
    this.asked = false;
  }

  /** OpenSSL's whole verification procedure, for a chain that has just arrived. */
  verify(store: Ptr<"X509_STORE_CTX">): boolean {
    const { link, settings } = this.driver;
    const { sys } = link.runtime;
    const suspend = (): boolean => sys.SSL_set_retry_verify(link.ssl) === 1;
    link.checkMemory();
    const parked = this.#parked;
    [this.#parked, this.#offered, this.negotiated] = [undefined, false, true];
    if (parked) {
      sys.X509_STORE_CTX_set_error(store, parked.error);
      return true;
    }
    return scoped(link.runtime, (scope) => {
      const sentCount = sys.sk_X509_num(sys.X509_STORE_CTX_get0_untrusted(store));
      this.#issuers.offerTo(scope, store);
      if (this.#fetchIssuer(scope, store)) return suspend();
      const earlierErrors = link.errors.length;
      const { credentials, retry } = this.#evaluate(scope, store, sentCount);
      this.claimed = credentials;
      // A client that goes on forgets what verification queued, and so must the copy that was made for the callbacks.
      if (settings.role === "client" && !this.refusal) link.errors.length = earlierErrors;
      if (!credentials.ok) return false;
      if (retry) {
        this.driver.suspended = true;
        return suspend();
      }
      if (settings.role === "server" || !settings.approve) return true;
      this.#parked = credentials;
      this.#requireApproval(credentials);
      return suspend();
    });
  }

  /** A client offers a saved session only if its chain would pass in a handshake now. */
  offerSession(saved: SavedSession): void {
    const { link, settings, customized } = this.driver;
    const verify = (): Credentials | undefined => scoped(link.runtime, (scope) => this.#verifySaved(scope, saved));
    this.claimed = customized ? undefined : withinBudget(link.runtime, link.allowance, verify);
    this.#offered = true;
    if (!this.claimed) this.#withdrawSession();
    else if (settings.approve) this.#askApproval(this.claimed, (approved) => approved || this.#withdrawSession());
  }

  #withdrawSession(): void {
    const { runtime, ssl } = this.driver.link;
    [this.claimed, this.#offered] = [undefined, false];
    runtime.sys.SSL_set_session(ssl, null);
    runtime.sys.SSL_set_verify_result(ssl, X509_V_OK);
  }

  /** The peer's Finished has been checked. */
  finished(): void {
    const { link, settings, resumable } = this.driver;
    const { sys } = link.runtime;
    const { claimed, asked } = this;
    const first = this.exchanges++ === 0;
    scoped(link.runtime, (scope) => {
      const leaf = sys.SSL_get0_peer_certificate(link.ssl);
      this.proven = leaf ? (claimed ?? this.proven ?? this.#fromSession(scope, leaf)) : undefined;
      if (settings.role === "client") return;
      const resumed = first && sys.SSL_session_reused(link.ssl) === 1;
      const seconds = resumed ? secondsInherited(scope, link.ssl) : secondsVerified(scope, link.ssl, settings.crlEnds);
      limitSession(scope, link.ssl, resumable ? seconds : 0);
    });
    [this.claimed, this.asked, this.negotiated] = [undefined, false, true];
    [this.#answer, this.#offered, this.#issuers] = [undefined, false, new MissingIssuers()];

    // A client has had its chain approved already. An anonymous cipher must not get round `approve` in either role.
    const putOff = (settings.mode & SSL_VERIFY_POST_HANDSHAKE) !== 0 && sys.SSL_version(link.ssl) === TLS1_3_VERSION;
    const due = settings.role === "server" ? asked || (first && !putOff) : !this.proven;
    if (!settings.approve || !due) return;
    this.unapproved = true;
    this.#requireApproval(this.proven, () => {
      [this.unapproved, this.#answer] = [false, undefined];
    });
  }

  /** A server's session holds the client's leaf and verify result, but no chain. */
  #fromSession(scope: Scope, leaf: Ptr<"X509">): Credentials {
    const { sys, runtime } = scope;
    const sent = [new LazyCertificate(runtime, scope.must(sys.i2d_X509(leaf)))];
    const error = sys.SSL_get_verify_result(this.driver.link.ssl);
    const isServer = this.driver.settings.role === "server";
    return { ok: isServer, error, errorDepth: 0, chain: [], sent, fetched: [], hostSettled: isServer };
  }

  /** Sets a context up as `ssl_verify_cert_chain` does. */
  #verifySaved(scope: Scope, saved: SavedSession): Credentials | undefined {
    const { sys } = scope;
    const { link, settings } = this.driver;
    const { session, chain } = loadSession(scope, saved);
    const store = newStoreContext(
      scope,
      sys.SSL_CTX_get_cert_store(sys.SSL_get_SSL_CTX(link.ssl)),
      chain[0] ?? null,
      chain,
    );
    const parameters = sys.X509_STORE_CTX_get0_param(store);
    sys.X509_VERIFY_PARAM_set_auth_level(parameters, sys.SSL_get_security_level(link.ssl));
    scope.must(sys.X509_STORE_CTX_set_default(store, "ssl_server"));
    scope.must(sys.X509_VERIFY_PARAM_set1(parameters, sys.SSL_get0_param(link.ssl)));
    const { credentials, retry } = this.#evaluate(scope, store, saved.sent.length);
    if (retry || this.driver.customized || (!credentials.ok && settings.mode !== SSL_VERIFY_NONE)) return undefined;
    scope.must(sys.SSL_set_session(link.ssl, session));
    // A resumed connection reports the session's result, so that has to be today's result too.
    return credentials.error === sys.SSL_get_verify_result(link.ssl) ? credentials : undefined;
  }

  /** Of the store's untrusted certificates, the peer sent the first `sentCount`, and the rest were fetched. */
  #evaluate(
    scope: Scope,
    store: Ptr<"X509_STORE_CTX">,
    sentCount: number,
  ): { credentials: Credentials; retry: boolean } {
    const { sys } = scope;
    const { link, settings, connection } = this.driver;
    let retry = false;
    const verification = new Verification(scope, store, {
      callback: settings.callback,
      replaceProcedure: settings.replaceProcedure,
      connection,
      callUser: (call) => link.callUser(call),
      retry() {
        if (settings.role === "server") throw invalidState("store.retry() can't suspend a server: use verify.approve");
        retry = true;
      },
    });
    const sent = verification.capture(sys.X509_STORE_CTX_get0_untrusted(store));
    const fetched = sent.splice(sentCount).map(({ der }) => der);
    // What the callbacks see as the connection's peerCertificate.
    this.claimed = { ok: false, error: X509_V_OK, errorDepth: 0, chain: [], sent, fetched, hostSettled: false };
    const { builtInAccepted, ok, error, errorDepth, chain } = verification.run();
    const host = this.hostCheck;
    const hostSettled =
      typeof host === "object"
        ? builtInAccepted || matchesHost(scope, sys.X509_STORE_CTX_get0_cert(store), host, settings.hostFlags)
        : host === "waived";
    return { credentials: { ok, error, errorDepth, chain, sent, fetched, hostSettled }, retry };
  }

  /** Returns whether the handshake has to wait for `fetchIssuer`. */
  #fetchIssuer(scope: Scope, store: Ptr<"X509_STORE_CTX">): boolean {
    const { fetchIssuer } = this.driver.settings;
    const orphan = fetchIssuer && this.#issuers.nextOrphan(scope, store);
    if (!fetchIssuer || !orphan) return false;
    this.driver.tasks.ask(
      () => fetchIssuer(orphan),
      (answer) => scoped(scope.runtime, (later) => this.#issuers.add(later, answer)),
    );
    return true;
  }

  #requireApproval(credentials: Credentials | undefined, onApproved?: () => void): void {
    this.#askApproval(credentials, (approved) => {
      if (approved) return onApproved?.();
      this.#veto();
      throw refusalError(this.driver.link, {
        errorDepth: 0,
        chain: chainToApprove(credentials),
        remark: "approve refused the peer",
      });
    });
  }

  #askApproval(credentials: Credentials | undefined, then: (approved: boolean) => void): void {
    const { tasks, settings, connection } = this.driver;
    const chain = chainToApprove(credentials);
    const error = credentials?.error ?? X509_V_OK;
    const errorString = this.driver.link.runtime.sys.X509_verify_cert_error_string(error) ?? "";
    const verified = isVerified(credentials);
    const known = this.#answer && sameChain(this.#answer.chain, chain) ? this.#answer.approved : undefined;
    tasks.ask(
      () => known ?? settings.approve?.(certificatesOf(chain), connection, { verified, error, errorString }),
      (answer) => {
        if (typeof answer !== "boolean") this.#veto();
        this.#answer = { chain, approved: checkedAnswer("verify.approve", answer) };
        then(this.#answer.approved);
      },
      () => this.#veto(),
    );
  }

  /** What OpenSSL does when a callback sets this error and refuses. */
  #veto(): void {
    const { link } = this.driver;
    link.runtime.sys.SSL_set_verify_result(link.ssl, X509_V_ERR_APPLICATION_VERIFICATION);
    link.abort(SSL_AD_HANDSHAKE_FAILURE);
  }
}
