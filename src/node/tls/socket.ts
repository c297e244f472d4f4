import { X509Certificate } from "node:crypto";
import net from "node:net";
import type { Duplex } from "node:stream";
import { setImmediate } from "node:timers";
import type node from "node:tls";
import { OpenSSLError } from "../../../bindings/errors.js";
import type { ConnectionInfo } from "../../streams/info.js";
import { closedError, LINGER_MS } from "../../streams/pump.js";
import type { Connection } from "../../tls/connection.js";
import type { Endpoint } from "../../tls/engine/endpoint.js";
import type { Certificate } from "../../x509/certificate.js";
import { ownBuffer } from "../buffers.js";
import { asError, type Callback, Carrier, isTruncation } from "../carrier.js";
import { describePeer, legacyObject } from "../certificates.js";
import { CARRIER, secured } from "../secured.js";
import { ClientHandshake } from "./client-handshake.js";
import { contextsOf, createSecureContext, SecureContext } from "./context.js";
import {
  asWriteError,
  bytes,
  coded,
  endedEarly,
  hangUp,
  integer,
  ofType,
  translate,
  withCause,
  wrongType,
} from "./errors.js";
import * as facts from "./facts.js";
import type { SecureContextOptions } from "./material.js";
import { readInto } from "./onread.js";
import type { SocketOptions, TLSSocketOptions } from "./options.js";
import { ServerHandshake } from "./server-handshake.js";

const SecuredSocket = secured(net.Socket) as new (options: object) => net.Socket;

export const invalidContext = (): Error =>
  coded("ERR_TLS_INVALID_CONTEXT", "context must be a SecureContext", TypeError);

/** The class as users see it: by the types of their own `@types/node`, whichever release that is. */
export interface PublicSocket extends node.TLSSocket {
  /** The connection's facts in this library's own form, from the start of the handshake. */
  info: ConnectionInfo | undefined;
  /** TLS 1.3 server: resolves when the client has answered. `authorized` then tells of the new certificate. */
  requestClientCertificate(): Promise<Certificate | undefined>;
}

export interface SocketConstructor extends Omit<typeof node.TLSSocket, "prototype"> {
  new (socket?: net.Socket | Duplex | null, options?: TLSSocketOptions): PublicSocket;
  prototype: PublicSocket;
}

/** @internal */
export class TLSSocket extends SecuredSocket {
  readonly encrypted = true;
  authorized = false;
  /** A code such as `CERT_HAS_EXPIRED`, or null, whatever Node's types say. */
  authorizationError = null as unknown as Error;
  alpnProtocol: string | false | null = null;
  servername: string | false | null = null;
  secureConnecting = true;
  info: ConnectionInfo | undefined;
  /** Node doesn't document it, but older libraries ask it for the verdict. It is null once the socket is destroyed. */
  ssl: { verifyError(): Error | null; fd: number } | null;
  /** @internal */
  declare [CARRIER]: Carrier;
  readonly #options: SocketOptions;
  readonly #handshake: ClientHandshake | ServerHandshake;
  /** Whether the transport is a net.Socket that has yet to connect. */
  #unconnected: boolean;
  #wanted = false;
  /** What stays known when the connection has been freed, and the socket is still being read. */
  #cipher: node.CipherNameAndProtocol | undefined;
  #verdict: Error | null | undefined;
  /** The last that "session" has announced. The connection may be ahead of the events. */
  #session: Buffer | undefined;

  constructor(socket?: net.Socket | Duplex | null, given?: TLSSocketOptions) {
    const options: SocketOptions = { ...given };
    if (socket && typeof socket.pipe !== "function")
      throw wrongType("socket", "an instance of net.Socket or stream.Duplex", socket);
    super({ allowHalfOpen: (socket ?? options).allowHalfOpen ?? false, highWaterMark: options.highWaterMark });
    // Other runtimes make this a field.
    Reflect.deleteProperty(this, "connecting");
    const contexts = contextsOf(options.secureContext || new SecureContext(options));
    if (!contexts) throw invalidContext();
    this.#options = options;
    this.#handshake = new (options.isServer ? ServerHandshake : ClientHandshake)(this, contexts, options);
    this.#handshake.onRepeated = () => this[CARRIER].onceSecure(() => this.#onSecure());
    this.ssl = { verifyError: () => (this.#live ? this.#handshake.verifyError() : (this.#verdict ?? null)), fd: -1 };

    const raw = socket ?? new net.Socket({ allowHalfOpen: true });
    this.#unconnected = raw instanceof net.Socket && (raw.connecting || (raw.pending && !raw.destroyed));
    raw.once("connect", () => {
      this.#unconnected = false;
      // After the listeners of "connect", which may still set the name or the session.
      process.nextTick(() => this.#wanted && this._start());
    });
    this[CARRIER] = new Carrier(this, raw, {
      allowTruncation: true,
      closesOnTruncation: true,
      closesLate: true,
      handshakeTimeout: options.isServer ? (options.handshakeTimeout ?? 0) : 0,
      onSecure: () => this.#onSecure(),
      translate: (error, inWrite) => this.#translate(error, inWrite),
    });
    Object.assign(this, { server: options.server, _parent: raw instanceof net.Socket ? raw : null });
    this.#listen();
    if (options.onread && !socket) readInto(this, options.onread);
    if (options.pauseOnConnect && !options.judgesServer) this.pause();
    if (options.isServer) this._start();
    this[CARRIER].follow(options.signal);
  }

  #listen(): void {
    const { judgesServer, currentTicketKeys: accepted } = this.#options;
    const carrier = this[CARRIER];
    this.on("session", (session) => {
      this.#session = session;
    });
    if (judgesServer) this.on("secure", () => this.emit("secureConnect"));
    // The errors of a socket that the constructor alone has made need no listener. Older libraries know this event.
    else if (!accepted) this.on("error", (error) => this.emit("_tlsError", error));
    // The transport's owner has destroyed it.
    carrier.raw.prependListener("close", () => {
      if (carrier.secure && !carrier.over && !carrier.raw.errored && !carrier.raw.readableEnded) this.destroy();
    });
  }

  /** Begins the handshake, as soon as the transport has connected. A client's first write does so too. */
  _start(): void {
    this.#wanted = true;
    if (this.#unconnected || this.info || this.destroyed) return;
    try {
      this.info = this[CARRIER].start(this.#handshake.open());
    } catch (error) {
      this.destroy(asError(error));
    }
  }

  #onSecure(): void {
    this.secureConnecting = false;
    this.#cipher = this.getCipher();
    if (!this.#options.judgesServer && this.#live) this.#verdict = this.#handshake.verifyError();
    this.emit("secure");
  }

  #translate(error: Error, inWrite: boolean): Error {
    const cancelled = inWrite && this.destroyed && endedEarly(error);
    if (this[CARRIER].secure && !cancelled) return isTruncation(error) ? error : translate(error);
    if (inWrite && this.errored && (this.errored as NodeJS.ErrnoException).code === "EPROTO") return this.errored;
    if (inWrite) return withCause(Object.assign(coded("ECANCELED", "write ECANCELED"), { syscall: "write" }), error);
    // The transport lingers for the sake of an alert, which such a peer can't read.
    if (error instanceof OpenSSLError && error.message.includes("isn't speaking TLS")) this[CARRIER].raw.destroy();
    if (!endedEarly(error)) return this.writableLength > 0 ? asWriteError(translate(error)) : translate(error);
    if (this.#options.isServer) return hangUp();
    const { path, host, port, localAddress } = this.#options;
    const message = "Client network socket disconnected before secure TLS connection was established";
    return Object.assign(coded("ECONNRESET", message), { path, host, port, localAddress });
  }

  /** The endpoint, from the start of the handshake until its SSL is freed. */
  get #live(): Endpoint<Connection> | undefined {
    return this[CARRIER].freed ? undefined : this.#handshake.endpoint;
  }

  /** Like Node's, a destroyed socket answers null to every question. */
  #ask<T>(read: (endpoint: Endpoint<Connection>) => T, otherwise?: T): T {
    const endpoint = this.#live;
    return (this.destroyed ? null : endpoint ? read(endpoint) : otherwise) as T;
  }

  override connect(...parameters: unknown[]): this {
    const listener = parameters.find((parameter) => typeof parameter === "function");
    if (listener) this.once("connect", listener as () => void);
    (this[CARRIER].raw as net.Socket).connect(...(parameters.filter((other) => other !== listener) as [string]));
    return this;
  }

  override _write(chunk: Buffer, encoding: BufferEncoding, callback: Callback): void {
    this._start();
    super._write(chunk, encoding, callback);
  }

  override _writev(writes: { chunk: Buffer; encoding: BufferEncoding }[], callback: Callback): void {
    this._start();
    super._writev?.(writes, callback);
  }

  override _final(callback: Callback): void {
    this._start();
    if (this[CARRIER].secure) return void super._final(callback);
    // Node hangs up at once. A handshake that is going well gets the time to finish, but a silent peer isn't waited for.
    let abandoned = false;
    const abandon = (): void => {
      if (this[CARRIER].secure || this.destroyed) return;
      abandoned = true;
      callback();
      setImmediate(() => this.destroy(this.#translate(closedError("the socket was ended"), false)));
    };
    const wait = (): unknown => setTimeout(abandon, LINGER_MS).unref();
    if (this.#unconnected) this.once("connect", wait);
    else wait();
    super._final((error) => abandoned || callback(error));
  }

  override _destroy(error: Error | null, callback: Callback): void {
    this.ssl = null;
    super._destroy(error, callback);
  }

  override setTimeout(milliseconds: number, listener?: () => void): this {
    if (!(ofType("number", "msecs", milliseconds) >= 0)) integer("msecs", milliseconds, 0);
    return super.setTimeout(milliseconds, listener);
  }

  override resetAndDestroy(): this {
    this[CARRIER].raw.resetAndDestroy?.();
    return this.destroy();
  }

  setServername(name: string): void {
    ofType("string", "name", name);
    if (this.#handshake instanceof ClientHandshake) this.#handshake.setServername(name);
    else throw coded("ERR_TLS_SNI_FROM_SERVER", "Cannot issue SNI from a TLS server-side socket");
  }

  setSession(session: Buffer | string): void {
    if (this.#handshake instanceof ClientHandshake) this.#handshake.setSession(session);
  }

  setKeyCert(context: SecureContextOptions | node.SecureContext): void {
    const contexts = contextsOf(context) ?? createSecureContext(context as SecureContextOptions).context;
    if (this.#live && this.#handshake instanceof ServerHandshake) this.#handshake.setKeyCert(contexts);
  }

  setMaxSendFragment(size: number): boolean {
    integer("size", size);
    return !this[CARRIER].freed && this.#handshake.setMaxSendFragment(size);
  }

  disableRenegotiation(): void {
    if (!this[CARRIER].freed) this.#handshake.disableRenegotiation();
  }

  enableTrace(): void {
    if (!this[CARRIER].freed) this.#handshake.enableTrace();
  }

  renegotiate(
    options: { rejectUnauthorized?: boolean | undefined; requestCert?: boolean | undefined },
    callback?: (error: Error | null) => void,
  ): undefined | boolean {
    ofType("object", "options", options);
    if (callback !== undefined) ofType("function", "callback", callback);
    if (this.destroyed) return undefined;
    try {
      if (!this.#live || !this[CARRIER].secure) throw notSecure();
      this.#handshake.renegotiate(options);
    } catch (error) {
      if (callback) process.nextTick(callback, translate(asError(error)));
      return false;
    }
    // A failure destroys the socket, and is reported there.
    this[CARRIER].exchange((pump) => pump.settled()).catch(() => {});
    if (callback) this.once("secure", () => callback(null));
    return true;
  }

  requestClientCertificate(): Promise<Certificate | undefined> {
    return this[CARRIER].exchange((pump) => pump.requestClientCertificate());
  }

  exportKeyingMaterial(length: number, label: string, context?: Buffer): Buffer {
    integer("length", length, 1, 2 ** 32 - 1);
    ofType("string", "label", label);
    const contextBytes = context === undefined ? undefined : bytes("context", context);
    if (!this.#live || !this[CARRIER].secure) throw notSecure();
    return ownBuffer(this.#live.owner.exportKeyingMaterial(length, label, contextBytes));
  }

  getPeerCertificate(detailed: true): node.DetailedPeerCertificate;
  getPeerCertificate(detailed?: false): node.PeerCertificate;
  getPeerCertificate(detailed?: boolean): node.PeerCertificate | node.DetailedPeerCertificate;
  getPeerCertificate(detailed?: boolean): Partial<node.PeerCertificate> | null {
    return this.destroyed ? null : this.info ? describePeer(this.info, detailed) : {};
  }

  getPeerX509Certificate(): X509Certificate | undefined {
    const chain = this.destroyed ? [] : (this.info?.peerChain ?? []);
    return chain.reduceRight<X509Certificate | undefined>(
      (value, { der }) => Object.defineProperty(new X509Certificate(der), "issuerCertificate", { value }),
      undefined,
    );
  }

  getCertificate(): node.PeerCertificate | object | null {
    const der = this.#ask(facts.ownCertificateOf);
    return der ? legacyObject(der) : this.destroyed ? null : {};
  }

  getX509Certificate(): X509Certificate | undefined {
    const der = this.#ask(facts.ownCertificateOf);
    return der ? new X509Certificate(der) : undefined;
  }

  getCipher(): node.CipherNameAndProtocol {
    return this.#ask(facts.cipherOf, this.#cipher) as node.CipherNameAndProtocol;
  }

  getEphemeralKeyInfo(): node.EphemeralKeyInfo | object | null {
    return this.#options.isServer ? null : this.#ask(facts.ephemeralKeyOf, {});
  }

  getFinished(): Buffer | undefined {
    return this.#ask((endpoint) => facts.finishedOf(endpoint, "SSL_get_finished"));
  }

  getPeerFinished(): Buffer | undefined {
    return this.#ask((endpoint) => facts.finishedOf(endpoint, "SSL_get_peer_finished"));
  }

  getProtocol(): string | null {
    return this.destroyed ? null : (this.info?.protocol ?? "unknown");
  }

  getSession(): Buffer | undefined {
    const saved = this.destroyed ? undefined : (this.#session ?? this.info?.session);
    return saved ? ownBuffer(saved) : this.#ask(facts.rawSessionOf);
  }

  getSharedSigalgs(): string[] {
    return this.#ask(facts.sharedSigalgsOf, []);
  }

  getTLSTicket(): Buffer | undefined {
    return this.#options.isServer ? undefined : this.#ask((endpoint) => facts.ticketOf(endpoint, this.#session));
  }

  isSessionReused(): boolean {
    return this.info?.resumed ?? false;
  }

  static {
    const getters: Record<string, (socket: TLSSocket, carrier: Carrier) => unknown> = {
      connecting: (_, { raw }) => raw.connecting ?? false,
      pending: (socket, { raw }) => socket.destroyed || (raw.pending ?? false),
      _host: (_, { raw }) => (raw as { _host?: string })._host ?? null,
      _secureEstablished: (_, { secure }) => secure,
      bufferSize: (socket) => (socket.destroyed ? undefined : socket.writableLength),
      bytesRead: (_, { bytesRead }) => bytesRead,
      bytesWritten: (socket, { bytesWritten }) => bytesWritten + queuedBytes(socket),
      autoSelectFamilyAttemptedAddresses: (_, { raw }) => raw.autoSelectFamilyAttemptedAddresses,
    };
    for (const [name, read] of Object.entries(getters)) {
      function get(this: TLSSocket): unknown {
        return this[CARRIER] && read(this, this[CARRIER]);
      }
      Object.defineProperty(TLSSocket.prototype, name, { configurable: true, get, set() {} });
    }
  }
}

/** Of the writes that wait in the stream, behind the one in progress. */
function queuedBytes(socket: Duplex): number {
  const { writableBuffer = [] } = socket as { writableBuffer?: { chunk: Buffer | string; encoding: BufferEncoding }[] };
  return writableBuffer.reduce((sum, { chunk, encoding }) => sum + Buffer.byteLength(chunk, encoding), 0);
}

const notSecure = (): Error => coded("ERR_TLS_INVALID_STATE", "TLS socket connection must be securely established");
