/** The options of `createFetch`: its own, and all that a client's context takes. */
import type { WasmSource } from "../../bindings/loader.js";
import { InputError } from "../core/errors.js";
import {
  aBoolean,
  aFunction,
  anInteger,
  anything,
  checkOptions,
  expect,
  MAX_DELAY_MS,
  type Schema,
} from "../core/options.js";
import { OpenSSL } from "../openssl.js";
import { Context } from "../tls/context.js";
import { checkContextOptions, contextSchema } from "../tls/options.js";
import type { Awaitable, ContextOptions } from "../tls/types.js";
import type { Dial } from "./types.js";

export type ClientContextOptions = Omit<ContextOptions, "role"> & { role?: "client" | undefined };

interface Route {
  /** In place of the options to make one from. A function is called for each request, and each redirect, over https. */
  context?: Context | ((url: URL) => Awaitable<Context>) | undefined;
  /** The default is the runtime's TCP. A page must give one. */
  dial?: Dial | undefined;
  /** The instance to make the context in. The default is one that all share. */
  openssl?: OpenSSL | undefined;
  /** Another place for http.wasm. */
  httpWasm?: WasmSource | undefined;
}

export interface Limits {
  /** Milliseconds for dialling and the handshake together. */
  connectTimeout: number;
  /** Milliseconds in which nothing moves in either direction, while a response is awaited. */
  responseTimeout: number;
  /** Milliseconds for which an unused connection is kept. With 0, each request has a connection to itself. */
  idleTimeout: number;
  /** For each origin and context. Further requests wait. */
  maxConnections: number;
  maxHeaderBytes: number;
  maxRedirects: number;
  /** Follows a redirect from https to http. */
  allowInsecureRedirects: boolean;
  /** Takes the end of TCP for the end of a body that has no length, though anybody on the path can cause that. */
  allowTruncation: boolean;
}

export type RouteOptions = ClientContextOptions & Route;
export type FetchOptions = RouteOptions & { [Name in keyof Limits]?: Limits[Name] | undefined };

export const DEFAULTS: Limits = {
  connectTimeout: 30_000,
  responseTimeout: 300_000,
  idleTimeout: 30_000,
  maxConnections: 64,
  maxHeaderBytes: 64 << 10,
  maxRedirects: 20,
  allowInsecureRedirects: false,
  allowTruncation: false,
};

export const limitSchema: Schema<Limits> = {
  connectTimeout: anInteger(1, MAX_DELAY_MS),
  responseTimeout: anInteger(1, MAX_DELAY_MS),
  idleTimeout: anInteger(0, MAX_DELAY_MS),
  maxConnections: anInteger(1),
  maxHeaderBytes: anInteger(1 << 10, 16 << 20),
  maxRedirects: anInteger(0),
  allowInsecureRedirects: aBoolean,
  allowTruncation: aBoolean,
};

const routeSchema: Schema<Route> = {
  context: expect("a context, or a function", (value) => value instanceof Context || typeof value === "function"),
  dial: aFunction,
  openssl: expect("what init() gives", (value) => value instanceof (OpenSSL as unknown as typeof Object)),
  httpWasm: anything,
};

/** Returns checked copies of the context's options, of the route's, and of those in `more`. */
export function readOptions<More>(given: RouteOptions, more: Schema<More>): [ContextOptions, Route, Partial<More>] {
  const checked = Object.entries(checkOptions<object>(given, { ...contextSchema, ...routeSchema, ...more }));
  const among = (schema: object): object => Object.fromEntries(checked.filter(([name]) => Object.hasOwn(schema, name)));
  const [tls, route]: [Partial<ContextOptions>, Route] = [among(contextSchema), among(routeSchema)];
  if (tls.role === "server") throw new InputError("role", "can only be client");
  const [unused] = [...Object.keys(tls), ...(route.openssl ? ["openssl"] : [])];
  if (route.context && unused) throw new InputError(unused, "would have no effect beside context");
  if (tls.alpn?.some((name) => !/^(h2|http\/1\.[01])$/.test(name)))
    throw new InputError("alpn", "can only name h2 and http/1.1");
  return [checkContextOptions({ ...tls, role: "client" }), route, among(more)];
}
