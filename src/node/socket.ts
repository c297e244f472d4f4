import { X509Certificate } from "node:crypto";
import type { AddressInfo, Socket } from "node:net";
import { addAbortSignal, Duplex } from "node:stream";
import type { DetailedPeerCertificate, PeerCertificate } from "node:tls";
import { OpenSSLError } from "../../bindings/errors.js";
import { constantName } from "../core/error-queue.js";
import { InputError } from "../core/errors.js";
import { aBoolean, anInteger, expect, type Schema } from "../core/options.js";
import type { ConnectionInfo } from "../streams/info.js";
import { closedError, LINGER_MS, Pump } from "../streams/pump.js";
import { type StartTlsOptions, streamSchema } from "../streams/start-tls.js";
import type { Connection } from "../tls/connection.js";
import type { Role, Version } from "../tls/types.js";
import type { Certificate } from "../x509/certificate.js";
import { responseSpeaksFor } from "./request.js";
import { takeOver } from "./transport.js";

export interface SocketOptions extends StartTlsOptions {
  /** Milliseconds for each handshake or certificate request, callbacks included. The default is 120,000, and 0 is for ever. */
  handshakeTimeout?: number | undefined;
  /** Whether writing may go on after the peer has ended. By default the socket ends too. */
  allowHalfOpen?: boolean | undefined;
  /** As for any Duplex. */
  highWaterMark?: number | undefined;
}

export const aDelay = anInteger(0);
export const socketSchema: Schema<SocketOptions> = {
  ...streamSchema,
  handshakeTimeout: aDelay,
  allowHalfOpen: aBoolean,
  highWaterMark: anInteger(0),
};

/** Corked writes up to this size share records. Larger ones aren't worth a copy. */
const MAX_JOINED_BYTES = 1 << 20;

/** How long the transport's own error, such as a reset, waits for a reader that has stopped. */
const RESET_MS = 250;

type Callback = (error?: Error | null) => void;

/** Node takes a falsy error for success, and a user's callback can throw anything. */
const asError = (thrown: unknown): Error =>
  typeof thrown === "object" && thrown !== null ? (thrown as Error) : new Error(String(thrown), { cause: thrown });

const isTruncation = (error: unknown): boolean =>
  error instanceof OpenSSLError && error.code === "SSL_R_UNEXPECTED_EOF_WHILE_READING";

/** The plaintext of a connection, with what Node's HTTP stack and its users expect of a `tls.TLSSocket`. */
export class TlsSocket extends Duplex {
  readonly encrypted = true;
  /** Freed when the socket is destroyed. */
  readonly connection: Connection;
  /** The connection's facts, which can still be read when the socket has ended. */
  readonly info: ConnectionInfo;
  /** What `setTimeout` was last given. */
  timeout: number | undefined;
  /** Any Duplex will do, so it may lack what a net.Socket has. */
  readonly #raw: Partial<Socket>;
  readonly #pump: Pump;
  readonly #handshakeTimeout: number;
  #idleTimer: NodeJS.Timeout | undefined;
  #secure = false;
  #reading = false;
  #failedWrite: (() => void) | undefined;
  /** Waits for the data that came before it to be read, but for no longer than `patience` after the last read. */
  #failure: { error: Error; patience?: NodeJS.Timeout } | undefined;

  private constructor(raw: Duplex, connection: Connection, role: Role, options: SocketOptions) {
    const { allowHalfOpen = false, allowTruncation, handshakeTimeout = 120_000, highWaterMark, signal } = options;
    super({ allowHalfOpen, highWaterMark, emitClose: false });
    this.#raw = raw as Partial<Socket>;
    this.#handshakeTimeout = handshakeTimeout;
    // A net.Socket remembers its peer only if asked while it is open, and failures get logged with the address.
    const rememberPeer = (): unknown => this.#raw.remoteAddress;
    raw.once("connect", rememberPeer);
    rememberPeer();
    this.connection = connection;
    const transport = takeOver(raw, () => this.#idleTimer?.refresh());
    const onSession = (session: Uint8Array): void => this.#onceSecure(() => this.emit("session", Buffer.from(session)));
    const hasReader = (): boolean => this.readableFlowing !== null;
    this.#pump = new Pump(connection, transport, { allowTruncation, hasReader, onSession });
    this.info = this.#pump.info;
    for (const event of ["lookup", "connect", "ready"]) raw.on(event, (...details) => this.emit(event, ...details));

    this.#inTime(this.#pump.ready).catch((error) => this.destroy(asError(error)));
    this.#onceSecure(() => this.#onSecure(role));
    this.#pump.finished.then((failure) => {
      if (!failure) return;
      const fail = (): void => this.#onceSecure(() => this.#fail(failure.error));
      // Node takes a reset that comes together with data for a plain end, and finds out when the alert is written.
      raw.once("error", fail);
      fail();
    });
    if (signal) addAbortSignal(signal, this);
  }

  /** @internal */
  static create(raw: Duplex, connection: Connection, role: Role, options: SocketOptions): TlsSocket {
    return new TlsSocket(raw, connection, role, options);
  }

  #inTime<T>(handshake: Promise<T>): Promise<T> {
    const limit = this.#handshakeTimeout;
    const onStall = (): void => {
      this.destroy(new OpenSSLError("ERR_TLS_HANDSHAKE_TIMEOUT", `the TLS handshake took more than ${limit} ms`));
    };
    const timer = limit > 0 ? setTimeout(onStall, limit).unref() : undefined;
    return handshake.finally(() => clearTimeout(timer));
  }

  /** Outside the promise, so that a listener that throws is an uncaught exception, as it is everywhere in Node. */
  #onceSecure(action: () => void): void {
    this.#pump.ready.then(
      () => queueMicrotask(() => this.destroyed || action()),
      () => {},
    );
  }

  #onSecure(role: Role): void {
    this.#secure = true;
    this.emit("secure");
    if (role === "client" && !this.destroyed) this.emit("secureConnect");
    // Like a net.Socket, it notices the peer's end even if nobody reads.
    this._read();
  }

  /** Truncation is an end to `node:tls`, and waits for the reader as an end does, unless a write is waiting for it. */
  #fail(thrown: unknown, holdsUpWrite = false): void {
    this.#failure ??= { error: asError(thrown) };
    if (this.#raw.errored || holdsUpWrite || !isTruncation(thrown)) {
      this.#failure.patience ??= setTimeout(() => this.#giveUp(), this.#raw.errored ? RESET_MS : LINGER_MS);
    }
    while (this.#pump.input === "data") this.push(this.#pump.take());
    if (this.readableLength === 0) process.nextTick(() => this.#giveUp());
  }

  #giveUp(): void {
    if (this.destroyed) return;
    const error = this.#failure?.error;
    // HTTP/2 marks its own ends, and node:http2 would throw the error at a session that has done its work.
    const needless = responseSpeaksFor(this) || (isTruncation(error) && this.info.alpn === "h2");
    this.destroy(needless ? undefined : error);
  }

  /** A program that was written for `node:tls` needs no listener for truncation. It gets `close` without `end`. */
  override emit(event: string | symbol, ...details: unknown[]): boolean {
    const unheard = event === "error" && this.#secure && isTruncation(details[0]) && this.listenerCount(event) === 0;
    return !unheard && super.emit(event, ...details);
  }

  override _read(): void {
    if (!this.#secure || this.#reading) return;
    this.#reading = true;
    const deliver = (): void => {
      const { input } = this.#pump;
      this.#reading = input === "ended" || input === "failed";
      if (this.destroyed || input === "failed") return;
      if (input === "open") this._read();
      else this.push(this.#pump.take() ?? null);
      if (input === "ended") this.read(0);
    };
    this.#pump.readable().then(() => process.nextTick(deliver));
  }

  override read(size?: number): ReturnType<Duplex["read"]> {
    const chunk = super.read(size);
    if (!this.#failure || this.destroyed) return chunk;
    const starved = chunk === null && size !== 0;
    if (starved || this.readableLength === 0) process.nextTick(() => this.#giveUp());
    else if (chunk !== null) this.#failure.patience?.refresh();
    return chunk;
  }

  /** Node's own iterator leaves behind what a destroyed stream still holds. */
  override async *iterator(options?: { destroyOnReturn?: boolean }): ReturnType<Duplex["iterator"]> {
    try {
      yield* super.iterator(options);
    } catch (error) {
      if (error === this.#failure?.error && this.readableLength > 0) yield this.read();
      throw error;
    }
  }

  override [Symbol.asyncIterator](): ReturnType<Duplex["iterator"]> {
    return this.iterator();
  }

  override _write(chunk: Buffer, _encoding: string, callback: Callback): void {
    this.#report(this.#pump.write(chunk), callback);
  }

  override _writev(writes: { chunk: Buffer }[], callback: Callback): void {
    const chunks = writes.map(({ chunk }) => chunk);
    const small = chunks.reduce((sum, { length }) => sum + length, 0) <= MAX_JOINED_BYTES;
    const writeAll = async (): Promise<void> => {
      for (const chunk of small ? [Buffer.concat(chunks)] : chunks) await this.#pump.write(chunk);
    };
    this.#report(writeAll(), callback);
  }

  override _final(callback: Callback): void {
    this.#report(this.#pump.end(), callback);
  }

  override _destroy(error: Error | null, callback: Callback): void {
    clearTimeout(this.#idleTimer);
    clearTimeout(this.#failure?.patience);
    this.#idleTimer = undefined;
    this.#pump.abort(error ?? closedError("the socket was destroyed"));
    if (this.#failedWrite) process.nextTick(this.#failedWrite);
    callback(error);
    process.nextTick(() => this.emit("close", Boolean(error)));
  }

  /** An error given to `callback` would destroy the socket, and the unread data with it. */
  #report(work: Promise<void>, callback: Callback): void {
    work.then(
      () => process.nextTick(callback),
      (thrown) => {
        const report = (): void => callback(asError(thrown));
        if (this.destroyed) return process.nextTick(report);
        this.#failedWrite = report;
        this.#onceSecure(() => this.#fail(thrown, true));
      },
    );
  }

  /** TLS 1.3 server: resolves when the client has answered, and its certificate, if any, is verified and approved. */
  requestClientCertificate(): Promise<Certificate | undefined> {
    return this.#inTime(this.#pump.requestClientCertificate());
  }

  /** TLS 1.2 and below: resolves when the new handshake is done. */
  renegotiate(...fromNodeTls: never[]): Promise<void> {
    if (fromNodeTls.length > 0) {
      throw new InputError("options", "renegotiate() takes none: call connection.setVerify() first, and await it");
    }
    return this.#inTime(this.#pump.renegotiate());
  }

  /** The connection's `authenticated`. */
  get authorized(): boolean {
    return this.info.authenticated;
  }

  /** The verify result by its name in `node:tls`, such as `CERT_HAS_EXPIRED`. After the handshake it is null only if `authorized`. */
  get authorizationError(): string | null {
    const { verifyResult, peerCertificate, authenticated } = this.info;
    if (!verifyResult) {
      if (authenticated || !this.#secure) return null;
      return peerCertificate ? "UNSPECIFIED" : "UNABLE_TO_GET_ISSUER_CERT";
    }
    return constantName("X509_V_ERR_", verifyResult)?.replace("X509_V_ERR_", "") ?? "UNSPECIFIED";
  }

  get alpnProtocol(): string | false {
    return this.info.alpn ?? false;
  }

  get servername(): string | false {
    return this.info.servername ?? false;
  }

  getProtocol(): Version | null {
    return this.info.protocol ?? null;
  }

  /** The leaf in the form that `node:tls` gives it, or `{}`. `info.peerCertificate` is this library's form. */
  getPeerCertificate(detailed: true): DetailedPeerCertificate;
  getPeerCertificate(detailed?: boolean): PeerCertificate;
  getPeerCertificate(detailed?: boolean): Partial<PeerCertificate> {
    const { verifiedChain, peerChain } = this.info;
    const chain = (verifiedChain.length > 0 ? verifiedChain : peerChain).slice(0, detailed ? undefined : 1);
    const legacy = chain.map(({ der }) => new X509Certificate(der).toLegacyObject() as DetailedPeerCertificate);
    for (const [index, certificate] of detailed ? legacy.entries() : []) {
      const selfIssued = chain[index]?.subject === chain[index]?.issuer;
      const issuer = legacy[index + 1] ?? (selfIssued ? certificate : undefined);
      if (issuer) certificate.issuerCertificate = issuer;
    }
    return legacy[0] ?? {};
  }

  getCipher(): { name: string } | undefined {
    const { cipher } = this.info;
    return cipher === undefined ? undefined : { name: cipher };
  }

  exportKeyingMaterial(length: number, label: string, context?: Uint8Array): Buffer {
    return Buffer.from(this.connection.exportKeyingMaterial(length, label, context));
  }

  getPeerX509Certificate(): X509Certificate | undefined {
    const { peerCertificate } = this.info;
    return peerCertificate && new X509Certificate(peerCertificate.der);
  }

  getSession(): Buffer | undefined {
    const { session } = this.info;
    return session && Buffer.from(session);
  }

  isSessionReused(): boolean {
    return this.info.resumed;
  }

  /** Emits "timeout" after so long without traffic. 0 turns that off. */
  setTimeout(milliseconds: number, listener?: () => void): this {
    expect("a number of milliseconds", (value) => typeof value === "number" && value >= 0)(milliseconds, "timeout");
    clearTimeout(this.#idleTimer);
    this.timeout = milliseconds;
    const wanted = milliseconds > 0 && !this.destroyed;
    this.#idleTimer = wanted
      ? setTimeout(() => this.emit("timeout"), Math.min(milliseconds, 2 ** 31 - 1)).unref()
      : undefined;
    if (listener) this[wanted ? "once" : "off"]("timeout", listener);
    return this;
  }

  /** Sends what has been written and close_notify, and doesn't wait for the peer's. */
  destroySoon(): void {
    if (this.writable) this.end();
    if (this.writableFinished) this.destroy();
    else this.once("finish", () => this.destroy());
  }

  setNoDelay(noDelay?: boolean): this {
    this.#raw.setNoDelay?.(noDelay);
    return this;
  }

  setKeepAlive(enable?: boolean, initialDelay?: number): this {
    this.#raw.setKeepAlive?.(enable, initialDelay);
    return this;
  }

  ref(): this {
    this.#raw.ref?.();
    return this;
  }

  unref(): this {
    this.#raw.unref?.();
    return this;
  }

  address(): Partial<AddressInfo> {
    return this.#raw.address?.() ?? {};
  }

  get readyState(): Socket["readyState"] {
    if (this.connecting) return "opening";
    if (this.readable) return this.writable ? "open" : "readOnly";
    return this.writable ? "writeOnly" : "closed";
  }

  declare readonly pending: boolean | undefined;
  declare readonly connecting: boolean | undefined;
  declare readonly remoteAddress: string | undefined;
  declare readonly remotePort: number | undefined;
  declare readonly remoteFamily: string | undefined;
  declare readonly localAddress: string | undefined;
  declare readonly localPort: number | undefined;
  /** In ciphertext. */
  declare readonly bytesRead: number | undefined;
  /** In ciphertext. */
  declare readonly bytesWritten: number | undefined;

  static {
    const addresses = ["remoteAddress", "remotePort", "remoteFamily", "localAddress", "localPort"] as const;
    for (const name of [...addresses, "pending", "connecting", "bytesRead", "bytesWritten"] as const) {
      Object.defineProperty(TlsSocket.prototype, name, {
        configurable: true,
        get(this: TlsSocket) {
          return this.#raw[name];
        },
      });
    }
  }
}
