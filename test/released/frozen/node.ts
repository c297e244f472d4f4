// The types of `libssl-wasm/node` in release 0.1.0. Never edit them: ../released.once.test.js says how they are used.
import type { X509Certificate } from "node:crypto";
import type net from "node:net";
import type { Duplex } from "node:stream";
import type { DetailedPeerCertificate, PeerCertificate } from "node:tls";
import type * as lib from "libssl-wasm";
import type * as node from "libssl-wasm/node";
import type { ConnectionOptions, ContextOptions, StartTlsOptions } from "./lib.js";

export interface ConnectOptions
  extends Omit<WrapOptions, "isServer">,
    Pick<
      net.TcpSocketConnectOpts,
      | "localAddress"
      | "localPort"
      | "family"
      | "hints"
      | "lookup"
      | "noDelay"
      | "keepAlive"
      | "keepAliveInitialDelay"
      | "autoSelectFamily"
      | "autoSelectFamilyAttemptTimeout"
    > {
  port?: number | string | null | undefined;
  path?: string | null | undefined;
  socket?: Duplex | undefined;
  timeout?: number | undefined;
}
export interface WrapOptions extends SecureOptions, ConnectionOptions, SocketOptions {
  servername?: string | undefined;
  isServer?: boolean | undefined;
}
export interface SecureOptions extends Omit<ContextOptions, "role"> {
  context?: lib.Context | undefined;
  role?: lib.Role | undefined;
  ca?: lib.Input | undefined;
  crl?: lib.Input | undefined;
  pfx?: lib.Input | undefined;
  ALPNProtocols?: string[] | undefined;
  requestCert?: boolean | undefined;
  rejectUnauthorized?: boolean | undefined;
}
export interface ServerOptions
  extends SecureOptions,
    Omit<SocketOptions, "signal">,
    Pick<net.ServerOpts, "noDelay" | "keepAlive" | "keepAliveInitialDelay"> {}
export interface TlsServer extends net.Server {
  setSecureContext: (options: node.SecureOptions) => void;
}
export interface SocketOptions extends StartTlsOptions {
  handshakeTimeout?: number | undefined;
  allowHalfOpen?: boolean | undefined;
  highWaterMark?: number | undefined;
}
export interface TlsSocket extends Duplex {
  readonly encrypted: true;
  readonly connection: lib.Connection;
  readonly info: lib.ConnectionInfo;
  timeout: number | undefined;
  requestClientCertificate: () => Promise<lib.Certificate | undefined>;
  renegotiate: (...fromNodeTls: never[]) => Promise<void>;
  readonly authorized: boolean;
  readonly authorizationError: string | null;
  readonly alpnProtocol: string | false;
  readonly servername: string | false;
  getProtocol: () => lib.Version | null;
  getPeerCertificate: { (detailed: true): DetailedPeerCertificate; (detailed?: boolean): PeerCertificate };
  getCipher: () =>
    | {
        name: string;
      }
    | undefined;
  exportKeyingMaterial: (length: number, label: string, context?: Uint8Array) => Buffer;
  getPeerX509Certificate: () => X509Certificate | undefined;
  getSession: () => Buffer | undefined;
  isSessionReused: () => boolean;
  setTimeout: (milliseconds: number, listener?: () => void) => this;
  destroySoon: () => void;
  setNoDelay: (noDelay?: boolean) => this;
  setKeepAlive: (enable?: boolean, initialDelay?: number) => this;
  ref: () => this;
  unref: () => this;
  address: () => Partial<net.AddressInfo>;
  readonly readyState: net.Socket["readyState"];
  readonly pending: boolean | undefined;
  readonly connecting: boolean | undefined;
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly remoteFamily: string | undefined;
  readonly localAddress: string | undefined;
  readonly localPort: number | undefined;
  readonly bytesRead: number | undefined;
  readonly bytesWritten: number | undefined;
}
export interface Values {
  connect: {
    (options: node.ConnectOptions, listener?: () => void): node.TlsSocket;
    (portOrPath: number | string, options?: node.ConnectOptions, listener?: () => void): node.TlsSocket;
    (port: number | string, host: string, options?: node.ConnectOptions, listener?: () => void): node.TlsSocket;
  };
  wrapSocket: (socket: Duplex, options: node.WrapOptions) => node.TlsSocket;
  createContext: (options: lib.ContextOptions) => lib.Context;
  createServer: (options: node.ServerOptions, listener?: (socket: node.TlsSocket) => void) => node.TlsServer;
  systemRoots: () => string;
}
