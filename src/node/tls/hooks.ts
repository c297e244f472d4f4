/**
 * Node's callbacks belong to a socket, and OpenSSL's to a context that many sockets share. So each context gets the
 * functions here, which pass a call on to the socket whose connection is running.
 */

import * as C from "../../../bindings/generated/constants.js";
import type { Ptr, Ref } from "../../../bindings/types.js";
import { scoped } from "../../core/scope.js";
import { Connection, type ContextParts } from "../../tls/connection.js";
import { current, type Endpoint } from "../../tls/engine/endpoint.js";
import type { Setup } from "../../tls/engine/settings.js";
import type { ClientOptions, Side } from "../../tls/engine/side.js";
import { checkStaple, ocspOptions } from "../../tls/features/ocsp.js";
import { Server } from "../../tls/server.js";
import type { Awaitable, Context, ContextOptions, Role, VerifyOptions } from "../../tls/types.js";
import type { Certificate } from "../../x509/certificate.js";
import { ownBuffer } from "../buffers.js";

/** What a socket does at each point of a handshake. All but `finished`, `selectContext` and `staple` run inside OpenSSL. */
export interface Hooks {
  /** The functions that `relayed` stands for. */
  verify: VerifyOptions;
  keylog(line: string): void;
  selectContext(servername: string | undefined): Awaitable<Context | undefined>;
  /** Returns false if the handshake has to wait for a task. */
  clientHello(): boolean;
  /** `undefined` goes on without a protocol, and `null` refuses the client. */
  selectProtocol(offered: Uint8Array): Uint8Array | null | undefined;
  /** A server's OCSP response for one of its certificates, if the client has asked. */
  staple(certificate: Certificate): Awaitable<Uint8Array | undefined>;
  /** A client has asked for an OCSP response, and the time for one has come. */
  stapled(): void;
  /** The peer's Finished has been checked, and its credentials are about to count as proved. */
  proved(): void;
  /** The handshake is over. No data passes, in either direction, before this has answered. */
  finished(): Awaitable<void>;
}

class Hooked {
  hooks!: Hooks;
}

export const currentHooks = <T extends Hooks = Hooks>(): T => current().part(Hooked).hooks as T;

const relays = new Map<string, (...values: unknown[]) => unknown>();

function relay(name: string): (...values: unknown[]) => unknown {
  const made =
    relays.get(name) ??
    ((...values) => (currentHooks().verify as Record<string, (...values: unknown[]) => unknown>)[name]?.(...values));
  relays.set(name, made);
  return made;
}

/** `verify` with fixed functions, so that a new closure for each connection needs no new context. */
export const relayed = (verify: VerifyOptions): VerifyOptions =>
  Object.fromEntries(
    Object.entries(verify).map(([name, value]) => [name, typeof value === "function" ? relay(name) : value]),
  );

const onKeylog = (line: string): void => currentHooks().keylog(line);
const selectContext = (name: string | undefined): Awaitable<Context | undefined> => currentHooks().selectContext(name);
const ocspResponse = (certificate: Certificate): Awaitable<Uint8Array | undefined> =>
  currentHooks().staple(certificate);

export const hookOptions = (role: Role): Partial<ContextOptions> =>
  role === "server" ? { onKeylog, selectContext, ocspResponse } : { onKeylog };

function onClientHello(_ssl: unknown, alert: Ref<number>): number {
  const result = current<Connection>().part(Server).onClientHello(alert);
  return result !== C.SSL_CLIENT_HELLO_SUCCESS || currentHooks().clientHello() ? result : C.SSL_CLIENT_HELLO_RETRY;
}

function onProtocols(_ssl: unknown, selected: Ref<Uint8Array | null>, offered: Uint8Array): number {
  const choice = current().link.callUser(() => currentHooks().selectProtocol(offered));
  if (choice === undefined) return C.SSL_TLSEXT_ERR_NOACK;
  selected.value = choice;
  return choice ? C.SSL_TLSEXT_ERR_OK : C.SSL_TLSEXT_ERR_ALERT_FATAL;
}

function onStatus(): number {
  const { link, settings } = current();
  link.callUser(() => currentHooks().stapled());
  return settings.get(ocspOptions.ocsp) ? checkStaple() : 1;
}

export function installHooks({ sys, ctx, role }: Setup): void {
  if (role === "client") return void sys.SSL_CTX_set_tlsext_status_cb(ctx, onStatus);
  sys.SSL_CTX_set_client_hello_cb(ctx, onClientHello, null);
  sys.SSL_CTX_set_alpn_select_cb(ctx, onProtocols, null);
  // As in Node, sessions are kept only by whoever listens for "newSession".
  sys.SSL_CTX_set_session_cache_mode(
    ctx,
    C.SSL_SESS_CACHE_SERVER | C.SSL_SESS_CACHE_NO_INTERNAL_STORE | C.SSL_SESS_CACHE_NO_AUTO_CLEAR,
  );
}

function withHooks(side: Side, { peer, tasks }: Endpoint<Connection>, hooks: Hooks): Side {
  const hold = (): Awaitable<void> => {
    // `approve` may have had its turn, and lifted the hold.
    peer.setUnapproved(true);
    return hooks.finished();
  };
  const inner = side.onMilestone.bind(side);
  side.onMilestone = (milestone) => {
    if (milestone !== "finished") return inner(milestone);
    hooks.proved();
    inner(milestone);
    peer.setUnapproved(true);
    tasks.ask(hold, () => peer.setUnapproved(false));
  };
  return side;
}

/** A connection whose callbacks go to `hooks`, and its endpoint. */
export function openConnection(context: Context, hooks: Hooks, options: ClientOptions = {}): Endpoint<Connection> {
  let opened: Endpoint<Connection> | undefined;
  const { parts } = context;
  const openSide: ContextParts["openSide"] = (endpoint, given) => {
    opened = endpoint;
    endpoint.part(Hooked).hooks = hooks;
    return withHooks(parts.openSide(endpoint, given), endpoint, hooks);
  };
  Connection.create({ ...parts, openSide }, {}, options);
  return opened as Endpoint<Connection>;
}

/** The bytes that `find` points at, or `undefined` if there are none. */
export function borrowed(
  { runtime }: Endpoint,
  find: (at: Ref<Ptr<"unsigned char"> | null>, length: Ref<number>) => unknown,
): Buffer | undefined {
  const [at, length] = [{ value: null } as Ref<Ptr<"unsigned char"> | null>, { value: 0 }];
  scoped(runtime, () => find(at, length));
  return at.value && length.value > 0 ? ownBuffer(runtime.heap.view(at.value, length.value)) : undefined;
}
