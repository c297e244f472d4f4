/** The options of sockets and servers: Node's, and this library's own. */
import type net from "node:net";
import type node from "node:tls";
import type { VerifyOptions } from "../../tls/types.js";
import type { SecureContextOptions } from "./material.js";

type With<T> = Omit<T, "key"> & SecureContextOptions;

export interface TLSSocketOptions extends With<node.TLSSocketOptions> {}

export interface ConnectionOptions
  extends With<node.ConnectionOptions>,
    Partial<Omit<net.TcpSocketConnectOpts, "port">> {
  allowHalfOpen?: boolean | undefined;
  highWaterMark?: number | undefined;
  requestOCSP?: boolean | undefined;
  onread?: net.OnReadOpts | undefined;
  signal?: AbortSignal | undefined;
}

export interface TlsOptions extends With<node.TlsOptions> {}

/** Holds `DEFAULT_VERIFY` as it was when an agent took the request. */
export const REQUESTED_UNDER = Symbol("requested under");

/** All that one socket may be given, by the user, by `connect` or by a server. */
export interface SocketOptions extends Omit<TLSSocketOptions & ConnectionOptions & TlsOptions, "pskCallback"> {
  pskCallback?: ConnectionOptions["pskCallback"] | TlsOptions["pskCallback"];
  /** Only `connect` judges the server. A bare `TLSSocket` leaves that to its user. */
  judgesServer?: boolean;
  /** A server's, in Node's 48 bytes. */
  currentTicketKeys?: Buffer;
  [REQUESTED_UNDER]?: { DEFAULT_VERIFY: VerifyOptions | undefined };
}
