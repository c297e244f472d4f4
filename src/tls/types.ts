import type { Certificate } from "../x509/certificate.js";
import type { Identity, Input } from "../x509/input.js";
import type { VerifyCallback, VerifyProcedure } from "../x509/verification.js";
import type { Connection } from "./connection.js";
import type { Context } from "./context.js";

export type Awaitable<T> = T | Promise<T>;
export type Version = "TLSv1" | "TLSv1.1" | "TLSv1.2" | "TLSv1.3";
export type Role = "client" | "server";
export type HandshakeStatus = "done" | "want-read" | "want-retry-verify" | "pending";

/** What verification made of the chain that `approve` is shown. */
export interface ChainVerdict {
  /** False if the peer sent no certificate, or if a callback or `rejectUnauthorized: false` let an error pass. */
  verified: boolean;
  /** The `X509_V_ERR_` value, or 0. */
  error: number;
  errorString: string;
}

export interface VerifyOptions {
  /** `SSL_VERIFY_` flags. The default is `SSL_VERIFY_PEER` for a client and `SSL_VERIFY_NONE` for a server. */
  mode?: number | undefined;
  /** The most intermediates allowed. */
  depth?: number | undefined;
  /** `X509_V_FLAG_` values, added to OpenSSL's own. */
  flags?: number | undefined;
  /** Client: `X509_CHECK_FLAG_` values for the host check. */
  hostFlags?: number | undefined;
  /** Called for each certificate and each error, as by `SSL_CTX_set_verify`. */
  callback?: VerifyCallback | undefined;
  /** `SSL_CTX_set_cert_verify_callback`. */
  replaceProcedure?: VerifyProcedure | undefined;
  /** A veto over a chain that verification has let through. No application data passes before it says `true`. */
  approve?: ((chain: Certificate[], connection: Connection, verdict: ChainVerdict) => Awaitable<boolean>) | undefined;
  /** Client: supplies the missing issuer of `certificate`. What it returns is not trusted. */
  fetchIssuer?: ((certificate: Certificate) => Awaitable<Input | undefined>) | undefined;
}

/** What `SSL_CTX_set_msg_callback` reports. */
export interface ProtocolMessage {
  direction: "sent" | "received";
  version: number;
  /** `SSL3_RT_HANDSHAKE`, `SSL3_RT_ALERT` and so on, or `SSL3_RT_HEADER` for a record's header. */
  contentType: number;
  bytes: Uint8Array;
}

export interface ContextOptions extends Identity {
  role: Role;
  /** The roots to verify the peer against. `[]` trusts none, for pinning by callback. */
  trust?: Input | undefined;
  /** Turns on revocation checks for the whole chain, unless `verify.flags` has `X509_V_FLAG_CRL_CHECK`. */
  crls?: Input | undefined;
  verify?: VerifyOptions | undefined;
  /** A client offers TLS 1.3 post-handshake authentication only with `true`. A server may ask unless it is `false`. */
  postHandshakeAuth?: boolean | undefined;
  /** Server: the issuers to name in its certificate request. */
  clientCAs?: Input | undefined;
  /** Client: called at each certificate request. With `undefined` the context's own certificate, if any, is sent. */
  selectClientCertificate?: ((request: { acceptedIssuers: string[] }) => Awaitable<Identity | undefined>) | undefined;
  /** Server: picks the context for the name asked for, in lower case. With `undefined` this one stays. */
  selectContext?: ((servername: string | undefined) => Awaitable<Context | undefined>) | undefined;
  /** Server: 80 secret bytes. Servers that share them, and their verify settings, resume each other's sessions. */
  ticketKeys?: Uint8Array | undefined;
  minVersion?: Version | undefined;
  maxVersion?: Version | undefined;
  /** For TLS 1.2 and below, as `SSL_CTX_set_cipher_list` takes them. */
  ciphers?: string | undefined;
  /** For TLS 1.3, as `SSL_CTX_set_ciphersuites` takes them. */
  ciphersuites?: string | undefined;
  /** As `SSL_CTX_set1_groups_list` takes them. */
  groups?: string | undefined;
  /** Protocol names, best first. A server refuses a client that offers only others. */
  alpn?: string[] | undefined;
  /** Any other `SSL_CONF_cmd`, by its name in openssl.cnf. Applied last, in order. */
  config?: Record<string, string> | undefined;
  /** The most bytes that a connection holds between `receive` and `read`. The default is 256 MiB. */
  maxUnreadBytes?: number | undefined;
  /** Gets each secret as a line for an SSLKEYLOGFILE. */
  onKeylog?: ((line: string) => void) | undefined;
  /** Sees each protocol message, decrypted. */
  onMessage?: ((message: ProtocolMessage, connection: Connection) => void) | undefined;
}

export interface ConnectionOptions {
  /** Client: the name or IP address that the server's certificate must have. A name is also sent as SNI. */
  host?: string | undefined;
  /** Client: accept a certificate for any host. `host`, if given, is then only sent as SNI. */
  dangerouslySkipHostCheck?: true | undefined;
  /** Client: an earlier connection's `session`, to resume. */
  session?: Uint8Array | undefined;
}

/** What contexts and connections have in common. */
export interface VerifySettings {
  setVerify(mode: number, callback?: VerifyCallback): void;
  setVerifyDepth(depth: number): void;
  readonly verifyMode: number;
  /** -1 until it is set, which means 100. */
  readonly verifyDepth: number;
}
