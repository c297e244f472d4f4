/** Carries a connection's plaintext in a Node stream. The sockets of `libssl-wasm/node` and `libssl-wasm/tls` each have one. */

import type { Socket } from "node:net";
import { addAbortSignal, type Duplex } from "node:stream";
import { setImmediate } from "node:timers";
import { OpenSSLError } from "../../bindings/errors.js";
import { MAX_DELAY_MS } from "../core/options.js";
import type { ConnectionInfo } from "../streams/info.js";
import { closedError, LINGER_MS, Pump } from "../streams/pump.js";
import type { Connection } from "../tls/connection.js";
import { ownBuffer } from "./buffers.js";
import { responseSpeaksFor } from "./request.js";
import { takeOver } from "./transport.js";

export interface CarrierOptions {
  allowTruncation: boolean | undefined;
  /** Whether a transport that ends in a renegotiation is no error either. */
  closesOnTruncation?: boolean;
  /** Whether a reset ends the stream even while its reader has stopped, which in `node:tls` it doesn't. */
  seeksResets?: boolean;
  /** Whether "close" waits for the event loop, as that of a native handle does. Libraries count on their ticks coming first. */
  closesLate?: boolean;
  /** 0 is for ever. */
  handshakeTimeout: number;
  /** The first handshake is done, and no data has been delivered yet. */
  onSecure(): void;
  /** What the stream's user is to see of a failure. */
  translate?(error: Error, inWrite: boolean): Error;
}

export type Callback = (error?: Error | null) => void;

type Work = (pump: Pump, done: () => void, failed: (thrown: unknown) => void) => unknown;

const OF_CONNECTING = [
  "lookup",
  "connectionAttempt",
  "connectionAttemptFailed",
  "connectionAttemptTimeout",
  "connect",
  "ready",
];

/** Corked writes up to this size share records. Larger ones aren't worth a copy. */
const MAX_JOINED_BYTES = 1 << 20;

/** How long the transport's own error, such as a reset, waits for a reader that has stopped. */
const RESET_MS = 250;

/** Node takes a falsy error for success, and a user's callback can throw anything. */
export const asError = (thrown: unknown): Error =>
  typeof thrown === "object" && thrown !== null ? (thrown as Error) : new Error(String(thrown), { cause: thrown });

/** Node runs promises between two reads, so code that has awaited one event is in time to listen for the next. */
const afterPromises = (action: () => void): void => queueMicrotask(() => process.nextTick(action));

export const isTruncation = (error: unknown): boolean =>
  error instanceof OpenSSLError && error.code === "SSL_R_UNEXPECTED_EOF_WHILE_READING";

export class Carrier {
  /** Any Duplex will do, so it may lack what a net.Socket has. */
  readonly raw: Duplex & Partial<Socket>;
  /** In plaintext. */
  bytesRead = 0;
  bytesWritten = 0;
  readonly #stream: Duplex;
  readonly #options: CarrierOptions;
  #pump: Pump | undefined;
  /** A write, or the end, that came before `start`. */
  #early: { work: Work; callback: Callback } | undefined;
  #idleTimer: NodeJS.Timeout | undefined;
  #secure = false;
  #reading = false;
  #failedWrite: (() => void) | undefined;
  /** Waits for the data that came before it to be read, but for no longer than `patience` after the last read. */
  #failure: { error: Error; patience?: NodeJS.Timeout } | undefined;

  constructor(stream: Duplex, raw: Duplex, options: CarrierOptions) {
    [this.#stream, this.raw, this.#options] = [stream, raw as Carrier["raw"], options];
    // A net.Socket remembers its peer only if asked while it is open, and failures get logged with the address.
    const rememberPeer = (): unknown => this.raw.remoteAddress;
    raw.once("connect", rememberPeer);
    rememberPeer();
    for (const event of OF_CONNECTING) raw.on(event, (...details) => stream.emit(event, ...details));
    raw.on("error", (error) => this.#pump || stream.destroy(error));
    raw.on("close", () => this.#pump || stream.destroy());
  }

  /** Takes the transport over and begins the handshake. */
  start(connection: Connection): ConnectionInfo {
    const stream = this.#stream;
    const pump = new Pump(
      connection,
      takeOver(this.raw, () => this.#idleTimer?.refresh(), this.#options.seeksResets),
      {
        allowTruncation: this.#options.allowTruncation,
        hasReader: () => stream.readableFlowing !== null,
        onSession: (session) => this.onceSecure(() => stream.emit("session", ownBuffer(session))),
      },
    );
    this.#pump = pump;
    this.#inTime(pump.ready).catch((error) => stream.destroy(this.#shown(error)));
    this.onceSecure(() => {
      this.#secure = true;
      try {
        this.#options.onSecure();
      } finally {
        // Like a net.Socket, it notices the peer's end even if nobody reads.
        this.read();
      }
    });
    pump.finished.then((failure) => {
      if (!failure) return;
      const fail = (): void => this.onceSecure(() => this.#fail(pump, failure.error));
      // Node takes a reset that comes together with data for a plain end, and finds out when the alert is written.
      this.raw.once("error", fail);
      fail();
    });
    const early = this.#early;
    this.#early = undefined;
    if (early) this.#send(early.work, early.callback);
    return pump.info;
  }

  follow(signal: AbortSignal | undefined): void {
    if (signal) addAbortSignal(signal, this.#stream);
  }

  get secure(): boolean {
    return this.#secure;
  }

  /** Whether the transport has been let go of. */
  get over(): boolean {
    return this.#pump?.over ?? false;
  }

  get freed(): boolean {
    return this.#pump?.freed ?? false;
  }

  /** The failure that the stream ends with, once its data has been read. */
  get failure(): Error | undefined {
    return this.#failure?.error;
  }

  /** A later handshake or a certificate request, under the time limit. */
  exchange<T>(begin: (pump: Pump) => Promise<T>): Promise<T> {
    return this.#pump ? this.#inTime(begin(this.#pump)) : Promise.reject(closedError("the socket isn't connected"));
  }

  #inTime<T>(handshake: Promise<T>): Promise<T> {
    const limit = this.#options.handshakeTimeout;
    const onStall = (): void => {
      const error = new OpenSSLError("ERR_TLS_HANDSHAKE_TIMEOUT", `the TLS handshake took more than ${limit} ms`);
      this.#stream.destroy(this.#shown(error));
    };
    const timer = limit > 0 ? setTimeout(onStall, Math.min(limit, MAX_DELAY_MS)).unref() : undefined;
    return handshake.finally(() => clearTimeout(timer));
  }

  #shown(thrown: unknown, inWrite = false): Error {
    return this.#options.translate?.(asError(thrown), inWrite) ?? asError(thrown);
  }

  /** Outside the promise, so that a listener that throws is an uncaught exception, as it is everywhere in Node. */
  onceSecure(action: () => void): void {
    const run = (): unknown => this.#stream.destroyed || action();
    // Data is delivered in ticks too, and must not overtake it.
    if (this.#secure) process.nextTick(run);
    else
      this.#pump?.ready.then(
        () => queueMicrotask(run),
        () => {},
      );
  }

  /** Truncation is an end to `node:tls`, and waits for the reader as an end does, unless a write is waiting for it. */
  #fail(pump: Pump, thrown: unknown, holdsUpWrite = false): void {
    this.#failure ??= { error: this.#shown(thrown) };
    if (this.raw.errored || holdsUpWrite || !isTruncation(thrown)) {
      this.#failure.patience ??= setTimeout(() => this.#giveUp(), this.raw.errored ? RESET_MS : LINGER_MS);
    }
    while (pump.input === "data") this.#deliver(pump);
    if (this.#stream.readableLength === 0) afterPromises(() => this.#giveUp());
  }

  #giveUp(): void {
    if (this.#stream.destroyed) return;
    const error = this.failure;
    // HTTP/2 marks its own ends, and node:http2 would throw the error at a session that has done its work.
    const expected = this.#options.closesOnTruncation || this.#pump?.info.alpn === "h2";
    const needless = responseSpeaksFor(this.#stream) || (isTruncation(error) && expected);
    this.#stream.destroy(needless ? undefined : error);
  }

  #deliver(pump: Pump): void {
    const plaintext = pump.take();
    this.bytesRead += plaintext?.length ?? 0;
    this.#stream.push(plaintext ?? null);
  }

  read(): void {
    const pump = this.#pump;
    if (!pump || !this.#secure || this.#reading) return;
    this.#reading = true;
    if (pump.input === "open") pump.whenReadable(() => process.nextTick(this.#onInput, pump));
    else afterPromises(() => this.#onInput(pump));
  }

  readonly #onInput = (pump: Pump): void => {
    const { input } = pump;
    this.#reading = input === "ended" || input === "failed";
    if (this.#stream.destroyed || input === "failed") return;
    if (input === "open") this.read();
    else this.#deliver(pump);
    if (input === "ended") this.#stream.read(0);
  };

  /** The user has called `read(size)`, and got `chunk`. */
  afterRead(chunk: unknown, size: number | undefined): void {
    if (!this.#failure || this.#stream.destroyed) return;
    const starved = chunk === null && size !== 0;
    if (starved || this.#stream.readableLength === 0) afterPromises(() => this.#giveUp());
    else if (chunk !== null) this.#failure.patience?.refresh();
  }

  write(chunks: Buffer[], callback: Callback): void {
    const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    this.bytesWritten += length;
    if (chunks.length > 1 && length > MAX_JOINED_BYTES) {
      const writeAll = async (pump: Pump): Promise<void> => {
        for (const chunk of chunks) await pump.write(chunk);
      };
      this.#send((pump, done, failed) => writeAll(pump).then(done, failed), callback);
    } else {
      const bytes = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
      this.#send((pump, done, failed) => pump.send(bytes, done, failed), callback);
    }
  }

  end(callback: Callback): void {
    this.#send((pump, done, failed) => pump.end().then(done, failed), callback);
  }

  /** An error given to `callback` would destroy the socket, and the unread data with it. */
  #send(work: Work, callback: Callback): void {
    const pump = this.#pump;
    if (!pump) {
      this.#early = { work, callback };
      return;
    }
    work(
      pump,
      () => process.nextTick(callback),
      (thrown) => {
        const report = (): void => callback(this.#shown(thrown, true));
        if (this.#stream.destroyed) return process.nextTick(report);
        this.#failedWrite = report;
        this.onceSecure(() => this.#fail(pump, thrown, true));
      },
    );
  }

  destroy(error: Error | null, callback: Callback): void {
    const reason = error ?? closedError("the socket was destroyed");
    clearTimeout(this.#idleTimer);
    clearTimeout(this.#failure?.patience);
    this.#idleTimer = undefined;
    if (this.#pump) this.#pump.abort(reason);
    else this.raw.destroy();
    if (this.#failedWrite) process.nextTick(this.#failedWrite);
    const defer = this.#options.closesLate ? setImmediate : process.nextTick;
    if (this.#early) defer(this.#early.callback.bind(null, this.#shown(reason, true)));
    callback(error);
    defer(() => this.#stream.emit("close", Boolean(error)));
  }

  /** Returns whether the stream will emit "timeout" after so long without traffic. */
  watchIdleness(milliseconds: number): boolean {
    clearTimeout(this.#idleTimer);
    const wanted = milliseconds > 0 && !this.#stream.destroyed;
    this.#idleTimer = wanted
      ? setTimeout(() => this.#stream.emit("timeout"), Math.min(milliseconds, MAX_DELAY_MS)).unref()
      : undefined;
    return wanted;
  }
}
