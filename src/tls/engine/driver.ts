/** A connection's state machine: what may run next, what has to wait, and how it ends. */
import { OpenSSLError } from "../../../bindings/errors.js";
import { SSL_AD_INTERNAL_ERROR, SSL_VERIFY_NONE } from "../../../bindings/generated/constants.js";
import type { Ptr } from "../../../bindings/types.js";
import { takeErrors } from "../../core/error-queue.js";
import { invalidState } from "../../core/errors.js";
import { ByteQueue } from "./byte-queue.js";
import { callingFrom, type Endpoint } from "./endpoint.js";
import { closedEarlyError, protocolError, refusalError, requestError } from "./failure.js";
import type { Link, Progress } from "./link.js";
import { bestChain, type Peer } from "./peer.js";
import type { Slot } from "./settings.js";
import type { Tasks } from "./tasks.js";

export type HandshakeStatus = "done" | "want-read" | "want-retry-verify" | "pending";

export const MAX_UNREAD_BYTES: Slot<number> = {};
export const NO_LATER_REQUESTS: Slot<boolean> = {};
const DEFAULT_MAX_UNREAD_BYTES = 256 << 20;

export class Driver {
  readonly link: Link;
  readonly peer: Peer;
  readonly tasks: Tasks;
  /** Decrypted, and ready for `read`. */
  readonly #plaintext = new ByteQueue();
  /** Written while it couldn't be sent. */
  readonly #unsent = new ByteQueue();
  #failure: { error: unknown } | undefined;
  #busy = false;
  #established = false;
  #peerClosed = false;
  #output: "open" | "closing" | "closed" = "open";
  #keyUpdate: { requestPeer: boolean } | undefined;
  /** One SSL_read can finish a handshake and return the record after it, which must wait for `approve`. */
  #heldBack: Uint8Array | undefined;

  constructor(readonly endpoint: Endpoint) {
    ({ link: this.link, peer: this.peer, tasks: this.tasks } = endpoint);
  }

  /** A call on this connection is under way, so the caller is one of its callbacks. */
  get busy(): boolean {
    return this.#busy;
  }

  get failed(): boolean {
    return this.#failure !== undefined;
  }

  get peerClosed(): boolean {
    return this.#peerClosed;
  }

  get unreadBytes(): number {
    return this.link.incoming.length + this.#plaintext.length;
  }

  get queuedBytes(): number {
    return this.#unsent.length;
  }

  get maxUnreadBytes(): number {
    return this.endpoint.settings.get(MAX_UNREAD_BYTES) ?? DEFAULT_MAX_UNREAD_BYTES;
  }

  /** Whether keying material can be exported. A failure leaves the secrets as they were. */
  get hasSecrets(): boolean {
    const { link, peer } = this;
    return this.#established ? !link.lostSecrets : peer.negotiated && !link.runtime.sys.SSL_in_init(link.ssl);
  }

  /** The first handshake is done, and nothing waits for `approve`. */
  get #ready(): boolean {
    return this.#established && !this.peer.unapproved;
  }

  get writable(): boolean {
    return this.#ready && !this.link.inHandshake;
  }

  receive(ciphertext: Uint8Array): void {
    if (ciphertext.length === 0 || this.#failure || this.#peerClosed) return;
    if (this.link.transportEnded) throw invalidState("can't receive after receiveEnd()");
    if (this.unreadBytes + ciphertext.length > this.maxUnreadBytes) {
      const message = `the connection would hold more than ${this.maxUnreadBytes} unread bytes`;
      throw new OpenSSLError("ERR_TOO_MUCH_UNREAD", `${message}: read() first, or raise maxUnreadBytes`);
    }
    this.link.receive(ciphertext);
  }

  handshake(): HandshakeStatus {
    this.checkIdle("handshake");
    this.tasks.holdForRetry(false);
    // What comes after the handshake, even an error, is for the next call: the caller may have data to read first.
    if (this.#advance() && this.#failure) return "done";
    this.checkHealthy();
    if (this.tasks.pending) return "pending";
    if (this.tasks.held) return "want-retry-verify";
    return this.writable ? "done" : "want-read";
  }

  /** The plaintext at hand, for the caller to take from at once. An error waits until there is none. */
  read(method: string): ByteQueue {
    this.checkIdle(method);
    this.#advance();
    if (this.#plaintext.length === 0) this.checkHealthy();
    return this.#plaintext;
  }

  /** What `handshake` has decrypted, and then the error that came behind it. Without a target it is dropped. */
  drain(target: ByteQueue | undefined): void {
    if (target) this.#plaintext.moveTo(target);
    else this.#plaintext.drop();
    this.checkHealthy();
  }

  write(plaintext: Uint8Array): void {
    this.checkHealthy();
    if (this.#output !== "open") throw invalidState("can't write after shutdown()");
    if (this.#busy || this.#unsent.length > 0 || !this.writable) this.#unsent.push(plaintext);
    else if (plaintext.length > 0) this.#send(() => this.link.write(plaintext));
    this.checkHealthy();
  }

  shutdown(): void {
    this.checkHealthy();
    if (this.#output === "open") this.#output = "closing";
    if (!this.#busy) this.#run(() => this.#flush());
    this.checkHealthy();
  }

  requestClientCertificate(): void {
    this.checkIdle("requestClientCertificate");
    if (this.endpoint.settings.get(NO_LATER_REQUESTS))
      throw invalidState("can't request a certificate: the context has postHandshakeAuth: false");
    if (this.#output === "open" && this.writable) this.#send(() => this.link.answerKeyUpdate());
    this.#request("request a certificate", this.link.runtime.sys.SSL_verify_client_post_handshake);
    this.#send(() => this.link.handshake());
    this.checkHealthy();
  }

  renegotiate(): void {
    this.checkIdle("renegotiate");
    if (!this.writable) throw invalidState("can't renegotiate: a handshake is under way");
    this.#request("renegotiate", this.link.runtime.sys.SSL_renegotiate);
    // Through SSL_read, since SSL_do_handshake takes application data that is still on its way for an attack.
    this.#advance();
    this.checkHealthy();
  }

  /**
   * It waits, like a write, while the peer is in the middle of a message of its own. The peer can end a socket at any
   * moment, so a failure is left for the next read or write to report: thrown in a timer, it would end the process.
   */
  updateKeys(requestPeer: boolean): void {
    if (this.#failure || this.#output === "closed") return;
    if (!this.#established) throw invalidState("can't update keys before the handshake is done");
    if (!this.link.isTls13) throw invalidState("can't update keys before TLS 1.3: older versions have renegotiate()");
    this.#keyUpdate = { requestPeer: requestPeer || this.#keyUpdate?.requestPeer === true };
    if (!this.#busy) this.#run(() => this.#flush());
  }

  free(): void {
    this.tasks.cancel();
    this.#plaintext.drop();
    this.#unsent.drop();
    this.link.free();
  }

  checkIdle(method: string): void {
    if (this.#busy)
      throw new OpenSSLError("ERR_REENTRANT", `${method}() can't be called from this connection's own callback`);
  }

  checkHealthy(): void {
    if (this.#failure) throw this.#failure.error;
  }

  #request(what: string, request: (ssl: Ptr<"SSL">) => number): void {
    const { sys } = this.link.runtime;
    this.checkHealthy();
    if (this.#output !== "open" || this.#peerClosed) throw invalidState(`can't ${what}: the connection is closing`);
    if (this.peer.unapproved) throw invalidState(`can't ${what}: the last certificate still waits for approve`);
    sys.ERR_clear_error();
    if (request(this.link.ssl) !== 1) throw requestError(what, takeErrors(sys));
  }

  /** Does all that can be done now. Returns whether the connection became ready on the way. */
  #advance(): boolean {
    const wasReady = this.#ready;
    let becameReady = false;
    this.#run(() => {
      while (!this.tasks.pending && !this.tasks.held && this.#step()) becameReady ||= !wasReady && this.#ready;
    });
    return becameReady && !this.peer.unapproved;
  }

  /** Returns false when it takes more input to go on. */
  #step(): boolean {
    const { link, tasks } = this;
    if (tasks.hasWork) tasks.runNext();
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
    if (this.#heldBack) this.#plaintext.push(this.#heldBack);
    this.#heldBack = undefined;
    this.#flush();
    if (this.#peerClosed) return false;
    const progress = this.#expect(this.link.read((record) => this.#deliver(record)));
    if (progress === "closed") {
      if (this.link.inHandshake) throw closedEarlyError(this.link);
      this.#peerClosed = true;
      this.peer.setAsked(false);
    }
    this.#flush();
    return this.tasks.hasWork;
  }

  #deliver(record: Uint8Array): boolean {
    if (this.peer.unapproved) this.#heldBack = record.slice();
    else this.#plaintext.push(record);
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
    const update = this.#keyUpdate;
    if (update && this.writable) {
      this.#keyUpdate = undefined;
      this.#expect(this.link.updateKeys(update.requestPeer));
    }
    while (this.#unsent.length > 0 && this.writable) this.#expect(this.link.write(this.#unsent.take()));
    if (this.#output === "closing" && this.writable) {
      this.#output = "closed";
      this.#expect(this.link.shutdown());
    }
  }

  #expect(progress: Progress): Progress {
    if (progress !== "failed") return progress;
    const { claimed } = this.peer;
    if (!claimed || claimed.ok || this.endpoint.settings.mode === SSL_VERIFY_NONE)
      throw protocolError(this.endpoint, this.#established);
    throw refusalError(this.endpoint, bestChain(claimed), claimed.errorDepth, claimed.remark);
  }

  /** Whatever `work` throws ends the connection, and is kept for every later call to throw. */
  #run(work: () => unknown): void {
    if (this.#failure) return;
    this.#busy = true;
    try {
      callingFrom(this.endpoint, () => {
        try {
          work();
        } catch (error) {
          this.#fail(error);
        }
      });
    } finally {
      this.#busy = false;
    }
  }

  #fail(error: unknown): void {
    this.#failure = { error };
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
