import { X509Certificate } from "node:crypto";
import type { AddressInfo, Socket } from "node:net";
import { addAbortSignal, Duplex } from "node:stream";
import type { DetailedPeerCertificate, PeerCertificate } from "node:tls";
import { OpenSSLError } from "../../bindings/errors.js";
import { constantName } from "../error-queue.js";
import { InputError } from "../errors.js";
import { aBoolean, anInteger, expect, type Schema } from "../options.js";
import type { ConnectionInfo } from "../streams/info.js";
import { closedError, Pump } from "../streams/pump.js";
import { type StartTlsOptions, streamSchema } from "../streams/start-tls.js";
import type { Connection } from "../tls/connection.js";
import type { Role, Version } from "../tls/types.js";
import type { Certificate } from "../x509/certificate.js";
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

type Callback = (error?: Error | null) => void;

/** Node takes a falsy error for success, and a user's callback can throw anything. */
const asError = (thrown: unknown): Error =>
  typeof thrown === "object" && thrown !== null ? (thrown as Error) : new Error(String(thrown), { cause: thrown });

/** The plaintext of a connection, with what Node's HTTP stack and its users expect of a `tls.TLSSocket`. */
export class TlsSocket extends Duplex {
  readonly encrypted = true;
  /** Freed when the socket has ended. */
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
  #sessionAnnounced = false;
  /** Waits for the data that came before it to be read. */
  #failure: Error | undefined;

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
    this.#pump = new Pump(connection, transport, { allowTruncation, onInput: () => this.#announceSession() });
    this.info = this.#pump.info;
    for (const event of ["lookup", "connect", "ready"]) raw.on(event, (...details) => this.emit(event, ...details));

    // Outside the promise, so that a listener that throws is an uncaught exception, as it is everywhere in Node.
    this.#inTime(this.#pump.ready).then(
      () => queueMicrotask(() => this.#onSecure(role)),
      (error) => this.destroy(asError(error)),
    );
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

  #onSecure(role: Role): void {
    if (this.destroyed) return;
    this.#secure = true;
    this.emit("secure");
    if (role === "client") this.emit("secureConnect");
    this.#announceSession();
    // Like a net.Socket, it notices the peer's end even if nobody reads.
    this._read();
  }

  #announceSession(): void {
    if (!this.#secure || this.#sessionAnnounced || this.listenerCount("session") === 0) return;
    const session = this.getSession();
    this.#sessionAnnounced = session !== undefined;
    if (session) this.emit("session", session);
  }

  override _read(): void {
    if (!this.#secure || this.#reading) return;
    this.#reading = true;
    const deliver = (plaintext: Uint8Array | undefined): void => {
      this.#reading = plaintext === undefined;
      if (this.destroyed) return;
      this.push(plaintext ?? null);
      if (!plaintext) this.read(0);
    };
    this.#pump.read().then(
      (plaintext) => process.nextTick(deliver, plaintext),
      (error) => {
        this.#failure = asError(error);
        if (this.readableLength === 0) this.destroy(this.#failure);
      },
    );
  }

  override read(size?: number): ReturnType<Duplex["read"]> {
    const chunk = super.read(size);
    const starved = chunk === null && size !== 0;
    if (this.#failure && (starved || this.readableLength === 0)) process.nextTick(() => this.destroy(this.#failure));
    return chunk;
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
    this.#idleTimer = undefined;
    this.#pump.abort(error ?? closedError("the socket was destroyed"));
    callback(error);
    process.nextTick(() => this.emit("close", Boolean(error)));
  }

  #report(work: Promise<void>, callback: Callback): void {
    work.then(
      () => process.nextTick(callback),
      (error) => process.nextTick(callback, asError(error)),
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
