/** Moves bytes between a connection and a transport. Web Streams and Node's sockets are both thin layers on this. */
import { OpenSSLError } from "../../bindings/errors.js";
import { Connection } from "../tls/connection.js";
import type { HandshakeStatus } from "../tls/types.js";
import type { Certificate } from "../x509/certificate.js";
import { type ConnectionInfo, followInfo } from "./info.js";
import { Waiters } from "./waiters.js";
import { type Failure, type Transport, Wire } from "./wire.js";

/** How much is encrypted before waiting for the transport: four records. */
const WRITE_SLICE = 64 << 10;
/** Reading ahead lets tickets, alerts and certificate requests through while the user only writes. */
const READ_AHEAD = 64 << 10;
/** The peer's part of a handshake may be behind data that the user won't read until that handshake is done. */
const READ_AHEAD_IN_HANDSHAKE = 16 << 20;
/** A peer that provokes answers and never reads them isn't read from either. */
const MAX_UNSENT = 256 << 10;
/** How long an alert has to get out, or to come in. */
const LINGER_MS = 2000;
/** How long a transport has to close after a clean end. */
const CLOSE_MS = 30_000;
const MAX_RETRY_MS = 100;

export const closedError = (message: string): OpenSSLError => new OpenSSLError("ERR_CLOSED", message);

export class Pump {
  readonly info: ConnectionInfo;
  /** Resolves when the first handshake is done and the peer approved. */
  readonly ready: Promise<void>;
  /** Resolves, with the failure if there was one, when the connection has been freed. */
  readonly finished: Promise<Failure | undefined>;
  readonly #wire: Wire;
  readonly #keepInfo: () => void;
  /** Plaintext that the user has yet to read. It outlives the connection. */
  readonly #inbox: Uint8Array[] = [];
  #inboxBytes = 0;
  /** Those that wait for input or for the end, and those that need the connection alive and able to send. */
  readonly #observers = new Waiters();
  readonly #senders = new Waiters();
  #status: HandshakeStatus = "want-read";
  #established = false;
  #input: "open" | "ended" | "unwanted" = "open";
  #output: "open" | "closing" | "lost" = "open";
  #writing = false;
  #failure: (Failure & { abrupt?: true }) | undefined;
  #over = false;
  /** The connection may be able to go on. */
  #stale = true;
  #stepping = false;
  #stepAgain = false;
  #retries = 0;
  #awaited: Promise<void> | undefined;
  readonly #timers = new Map<string, ReturnType<typeof setTimeout>>();

  /** Owns both from here on. `onInput` is called, in a microtask, after input has been processed. */
  constructor(
    private readonly connection: Connection,
    transport: Transport,
    private readonly options: { allowTruncation?: boolean | undefined; onInput?: () => void },
  ) {
    [this.info, this.#keepInfo] = followInfo(connection);
    this.#wire = new Wire(transport, () => this.#step());
    this.finished = this.#observers.until(() => this.#over).then(() => this.#failure);
    this.ready = this.#observers
      .until(() => this.#established || this.#over)
      .then(() => (this.#established ? undefined : Promise.reject(this.#whyOver())));
    Connection.watch(connection, { onAction: () => this.#onDirectCall() });
    // The user's callbacks must not run before the caller has the stream.
    queueMicrotask(() => this.#step());
  }

  /** Whether `read` has data to return. */
  get hasData(): boolean {
    return this.#inbox.length > 0;
  }

  /** The next plaintext, or `undefined` at the end. Data that came before a failure comes first. One call at a time. */
  async read(): Promise<Uint8Array | undefined> {
    await this.#observers.until(() => this.hasData || this.#input !== "open" || this.#over);
    const plaintext = this.#inbox.shift();
    if (!plaintext && this.#input === "open") throw this.#whyOver();
    this.#inboxBytes -= plaintext?.length ?? 0;
    this.#step();
    return plaintext;
  }

  /** Resolves when the transport has accepted all of it. One call at a time. */
  async write(plaintext: Uint8Array): Promise<void> {
    this.#writing = true;
    try {
      for (let offset = 0; offset < plaintext.length; offset += WRITE_SLICE) {
        this.#checkOpen();
        this.#attempt(() => this.connection.write(plaintext.subarray(offset, offset + WRITE_SLICE)));
        await this.#until(() => this.#flushed);
      }
    } finally {
      this.#writing = false;
    }
  }

  /** Sends close_notify. The transport stays open for reading, since many can't be closed by halves. */
  async end(): Promise<void> {
    try {
      if (this.#output === "closing" && this.#over && !this.#failure) return;
      if (this.#output !== "closing" || this.#over) this.#checkOpen();
      this.#output = "closing";
      this.#attempt(() => this.connection.shutdown());
      await this.#until(() => this.#flushed);
    } catch (error) {
      // A peer that has ended cleanly needn't stay to hear our close_notify.
      if (this.#failure || this.#input === "open") throw error;
    }
  }

  /** Ends both directions, with close_notify unless that would make half a write look whole. */
  async hangUp(): Promise<void> {
    const error = closedError("the stream was cancelled");
    if (this.#writing) return this.abort(error);
    this.#dropInbox();
    if (this.#over) return;
    this.#input = "unwanted";
    this.#later("hang up", LINGER_MS, () => this.abort(error));
    await this.end().catch(() => this.abort(error));
  }

  /** Ends both directions at once, without close_notify. It may be called from the connection's own callbacks. */
  abort(error: unknown): void {
    this.#dropInbox();
    if (this.#over) return;
    this.#failure ??= { error, abrupt: true };
    this.#input = "open";
    this.#step();
  }

  async requestClientCertificate(): Promise<Certificate | undefined> {
    const { connection } = this;
    this.#checkOpen();
    this.#attempt(() => connection.requestClientCertificate());
    const before = connection.exchanges;
    let answered = false;
    await this.#exchange(() => {
      answered = connection.exchanges > before;
      return answered;
    });
    if (!answered) throw closedError("the client closed without answering");
    return this.info.peerCertificate;
  }

  async renegotiate(): Promise<void> {
    this.#checkOpen();
    this.#attempt(() => this.connection.renegotiate());
    await this.#exchange(() => true);
  }

  get #flushed(): boolean {
    return this.#status === "done" && this.connection.queuedBytes === 0 && this.#wire.unsent === 0;
  }

  #checkOpen(): void {
    if (this.#over || this.#failure || this.#output !== "open") throw this.#whyOver();
  }

  /** A refused request leaves the connection alive. If it has died, the next step finds out and cleans up. */
  #attempt(call: () => void): void {
    // A callback may abort meanwhile, and a connection can't be freed from inside its own call.
    const wasStepping = this.#stepping;
    this.#stepping = true;
    try {
      call();
    } catch (error) {
      [this.#stepping, this.#stale] = [wasStepping, true];
      this.#step();
      throw error;
    }
    this.#stepping = wasStepping;
  }

  /** The user has the connection too, and `using` frees it. An idle stream would never find out. */
  #onDirectCall(): void {
    if (this.#stepping) return;
    this.#stale = true;
    queueMicrotask(() => this.#step());
  }

  #whyOver(): unknown {
    const failure = this.#failure ?? (this.#output === "lost" ? this.#wire.writeFailure : undefined);
    return failure ? failure.error : closedError("the stream has been closed");
  }

  #exchange(answered: () => boolean): Promise<void> {
    this.#stale = true;
    return this.#until(() => this.#status === "done" && (answered() || this.#input !== "open"));
  }

  #until(condition: () => boolean): Promise<void> {
    const met = this.#senders.add(condition);
    this.#step();
    return met;
  }

  #dropInbox(): void {
    [this.#inbox.length, this.#inboxBytes] = [0, 0];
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
    this.#stepAgain = true;
    if (this.#stepping) return;
    this.#stepping = true;
    while (this.#stepAgain && !this.#over) {
      this.#stepAgain = false;
      try {
        if (!this.#failure) this.#work();
      } catch (error) {
        this.#failure ??= { error };
      }
      if (this.#failure) this.#finish();
    }
    this.#stepping = false;
    this.#observers.check();
  }

  #work(): void {
    const { connection } = this;
    const wire = this.#wire;
    const ciphertext = wire.take();
    if (ciphertext && this.#input === "open") {
      connection.receive(ciphertext);
      this.#stale = true;
      if (this.options.onInput) queueMicrotask(this.options.onInput);
    }
    if (this.#stale && !this.#timers.has("retry")) this.#advance();
    if (wire.ended && this.#input === "open") this.#onTransportEnd();
    if (this.#failure) return;
    wire.send(connection.takeOutgoing());
    this.#senders.check();
    if (wire.writeFailure) this.#onWriteFailure();
    const outputDone = this.#output === "lost" || (this.#output === "closing" && this.#flushed);
    if (outputDone && this.#input !== "open") this.#finish();
    else if (this.#wantsInput) wire.fill();
  }

  get #wantsInput(): boolean {
    const { connection } = this;
    const { unsent, writeFailure } = this.#wire;
    const inHandshake = this.#status === "want-read" || (this.#status === "done" && connection.awaitingCertificate);
    const room = (inHandshake ? READ_AHEAD_IN_HANDSHAKE : READ_AHEAD) - this.#inboxBytes - connection.unreadBytes;
    return this.#input !== "open" || (room > 0 && (unsent < MAX_UNSENT || writeFailure !== undefined));
  }

  #advance(): void {
    const { connection } = this;
    this.#stale = false;
    try {
      this.#status = connection.handshake();
      this.#established ||= this.#status === "done" && !this.#failure;
    } finally {
      for (let data = connection.read(); data.length > 0 && !this.#failure; data = connection.read()) {
        if (this.#input !== "open") continue;
        this.#inbox.push(data);
        this.#inboxBytes += data.length;
      }
    }
    if (connection.peerClosed && this.#input === "open" && !this.#failure) this.#input = "ended";
    const { pending } = connection;
    if (pending && pending !== this.#awaited) {
      this.#awaited = pending;
      pending.then(() => {
        this.#stale = true;
        this.#step();
      });
    }
    if (this.#status !== "want-retry-verify") return;
    // Nobody else will call handshake() again, and nothing says when the callback will have its answer.
    this.#later("retry", Math.min(2 ** this.#retries++, MAX_RETRY_MS), () => {
      this.#stale = true;
    });
  }

  #onTransportEnd(): void {
    if (this.#wire.readFailure) throw this.#wire.readFailure.error;
    // Input that waits behind a callback may hold close_notify.
    if (this.#status === "pending" || this.#status === "want-retry-verify") return;
    if (this.options.allowTruncation && this.#status === "done") this.#input = "ended";
    else {
      this.connection.receiveEnd();
      this.#advance();
    }
  }

  /** The peer has probably gone, and its alert, which says why, may still be waiting to be read. */
  #onWriteFailure(): void {
    const giveUp = (): void => {
      this.#output = "lost";
      if (!this.#established) this.#failure ??= this.#wire.writeFailure;
      this.#senders.reject(this.#whyOver());
    };
    if (this.#input !== "open") giveUp();
    else if (this.#output !== "lost") this.#later("write failure", LINGER_MS, giveUp);
  }

  #finish(): void {
    const failure = this.#failure;
    this.#over = true;
    for (const timer of this.#timers.values()) clearTimeout(timer);
    this.#keepInfo();
    const alert = failure && !failure.abrupt ? this.#lastWords() : undefined;
    this.connection.free();
    if (alert?.length) {
      this.#wire.send(alert);
      this.#wire.close(LINGER_MS, true);
    } else if (failure?.abrupt) this.#wire.destroy(failure.error);
    else this.#wire.close(failure || this.#input === "unwanted" ? LINGER_MS : CLOSE_MS, false);
    this.#senders.reject(this.#whyOver());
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
