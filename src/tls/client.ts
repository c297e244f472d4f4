/** A client's path through a handshake. */
import { SSL_VERIFY_NONE, SSL_VERIFY_PEER, X509_V_ERR_HOSTNAME_MISMATCH } from "../../bindings/generated/constants.js";
import type { Ptr } from "../../bindings/types.js";
import { apiCall, type Scope, scoped } from "../core/scope.js";
import type { Connection } from "./connection.js";
import type { Endpoint } from "./engine/endpoint.js";
import type { Milestone } from "./engine/link.js";
import { type Credentials, isVerified } from "./engine/peer.js";
import type { Setup, Slot } from "./engine/settings.js";
import type { ClientOptions, Side } from "./engine/side.js";
import { Approval } from "./features/approval.js";
import { Target } from "./features/host.js";
import { withholdIdentity } from "./features/identity.js";
import { MissingIssuers } from "./features/missing-issuers.js";
import { hasPsk, NOT_USED, Psk } from "./features/psk.js";
import { evaluate, verificationOptions } from "./features/verification.js";
import { ClientSessions } from "./sessions/client.js";

/** Whether the client accepts a server without a certificate even while it verifies. */
const ALLOWS_ANONYMOUS: Slot<boolean> = {};

/** An entry of a cipher list that adds suites without a certificate by name, and not as a part of `HIGH` or `ALL`. */
const namesAnonymous = (entry: string): boolean =>
  /^\w/.test(entry) && /(^|\+)(aNULL|ADH|AECDH)\b|DH_anon_/.test(entry);

export function setUpClient({ scope, sys, ctx, plain, commands, keep }: Setup, ciphers = ""): void {
  sys.SSL_CTX_set_verify(ctx, SSL_VERIFY_PEER, null);
  const entries = (commands.get("cipherstring") ?? ciphers).split(/[:, ;]+/);
  // Such an entry counts only if the suites exist, and a later entry doesn't take them out again.
  const named = entries.filter((entry) => namesAnonymous(entry) || /^[!-]/.test(entry)).join(":");
  const leavesAny = (): boolean => sys.SSL_set_cipher_list(scope.own(sys.SSL_new(ctx), sys.SSL_free), named) === 1;
  keep(ALLOWS_ANONYMOUS, plain || (entries.some(namesAnonymous) && leavesAny()));
  sys.ERR_clear_error();
}

export class Client implements Side {
  readonly sessions: ClientSessions;
  readonly #target: Target;
  #issuers: MissingIssuers;
  /** The verdict, kept while the handshake waits for `approve`. */
  #parked: Credentials | undefined;

  constructor(
    private readonly endpoint: Endpoint<Connection>,
    options: ClientOptions,
  ) {
    const { runtime, link, settings } = endpoint;
    this.#target = new Target(options);
    if (!hasPsk(endpoint)) this.#target.checkMode(settings.mode);
    this.#issuers = new MissingIssuers(endpoint);
    this.sessions = new ClientSessions(endpoint, this.#target.label, (...given) => this.#evaluate(...given));
    apiCall(runtime, (scope) => {
      this.#target.applyTo(scope, link.ssl);
      if (options.neverAnonymous || !settings.get(ALLOWS_ANONYMOUS)) runtime.shim.shim_refuse_anonymous(link.ssl);
      if (options.withoutIdentity) {
        withholdIdentity(endpoint as Endpoint);
        scope.sys.SSL_set_psk_client_callback(link.ssl, null);
      }
      if (options.session) this.sessions.resume(scope, options.session);
    });
  }

  get servername(): string | undefined {
    return this.#target.servername;
  }

  beforeSettingsChange(mode: number): void {
    if (!hasPsk(this.endpoint)) this.#target.checkMode(mode);
    this.sessions.beforeSettingsChange();
    this.#parked = undefined;
  }

  verify(store: Ptr<"X509_STORE_CTX">): boolean {
    const { runtime, link, tasks } = this.endpoint;
    const { sys } = runtime;
    const suspend = (): boolean => sys.SSL_set_retry_verify(link.ssl) === 1;
    const [parked, approval] = [this.#parked, this.endpoint.part(Approval)];
    this.#parked = undefined;
    this.sessions.declined();
    if (parked) {
      sys.X509_STORE_CTX_set_error(store, parked.error);
      return true;
    }
    return scoped(runtime, (scope) => {
      const sentCount = sys.sk_X509_num(sys.X509_STORE_CTX_get0_untrusted(store));
      if (!this.#issuers.complete(scope, store)) return suspend();
      const earlierErrors = link.errors.length;
      const [credentials, retry] = this.#evaluate(scope, store, sentCount);
      const needsKey = hasPsk(this.endpoint) && !isVerified(credentials) && !(retry && credentials.ok);
      // A client that goes on forgets what verification queued, and so must the copy that was made for the callbacks.
      if ((credentials.ok && !needsKey) || this.endpoint.settings.mode === SSL_VERIFY_NONE)
        link.keepErrors(earlierErrors);
      if (needsKey) return this.#refuseInPlaceOfKey(store, credentials);
      if (!credentials.ok) return false;
      if (retry) tasks.holdForRetry();
      else if (!approval.wanted) return true;
      else {
        this.#parked = credentials;
        approval.require(credentials);
      }
      return suspend();
    });
  }

  onMilestone(milestone: Milestone): void {
    const { runtime, link, peer } = this.endpoint;
    if (milestone === "finished") {
      peer.finished(runtime.sys.SSL_get0_peer_certificate(link.ssl) ? (peer.claimed ?? peer.proven) : undefined);
      this.#issuers = new MissingIssuers(this.endpoint);
      this.endpoint.part(Psk).finished();
      // A chain has been approved already, but an anonymous cipher must not get round `approve`.
      this.endpoint.part(Approval).finished(!peer.proven);
    }
    this.sessions.onMilestone(milestone);
  }

  /** A client with a key may have no host to check, and so must not take just any certificate that its roots pass. */
  #refuseInPlaceOfKey(store: Ptr<"X509_STORE_CTX">, credentials: Credentials): boolean {
    const error = credentials.error || X509_V_ERR_HOSTNAME_MISMATCH;
    this.endpoint.runtime.sys.X509_STORE_CTX_set_error(store, error);
    this.endpoint.peer.claim({ ...credentials, ok: false, error, remark: NOT_USED });
    return false;
  }

  #evaluate(scope: Scope, store: Ptr<"X509_STORE_CTX">, sentCount: number): [Credentials, retry: boolean] {
    const flags = this.endpoint.settings.get(verificationOptions.hostFlags);
    let retry = false;
    const credentials = evaluate(this.endpoint, scope, store, {
      sentCount,
      retry() {
        retry = true;
      },
      isHostSettled: (accepted) =>
        this.#target.isSettled(scope, scope.sys.X509_STORE_CTX_get0_cert(store), accepted, flags),
    });
    return [credentials, retry];
  }
}
