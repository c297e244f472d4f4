/** Moves bytes between a connection and a transport. Web Streams and Node's sockets are both thin layers on this. */
import { OpenSSLError } from "../../bindings/errors.js";
import { Connection } from "../tls/connection.js";
import { ByteQueue } from "../tls/engine/byte-queue.js";
import type { HandshakeStatus } from "../tls/types.js";
import type { Certificate } from "../x509/certificate.js";
import { type ConnectionInfo, followInfo } from "./info.js";
import { after, type Event, START } from "./state.js";
import { Waiters } from "./waiters.js";
import { type Failure, type Transport, Wire } from "./wire.js";

/** How much is encrypted before waiting for the transport: four records. */
const WRITE_SLICE = 64 << 10;
/** Reading ahead lets tickets, alerts and certificate requests through while the user only writes. */
const READ_AHEAD = 64 << 10;
/** The peer's part of a handshake, or the reason why writing has failed, may be behind data that the user won't read. */
const READ_FAR_AHEAD = 16 << 20;
/** A peer that provokes answers and never reads them isn't read from either. */
const MAX_UNSENT = 256 << 10;
/** How long an alert has to get out, or to come in. */
export const LINGER_MS = 2000;
/** After the end, how long the transport has to close, and the user to begin reading. */
const CLOSE_MS = 30_000;
const MAX_RETRY_MS = 100;

export const closedError = (message: string): OpenSSLError => new OpenSSLError("ERR_CLOSED", message);

export interface PumpOptions {
  allowTruncation?: boolean | undefined;
  /** Whether anybody has begun to read. If nobody does, the connection isn't kept for ever. */
  hasReader(): boolean;
  /** Called in the middle of a step, so it must put off any call of user code. */
  onSession?: ((session: Uint8Array) => void) | undefined;
}

export class Pump {
  readonly info: ConnectionInfo;
  /** Resolves when the first handshake is done and the peer approved. The connection is then held: see `hold`. */
  readonly ready: Promise<void>;
  /** Resolves, with the failure if there was one, when nothing more will be sent or received. */
  readonly finished: Promise<Failure | undefined>;
  /** Resolves when the connection has been freed too. */
  readonly retired: Promise<void>;
  readonly #wire: Wire;
  readonly #keepInfo: () => void;
  /** Plaintext that the user has yet to take. */
  readonly #inbox = new ByteQueue();
  /** Those that wait for input or for the end, and those that need the connection alive and able to send. */
  readonly #observers = new Waiters();
  readonly #senders = new Waiters();
  readonly #timers = new Map<string, ReturnType<typeof setTimeout>>();
  #state = START;
  #failure: Failure | undefined;
  /** What `handshake()` last said, or `due` if it may have more to say. */
  #status: HandshakeStatus | "due" = "due";
  /** Not `idle` during any call on the connection, whose callbacks may come back here. */
  #loop: "idle" | "running" | "again" = "idle";
  #retries = 0;

  /** Owns both from here on. */
  constructor(
    private readonly connection: Connection,
    transport: Transport,
    private readonly options: PumpOptions,
  ) {
    [this.info, this.#keepInfo] = followInfo(connection);
    Connection.watch(connection, { ...options, onAction: () => this.#onDirectCall() });
    this.#wire = new Wire(transport, () => this.#step());
    this.finished = this.#observers.add(() => this.#state.life === "over").then(() => this.#failure);
    this.retired = this.#observers.add(() => this.#state.connection === "retired");
    let wasOpen = false;
    const opened = this.#observers.add(() => (wasOpen = this.#state.life === "open"));
    this.ready = Promise.race([opened, this.finished.then(() => (wasOpen ? undefined : Promise.reject(this.error)))]);
    // The user's callbacks must not run before the caller has the stream.
    queueMicrotask(() => this.#step());
  }

  /** What there is to read: `data`, or else nothing yet, a clean end or a failure. */
  get input(): "data" | "open" | "ended" | "unwanted" | "failed" {
    return this.#inbox.length > 0 ? "data" : this.#state.input;
  }

  /** Resolves when `input` is no longer `open`. */
  readable(): Promise<void> {
    return this.#observers.until(this.#hasInput);
  }

  /** The same with a callback, which must put off any call of user code. */
  whenReadable(then: () => void): void {
    if (this.#hasInput()) then();
    else this.#observers.when(this.#hasInput, then);
  }

  readonly #hasInput = (): boolean => this.input !== "open";

  /** The next plaintext, if there is any, in an array of its own. */
  take(): Uint8Array | undefined {
    const plaintext = this.#inbox.length > 0 ? this.#inbox.take() : undefined;
    this.#taken();
    return plaintext;
  }

  /** Like `take`, without a new array. */
  moveTo(target: ByteQueue): void {
    this.#inbox.moveTo(target);
    this.#taken();
  }

  /** Taking makes room for more input, or lets the connection retire. */
  #taken(): void {
    if (!this.#wire.reading || !this.#alive) this.#step();
  }

  /** While it is held, and while data is unread, the connection outlives the end. */
  hold(held: boolean): void {
    this.#on(held ? "hold" : "letGo");
    if (!held) this.#step();
  }

  /** Resolves when the transport has accepted all of it. One call at a time. */
  write(plaintext: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => this.send(plaintext, resolve, reject));
  }

  /** The same with callbacks, which must put off any call of user code. */
  send(plaintext: Uint8Array, resolve: () => void, reject: (error: unknown) => void): void {
    if (plaintext.length === 0) {
      resolve();
      return;
    }
    const isLast = plaintext.length <= WRITE_SLICE;
    const sent = (): void => {
      this.#on("written");
      resolve();
    };
    const sendRest = (): void => queueMicrotask(() => this.send(plaintext.subarray(WRITE_SLICE), resolve, reject));
    const failed = (error: unknown): void => {
      this.#on("written");
      reject(error);
    };
    this.#on("write");
    try {
      this.#checkOpen();
      this.#enter(() => {
        this.connection.write(isLast ? plaintext : plaintext.subarray(0, WRITE_SLICE));
        this.#senders.when(this.#isFlushed, isLast ? sent : sendRest, failed);
      });
    } catch (error) {
      failed(error);
    }
  }

  /** Sends close_notify. The transport stays open for reading, since many can't be closed by halves. */
  async end(): Promise<void> {
    try {
      if (this.#state.output !== "closing" || !this.#alive) this.#checkOpen();
      this.#on("close");
      await this.#call(() => this.connection.shutdown());
    } catch (error) {
      // A peer that has ended cleanly needn't stay to hear our close_notify.
      if (this.#failure || this.#state.input === "open") throw error;
    }
  }

  /** Ends both directions, with close_notify unless that would make half a write look whole. */
  async hangUp(): Promise<void> {
    const giveUp = (): void => this.abort(closedError("the stream was cancelled"));
    if (this.#state.output === "writing" || !this.#alive) return giveUp();
    this.#inbox.drop();
    this.#on("hangUp");
    this.#later("hang up", LINGER_MS, giveUp);
    await this.end().catch(giveUp);
  }

  /** Ends both directions at once, without close_notify. It may be called from the connection's own callbacks. */
  abort(error: unknown): void {
    if (this.input === "data") this.#on("dropUnread");
    this.#inbox.drop();
    this.#fail("abort", error);
    this.#step();
  }

  /** Like `abort`, but if all the input that will ever come is here, it can still be read. */
  abortOutput(error: unknown): void {
    if (this.#state.input === "open") this.#inbox.drop();
    this.#fail("abort", error);
    this.#step();
  }

  async requestClientCertificate(): Promise<Certificate | undefined> {
    const { connection } = this;
    this.#checkOpen();
    const before = connection.exchanges;
    let answered = false;
    const settled = (): boolean => {
      answered = connection.exchanges > before;
      return this.#status === "done" && (answered || this.#state.input !== "open");
    };
    await this.#call(() => connection.requestClientCertificate(), settled);
    if (!answered) throw closedError("the client closed without answering");
    return this.info.peerCertificate;
  }

  async renegotiate(): Promise<void> {
    this.#checkOpen();
    const settled = (): boolean => this.#status === "done";
    await this.#call(() => this.connection.renegotiate(), settled);
  }

  /** Resolves when a handshake that was begun on the connection itself is over. */
  settled(): Promise<void> {
    return this.#call(
      () => {},
      () => this.#status === "done",
    );
  }

  get over(): boolean {
    return this.#state.life === "over";
  }

  /** Whether the connection has been freed. */
  get freed(): boolean {
    return this.#state.connection === "retired";
  }

  /** Why the stream can't be used. */
  get error(): unknown {
    const failure = this.#failure ?? (this.#state.output === "lost" ? this.#wire.writeFailure : undefined);
    return failure ? failure.error : closedError("the stream has been closed");
  }

  get #alive(): boolean {
    return this.#state.life === "handshaking" || this.#state.life === "open";
  }

  readonly #isFlushed = (): boolean =>
    this.#status === "done" && this.#wire.unsent === 0 && this.connection.queuedBytes === 0;

  #on(event: Event): void {
    this.#state = after(this.#state, event);
  }

  #fail(event: "fail" | "abort", error: unknown): void {
    if (this.#alive) this.#failure = { error };
    this.#on(event);
  }

  #checkOpen(): void {
    const { output } = this.#state;
    if (!this.#alive || output === "closing" || output === "lost") throw this.error;
  }

  /** Makes a call on the connection, and waits until `settled`, or by default until the transport has all its bytes. */
  #call(call: () => void, settled?: () => boolean): Promise<void> {
    return this.#enter(() => {
      call();
      if (settled) this.#wake();
      return this.#senders.add(settled ?? this.#isFlushed);
    });
  }

  /** Runs `call`, which uses the connection, and then takes a step. */
  #enter<T>(call: () => T): T {
    const outer = this.#loop;
    this.#loop = "running";
    try {
      return call();
    } catch (error) {
      // A refused request leaves the connection alive. If it has died, the step finds out.
      this.#wake();
      throw error;
    } finally {
      this.#loop = outer;
      this.#step();
    }
  }

  /** The user has the connection too, and `using` frees it. An idle stream would never find out. */
  #onDirectCall(): void {
    if (this.#loop !== "idle") return;
    this.#loop = "running";
    queueMicrotask(() => {
      this.#loop = "idle";
      this.#wake();
      this.#step();
    });
  }

  /** A connection that waits for a callback's answer is woken by that alone. */
  #wake(): void {
    if (this.#status === "want-read" || this.#status === "done") this.#status = "due";
  }

  #later(name: string, milliseconds: number, action: () => void): void {
    if (this.#timers.has(name)) return;
    const run = (): void => {
      this.#timers.delete(name);
      action();
      this.#step();
    };
    this.#timers.set(name, setTimeout(run, milliseconds));
  }

  /** The one loop: every event changes some state and then comes here. */
  #step(): void {
    const outer = this.#loop;
    this.#loop = "again";
    if (outer !== "idle") return;
    do {
      this.#loop = "running";
      try {
        if (this.#alive) this.#work();
      } catch (error) {
        this.#fail("fail", error);
      }
      if (this.#state.life === "failing" || this.#state.life === "aborting") this.#finish();
    } while (this.#loop !== "running");
    const { life, connection } = this.#state;
    if (life === "over" && connection === "spare" && this.input !== "data") this.#retire();
    this.#loop = "idle";
    this.#observers.check();
  }

  #work(): void {
    const { connection } = this;
    const wire = this.#wire;
    do if (this.#status === "due") this.#advance();
    while (this.#feed());
    if (wire.ended && this.#state.input === "open") this.#onTransportEnd();
    if (!this.#alive) return;
    if (connection.outgoingBytes > 0) {
      const ciphertext = wire.allocate(connection.outgoingBytes);
      connection.takeOutgoingInto(ciphertext);
      wire.send(ciphertext);
    }
    this.#senders.check();
    if (wire.writeFailure) this.#onWriteFailure();
    const { input, output } = this.#state;
    if (input !== "open" && (output === "lost" || (output === "closing" && this.#isFlushed()))) this.#finish();
    else if (input !== "open" || this.#wantsInput) wire.fill();
  }

  /** Gives the connection as much as it has room for. Input that comes after the end is dropped. */
  #feed(): boolean {
    const wanted = this.#state.input === "open";
    const ciphertext = this.#wire.take(wanted ? this.connection.room : Number.POSITIVE_INFINITY);
    if (!ciphertext || !wanted) return false;
    this.connection.receive(ciphertext);
    this.#wake();
    return true;
  }

  get #wantsInput(): boolean {
    const { connection } = this;
    const { unsent, writeFailure } = this.#wire;
    const inHandshake = this.#status === "want-read" || (this.#status === "done" && connection.awaitingCertificate);
    const room =
      (inHandshake || writeFailure ? READ_FAR_AHEAD : READ_AHEAD) - this.#inbox.length - connection.unreadBytes;
    return room > 0 && (unsent < MAX_UNSENT || writeFailure !== undefined);
  }

  #advance(): void {
    const { connection } = this;
    try {
      this.#status = connection.handshake();
      if (this.#status === "done" && this.#state.life === "handshaking") {
        this.#on("established");
        // The rest of this step may end the stream.
        this.#observers.check();
      }
    } finally {
      connection.drain(this.#state.input === "open" ? this.#inbox : undefined);
    }
    if (connection.peerClosed) this.#on("peerEnded");
    const resume = (): void => {
      this.#status = "due";
      this.#step();
    };
    connection.pending?.then(resume);
    // Nobody else will call handshake() again, and nothing says when the callback will have its answer.
    if (this.#status === "want-retry-verify")
      this.#later("retry", Math.min(2 ** this.#retries++, MAX_RETRY_MS), resume);
  }

  #onTransportEnd(): void {
    if (this.#wire.readFailure) throw this.#wire.readFailure.error;
    // Input that waits behind a callback may hold close_notify.
    if (this.#status === "pending" || this.#status === "want-retry-verify") return;
    if (this.options.allowTruncation && this.#status === "done") this.#on("peerEnded");
    else {
      this.connection.receiveEnd();
      this.#advance();
    }
  }

  /** The peer has probably gone, and its alert, which says why, may still be waiting to be read. */
  #onWriteFailure(): void {
    const giveUp = (): void => {
      this.#on("writeFailed");
      if (this.#state.life === "handshaking") this.#fail("fail", this.error);
      this.#senders.reject(() => this.error);
    };
    if (this.#state.input !== "open") giveUp();
    else if (this.#state.output !== "lost") this.#later("write failure", LINGER_MS, giveUp);
  }

  #finish(): void {
    const { life, input } = this.#state;
    this.#on("finish");
    for (const timer of this.#timers.values()) clearTimeout(timer);
    this.#keepInfo();
    const alert = life === "failing" ? this.#lastWords() : undefined;
    if (alert?.length) {
      this.#wire.send(alert);
      this.#wire.close(LINGER_MS, true);
    } else if (life === "aborting") this.#wire.destroy(this.error);
    else this.#wire.close(life === "failing" || input === "unwanted" ? LINGER_MS : CLOSE_MS, false);
    this.#senders.reject(() => this.error);
    this.#later("no reader", CLOSE_MS, () => this.options.hasReader() || this.#retire());
    (this.#timers.get("no reader") as { unref?(): void } | undefined)?.unref?.();
  }

  #retire(): void {
    this.#on("retire");
    clearTimeout(this.#timers.get("no reader"));
    Connection.retire(this.connection);
  }

  #lastWords(): Uint8Array | undefined {
    try {
      return this.connection.takeOutgoing();
    } catch {
      // The user has freed the connection, or its instance has trapped: that is the failure being reported.
      return undefined;
    }
  }
}
