/** `connect` and `wrapSocket`. */
import net from "node:net";
import type { Duplex } from "node:stream";
import { InputError } from "../errors.js";
import { aBoolean, anything, aString, checkOptions, expect, isRecord, type Schema } from "../options.js";
import { connectionSchema } from "../tls/connection.js";
import type { ConnectionOptions, Role } from "../tls/types.js";
import { contextFor, type SecureOptions, secureSchema } from "./context.js";
import { aDelay, type SocketOptions, socketSchema, TlsSocket } from "./socket.js";

export interface WrapOptions extends SecureOptions, ConnectionOptions, SocketOptions {
  /** Client: the name to send and to check, if it isn't `host`. */
  servername?: string | undefined;
  /** The same as `role: "server"`. Without either, the role is that of `context`, or else "client". */
  isServer?: boolean | undefined;
}

const NET_OPTIONS = [
  "localAddress",
  "localPort",
  "family",
  "hints",
  "lookup",
  "noDelay",
  "keepAlive",
  "keepAliveInitialDelay",
  "autoSelectFamily",
  "autoSelectFamilyAttemptTimeout",
] as const;

export interface ConnectOptions
  extends Omit<WrapOptions, "isServer">,
    Pick<net.TcpSocketConnectOpts, (typeof NET_OPTIONS)[number]> {
  port?: number | string | null | undefined;
  /** A Unix socket to connect to, in place of `host` and `port`. */
  path?: string | null | undefined;
  /** A stream to use, in place of connecting. */
  socket?: Duplex | undefined;
  /** For `setTimeout`. */
  timeout?: number | undefined;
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
const connectSchema = {
  ...clientSchema,
  ...Object.fromEntries(["port", "path", ...NET_OPTIONS].map((name) => [name, anything])),
  socket: aDuplex,
  timeout: aDelay,
} as Schema<ConnectOptions>;

/** Options that bear on security, here or in `node:tls`, and that `connect` would otherwise pass over in silence. */
const INSTEAD: Record<string, string> = {
  checkServerIdentity: "verify.approve",
  secureContext: "context",
  secureProtocol: "minVersion and maxVersion",
  secureOptions: "config.Options",
  ecdhCurve: "groups",
  sigalgs: "config.SignatureAlgorithms",
  minDHSize: "@SECLEVEL in ciphers",
  allowPartialTrustChain: "verify.flags",
  ...Object.fromEntries(
    ["mode", "depth", "flags", "hostFlags", "approve", "replaceProcedure", "fetchIssuer"].map((name) => [
      name,
      `verify.${name}`,
    ]),
  ),
};

/** HTTP libraries hand over all of a request's options, with null for those that aren't set. */
function ownOptions(given: Record<string, unknown>): ConnectOptions {
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  for (const [key] of entries) {
    if (Object.hasOwn(INSTEAD, key)) throw new InputError(key, `no such option. Use ${INSTEAD[key]}`);
  }
  const own = entries.filter(
    ([key, value]) => Object.hasOwn(connectSchema, key) && (value !== null || Object.hasOwn(secureSchema, key)),
  );
  return checkOptions(Object.fromEntries(own), connectSchema);
}

/** The transport is opened last, so that a bad option leaves nothing behind. */
function start(role: Role, options: WrapOptions, open: () => Duplex): TlsSocket {
  const { host, servername, dangerouslySkipHostCheck, session } = options;
  const [context, release] = contextFor(role, options);
  try {
    // An agent passes an empty servername with an IP address.
    const connection = context.createConnection({ host: servername || host, dangerouslySkipHostCheck, session });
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
  const checked = checkOptions(options, wrapSchema);
  const { isServer, role = checked.context?.parts.settings.role ?? "client" } = checked;
  return start(isServer === undefined ? role : isServer ? "server" : "client", checked, () => socket);
}

/** Like `tls.connect`. The listener is for "secureConnect". */
export function connect(options: ConnectOptions, listener?: () => void): TlsSocket;
export function connect(port: number, options?: ConnectOptions, listener?: () => void): TlsSocket;
export function connect(port: number, host: string, options?: ConnectOptions, listener?: () => void): TlsSocket;
export function connect(...parameters: unknown[]): TlsSocket {
  const rest = parameters.filter((parameter) => parameter !== undefined);
  const listener = typeof rest.at(-1) === "function" ? (rest.pop() as () => void) : undefined;
  const address: ConnectOptions = typeof rest[0] === "number" ? { port: rest.shift() as number } : {};
  if (address.port !== undefined && typeof rest[0] === "string") address.host = rest.shift() as string;
  const given = expect("an object", isRecord)(rest[0] ?? {}, "options") as object;
  const options = ownOptions({ ...given, ...address });
  const { socket, path, port, timeout } = options;
  if (!socket && !path) {
    if (port === undefined) throw new InputError("port", "is missing: give port, path or socket");
    options.host ??= "localhost";
  }
  const dial = (): Duplex => {
    const netOptions = Object.fromEntries(NET_OPTIONS.map((name) => [name, options[name]]));
    const host = options.host?.replace(/^\[(.*)\]$/, "$1");
    return net.connect({ ...netOptions, host, port, path } as net.NetConnectOpts);
  };
  const secured = start("client", options, () => socket ?? dial());
  if (timeout) secured.setTimeout(timeout);
  if (listener) secured.once("secureConnect", listener);
  return secured;
}
