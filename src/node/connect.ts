/** `connect` and `wrapSocket`. */
import type { ClientRequestArgs } from "node:http";
import net from "node:net";
import type { Duplex } from "node:stream";
import { SSL_VERIFY_NONE } from "../../bindings/generated/constants.js";
import { InputError, quote } from "../core/errors.js";
import { aBoolean, aFunction, anInteger, aString, expect, isRecord, type Schema } from "../core/options.js";
import { Connection, connectionSchema } from "../tls/connection.js";
import type { Context } from "../tls/context.js";
import { verificationOptions } from "../tls/features/verification.js";
import { refuseFor } from "../tls/options.js";
import type { ConnectionOptions, Role } from "../tls/types.js";
import { isHost, parseHost } from "../x509/host.js";
import { contextFor } from "./context.js";
import { checkNodeOptions, checkNotMisplaced, type SecureOptions, secureSchema } from "./options.js";
import { isRequest, pickFromRequest } from "./request.js";
import { aDelay, type SocketOptions, socketSchema, TlsSocket } from "./socket.js";

export interface WrapOptions extends SecureOptions, ConnectionOptions, SocketOptions {
  /** Client: the name to send and to check, if it isn't `host`. */
  servername?: string | undefined;
  /** The same as `role: "server"`. Without either, the role is that of `context`, or else "client". */
  isServer?: boolean | undefined;
}

const netSchema = {
  localAddress: aString,
  localPort: anInteger(0, 65_535),
  family: expect("0, 4 or 6", (value) => [0, 4, 6, "IPv4", "IPv6"].includes(value as number)),
  hints: anInteger(0),
  lookup: aFunction,
  noDelay: aBoolean,
  keepAlive: aBoolean,
  keepAliveInitialDelay: aDelay,
  autoSelectFamily: aBoolean,
  autoSelectFamilyAttemptTimeout: aDelay,
};

export interface ConnectOptions
  extends Omit<WrapOptions, "isServer">,
    Pick<net.TcpSocketConnectOpts, keyof typeof netSchema> {
  port?: number | string | null | undefined;
  /** A Unix socket to connect to, in place of `host` and `port`. */
  path?: string | null | undefined;
  /** A stream to use, in place of connecting. */
  socket?: Duplex | undefined;
  /** For `setTimeout`. */
  timeout?: number | undefined;
}

/** What an HTTP library hands to its `createConnection`. undici has null for an address that isn't set. */
interface RequestOptions
  extends Omit<ClientRequestArgs, "localAddress" | "socketPath">,
    Pick<ConnectOptions, "context"> {
  localAddress?: string | null | undefined;
  socketPath?: string | null | undefined;
}

const aDuplex = expect("a Node socket or Duplex", (value) => {
  const stream = value as Partial<Duplex> | null | undefined;
  return typeof stream?.unpipe === "function" && typeof stream.write === "function";
});

const wrapSchema: Schema<WrapOptions> = {
  ...secureSchema,
  ...connectionSchema,
  ...socketSchema,
  servername: aString,
  isServer: aBoolean,
};

const { isServer: _, ...clientSchema } = wrapSchema;
const connectSchema: Schema<ConnectOptions> = {
  ...clientSchema,
  ...netSchema,
  port: expect(
    "a port from 1 to 65535",
    (value) => typeof value !== "object" && /^[1-9]\d*$/.test(String(value)) && Number(value) <= 65_535,
  ),
  path: aString,
  socket: aDuplex,
  timeout: aDelay,
};

function checkConnectOptions(given: Record<string, unknown>): ConnectOptions {
  const own = isRequest(given) ? pickFromRequest(given, Object.keys(connectSchema)) : given;
  // Node takes null for "not set". For `ca`, say, that would mean trusting every public root by accident.
  const set = Object.entries(own).filter(
    ([key, value]) => value !== null || Object.hasOwn(secureSchema, key) || !Object.hasOwn(connectSchema, key),
  );
  return checkNodeOptions(Object.fromEntries(set), connectSchema);
}

/** Some services route by a `servername` that is no host name, and so is in no certificate. */
function connectionFor({ parts }: Context, options: WrapOptions): Connection {
  const { host, servername, dangerouslySkipHostCheck, session } = options;
  const [{ mode }, replaceProcedure] = [parts.settings, parts.settings.get(verificationOptions.replaceProcedure)];
  const unchecked = dangerouslySkipHostCheck || mode === SSL_VERIFY_NONE || (replaceProcedure && host !== undefined);
  if (servername && !unchecked && !isHost(servername)) {
    throw new InputError(
      "servername",
      `${quote(servername)} is not a host name, so no certificate can match it: to send it anyway, set dangerouslySkipHostCheck and check the name in verify.approve`,
    );
  }
  const asGiven = servername && unchecked && !net.isIP(servername) && (!isHost(servername) || /[:/]/.test(servername));
  const names = { host: asGiven ? host : servername || host, dangerouslySkipHostCheck, session };
  return Connection.create(parts, names, { servername: asGiven ? servername : undefined, neverAnonymous: true });
}

/** The transport is opened last, so that a bad option leaves nothing behind. */
function start(role: Role, options: WrapOptions, open: () => Duplex): TlsSocket {
  const { host, servername } = options;
  if (role === "server") refuseFor(role, { servername });
  if (servername === "" && host !== undefined && !parseHost(host).isIp) {
    throw new InputError("servername", "can't be empty: the name that is checked is always sent as SNI");
  }
  const [context, release] = contextFor(role, options);
  try {
    const connection = connectionFor(context, options);
    try {
      return TlsSocket.create(open(), connection, role, options);
    } catch (error) {
      connection.free();
      throw error;
    }
  } finally {
    release();
  }
}

/** Starts TLS, in either role, on a stream that is already there, as STARTTLS needs. It takes the stream over. */
export function wrapSocket(socket: Duplex, options: WrapOptions): TlsSocket {
  aDuplex(socket, "socket");
  const checked = checkNodeOptions(options, wrapSchema);
  const { isServer, role = checked.context?.parts.settings.role ?? "client" } = checked;
  return start(isServer === undefined ? role : isServer ? "server" : "client", checked, () => socket);
}

/** Like `tls.connect`. The listener is for "secureConnect". */
export function connect(options: ConnectOptions, listener?: () => void): TlsSocket;
/** As the `createConnection` of an HTTP agent or request. */
export function connect(request: RequestOptions, listener?: (...none: never[]) => void): TlsSocket;
export function connect(portOrPath: number | string, options?: ConnectOptions, listener?: () => void): TlsSocket;
export function connect(
  port: number | string,
  host: string,
  options?: ConnectOptions,
  listener?: () => void,
): TlsSocket;
export function connect(...parameters: unknown[]): TlsSocket {
  const rest = parameters.filter((parameter) => parameter !== undefined);
  const listener = typeof rest.at(-1) === "function" ? (rest.pop() as () => void) : undefined;
  const address: Record<string, unknown> = {};
  if (typeof rest[0] === "number" || /^\d+$/.test(typeof rest[0] === "string" ? rest[0] : "")) {
    address.port = rest.shift();
    if (typeof rest[0] === "string") address.host = rest.shift();
  } else if (typeof rest[0] === "string") address.path = rest.shift();
  const given = expect("an object", isRecord)(rest.shift() ?? {}, "options") as object;
  checkNotMisplaced(given);
  if (rest.length > 0) aFunction(rest[0], "listener");
  const all: Record<string, unknown> = Object.assign(Object.create(null), given, address);
  const options = checkConnectOptions(all);
  const { socket, path, port, timeout } = options;
  if (!socket && !path) {
    if (port === undefined) throw new InputError("port", "is missing: give port, path or socket");
    options.host ??= "localhost";
  }
  const dial = (): Duplex => {
    const netOptions = Object.entries(options).filter(([key]) => Object.hasOwn(netSchema, key));
    const host = options.host?.replace(/^\[(.*)\]$/, "$1");
    return net.connect({ ...Object.fromEntries(netOptions), host, port, path } as net.NetConnectOpts);
  };
  const secured = start("client", options, () => socket ?? dial());
  // node:http has no listener for a while after a response has ended, which is just when a truncation is noticed.
  if (isRequest(all)) secured.on("error", () => {});
  if (timeout) secured.setTimeout(timeout);
  if (listener) secured.once("secureConnect", listener);
  return secured;
}
