/** What a `TLSSocket` does during its handshakes, in either role. */

import { appendFileSync } from "node:fs";
import type { Duplex } from "node:stream";
import * as C from "../../../bindings/generated/constants.js";
import { toUtf8 } from "../../../bindings/heap.js";
import type { Connection } from "../../tls/connection.js";
import type { Endpoint } from "../../tls/engine/endpoint.js";
import { Psk } from "../../tls/features/psk.js";
import type { Awaitable, Context, Role, VerifyOptions } from "../../tls/types.js";
import type { Certificate } from "../../x509/certificate.js";
import { ownBuffer } from "../buffers.js";
import type { Contexts } from "./context.js";
import { nodeFlag } from "./defaults.js";
import { verifyError } from "./errors.js";
import { trace } from "./facts.js";
import type { Hooks } from "./hooks.js";
import type { SocketOptions } from "./options.js";
import { type Demands, modeFor, type Policy, policyFor } from "./policy.js";

/** The members of a `TLSSocket` that a handshake sets. */
export interface Subject extends Duplex {
  authorized: boolean;
  authorizationError: unknown;
  alpnProtocol: string | false | null;
  servername: string | false | null;
}

/** The answer of a task whose socket has been destroyed. Node sends no alert then. */
export const never = <T>(): Promise<T> => new Promise(() => {});

let keylogFile: { path: string | undefined } | undefined;

function logToFile(line: Buffer): void {
  if (!keylogFile) {
    keylogFile = { path: nodeFlag("--tls-keylog") };
    if (keylogFile.path)
      process.emitWarning(
        `Using --tls-keylog makes TLS connections insecure by writing secret key material to file ${keylogFile.path}`,
      );
  }
  if (keylogFile.path) appendFileSync(keylogFile.path, line, { mode: 0o600 });
}

export abstract class Handshake implements Hooks {
  /** Set by `open`. */
  endpoint: Endpoint<Connection> | undefined;
  /** Called when a handshake other than the first has passed. */
  onRepeated = (): void => {};
  protected context: Context;
  protected policy: Policy;
  protected renegotiable = true;
  /** The identity of the last pre-shared key that OpenSSL was given. */
  protected keyIdentity: string | undefined;
  #tracing: boolean;
  #fragment: number | undefined;

  constructor(
    protected readonly role: Role,
    protected readonly socket: Subject,
    protected contexts: Contexts,
    protected readonly options: SocketOptions,
    protected demands: Demands,
    protected given: VerifyOptions | undefined,
  ) {
    this.#tracing = options.enableTrace ?? nodeFlag("--trace-tls") !== undefined;
    this.policy = policyFor(role, demands, given);
    this.context = this.contextFrom(contexts);
  }

  protected contextFrom(contexts: Contexts): Context {
    const postHandshakeAuth = this.options.postHandshakeAuth ?? contexts.own.postHandshakeAuth;
    const context = contexts.for({ role: this.role, verify: this.verify, postHandshakeAuth });
    if (this.role === "client" || this.verify.mode !== C.SSL_VERIFY_NONE) contexts.completeTrust(context);
    return context;
  }

  get verify(): VerifyOptions {
    return this.policy.verify;
  }

  protected get opened(): Endpoint<Connection> {
    return this.endpoint as Endpoint<Connection>;
  }

  abstract open(): Connection;
  /** Decides whether the peer is let in. It may destroy the socket. */
  protected abstract judge(): Awaitable<void>;

  /** The settings of one SSL, which a change of context loses. */
  protected applySettings(): void {
    if (!this.endpoint) return;
    const { runtime, link } = this.endpoint;
    if (this.#tracing) trace(this.endpoint);
    if (this.#fragment) runtime.shim.SSL_set_max_send_fragment(link.ssl, this.#fragment);
    if (!this.renegotiable && this.role === "client") runtime.sys.SSL_set_options(link.ssl, C.SSL_OP_NO_RENEGOTIATION);
  }

  enableTrace(): void {
    this.#tracing = true;
    this.applySettings();
  }

  setMaxSendFragment(size: number): boolean {
    if (size < 512 || size > 16_384) return false;
    this.#fragment = size;
    this.applySettings();
    return true;
  }

  disableRenegotiation(): void {
    this.renegotiable = false;
    this.applySettings();
  }

  renegotiate(changes: { [Name in keyof Demands]?: boolean | undefined }): void {
    const { requestCert = this.demands.requestCert, rejectUnauthorized = this.demands.rejectUnauthorized } = changes;
    const demands = { requestCert, rejectUnauthorized };
    if (modeFor(this.role, demands) !== modeFor(this.role, this.demands)) {
      [this.policy, this.demands] = [policyFor(this.role, demands, this.given), demands];
      this.contexts.completeTrust(this.context);
      this.opened.override({ mode: this.verify.mode ?? C.SSL_VERIFY_NONE });
    }
    this.opened.owner.renegotiate();
  }

  /** Why the peer's chain has failed, if it has. A pre-shared key stands in for a chain. */
  verifyError(): Error | null {
    const { peer } = this.opened;
    if (peer.verified) return null;
    if (peer.proven) return verifyError(peer.proven.error || C.X509_V_ERR_APPLICATION_VERIFICATION);
    return verifyError(C.X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT);
  }

  protected record(error: (Error & { code?: string }) | null | undefined): void {
    this.socket.authorized = !error;
    this.socket.authorizationError = error ? error.code || error.message : null;
  }

  keylog(line: string): void {
    const bytes = ownBuffer(toUtf8(`${line}\n`));
    logToFile(bytes);
    this.socket.emit("keylog", bytes);
    if (this.role === "server") this.options.server?.emit("keylog", bytes, this.socket);
  }

  finished(): Awaitable<void> {
    const { owner, peer } = this.opened;
    this.socket.alpnProtocol = owner.alpn ?? false;
    this.socket.servername ??= false;
    const passed = (): Awaitable<void> => {
      if (this.socket.destroyed) return never();
      if (peer.exchanges > 1) this.onRepeated();
    };
    const judged = this.judge();
    return judged ? judged.then(passed) : passed();
  }

  selectContext(_servername: string | undefined): Awaitable<Context | undefined> {
    return undefined;
  }

  clientHello(): boolean {
    return true;
  }

  selectProtocol(_offered: Uint8Array): Uint8Array | null | undefined {
    return undefined;
  }

  staple(_certificate: Certificate): Awaitable<Uint8Array | undefined> {
    return undefined;
  }

  stapled(): void {}

  /** TLS 1.3 binds a key from a callback to SHA-256. Under another hash, what was resumed is a ticket. */
  proved(): void {
    const { runtime, link } = this.opened;
    if (!this.options.pskCallback) return;
    const psk = this.opened.part(Psk);
    if (!link.isTls13) psk.noteGiven(runtime.sys.SSL_get_psk_identity(link.ssl) ?? undefined);
    else psk.noteGiven(runtime.sys.SSL_get_cipher_name(link.ssl)?.endsWith("SHA256") ? this.keyIdentity : undefined);
  }
}
