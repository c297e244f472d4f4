/** One SSL and its queues: ciphertext in and out, and the one place that reads `SSL_get_error`. */
import {
  SSL_CB_ALERT,
  SSL_CB_LOOP,
  SSL_CB_READ,
  SSL_ERROR_WANT_CLIENT_HELLO_CB,
  SSL_ERROR_WANT_READ,
  SSL_ERROR_WANT_RETRY_VERIFY,
  SSL_ERROR_WANT_X509_LOOKUP,
  SSL_ERROR_ZERO_RETURN,
  SSL_KEY_UPDATE_NONE,
  SSL_KEY_UPDATE_NOT_REQUESTED,
  SSL_KEY_UPDATE_REQUESTED,
  SSL3_AL_FATAL,
  TLS1_3_VERSION,
} from "../../../bindings/generated/constants.js";
import type { Runtime } from "../../../bindings/runtime.js";
import type { Ptr } from "../../../bindings/types.js";
import { allOrNothing, checkAllocations, offBudget, withinBudget } from "../../core/allocation.js";
import { concat } from "../../core/bytes.js";
import { type QueuedError, takeErrors } from "../../core/error-queue.js";
import { lasting, type Scope } from "../../core/scope.js";
import { Queues } from "./queues.js";
import type { Settings } from "./settings.js";

/** `suspended`: a callback has asked OpenSSL to stop and call it again. `closed`: the peer sent close_notify. */
export type Progress = "done" | "want-read" | "suspended" | "closed" | "failed";

/** `finished`: the peer's Finished has been checked. */
export type Milestone = "finished" | "certificate request" | "ticket";

const MAX_RECORD = 16384;
const MAX_RECORD_OVERHEAD = 128;
const OPENING_BYTES = 16;

const PROGRESS: Record<number, Progress> = {
  [SSL_ERROR_WANT_READ]: "want-read",
  [SSL_ERROR_WANT_RETRY_VERIFY]: "suspended",
  [SSL_ERROR_WANT_X509_LOOKUP]: "suspended",
  [SSL_ERROR_WANT_CLIENT_HELLO_CB]: "suspended",
  [SSL_ERROR_ZERO_RETURN]: "closed",
};

/** A function of its own, so that no closure that the instance keeps can reach the Link. */
function open(scope: Scope, ctx: Ptr<"SSL_CTX">, { role }: Settings, queues: Queues): Ptr<"SSL"> {
  const { sys, shim, pipes } = scope.runtime;
  const ssl = scope.own(sys.SSL_new(ctx), sys.SSL_free);
  scope.must(shim.shim_attach_pipe(ssl));
  pipes.set(ssl, queues);
  scope.own(ssl, () => pipes.delete(ssl));
  (role === "client" ? sys.SSL_set_connect_state : sys.SSL_set_accept_state)(ssl);
  return ssl;
}

export class Link {
  readonly #queues = new Queues();
  readonly incoming = this.#queues.incoming;
  readonly outgoing = this.#queues.outgoing;
  /** The peer's first bytes, to tell whether it speaks TLS at all. */
  opening: Uint8Array = new Uint8Array(0);
  alertSent: number | undefined;
  alertReceived: number | undefined;
  /** What OpenSSL has queued during the current or failed call. */
  errors: QueuedError[] = [];
  #ssl: Ptr<"SSL">;
  #free: () => void;
  /** Where the handshakes stand. OpenSSL reports the state after a Finished more than once. */
  #stage: "first" | "at finished" | "between" | "renegotiating" = "first";
  #failed = false;
  #failedAllocations = 0;

  constructor(
    readonly runtime: Runtime,
    ctx: Ptr<"SSL_CTX">,
    private settings: Settings,
  ) {
    [this.#ssl, this.#free] = this.#open(ctx);
  }

  get ssl(): Ptr<"SSL"> {
    return this.#ssl;
  }

  get transportEnded(): boolean {
    return this.#queues.ended;
  }

  /** Whether OpenSSL is in the middle of a handshake, or waits for the renegotiation that it asked for. */
  get inHandshake(): boolean {
    const { sys } = this.runtime;
    return sys.SSL_in_init(this.ssl) === 1 || sys.SSL_renegotiate_pending(this.ssl) === 1;
  }

  get isTls13(): boolean {
    return this.runtime.sys.SSL_version(this.ssl) === TLS1_3_VERSION;
  }

  get resumed(): boolean {
    return this.runtime.sys.SSL_session_reused(this.ssl) === 1;
  }

  /** A new hello overwrites the last handshake's secrets, and only a build of OpenSSL 3.5 keeps a copy. */
  get lostSecrets(): boolean {
    return this.#stage === "renegotiating" && !this.runtime.shim.shim_earlier_secrets(this.ssl);
  }

  #open(ctx: Ptr<"SSL_CTX">): [Ptr<"SSL">, () => void] {
    return lasting(this.runtime, this, (scope) => open(scope, ctx, this.settings, this.#queues));
  }

  setRecording(on: boolean): void {
    this.#queues.setRecording(on);
  }

  /** Starts over with an SSL from another context, which will be fed all that this one was. */
  restart(ctx: Ptr<"SSL_CTX">, settings: Settings): void {
    this.settings = settings;
    const fresh = this.#open(ctx);
    this.#free();
    [this.#ssl, this.#free] = fresh;
    this.#queues.rewind();
  }

  free(): void {
    this.#free();
    this.#queues.drop();
  }

  receive(ciphertext: Uint8Array): void {
    const wanted = OPENING_BYTES - this.opening.length;
    if (wanted > 0) this.opening = concat([this.opening, ciphertext.subarray(0, wanted)]);
    this.incoming.push(ciphertext);
  }

  receiveEnd(): void {
    this.#queues.end();
  }

  /** Runs the user's code, which may use the instance's one error queue, without losing this call's entries. */
  callUser<T>(call: () => T): T {
    const { sys, boundary } = this.runtime;
    this.errors.push(...takeErrors(sys));
    try {
      return offBudget(this.runtime, call);
    } finally {
      if (!boundary.trapped) sys.ERR_clear_error();
    }
  }

  /** Short of memory, OpenSSL reads a peer's certificate without its key, and verification then finds other errors. */
  checkMemory(): void {
    checkAllocations(this.runtime, this.#failedAllocations);
  }

  keepErrors(count: number): void {
    this.errors.length = count;
  }

  /** OpenSSL's info callback. */
  onInfo(where: number, value: number): Milestone | undefined {
    const { shim } = this.runtime;
    if (where & SSL_CB_ALERT) this.#noteAlert(where, value);
    if (where & SSL_CB_ALERT || !(where & SSL_CB_LOOP)) return undefined;
    const last = this.#stage;
    if (shim.shim_after_peer_finished(this.ssl)) {
      this.#stage = "at finished";
      return last === "at finished" ? undefined : "finished";
    }
    if (last === "at finished") this.#stage = "between";
    if (last !== "first" && shim.shim_after_client_hello(this.ssl)) this.#stage = "renegotiating";
    if (shim.shim_after_ticket(this.ssl)) return "ticket";
    return shim.shim_after_certificate_request(this.ssl) ? "certificate request" : undefined;
  }

  #noteAlert(where: number, value: number): void {
    if (value >> 8 !== SSL3_AL_FATAL) return;
    if (where & SSL_CB_READ) this.alertReceived ??= value & 0xff;
    else this.alertSent ??= value & 0xff;
  }

  /** Ends the connection for a reason of our own. It does nothing if OpenSSL has ended it, or there is no peer yet. */
  abort(alert: number): void {
    const { sys, shim } = this.runtime;
    const silent = this.#over || (this.settings.role === "client" && sys.SSL_in_before(this.ssl) === 1);
    this.#failed = true;
    if (!silent) shim.shim_send_fatal_alert(this.ssl, alert);
  }

  get #over(): boolean {
    return this.#failed || this.alertSent !== undefined || this.alertReceived !== undefined;
  }

  handshake(): Progress {
    return this.#attempt(() => this.runtime.sys.SSL_do_handshake(this.ssl));
  }

  /** OpenSSL puts this off until it next writes, and would then send it in place of a certificate request. */
  answerKeyUpdate(): Progress {
    const { sys } = this.runtime;
    const owed = sys.SSL_get_key_update_type(this.ssl);
    return owed !== SSL_KEY_UPDATE_NONE && sys.SSL_key_update(this.ssl, owed) === 1 ? this.handshake() : "done";
  }

  updateKeys(requestPeer: boolean): Progress {
    const type = requestPeer ? SSL_KEY_UPDATE_REQUESTED : SSL_KEY_UPDATE_NOT_REQUESTED;
    const progress = this.#call(() => this.runtime.sys.SSL_key_update(this.ssl, type));
    return progress === "done" ? this.handshake() : "failed";
  }

  /** Decrypts until `deliver` returns false or OpenSSL can't go on. `deliver` gets a view of wasm memory. */
  read(deliver: (plaintext: Uint8Array) => boolean): Progress {
    const { shim, heap } = this.runtime;
    if (this.#drained) return "want-read";
    return this.#withBuffer(MAX_RECORD, (buffer) => {
      let count = 0;
      const readRecord = (): number => {
        count = shim.SSL_read(this.ssl, buffer, MAX_RECORD);
        return count;
      };
      for (;;) {
        const progress = this.#attempt(readRecord);
        if (progress !== "done" || !deliver(heap.view(buffer, count))) return progress;
        if (this.#drained) return "want-read";
      }
    });
  }

  get #drained(): boolean {
    const quiet = this.incoming.length === 0 && !this.transportEnded && !this.#over;
    return quiet && this.runtime.shim.shim_is_drained(this.ssl) === 1;
  }

  /** Not during a handshake. It either takes everything or fails. */
  write(plaintext: Uint8Array): Progress {
    const { shim, heap } = this.runtime;
    this.outgoing.reserve(plaintext.length + Math.ceil(plaintext.length / MAX_RECORD) * MAX_RECORD_OVERHEAD);
    return this.#withBuffer(Math.min(plaintext.length, MAX_RECORD), (buffer) => {
      for (let offset = 0; offset < plaintext.length; offset += MAX_RECORD) {
        const record = plaintext.length > MAX_RECORD ? plaintext.subarray(offset, offset + MAX_RECORD) : plaintext;
        heap.bytes.set(record, buffer);
        if (this.#call(() => shim.SSL_write(this.ssl, buffer, record.length)) !== "done") return "failed";
      }
      return "done";
    });
  }

  /** Sends close_notify. `SSL_shutdown` returns 0 while the peer's is still to come. */
  shutdown(): Progress {
    return this.#call(() => (this.runtime.sys.SSL_shutdown(this.ssl) < 0 ? -1 : 1));
  }

  #withBuffer(size: number, use: (buffer: Ptr<"void">) => Progress): Progress {
    const { boundary } = this.runtime;
    const buffer = boundary.allocate(size) as Ptr<"void">;
    try {
      return allOrNothing(this.runtime, () => use(buffer));
    } finally {
      boundary.release(buffer);
    }
  }

  /** Repeats `operation` for as long as it wants input and there is more. */
  #attempt(operation: () => number): Progress {
    this.#failedAllocations = this.runtime.failedAllocations();
    for (;;) {
      const progress = withinBudget(this.runtime, this.settings.allowance, () => this.#call(operation));
      if (progress !== "want-read" || this.incoming.length === 0) return progress;
    }
  }

  #call(operation: () => number): Progress {
    const { sys } = this.runtime;
    if (this.errors.length > 0) this.errors = [];
    // SSL_get_error would take anything left in the queue for this call's failure.
    if (sys.ERR_peek_error() !== 0) sys.ERR_clear_error();
    const result = operation();
    const progress = result > 0 ? "done" : PROGRESS[sys.SSL_get_error(this.ssl, result)];
    if (progress && !this.#over) return progress;
    this.#failed = true;
    this.errors.push(...takeErrors(sys));
    return "failed";
  }
}
