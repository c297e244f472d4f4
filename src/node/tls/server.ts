/** `tls.Server`. It is a function and no class, since `https.Server` and older libraries call it on an object of their own. */

import { createHash, randomBytes } from "node:crypto";
import { EventEmitter } from "node:events";
import net from "node:net";
import type { Duplex } from "node:stream";
import type node from "node:tls";
import { accept } from "../accept.js";
import { ownBuffer } from "../buffers.js";
import { convertALPNProtocols } from "./alpn.js";
import { replaceable } from "./connect.js";
import { type Contexts, contextsOf } from "./context.js";
import { extraRoots } from "./defaults.js";
import { bytes, coded, deprecated, hangUp, ofType } from "./errors.js";
import { type SecureContextOptions, TICKET_KEY_BYTES } from "./material.js";
import type { SocketOptions, TlsOptions } from "./options.js";
import { mergeVerify, policyFor } from "./policy.js";
import { checkServerOptions } from "./server-handshake.js";
import { type PublicSocket, TLSSocket } from "./socket.js";

export interface Server extends node.Server {
  addContext(hostname: string, context: SecureContextOptions | node.SecureContext): void;
  setSecureContext(options: SecureContextOptions): void;
}

type Listener = (socket: PublicSocket) => void;

export interface ServerConstructor extends Omit<typeof node.Server, "prototype"> {
  new (secureConnectionListener?: Listener): Server;
  new (options: TlsOptions, secureConnectionListener?: Listener): Server;
  (options?: TlsOptions, secureConnectionListener?: Listener): Server;
  prototype: Server;
}

/** Libraries read and assign these, as Node has them on the server itself. */
interface Members extends Server {
  requestCert: boolean;
  rejectUnauthorized: boolean;
  ALPNProtocols?: Buffer;
  ALPNCallback: TlsOptions["ALPNCallback"];
  allowHalfOpen: boolean;
  pauseOnConnect: boolean;
  highWaterMark: number;
  [STATE]: State;
}

const STATE = Symbol("state");

interface State {
  options: TlsOptions;
  contexts?: Contexts;
  ticketKeys: Buffer;
  /** The latest first. */
  named: [labels: RegExp, Contexts][];
}

/** Each `*` stands for any part of one label. */
const patternOf = (hostname: string): RegExp =>
  new RegExp(`^${hostname.replace(/[^\w*]/g, "\\$&").replaceAll("*", "[^.]*")}$`, "i");

/** Node's server reads inherited options too, such as a class's getters. A spread would lose `requestCert` or `crl`. */
function flattened<T extends object>(options: T): T {
  const names: string[] = [];
  for (let link: object = options; link && link !== Object.prototype; link = Object.getPrototypeOf(link))
    names.push(...Object.getOwnPropertyNames(link).filter((name) => name !== "__proto__"));
  return Object.fromEntries(names.map((name) => [name, Reflect.get(options, name)])) as T;
}

function open(server: Members, raw: Duplex): TLSSocket {
  const { options, contexts, ticketKeys, named } = server[STATE];
  const { requestCert, rejectUnauthorized, ALPNProtocols, ALPNCallback, pauseOnConnect, highWaterMark } = server;
  const { pskCallback, pskIdentityHint, enableTrace, handshakeTimeout } = options;
  const byName: TlsOptions["SNICallback"] = (name, answer) => {
    const [, context] = named.find(([pattern]) => pattern.test(name)) ?? [];
    answer(null, context && { context });
  };
  const all: SocketOptions = {
    ...{ isServer: true, server, secureContext: { context: contexts }, currentTicketKeys: ticketKeys },
    ...{ requestCert, rejectUnauthorized, ALPNProtocols, pauseOnConnect, highWaterMark },
    ...{ ALPNCallback, pskCallback, pskIdentityHint, enableTrace },
    SNICallback: options.SNICallback ?? (named.length > 0 ? byName : undefined),
    handshakeTimeout: handshakeTimeout || 120_000,
  };
  return new TLSSocket(raw, all);
}

function onConnection(this: Members, raw: Duplex): void {
  accept(this, raw, () => open(this, raw), hangUp);
}

export const Server = function Server(
  this: Members | undefined,
  first?: TlsOptions | Listener,
  second?: Listener,
): Members | undefined {
  if (!(this instanceof Server)) return Reflect.construct(Server, [first, second]);
  const server = this as Members;
  const [given, listener] = typeof first === "function" ? [{}, first] : [first ?? {}, second];
  const options: TlsOptions = flattened(ofType("object", "options", given));
  checkServerOptions(options);
  if (options.handshakeTimeout) ofType("number", "options.handshakeTimeout", options.handshakeTimeout);
  server[STATE] = { options, ticketKeys: randomBytes(TICKET_KEY_BYTES), named: [] };
  server.requestCert = options.requestCert === true;
  server.rejectUnauthorized = options.rejectUnauthorized !== false;
  server.ALPNCallback = options.ALPNCallback;
  convertALPNProtocols(options.ALPNProtocols, server);
  server.setSecureContext(options);
  Reflect.apply(net.Server, server, [options, onConnection]);
  if (listener) server.on("secureConnection", listener as () => void);
  return undefined;
} as unknown as ServerConstructor;

const methods = {
  /** Node's options are replaced. This library's own stay unless they are given, so a new certificate switches no check off. */
  setSecureContext(this: Members, options: SecureContextOptions): void {
    const state = this[STATE];
    ofType("object", "options", options);
    const old = state.contexts?.own;
    const { postHandshakeAuth = old?.postHandshakeAuth } = options;
    const verify = mergeVerify(old?.verify, options.verify);
    const sessionIdContext =
      options.sessionIdContext || createHash("sha1").update(process.argv.join(" ")).digest("hex").slice(0, 32);
    const all = {
      ...flattened(options),
      verify,
      postHandshakeAuth,
      sessionIdContext,
      honorCipherOrder: options.honorCipherOrder ?? true,
    };
    const contexts = contextsOf(replaceable.createSecureContext(all)) as Contexts;
    contexts.for({ role: "server", verify: policyFor("server", this, verify).verify, postHandshakeAuth });
    if (!options.ca) extraRoots();
    state.contexts = contexts;
    state.ticketKeys = contexts.protocol.ticketKeys ?? randomBytes(TICKET_KEY_BYTES);
  },

  addContext(this: Members, hostname: string, context: SecureContextOptions | node.SecureContext): void {
    if (!hostname)
      throw coded("ERR_TLS_REQUIRED_SERVER_NAME", '"servername" is required parameter for Server.addContext');
    const contexts = contextsOf(context) ?? replaceable.createSecureContext(context as SecureContextOptions).context;
    this[STATE].named.unshift([patternOf(hostname), contexts]);
  },

  getTicketKeys(this: Members): Buffer {
    return ownBuffer(this[STATE].ticketKeys);
  },

  setTicketKeys(this: Members, keys: Buffer): void {
    const copy = bytes("buffer", keys);
    if (copy.length !== TICKET_KEY_BYTES)
      throw coded("ERR_INVALID_ARG_VALUE", "Session ticket keys must be a 48-byte buffer", TypeError);
    this[STATE].ticketKeys = copy;
  },

  /** As in Node, only the first two have an effect on a server that has its context. */
  setOptions(this: Members, options: TlsOptions): void {
    deprecated("DEP0122", "Server.prototype.setOptions() is deprecated");
    Object.assign(this, options, {
      requestCert: options.requestCert === true,
      rejectUnauthorized: options.rejectUnauthorized !== false,
    });
    convertALPNProtocols(options.ALPNProtocols, this);
  },

  /** By these two, `node:cluster` gives all its workers the same keys. */
  _getServerData(this: Members): { ticketKeys: string } {
    return { ticketKeys: this.getTicketKeys().toString("hex") };
  },

  _setServerData(this: Members, { ticketKeys }: { ticketKeys: string }): void {
    this.setTicketKeys(Buffer.from(ticketKeys, "hex"));
  },

  [EventEmitter.captureRejectionSymbol](this: Members, error: Error, event: string, socket: Duplex): void {
    if (event === "secureConnection" || event === "connection") socket.destroy(error);
    else this.emit("error", error);
  },
};

Object.setPrototypeOf(Server, net.Server);
Object.assign(Object.setPrototypeOf(Server.prototype, net.Server.prototype), methods);

export function createServer(secureConnectionListener?: Listener): Server;
export function createServer(options: TlsOptions, secureConnectionListener?: Listener): Server;
export function createServer(first?: TlsOptions | Listener, second?: Listener): Server {
  return new Server(first as TlsOptions, second);
}
