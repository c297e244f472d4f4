import { isBytes, kindOf } from "../../bindings/errors.js";
import { fromUtf8, toUtf8 } from "../../bindings/heap.js";
import type { Runtime } from "../../bindings/runtime.js";
import type { Sys } from "../../bindings/sys.js";
import type { Ptr } from "../../bindings/types.js";
import { freed, invalidState } from "../core/errors.js";
import {
  aBoolean,
  aFunction,
  anInteger,
  aString,
  checkOptions,
  expect,
  type Schema,
  someBytes,
} from "../core/options.js";
import { apiCall, dispose } from "../core/scope.js";
import type { CallbackFor, ProcedureFor, StoreFor } from "../verify/verification.js";
import { aDepth } from "../verify/verify-chain.js";
import { type Certificate, certificatesOf } from "../x509/certificate.js";
import type { ByteQueue } from "./engine/byte-queue.js";
import { Driver, type HandshakeStatus } from "./engine/driver.js";
import { Endpoint, type Overrides } from "./engine/endpoint.js";
import { resumptionUnderWay } from "./engine/failure.js";
import type { Credentials } from "./engine/peer.js";
import { aMode, type Settings } from "./engine/settings.js";
import type { ClientOptions, ConnectionOptions, Side } from "./engine/side.js";

export type Version = "TLSv1" | "TLSv1.1" | "TLSv1.2" | "TLSv1.3";
export type VerifyStore = StoreFor<Connection>;
export type VerifyCallback = CallbackFor<Connection>;
export type VerifyProcedure = ProcedureFor<Connection>;

/** What contexts and connections have in common. */
export interface VerifySettings {
  setVerify(mode: number, callback?: VerifyCallback): void;
  setVerifyDepth(depth: number): void;
  readonly verifyMode: number;
  /** -1 until it is set, which means 100. */
  readonly verifyDepth: number;
}

/** What a connection is made from. */
export interface ContextParts {
  runtime: Runtime;
  ctx: Ptr<"SSL_CTX">;
  settings: Settings;
  openSide(endpoint: Endpoint<Connection>, options: ClientOptions): Side;
}

export const connectionSchema: Schema<ConnectionOptions> = {
  host: aString,
  dangerouslySkipHostCheck: expect("true, or left out", (value) => value === true || value === false),
  session: someBytes,
};

/** @internal How a stream or a socket follows the connection that it carries. */
export interface Watcher {
  /** Called before each call that may leave bytes to send, and before `free`. */
  onAction(): void;
  /** Client: called with each new session, at the end of the `handshake` or `read` in which it came. */
  onSession?: ((session: Uint8Array) => void) | undefined;
}

/** What a connection knows of its handshake, besides the peer's certificates. It outlasts the connection of a stream. */
export const PLAIN_FACTS = [
  ...(["authenticated", "verifyResult", "protocol", "cipher", "group", "alpn"] as const),
  ...(["servername", "resumed", "session", "pskIdentity", "ocspResponse"] as const),
];

/** HKDF can expand to 255 blocks; TLS 1.2's function has no bound of its own. */
const MAX_EXPORTED_BYTES = 1 << 20;

function checkedBytes(method: string, value: unknown): Uint8Array {
  if (isBytes(value)) return value;
  throw new TypeError(`${method}() takes a Uint8Array, not ${kindOf(value)}`);
}

export function checkVerifyArguments(settings: Settings, mode: number, callback: VerifyCallback | undefined): void {
  aMode(mode, "mode");
  if (callback !== undefined && callback !== null) aFunction(callback, "callback");
  settings.checkMode(mode, "mode");
}

/** One TLS connection. It does no I/O: the caller moves ciphertext in with `receive` and out with `takeOutgoing`. */
export class Connection implements VerifySettings, Disposable {
  #live: Driver | undefined;
  readonly #side: Side;
  #watcher: Watcher | undefined;
  #lastCredentials: { value: Credentials | undefined } | undefined;

  private constructor({ runtime, ctx, settings, openSide }: ContextParts, options: ClientOptions) {
    const endpoint = new Endpoint<Connection>(this, runtime, ctx, settings);
    try {
      this.#side = openSide(endpoint, options);
    } catch (error) {
      endpoint.link.free();
      throw error;
    }
    this.#live = new Driver(endpoint as Endpoint);
  }

  /** @internal */
  static create(context: ContextParts, options: ConnectionOptions, extras: ClientOptions = {}): Connection {
    return new Connection(context, Object.assign(checkOptions(options, connectionSchema), extras));
  }

  /** @internal */
  static sideOf(connection: Connection): Side {
    return connection.#side;
  }

  /** @internal */
  static watch(connection: Connection, watcher: Watcher): void {
    connection.#watcher = watcher;
    connection.#announceSessions();
  }

  /**
   * Like `free`, for a connection that the user didn't free and may still look at: its facts stay readable.
   * @internal
   */
  static retire(connection: Connection): void {
    const driver = connection.#live;
    if (!driver) return;
    try {
      connection.#lastCredentials = { value: driver.peer.proven };
      for (const fact of ["verifyMode", "verifyDepth", "awaitingCertificate", "peerClosed", ...PLAIN_FACTS] as const)
        Object.defineProperty(connection, fact, { value: connection[fact] });
    } catch {
      // Without memory, or on a dead instance, there is nothing more to keep.
    }
    connection.free();
  }

  #announceSessions(): void {
    if (!this.#watcher?.onSession) return;
    for (const session of this.#side.sessions?.takeGranted() ?? []) this.#watcher.onSession(session);
  }

  get #driver(): Driver {
    if (!this.#live) throw freed("connection");
    this.#live.link.runtime.boundary.checkAlive();
    return this.#live;
  }

  #query<T>(read: (sys: Sys, ssl: Ptr<"SSL">) => T): T {
    const { runtime, ssl } = this.#driver.link;
    return read(runtime.sys, ssl);
  }

  #onceNegotiated<T>(read: (sys: Sys, ssl: Ptr<"SSL">) => T | null): T | undefined {
    return (this.#driver.peer.negotiated ? this.#query(read) : undefined) ?? undefined;
  }

  /** Only the connection's own callbacks see a certificate whose key the peer hasn't proved yet. */
  get #credentials(): Credentials | undefined {
    if (this.#lastCredentials) return this.#lastCredentials.value;
    const { busy, peer } = this.#driver;
    return (busy ? peer.claimed : undefined) ?? peer.proven;
  }

  /** Takes all of `ciphertext`, for the next `handshake` or `read` to process. Past `maxUnreadBytes` it takes none. */
  receive(ciphertext: Uint8Array): void {
    this.#driver.receive(checkedBytes("receive", ciphertext));
  }

  /** Says that the transport has closed. Unless close_notify came first, `read` will report truncation. */
  receiveEnd(): void {
    this.#driver.link.receiveEnd();
  }

  /** All ciphertext that waits to be sent. After a failure that is the alert, so call it then too. */
  takeOutgoing(): Uint8Array {
    return this.#driver.link.outgoing.take();
  }

  /** Like `takeOutgoing`, into `buffer`. Returns how many bytes it wrote; what doesn't fit waits for the next call. */
  takeOutgoingInto(buffer: Uint8Array): number {
    return this.#driver.link.outgoing.takeInto(checkedBytes("takeOutgoingInto", buffer));
  }

  /** @internal */
  get outgoingBytes(): number {
    return this.#driver.link.outgoing.length;
  }

  /**
   * Undoes the `takeOutgoing` that has just returned `ciphertext`.
   * @internal
   */
  putBack(ciphertext: Uint8Array): void {
    this.#driver.link.outgoing.push(ciphertext);
  }

  /** `SSL_do_handshake`. After the first handshake it processes what has arrived since, keeping data for `read`. */
  handshake(): HandshakeStatus {
    const status = this.#driver.handshake();
    this.#announceSessions();
    return status;
  }

  /** Set while an asynchronous option is at work: await it, then call again. It never rejects. */
  get pending(): Promise<void> | undefined {
    return this.#driver.tasks.pending;
  }

  /** `SSL_write`. During a handshake or an approval the bytes are queued, in order. */
  write(plaintext: Uint8Array): void {
    this.#watcher?.onAction();
    this.#driver.write(checkedBytes("write", plaintext));
  }

  /** `SSL_read`: all plaintext at hand, or none. Data that came before an error is returned first. */
  read(): Uint8Array {
    const plaintext = this.#driver.read("read").take();
    this.#announceSessions();
    return plaintext;
  }

  /** Like `read`, into `buffer`. Returns how many bytes it wrote; what doesn't fit waits for the next call. */
  readInto(buffer: Uint8Array): number {
    const driver = this.#driver;
    checkedBytes("readInto", buffer);
    const count = driver.read("readInto").takeInto(buffer);
    this.#announceSessions();
    return count;
  }

  /**
   * Right after `handshake`, the same as calling `read` until it has no more.
   * @internal
   */
  drain(target: ByteQueue | undefined): void {
    this.#driver.drain(target);
  }

  /**
   * The certificates, which are read only when somebody looks at them.
   * @internal
   */
  get credentials(): Credentials | undefined {
    return this.#credentials;
  }

  /** Bytes received but not yet returned by `read`, decrypted or not. */
  get unreadBytes(): number {
    return this.#driver.unreadBytes;
  }

  /**
   * How many more bytes `receive` would take.
   * @internal
   */
  get room(): number {
    return this.#driver.maxUnreadBytes - this.unreadBytes;
  }

  /** Bytes written but queued, because of a handshake or an approval. */
  get queuedBytes(): number {
    return this.#driver.queuedBytes;
  }

  /** `SSL_shutdown`: sends close_notify, after any queued writes. Reading goes on. */
  shutdown(): void {
    this.#watcher?.onAction();
    this.#driver.shutdown();
  }

  /** Whether the peer's close_notify has been processed. */
  get peerClosed(): boolean {
    return this.#driver.peerClosed;
  }

  /** `SSL_verify_client_post_handshake`: TLS 1.3 post-handshake authentication. If it throws, the connection goes on. */
  requestClientCertificate(): void {
    this.#watcher?.onAction();
    this.#driver.requestClientCertificate();
  }

  /** Whether a server has asked for a certificate, and the client has yet to answer, with one or with none. */
  get awaitingCertificate(): boolean {
    return this.#driver.peer.asked;
  }

  /**
   * Goes up when a client has answered, which `awaitingCertificate` can't tell from its closing.
   * @internal
   */
  get exchanges(): number {
    return this.#driver.peer.exchanges;
  }

  /** `SSL_renegotiate`: a new full handshake, in TLS 1.2 and below. */
  renegotiate(): void {
    this.#watcher?.onAction();
    this.#driver.renegotiate();
  }

  /** `SSL_key_update`, in TLS 1.3: new keys for what this side sends. With `requestPeer`, the peer's follow. */
  updateKeys(options: { requestPeer?: boolean | undefined } = {}): void {
    const { requestPeer = false } = checkOptions(options, { requestPeer: aBoolean });
    // Its stream or socket has ended, which the user may not have heard yet.
    if (this.#lastCredentials) return;
    this.#watcher?.onAction();
    this.#driver.updateKeys(requestPeer);
  }

  /** `SSL_set_verify`. Without a callback, the one in force stays. The connection won't resume. */
  setVerify(mode: number, callback?: VerifyCallback): void {
    checkVerifyArguments(this.#driver.endpoint.settings, mode, callback);
    this.#override(callback ? { mode, callback } : { mode });
  }

  /** `SSL_set_verify_depth`. The connection won't resume. */
  setVerifyDepth(depth: number): void {
    this.#override({ depth });
  }

  #override(changes: Overrides): void {
    const { endpoint, link, peer, failed } = this.#driver;
    if ("depth" in changes) aDepth(changes.depth, "depth");
    if (!failed) {
      this.#side.beforeSettingsChange?.(changes.mode ?? endpoint.settings.mode);
      if (peer.exchanges === 0 && link.resumed) throw resumptionUnderWay();
    }
    endpoint.override(changes);
  }

  get verifyMode(): number {
    return this.#driver.endpoint.settings.mode;
  }

  get verifyDepth(): number {
    return this.#driver.endpoint.settings.depth;
  }

  /** `SSL_get_verify_result`. It is also 0 when the peer sent no certificate: use `authenticated` to decide. */
  get verifyResult(): number {
    return this.#query((sys, ssl) => sys.SSL_get_verify_result(ssl));
  }

  /** The peer has proved its key, its chain passed with result 0, the host was checked or waived, and `approve` agreed. */
  get authenticated(): boolean {
    return this.#driver.peer.authenticated;
  }

  /** The identity of the pre-shared key that the peer has proved. */
  get pskIdentity(): string | undefined {
    return this.#driver.peer.pskIdentity;
  }

  /** The OCSP response that the server stapled, in DER. */
  get ocspResponse(): Uint8Array | undefined {
    const held = this.#query((sys, ssl) => sys.SSL_get_tlsext_status_ocsp_resp(ssl));
    return held ?? this.#driver.peer.staple?.slice();
  }

  get peerCertificate(): Certificate | undefined {
    return this.#credentials?.sent[0]?.get();
  }

  /** As the peer sent it, leaf first. A resumed server has only the leaf. */
  get peerChain(): Certificate[] {
    return certificatesOf(this.#credentials?.sent ?? []);
  }

  /** `SSL_get0_verified_chain`: as OpenSSL built it, leaf first, errors or not. A resumed server has none. */
  get verifiedChain(): Certificate[] {
    return certificatesOf(this.#credentials?.chain ?? []);
  }

  get protocol(): Version | undefined {
    return this.#onceNegotiated((sys, ssl) => sys.SSL_get_version(ssl) as Version);
  }

  /** By OpenSSL's name for it. */
  get cipher(): string | undefined {
    return this.#onceNegotiated((sys, ssl) => sys.SSL_get_current_cipher(ssl) && sys.SSL_get_cipher_name(ssl));
  }

  /** The key exchange group, by OpenSSL's name for it. */
  get group(): string | undefined {
    return this.#onceNegotiated((_, ssl) => this.#driver.link.runtime.shim.shim_group_name(ssl));
  }

  get alpn(): string | undefined {
    const selected = this.#query((sys, ssl) => sys.SSL_get0_alpn_selected(ssl));
    return selected ? fromUtf8(selected) : undefined;
  }

  /** The SNI name that the client sent, in lower case. */
  get servername(): string | undefined {
    return this.#driver && this.#side.servername;
  }

  /** Client: a secret to resume with. In TLS 1.3 it arrives after the handshake, in a `read` or `handshake` call. */
  get session(): Uint8Array | undefined {
    return this.#driver.writable ? this.#side.sessions?.save() : undefined;
  }

  get resumed(): boolean {
    return this.#driver.link.resumed;
  }

  /** `SSL_export_keying_material`. In TLS 1.2, no context and an empty one give different bytes. */
  exportKeyingMaterial(length: number, label: string, context?: Uint8Array): Uint8Array {
    const { link, hasSecrets } = this.#driver;
    anInteger(1, MAX_EXPORTED_BYTES)(length, "length");
    aString(label, "label");
    if (context !== undefined) someBytes(context, "context");
    if (!hasSecrets) {
      this.#driver.checkHealthy();
      throw invalidState("can't export keying material during a handshake");
    }
    const material = new Uint8Array(length);
    const { shim } = link.runtime;
    apiCall(link.runtime, (scope) =>
      scope.must(shim.shim_export_keying_material(link.ssl, material, toUtf8(label), context ?? null, context ? 1 : 0)),
    );
    return material;
  }

  /** Frees the connection at once, sending nothing. A second call is harmless; any other use throws. */
  free(): void {
    this.#watcher?.onAction();
    this.#live?.checkIdle("free");
    this.#live?.free();
    this.#live = undefined;
  }

  declare [Symbol.dispose]: () => void;

  static {
    Connection.prototype[dispose] = Connection.prototype.free;
  }
}
