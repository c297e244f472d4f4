import { isBytes, kindOf, OpenSSLError } from "../../bindings/errors.js";
import { SSL_VERIFY_NONE } from "../../bindings/generated/constants.js";
import { fromUtf8, toUtf8 } from "../../bindings/heap.js";
import type { Sys } from "../../bindings/sys.js";
import type { Ptr } from "../../bindings/types.js";
import { freed, InputError, invalidState } from "../errors.js";
import { anInteger, aString, checkOptions, expect, type Schema, someBytes } from "../options.js";
import { apiCall, dispose } from "../scope.js";
import { type Certificate, certificatesOf } from "../x509/certificate.js";
import { type Host, isHost, parseHost, requireHost } from "../x509/host.js";
import type { VerifyCallback } from "../x509/verification.js";
import { aDepth } from "../x509/verify-chain.js";
import type { ContextParts } from "./context.js";
import { refuseFor } from "./context-options.js";
import { Driver } from "./driver.js";
import type { Credentials, HostCheck } from "./peer.js";
import { loadSession } from "./resumption.js";
import { decodeSession, encodeSession } from "./session-format.js";
import { withVerify } from "./settings.js";
import type { ConnectionOptions, HandshakeStatus, VerifySettings, Version } from "./types.js";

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
  onSession?(session: Uint8Array): void;
}

/** What a retired connection still tells, besides the peer's certificates. */
const FACTS = [
  ...(["verifyMode", "verifyDepth", "verifyResult", "authenticated", "awaitingCertificate", "peerClosed"] as const),
  ...(["protocol", "cipher", "group", "alpn", "servername", "resumed", "session"] as const),
];

/** HKDF can expand to 255 blocks; TLS 1.2's function has no bound of its own. */
const MAX_EXPORTED_BYTES = 1 << 20;

function checkedBytes(method: string, value: unknown): Uint8Array {
  if (isBytes(value)) return value;
  throw new TypeError(`${method}() takes a Uint8Array, not ${kindOf(value)}`);
}

/** @internal What the Node layer has to say besides the options. */
export interface ClientExtras {
  /** Sent as SNI in place of the host, as it is. */
  servername?: string | undefined;
  /** While it verifies, the client refuses a server without a certificate, whatever its cipher list names. */
  neverAnonymous?: boolean;
}

/** The host to check, and the name to send. A `host` that is only sent needn't be a host name. */
function namesFor(
  { host: given, dangerouslySkipHostCheck }: ConnectionOptions,
  extras: ClientExtras,
): { host: Host | undefined; servername: string | undefined } {
  const isLabel = given !== undefined && dangerouslySkipHostCheck && !isHost(given);
  const host = given === undefined || isLabel ? undefined : parseHost(given);
  const servername = extras.servername ?? (isLabel ? given : host?.isIp ? undefined : host?.name);
  const { length } = toUtf8(servername ?? "-");
  if (length < 1 || length > 255) {
    const option = extras.servername === undefined ? "host" : "servername";
    throw new InputError(option, `is sent as SNI, which takes 1 to 255 bytes, not ${length}`);
  }
  return { host, servername };
}

function checkHostIsSettled(hostCheck: HostCheck, mode: number): void {
  if (hostCheck !== undefined || mode === SSL_VERIFY_NONE) return;
  throw new InputError(
    "host",
    "is missing, so a certificate for any host would pass: give the server's name, or dangerouslySkipHostCheck",
  );
}

/** One TLS connection. It does no I/O: the caller moves ciphertext in with `receive` and out with `takeOutgoing`. */
export class Connection implements VerifySettings, Disposable {
  #live: Driver | undefined;
  /** Whom a saved session is for. */
  readonly #sessionName: string;
  readonly #hostCheck: HostCheck;
  #watcher: Watcher | undefined;
  #lastCredentials: { value: Credentials | undefined } | undefined;

  private constructor({ runtime, ctx, settings }: ContextParts, given: ConnectionOptions, extras: ClientExtras) {
    const options = checkOptions(given, connectionSchema);
    const isServer = settings.role === "server";
    if (isServer) refuseFor("server", { ...options });
    const { host, servername } = namesFor(options, extras);
    const hostCheck = isServer || options.dangerouslySkipHostCheck ? "waived" : host;
    checkHostIsSettled(hostCheck, settings.mode);
    const ordinary = servername === (host?.isIp ? undefined : host?.name);
    this.#sessionName = ordinary ? (host?.name ?? "") : JSON.stringify([host?.name, servername]);
    this.#hostCheck = hostCheck;
    const saved = options.session && decodeSession(options.session);
    const driver = new Driver(this, runtime, ctx, settings, hostCheck);
    try {
      apiCall(runtime, (scope) => {
        if (typeof hostCheck === "object") requireHost(scope, scope.sys.SSL_get0_param(driver.link.ssl), hostCheck);
        if (servername) scope.must(scope.sys.SSL_set_tlsext_host_name(driver.link.ssl, servername));
        driver.selection.servername = servername;
        if (!isServer && (extras.neverAnonymous || !settings.allowsAnonymous))
          runtime.shim.shim_refuse_anonymous(driver.link.ssl);
        // Damage is reported here, where the option was given, and not by the handshake.
        if (saved) loadSession(scope, saved);
      });
    } catch (error) {
      driver.free();
      throw error;
    }
    if (saved?.host === this.#sessionName && saved.clientDigest === settings.clientDigest) driver.savedSession = saved;
    this.#live = driver;
  }

  /** @internal */
  static create(context: ContextParts, options: ConnectionOptions, extras: ClientExtras = {}): Connection {
    return new Connection(context, options, extras);
  }

  /** @internal */
  static watch(connection: Connection, watcher: Watcher): void {
    connection.#watcher = watcher;
    if (watcher.onSession) connection.#driver.newSessions ??= [];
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
      for (const fact of FACTS) Object.defineProperty(connection, fact, { value: connection[fact] });
    } catch {
      // Without memory, or on a dead instance, there is nothing more to keep.
    }
    connection.free();
  }

  #announceSessions(): void {
    const sessions = this.#live?.newSessions?.splice(0) ?? [];
    for (const saved of sessions.map((session) => this.#saved(session))) if (saved) this.#watcher?.onSession?.(saved);
  }

  #saved(session: Uint8Array | undefined): Uint8Array | undefined {
    const { settings, peer } = this.#driver;
    if (!session || !peer.proven) return undefined;
    return encodeSession({
      host: this.#sessionName,
      clientDigest: settings.clientDigest,
      session,
      sent: peer.proven.sent.map(({ der }) => der),
      fetched: peer.proven.fetched,
    });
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
    const { link, settings, failure, peerClosed } = this.#driver;
    if (checkedBytes("receive", ciphertext).length === 0 || failure || peerClosed) return;
    if (link.transportEnded) throw invalidState("can't receive after receiveEnd()");
    if (this.unreadBytes + ciphertext.length > settings.maxUnreadBytes) {
      const message = `the connection would hold more than ${settings.maxUnreadBytes} unread bytes: read() first, or raise maxUnreadBytes`;
      throw new OpenSSLError("ERR_TOO_MUCH_UNREAD", message);
    }
    link.receive(ciphertext);
  }

  /** Says that the transport has closed. Unless close_notify came first, `read` will report truncation. */
  receiveEnd(): void {
    this.#driver.link.receiveEnd();
  }

  /** All ciphertext that waits to be sent. After a failure that is the alert, so call it then too. */
  takeOutgoing(): Uint8Array {
    return this.#driver.link.outgoing.take();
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
    const plaintext = this.#driver.read();
    this.#announceSessions();
    return plaintext;
  }

  /** Bytes received but not yet returned by `read`, decrypted or not. */
  get unreadBytes(): number {
    return this.#driver.link.incoming.length + this.#driver.plaintext.length;
  }

  /**
   * How many more bytes `receive` would take.
   * @internal
   */
  get room(): number {
    return this.#driver.settings.maxUnreadBytes - this.unreadBytes;
  }

  /** Bytes written but queued, because of a handshake or an approval. */
  get queuedBytes(): number {
    return this.#driver.unsent.length;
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
    this.#driver.checkIdle("requestClientCertificate");
    if (this.#driver.settings.role === "server" && this.#driver.settings.postHandshakeAuth === false) {
      throw invalidState("can't request a certificate: the context has postHandshakeAuth: false");
    }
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
    this.#driver.checkIdle("renegotiate");
    this.#driver.renegotiate();
  }

  /** `SSL_set_verify`. Without a callback, the one in force stays. The connection won't resume. */
  setVerify(mode: number, callback?: VerifyCallback): void {
    const driver = this.#driver;
    withVerify(driver.settings, mode, callback ?? undefined);
    checkHostIsSettled(this.#hostCheck, mode);
    driver.override(callback ? { mode, callback } : { mode });
  }

  /** `SSL_set_verify_depth`. The connection won't resume. */
  setVerifyDepth(depth: number): void {
    const driver = this.#driver;
    aDepth(depth, "depth");
    driver.override({ depth });
  }

  get verifyMode(): number {
    return this.#driver.settings.mode;
  }

  get verifyDepth(): number {
    return this.#driver.settings.depth;
  }

  /** `SSL_get_verify_result`. It is also 0 when the peer sent no certificate: use `authenticated` to decide. */
  get verifyResult(): number {
    return this.#query((sys, ssl) => sys.SSL_get_verify_result(ssl));
  }

  /** The peer has proved its key, its chain passed with result 0, the host was checked or waived, and `approve` agreed. */
  get authenticated(): boolean {
    return this.#driver.peer.authenticated;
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
    return this.#driver.selection.servername;
  }

  /** Client: a secret to resume with. In TLS 1.3 it arrives after the handshake, in a `read` or `handshake` call. */
  get session(): Uint8Array | undefined {
    const driver = this.#driver;
    if (driver.settings.role === "server" || !driver.ready || driver.link.inHandshake) return undefined;
    return this.#saved(apiCall(driver.link.runtime, () => driver.currentSession()));
  }

  get resumed(): boolean {
    return this.#query((sys, ssl) => sys.SSL_session_reused(ssl) === 1);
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
    apiCall(link.runtime, (scope) =>
      scope.must(
        scope.sys.SSL_export_keying_material(link.ssl, material, toUtf8(label), context ?? null, context ? 1 : 0),
      ),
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
