import { X509Certificate } from "node:crypto";
import { Duplex } from "node:stream";
import type { DetailedPeerCertificate, PeerCertificate } from "node:tls";
import { constantName } from "../core/error-queue.js";
import { InputError } from "../core/errors.js";
import { aBoolean, anInteger, type Schema } from "../core/options.js";
import type { ConnectionInfo } from "../streams/info.js";
import { type StartTlsOptions, streamSchema } from "../streams/start-tls.js";
import type { Connection } from "../tls/connection.js";
import type { Role, Version } from "../tls/types.js";
import type { Certificate } from "../x509/certificate.js";
import { ownBuffer } from "./buffers.js";
import { Carrier } from "./carrier.js";
import { describePeer } from "./certificates.js";
import { CARRIER, type SecuredStream, secured } from "./secured.js";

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

const SecuredDuplex: new (options: object) => SecuredStream & Duplex = secured(Duplex);

/** The plaintext of a connection, with what Node's HTTP stack and its users expect of a `tls.TLSSocket`. */
export class TlsSocket extends SecuredDuplex {
  readonly encrypted = true;
  /** Freed when the socket is destroyed. */
  readonly connection: Connection;
  /** The connection's facts, which can still be read when the socket has ended. */
  readonly info: ConnectionInfo;

  private constructor(raw: Duplex, connection: Connection, role: Role, options: SocketOptions) {
    const { allowHalfOpen = false, allowTruncation, handshakeTimeout = 120_000, highWaterMark, signal } = options;
    super({ allowHalfOpen, highWaterMark, emitClose: false });
    const onSecure = (): void => {
      this.emit("secure");
      if (role === "client" && !this.destroyed) this.emit("secureConnect");
    };
    this[CARRIER] = new Carrier(this, raw, { allowTruncation, handshakeTimeout, onSecure, seeksResets: true });
    this.connection = connection;
    this.info = this[CARRIER].start(connection);
    this[CARRIER].follow(signal);
  }

  /** @internal */
  static create(raw: Duplex, connection: Connection, role: Role, options: SocketOptions): TlsSocket {
    return new TlsSocket(raw, connection, role, options);
  }

  /** TLS 1.3 server: resolves when the client has answered, and its certificate, if any, is verified and approved. */
  requestClientCertificate(): Promise<Certificate | undefined> {
    return this[CARRIER].exchange((pump) => pump.requestClientCertificate());
  }

  /** TLS 1.2 and below: resolves when the new handshake is done. */
  renegotiate(...fromNodeTls: never[]): Promise<void> {
    if (fromNodeTls.length > 0) {
      throw new InputError("options", "renegotiate() takes none: call connection.setVerify() first, and await it");
    }
    return this[CARRIER].exchange((pump) => pump.renegotiate());
  }

  /** The connection's `authenticated`. */
  get authorized(): boolean {
    return this.info.authenticated;
  }

  /** The verify result by its name in `node:tls`, such as `CERT_HAS_EXPIRED`. After the handshake it is null only if `authorized`. */
  get authorizationError(): string | null {
    const { verifyResult, peerCertificate, authenticated } = this.info;
    if (!verifyResult) {
      if (authenticated || !this[CARRIER].secure) return null;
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
    return describePeer(this.info, detailed);
  }

  getCipher(): { name: string } | undefined {
    const { cipher } = this.info;
    return cipher === undefined ? undefined : { name: cipher };
  }

  exportKeyingMaterial(length: number, label: string, context?: Uint8Array): Buffer {
    return ownBuffer(this.connection.exportKeyingMaterial(length, label, context));
  }

  getPeerX509Certificate(): X509Certificate | undefined {
    const { peerCertificate } = this.info;
    return peerCertificate && new X509Certificate(peerCertificate.der);
  }

  getSession(): Buffer | undefined {
    const { session } = this.info;
    return session && ownBuffer(session);
  }

  isSessionReused(): boolean {
    return this.info.resumed;
  }
}
