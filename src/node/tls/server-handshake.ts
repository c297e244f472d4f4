import { createHash } from "node:crypto";
import type { SecureContext } from "node:tls";
import * as C from "../../../bindings/generated/constants.js";
import type { Ptr, Ref } from "../../../bindings/types.js";
import { concat } from "../../core/bytes.js";
import type { Connection } from "../../tls/connection.js";
import type { Awaitable, Context } from "../../tls/types.js";
import type { Certificate } from "../../x509/certificate.js";
import { ownBuffer } from "../buffers.js";
import { asError } from "../carrier.js";
import { decodeProtocols, encodeProtocols } from "./alpn.js";
import { type Contexts, contextsOf } from "./context.js";
import { defaults, nodeRelease } from "./defaults.js";
import { bytes, coded, lastError, ofType } from "./errors.js";
import { issuerOf, rawSessionOf } from "./facts.js";
import { fingerprint } from "./fingerprint.js";
import { Handshake, never, type Subject } from "./handshake.js";
import { borrowed, currentHooks, openConnection } from "./hooks.js";
import type { SocketOptions } from "./options.js";
import { mergeVerify, policyFor } from "./policy.js";
import { copyKey } from "./psk.js";

export function checkServerOptions({
  SNICallback,
  ALPNCallback,
  ALPNProtocols,
  pskCallback,
  pskIdentityHint,
}: SocketOptions): void {
  for (const [name, callback] of Object.entries({ SNICallback, ALPNCallback, pskCallback }))
    if (callback) ofType("function", `options.${name}`, callback);
  if (pskIdentityHint) ofType("string", "options.pskIdentityHint", pskIdentityHint);
  if (!ALPNCallback || !ALPNProtocols) return;
  const message = "The ALPNCallback and ALPNProtocols TLS options are mutually exclusive";
  throw coded("ERR_TLS_ALPN_CALLBACK_WITH_PROTOCOLS", message, TypeError);
}

/** OpenSSL takes a name and two keys of 32 bytes, where Node's keys have 16 each. */
const stretched = (keys: Buffer): Uint8Array =>
  concat([keys.subarray(0, 16), createHash("sha512").update(keys).digest()]);

const findKey = (_ssl: unknown, identity: string, key: Uint8Array): number =>
  currentHooks<ServerHandshake>().findKey(identity, key);

export class ServerHandshake extends Handshake {
  /** The session that "resumeSession" was asked for, until the hello that named it has been read. */
  #lookUp: { session?: Uint8Array | undefined } | undefined;
  #renegotiations: number[] = [];
  #suiteChosen = false;

  constructor(socket: Subject, contexts: Contexts, options: SocketOptions) {
    checkServerOptions(options);
    const demands = {
      requestCert: Boolean(options.requestCert),
      rejectUnauthorized: Boolean(options.rejectUnauthorized),
    };
    super("server", socket, contexts, options, demands, mergeVerify(contexts.own.verify, options.verify));
  }

  open(): Connection {
    this.endpoint = openConnection(this.context, this);
    this.applySettings();
    return this.endpoint.owner;
  }

  /** Calls a function of the user's that takes a callback. An error, thrown or given to that, destroys the socket. */
  #ask<T>(call: (callback: (error?: unknown, answer?: T) => void) => void): Promise<T | undefined> {
    return new Promise((resolve) => {
      let answered = false;
      const callback = (error?: unknown, answer?: T): void => {
        if (answered) this.socket.destroy(coded("ERR_MULTIPLE_CALLBACK", "Callback called multiple times"));
        else if (error) this.socket.destroy(asError(error));
        else resolve(answer);
        answered = true;
      };
      process.nextTick(() => {
        try {
          if (!this.socket.destroyed) call(callback);
        } catch (error) {
          this.socket.destroy(asError(error));
        }
      });
    });
  }

  #hears(event: string): boolean {
    return Boolean(this.options.server?.listenerCount(event));
  }

  override selectContext(servername: string | undefined): Awaitable<Context | undefined> {
    const { SNICallback } = this.options;
    this.socket.servername = servername ?? false;
    if (!servername || !SNICallback) return undefined;
    return this.#ask<SecureContext>((callback) => SNICallback.call(this.socket, servername, callback)).then(
      (answer) => {
        if (!answer || this.socket.destroyed) return undefined;
        const chosen = contextsOf(answer);
        if (!chosen) {
          this.socket.destroy(new Error("Invalid SNI context"));
          return never();
        }
        this.given = mergeVerify(mergeVerify(this.contexts.own.verify, this.options.verify), chosen.own.verify);
        this.policy = policyFor("server", this.demands, this.given);
        this.contexts = chosen.under(this.contexts);
        this.context = this.contextFrom(this.contexts);
        return this.context;
      },
    );
  }

  /** Returns the error for a renegotiation that the client has begun, if it is one too many. */
  #countRenegotiation(): Error | undefined {
    if (!this.renegotiable)
      return coded("ERR_TLS_RENEGOTIATION_DISABLED", "TLS session renegotiation disabled for this socket");
    const now = Date.now();
    this.#renegotiations = [
      ...this.#renegotiations.filter((time) => now - time < defaults.CLIENT_RENEG_WINDOW * 1000),
      now,
    ];
    if (this.#renegotiations.length <= defaults.CLIENT_RENEG_LIMIT) return undefined;
    return coded("ERR_TLS_SESSION_ATTACK", "TLS session renegotiation attack detected");
  }

  override clientHello(): boolean {
    const { runtime, link, peer, tasks } = this.opened;
    const { sys } = runtime;
    const refusal = (peer.exchanges > 0 && this.#countRenegotiation()) || this.#acceptKeys();
    if (refusal) {
      tasks.ask(
        () => this.socket.destroy(refusal) && never(),
        () => {},
      );
      return false;
    }
    this.applySettings();
    const keys = this.options.currentTicketKeys ?? this.contexts.protocol.ticketKeys;
    if (keys) sys.SSL_CTX_set_tlsext_ticket_keys(sys.SSL_get_SSL_CTX(link.ssl), stretched(keys));
    return peer.exchanges > 0 || this.#findSession();
  }

  /** Returns the error for a hint that OpenSSL refuses. */
  #acceptKeys(): Error | undefined {
    const { runtime, link } = this.opened;
    const { pskCallback, pskIdentityHint } = this.options;
    this.keyIdentity = undefined;
    if (!pskCallback) return undefined;
    runtime.sys.SSL_set_psk_server_callback(link.ssl, findKey);
    if (!pskIdentityHint || runtime.sys.SSL_use_psk_identity_hint(link.ssl, pskIdentityHint) === 1) return undefined;
    runtime.sys.ERR_clear_error();
    // Node 20 misspells the code.
    return coded(
      `ERR_TLS_PSK_SET_${nodeRelease() <= 20 ? "IDENTIY" : "IDENTITY"}_HINT_FAILED`,
      "Failed to set PSK identity hint",
    );
  }

  findKey(identity: string, key: Uint8Array): number {
    const { link } = this.opened;
    const ask = this.options.pskCallback as (socket: Subject, identity: string) => unknown;
    // OpenSSL tries each ticket as an identity too. Bytes that aren't UTF-8 could pass for another name.
    const found = identity.includes("\ufffd")
      ? null
      : link.callUser(() => ask.call(this.socket, this.socket, identity));
    const length = copyKey(found, key);
    this.keyIdentity = length > 0 ? identity : undefined;
    return length;
  }

  override staple({ der }: Certificate): Awaitable<Uint8Array | undefined> {
    if (!this.#hears("OCSPRequest")) return undefined;
    this.contexts.completeTrust(this.context);
    const [certificate, issuer] = [ownBuffer(der), issuerOf(this.opened, der)];
    return this.#ask((callback) => this.options.server?.emit("OCSPRequest", certificate, issuer, callback)).then(
      (given) => {
        const response = given ? bytes("response", given) : undefined;
        return response?.length ? response : undefined;
      },
    );
  }

  /** Asks "resumeSession" for a client that names a session and has no ticket. Returns whether the answer is there. */
  #findSession(): boolean {
    const { runtime, link, tasks } = this.opened;
    const { sys, shim } = runtime;
    if (this.#lookUp) {
      const session = this.#lookUp.session && sys.d2i_SSL_SESSION(null, this.#lookUp.session);
      this.#lookUp = {};
      sys.ERR_clear_error();
      if (session) this.#lend(session);
      return true;
    }
    if (!this.#hears("resumeSession")) return true;
    const id = borrowed(
      this.opened,
      (at, length) => (length.value = shim.SSL_client_hello_get0_session_id(link.ssl, at)),
    );
    const ticket = borrowed(this.opened, (at, length) =>
      shim.SSL_client_hello_get0_ext(link.ssl, C.TLSEXT_TYPE_session_ticket, at, length),
    );
    if (!id || ticket) return true;
    tasks.ask(
      () => this.#ask<Uint8Array>((callback) => this.options.server?.emit("resumeSession", id, callback)),
      (session) => (this.#lookUp = { session: session || undefined }),
    );
    return false;
  }

  /** OpenSSL looks in its cache before this call of it returns. Leaving the cache makes a session unfit to resume again. */
  #lend(session: Ptr<"SSL_SESSION">): void {
    const { runtime, link } = this.opened;
    const ctx = runtime.sys.SSL_get_SSL_CTX(link.ssl);
    const { context } = this;
    runtime.shim.SSL_CTX_add_session(ctx, session);
    queueMicrotask(() => {
      runtime.shim.SSL_CTX_remove_session(context.parts.ctx, session);
      runtime.sys.SSL_SESSION_free(session);
    });
  }

  override selectProtocol(offered: Uint8Array): Uint8Array | null | undefined {
    const { ALPNCallback, ALPNProtocols } = this.options;
    const theirs = decodeProtocols(offered);
    this.#suiteChosen = true;
    if (!ALPNCallback) {
      const ours = decodeProtocols(encodeProtocols(ALPNProtocols) ?? Buffer.alloc(0));
      return ours.length === 0 ? undefined : (ours.find((name) => theirs.some((other) => name.equals(other))) ?? null);
    }
    const protocols = theirs.map((name) => name.toString("latin1"));
    const choice = ALPNCallback.call(this.socket, {
      servername: this.socket.servername as string,
      protocols: [...protocols],
    });
    if (choice === undefined) return null;
    if (protocols.includes(choice)) return Buffer.from(choice, "latin1");
    const message = `ALPN callback returned a value (${choice}) that did not match any of the client's offered protocols (${protocols.join(", ")})`;
    this.socket.destroy(coded("ERR_TLS_ALPN_CALLBACK_INVALID_RESULT", message, TypeError));
    return null;
  }

  setKeyCert(contexts: Contexts): void {
    const { runtime, link } = this.opened;
    const { sys } = runtime;
    // By now a session may have been resumed under the checks in force, so they can't be replaced.
    const checks = (verify: unknown): string => fingerprint(mergeVerify(mergeVerify(this.given, verify), {}));
    const unheeded = checks(contexts.own.verify) !== checks(undefined);
    if (unheeded || (this.verify.mode !== C.SSL_VERIFY_NONE && !contexts.keepsTrustOf(this.contexts))) {
      const message = "setKeyCert can't change the ca, crl or verify that clients are checked by: use SNICallback";
      throw coded("ERR_TLS_INVALID_CONTEXT", message, TypeError);
    }
    const { ctx } = this.contextFrom(contexts.under(this.contexts)).parts;
    const chain: Ref<Ptr<"STACK_OF(X509)"> | null> = { value: null };
    const [leaf, key] = [sys.SSL_CTX_get0_certificate(ctx), sys.SSL_CTX_get0_privatekey(ctx)];
    if (!leaf || !key) throw coded("ERR_TLS_INVALID_CONTEXT", "context must have a key and a certificate", TypeError);
    sys.SSL_CTX_get0_chain_certs(ctx, chain);
    // TLS 1.2 has chosen a suite before ALPN, and with it the type of key.
    if (link.isTls13 || !this.#suiteChosen) sys.SSL_certs_clear(link.ssl);
    if (sys.SSL_use_cert_and_key(link.ssl, leaf, key, chain.value, 1) !== 1) throw lastError(sys);
  }

  /** Node renews no ticket. */
  override proved(): void {
    const { runtime, link } = this.opened;
    super.proved();
    if (link.resumed) runtime.sys.SSL_set_num_tickets(link.ssl, 0);
  }

  protected judge(): Awaitable<void> {
    const { runtime, link, peer } = this.opened;
    if (this.verify.mode !== C.SSL_VERIFY_NONE) this.record(this.verifyError());
    // Node says no more than that the client has hung up.
    if (this.policy.rejectsLater && !this.socket.authorized) return void this.socket.destroy();
    if (link.resumed || !this.#hears("newSession") || (link.isTls13 && peer.exchanges > 1)) return undefined;
    const session = runtime.sys.SSL_get_session(link.ssl);
    const id = borrowed(this.opened, (at, length) => (at.value = runtime.shim.SSL_SESSION_get_id(session, length)));
    const data = rawSessionOf(this.opened);
    return id && this.#ask<void>((callback) => this.options.server?.emit("newSession", id, data, () => callback()));
  }
}
