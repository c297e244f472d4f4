import type { PeerCertificate } from "node:tls";
import * as C from "../../../bindings/generated/constants.js";
import { InputError } from "../../core/errors.js";
import type { Connection } from "../../tls/connection.js";
import { bestChain } from "../../tls/engine/peer.js";
import { ownBuffer } from "../buffers.js";
import { describeChain } from "../certificates.js";
import { encodeProtocols } from "./alpn.js";
import type { Contexts } from "./context.js";
import { defaults } from "./defaults.js";
import { bytes, coded, lastError, ofType } from "./errors.js";
import { ephemeralKeyOf } from "./facts.js";
import { Handshake, type Subject } from "./handshake.js";
import { currentHooks, openConnection } from "./hooks.js";
import { type ConnectionOptions, REQUESTED_UNDER, type SocketOptions } from "./options.js";
import { mergeVerify } from "./policy.js";
import { copyOffer } from "./psk.js";

/** The name that the certificate must have. */
function expectedName({ servername, host, socket }: SocketOptions): string {
  return servername || host || (socket as { _host?: string } | undefined)?._host || "localhost";
}

const offerKey = (_ssl: unknown, hint: string | null, identity: Uint8Array, key: Uint8Array): number =>
  currentHooks<ClientHandshake>().offerKey(hint, identity, key);

export class ClientHandshake extends Handshake {
  #servername: string | undefined;
  #session: Buffer | undefined;
  readonly #protocols: Buffer | undefined;

  constructor(socket: Subject, contexts: Contexts, options: SocketOptions) {
    const given =
      mergeVerify(contexts.own.verify, options.verify) ?? (options[REQUESTED_UNDER] ?? defaults).DEFAULT_VERIFY;
    const rejectUnauthorized =
      options.judgesServer || given ? options.rejectUnauthorized !== false : Boolean(options.rejectUnauthorized);
    super("client", socket, contexts, options, { requestCert: true, rejectUnauthorized }, given);
    if (options.pskCallback) ofType("function", "options.pskCallback", options.pskCallback);
    this.#protocols = encodeProtocols(options.ALPNProtocols);
    if (options.session) this.setSession(options.session);
  }

  setServername(name: string): void {
    this.#servername = name || undefined;
  }

  setSession(session: unknown): void {
    this.#session = typeof session === "string" ? Buffer.from(session, "latin1") : bytes("session", session);
  }

  open(): Connection {
    const name = expectedName(this.options);
    // Only these flags need OpenSSL to check the name too.
    const host = this.verify.hostFlags === undefined ? undefined : name;
    const names = { host, dangerouslySkipHostCheck: host ? undefined : (true as const), servername: this.#servername };
    try {
      this.endpoint = openConnection(this.context, this, { ...names, session: this.#session, neverAnonymous: true });
    } catch (error) {
      // A session that native TLS saved has no chain to verify, so the handshake is a full one.
      if (!(error instanceof InputError && error.option === "session")) throw error;
      this.#session = undefined;
      return this.open();
    }
    const { runtime, link, owner } = this.endpoint;
    if (this.#protocols?.length && runtime.sys.SSL_set_alpn_protos(link.ssl, this.#protocols) !== 0)
      throw lastError(runtime.sys);
    if (this.options.requestOCSP) runtime.sys.SSL_set_tlsext_status_type(link.ssl, C.TLSEXT_STATUSTYPE_ocsp);
    if (this.options.pskCallback) runtime.sys.SSL_set_psk_client_callback(link.ssl, offerKey);
    this.applySettings();
    return owner;
  }

  offerKey(hint: string | null, identity: Uint8Array, key: Uint8Array): number {
    const ask = this.options.pskCallback as NonNullable<ConnectionOptions["pskCallback"]>;
    const offer = this.opened.link.callUser(() => ask.call(this.socket, hint));
    const length = copyOffer(offer, identity, key);
    this.keyIdentity = length > 0 ? offer?.identity : undefined;
    return length;
  }

  override stapled(): void {
    const response = this.opened.owner.ocspResponse;
    this.socket.emit("OCSPResponse", response ? ownBuffer(response) : null);
  }

  /** A saved session that the server has taken brings its chain, and proves no key. */
  override proved(): void {
    const { runtime, link } = this.opened;
    if (runtime.sys.SSL_get0_peer_certificate(link.ssl)) this.keyIdentity = undefined;
    super.proved();
  }

  #weakGroup(): Error | undefined {
    const { minDHSize = 0 } = this.options;
    const { type, size = 0 } = ephemeralKeyOf(this.opened);
    if (type !== "DH" || size >= minDHSize) return undefined;
    return coded("ERR_TLS_DH_PARAM_SIZE", `DH parameter size ${size} is less than ${minDHSize}`);
  }

  /** Unlike Node, this checks a resumed session too, which holds the whole chain. Neither checks after a key of TLS 1.3. */
  #wrongName(): Error | undefined {
    const { link, peer } = this.opened;
    if (link.isTls13 && peer.verified && !peer.proven) return undefined;
    const certificate = describeChain(bestChain(peer.proven), true) as PeerCertificate;
    return this.options.checkServerIdentity?.(expectedName(this.options), certificate);
  }

  protected judge(): void {
    const { socket, policy, demands } = this;
    socket.servername = this.#servername ?? false;
    if (!this.options.judgesServer) return;
    const chainError = this.verifyError();
    // A chain that `verify` has let through must still be for the right host.
    const letThrough = chainError !== null && !policy.rejectsLater && policy.verify.mode !== C.SSL_VERIFY_NONE;
    const enforced = demands.rejectUnauthorized && (policy.rejectsLater || policy.verify.mode !== C.SSL_VERIFY_NONE);
    const nameError = chainError === null || (letThrough && enforced) ? this.#wrongName() : undefined;
    const error = nameError || chainError;
    this.record(error);
    const refusal = this.#weakGroup() ?? (enforced && (nameError || (!letThrough && chainError)));
    if (refusal) socket.destroy(refusal);
  }
}
