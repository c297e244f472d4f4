/** A connection's state machine: what may run next, what has to wait, and how it ends. */
import { OpenSSLError } from "../../bindings/errors.js";
import {
  SSL_AD_INTERNAL_ERROR,
  SSL_CB_ALERT,
  SSL_CB_LOOP,
  TLS1_3_VERSION,
} from "../../bindings/generated/constants.js";
import type { Runtime } from "../../bindings/runtime.js";
import type { Ptr } from "../../bindings/types.js";
import { takeErrors } from "../error-queue.js";
import { invalidState } from "../errors.js";
import { scoped } from "../scope.js";
import { ByteQueue } from "./byte-queue.js";
import type { Connection } from "./connection.js";
import { closedEarlyError, protocolError, refusalError, requestError } from "./failure.js";
import { callingFrom } from "./hooks.js";
import { Link, type Progress } from "./link.js";
import { type HostCheck, Peer } from "./peer.js";
import { Selection } from "./selection.js";
import type { SavedSession } from "./session-format.js";
import { checkMode, type Settings } from "./settings.js";
import { Tasks } from "./tasks.js";
import type { HandshakeStatus } from "./types.js";

type Overrides = Partial<Pick<Settings, "mode" | "depth" | "callback">>;

/** A ticket of a few bytes makes a session as large as the server's chain, so a flood of them is cut to its end. */
const MAX_NEW_SESSIONS = 16;

export class Driver {
  readonly link: Link;
  readonly peer: Peer;
  readonly tasks = new Tasks();
  readonly selection = new Selection(this);
  /** Decrypted, and ready for `read`. */
  readonly plaintext = new ByteQueue();
  /** Written while it couldn't be sent. */
  readonly unsent = new ByteQueue();
  /** A session to offer when the handshake starts. */
  savedSession: SavedSession | undefined;
  failure: { error: unknown } | undefined;
  /** A call on this connection is under way, so the caller is one of its callbacks. */
  busy = false;
  /** By `store.retry()`, until the next `handshake()`. */
  suspended = false;
  peerClosed = false;
  #established = false;
  #output: "open" | "closing" | "closed" = "open";
  #overrides: Overrides | undefined;
  /** One SSL_read can finish a handshake and return the record after it, which must wait for `approve`. */
  #heldBack: Uint8Array | undefined;
  #atPeerFinished = false;
  #gotTicket = false;
  #renegotiating = false;
  /** While set, collects each session that a server grants. */
  newSessions: Uint8Array[] | undefined;

  constructor(
    readonly connection: Connection,
    runtime: Runtime,
    ctx: Ptr<"SSL_CTX">,
    public settings: Settings,
    hostCheck: HostCheck,
  ) {
    this.link = new Link(runtime, ctx, settings.role);
    this.link.allowance = settings.trustBytes;
    this.peer = new Peer(this, hostCheck);
    if (settings.selectContext) this.link.replay = new ByteQueue();
  }

  /** The first handshake is done, and nothing waits for `approve`. */
  get ready(): boolean {
    return this.#established && !this.peer.unapproved;
  }

  /** Whether keying material can be exported. A failure leaves the secrets as they were; a renegotiation doesn't. */
  get hasSecrets(): boolean {
    if (!this.#established) return this.peer.negotiated && !this.link.runtime.sys.SSL_in_init(this.link.ssl);
    return this.#isTls13 || !this.#renegotiating;
  }

  get customized(): boolean {
    return this.#overrides !== undefined;
  }

  /** Whether a server's session can stand for its checks. */
  get resumable(): boolean {
    return !this.customized && !this.settings.approve;
  }

  get #writable(): boolean {
    return this.ready && !this.link.inHandshake;
  }

  /** `setVerify` and `setVerifyDepth`. They hold even if `selectContext` picks another context later. */
  override(changes: Overrides): void {
    const { sys } = this.link.runtime;
    const settings = checkMode({ ...this.settings, ...changes }, "mode");
    this.peer.beforeSettingsChange();
    this.settings = settings;
    this.#overrides = { ...this.#overrides, ...changes };
    sys.SSL_set_verify(this.link.ssl, this.settings.mode, null);
    sys.SSL_set_verify_depth(this.link.ssl, this.settings.depth);
  }

  /** `SSL_set_SSL_CTX` would leave most settings behind. A new SSL that reads the hello again has them all. */
  switchContext(ctx: Ptr<"SSL_CTX">, settings: Settings): void {
    this.link.restart(ctx);
    this.link.allowance = settings.trustBytes;
    this.settings = settings;
    if (this.#overrides) this.override(this.#overrides);
  }

  /** OpenSSL's info callback. */
  onEvent(where: number, value: number): void {
    const { runtime, ssl } = this.link;
    if (where & SSL_CB_ALERT) this.link.noteAlert(where, value);
    else if (where & SSL_CB_LOOP) {
      if (runtime.shim.shim_after_client_hello(ssl)) this.#renegotiating = this.#established;
      const wasAtFinished = this.#atPeerFinished;
      this.#atPeerFinished = runtime.shim.shim_after_peer_finished(ssl) === 1;
      if (this.#atPeerFinished && !wasAtFinished) {
        this.#renegotiating = false;
        this.peer.finished();
        // Before TLS 1.3 a session is complete only now, and a resumed one is new only if a ticket came.
        if (!this.#isTls13 && (this.#gotTicket || !runtime.sys.SSL_session_reused(ssl))) this.#noteSession();
        this.#gotTicket = false;
      } else if (runtime.shim.shim_after_certificate_request(ssl)) this.peer.asked = true;
      else if (runtime.shim.shim_after_ticket(ssl)) {
        if (this.#isTls13) this.#noteSession();
        else this.#gotTicket = true;
      }
    }
  }

  get #isTls13(): boolean {
    return this.link.runtime.sys.SSL_version(this.link.ssl) === TLS1_3_VERSION;
  }

  /** Client: OpenSSL's current session, encoded, if it can be resumed. */
  currentSession(): Uint8Array | undefined {
    return scoped(this.link.runtime, (scope) => {
      const current = scope.sys.SSL_get_session(this.link.ssl);
      if (!current || !scope.sys.SSL_SESSION_is_resumable(current)) return undefined;
      return scope.must(scope.sys.i2d_SSL_SESSION(current));
    });
  }

  #noteSession(): void {
    const session = this.newSessions && this.settings.role === "client" && this.currentSession();
    if (session && this.newSessions && this.newSessions.push(session) > MAX_NEW_SESSIONS) this.newSessions.shift();
  }

  handshake(): HandshakeStatus {
    this.checkIdle("handshake");
    this.suspended = false;
    // What comes after the handshake, even an error, is for the next call: the caller may have data to read first.
    if (this.#advance() && this.failure) return "done";
    this.checkHealthy();
    if (this.tasks.pending) return "pending";
    if (this.suspended) return "want-retry-verify";
    return this.#writable ? "done" : "want-read";
  }

  read(): Uint8Array {
    this.checkIdle("read");
    this.#advance();
    if (this.plaintext.length === 0) this.checkHealthy();
    return this.plaintext.take();
  }

  write(plaintext: Uint8Array): void {
    this.checkHealthy();
    if (this.#output !== "open") throw invalidState("can't write after shutdown()");
    if (this.busy || this.unsent.length > 0 || !this.#writable) this.unsent.push(plaintext);
    else if (plaintext.length > 0) this.#send(() => this.link.write(plaintext));
    this.checkHealthy();
  }

  shutdown(): void {
    this.checkHealthy();
    if (this.#output === "open") this.#output = "closing";
    if (!this.busy) this.#run(() => this.#flush());
    this.checkHealthy();
  }

  requestClientCertificate(): void {
    if (this.#output === "open" && this.#writable) this.#send(() => this.link.answerKeyUpdate());
    this.#request("request a certificate", this.link.runtime.sys.SSL_verify_client_post_handshake);
    this.#send(() => this.link.handshake());
    this.checkHealthy();
  }

  renegotiate(): void {
    if (!this.#writable) throw invalidState("can't renegotiate: a handshake is under way");
    this.#request("renegotiate", this.link.runtime.sys.SSL_renegotiate);
    // Through SSL_read, since SSL_do_handshake takes application data that is still on its way for an attack.
    this.#advance();
    this.checkHealthy();
  }

  free(): void {
    this.tasks.cancel();
    this.plaintext.drop();
    this.unsent.drop();
    this.link.free();
  }

  checkIdle(method: string): void {
    if (this.busy)
      throw new OpenSSLError("ERR_REENTRANT", `${method}() can't be called from this connection's own callback`);
  }

  checkHealthy(): void {
    if (this.failure) throw this.failure.error;
  }

  #request(what: string, request: (ssl: Ptr<"SSL">) => number): void {
    const { sys } = this.link.runtime;
    this.checkHealthy();
    if (this.#output !== "open" || this.peerClosed) throw invalidState(`can't ${what}: the connection is closing`);
    if (this.peer.unapproved) throw invalidState(`can't ${what}: the last certificate still waits for approve`);
    sys.ERR_clear_error();
    if (request(this.link.ssl) !== 1) throw requestError(what, takeErrors(sys));
  }

  /** Does all that can be done now. Returns whether the connection became ready on the way. */
  #advance(): boolean {
    const wasReady = this.ready;
    let becameReady = false;
    this.#run(() => {
      while (!this.tasks.pending && !this.suspended && this.#step()) becameReady ||= !wasReady && this.ready;
    });
    return becameReady && !this.peer.unapproved;
  }

  /** Returns false when it takes more input to go on. */
  #step(): boolean {
    const { link, tasks, savedSession } = this;
    if (savedSession) {
      this.savedSession = undefined;
      this.peer.offerSession(savedSession);
    } else if (tasks.hasWork) tasks.runNext();
    else if (this.#established) return this.#exchangeData();
    else {
      const progress = this.#expect(link.handshake());
      if (progress === "closed") throw closedEarlyError(link);
      this.#established = progress === "done";
      return progress !== "want-read";
    }
    return true;
  }

  #exchangeData(): boolean {
    if (this.#heldBack) this.plaintext.push(this.#heldBack);
    this.#heldBack = undefined;
    this.#flush();
    if (this.peerClosed) return false;
    const progress = this.#expect(this.link.read((record) => this.#deliver(record)));
    if (progress === "closed") {
      if (this.link.inHandshake) throw closedEarlyError(this.link);
      [this.peerClosed, this.peer.asked] = [true, false];
    }
    this.#flush();
    return this.tasks.hasWork;
  }

  #deliver(record: Uint8Array): boolean {
    if (this.peer.unapproved) this.#heldBack = record.slice();
    else this.plaintext.push(record);
    return !this.peer.unapproved;
  }

  /** What a callback writes meanwhile follows at once, or it would hold up every later write until the next read. */
  #send(call: () => Progress): void {
    this.#run(() => {
      this.#expect(call());
      this.#flush();
    });
  }

  /** A callback may write more meanwhile. */
  #flush(): void {
    while (this.unsent.length > 0 && this.#writable) this.#expect(this.link.write(this.unsent.take()));
    if (this.#output === "closing" && this.#writable) {
      this.#output = "closed";
      this.#expect(this.link.shutdown());
    }
  }

  #expect(progress: Progress): Progress {
    if (progress !== "failed") return progress;
    const { refusal } = this.peer;
    throw refusal
      ? refusalError(this.link, refusal, this.settings.identityOption)
      : protocolError(this.link, this.#established);
  }

  /** Whatever `work` throws ends the connection, and is kept for every later call to throw. */
  #run(work: () => unknown): void {
    if (this.failure) return;
    this.busy = true;
    try {
      callingFrom(this, () => {
        try {
          work();
        } catch (error) {
          this.#fail(error);
        }
      });
    } finally {
      this.busy = false;
    }
  }

  #fail(error: unknown): void {
    this.failure = { error };
    this.peer.failed(this.#established);
    this.tasks.cancel();
    this.link.incoming.drop();
    try {
      this.link.abort(SSL_AD_INTERNAL_ERROR);
      this.link.runtime.sys.ERR_clear_error();
    } catch {
      // The alert is a courtesy, and the first error is the one to report.
    }
  }
}
