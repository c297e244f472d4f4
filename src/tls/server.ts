/** A server's path through a handshake. */
import {
  SSL_CLIENT_HELLO_SUCCESS,
  SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION,
  SSL_VERIFY_POST_HANDSHAKE,
} from "../../bindings/generated/constants.js";
import type { Ptr, Ref } from "../../bindings/types.js";
import { invalidState } from "../core/errors.js";
import { type Scope, scoped } from "../core/scope.js";
import { LazyCertificate } from "../x509/certificate.js";
import type { Connection } from "./connection.js";
import { current, type Endpoint } from "./engine/endpoint.js";
import type { Milestone } from "./engine/link.js";
import type { Credentials } from "./engine/peer.js";
import type { Setup } from "./engine/settings.js";
import type { Side } from "./engine/side.js";
import { Approval } from "./features/approval.js";
import { hasPsk, Psk } from "./features/psk.js";
import { Sni } from "./features/sni.js";
import { evaluate } from "./features/verification.js";
import { CACHED_SESSIONS, limitSession, setSessionIdContext } from "./sessions/server.js";

const onClientHello = (_ssl: unknown, alert: Ref<number>): number =>
  current<Connection>().part(Server).onClientHello(alert);

export function setUpServer({ sys, ctx }: Setup): void {
  // Without parameters, DHE suites would be accepted in `ciphers` and never chosen.
  sys.SSL_CTX_set_dh_auto(ctx, 1);
  // A renegotiation that resumed would skip the certificate request that it was started for.
  sys.SSL_CTX_set_options(ctx, SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION);
  sys.SSL_CTX_sess_set_cache_size(ctx, CACHED_SESSIONS);
  sys.SSL_CTX_set_client_hello_cb(ctx, onClientHello, null);
}

function cannotRetry(): never {
  throw invalidState("store.retry() can't suspend a server: use verify.approve");
}

export class Server implements Side {
  readonly #sni: Sni;

  constructor(private readonly endpoint: Endpoint<Connection>) {
    this.#sni = new Sni(endpoint);
  }

  get servername(): string | undefined {
    return this.#sni.name;
  }

  /** Whether a session can stand for this connection's checks. */
  get #resumable(): boolean {
    return !this.endpoint.customized && !this.endpoint.part(Approval).wanted && !hasPsk(this.endpoint);
  }

  onClientHello(alert: Ref<number>): number {
    const result = this.#sni.onClientHello(alert);
    if (result === SSL_CLIENT_HELLO_SUCCESS) setSessionIdContext(this.endpoint, this.#resumable, this.servername);
    return result;
  }

  verify(store: Ptr<"X509_STORE_CTX">): boolean {
    const pass = { sentCount: Number.POSITIVE_INFINITY, retry: cannotRetry, isHostSettled: () => true };
    return scoped(this.endpoint.runtime, (scope) => evaluate(this.endpoint, scope, store, pass).ok);
  }

  onMilestone(milestone: Milestone): void {
    const { runtime, link, peer, settings } = this.endpoint;
    if (milestone === "certificate request") peer.setAsked(true);
    if (milestone !== "finished") return;
    const first = peer.exchanges === 0;
    const putOff = (settings.mode & SSL_VERIFY_POST_HANDSHAKE) !== 0 && link.isTls13;
    const psk = this.endpoint.part(Psk);
    // A key authenticates without any request, even in a renegotiation or where the request is put off.
    const due = peer.asked || (first && !putOff) || psk.used;
    const proven = scoped(runtime, (scope) => {
      const leaf = scope.sys.SSL_get0_peer_certificate(link.ssl);
      limitSession(scope, this.endpoint, this.#resumable);
      return leaf ? (peer.claimed ?? peer.proven ?? this.#fromSession(scope, leaf)) : undefined;
    });
    peer.finished(proven);
    psk.finished();
    this.endpoint.part(Approval).finished(due);
  }

  /** A session holds the client's leaf and verify result, but no chain. */
  #fromSession(scope: Scope, leaf: Ptr<"X509">): Credentials {
    const sent = [new LazyCertificate(scope.runtime, scope.must(scope.sys.i2d_X509(leaf)))];
    const error = scope.sys.SSL_get_verify_result(this.endpoint.link.ssl);
    return { ok: true, error, errorDepth: 0, chain: [], sent, fetched: [], hostSettled: true };
  }
}
