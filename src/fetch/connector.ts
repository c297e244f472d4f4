/** From a URL to a connection: the context, the dialling, the handshake and the sessions. */
import { kindOf, OpenSSLError } from "../../bindings/errors.js";
import { lazily } from "../../bindings/loader.js";
import { InputError } from "../core/errors.js";
import type { Pump } from "../streams/pump.js";
import { startPump } from "../streams/start-tls.js";
import { Connection } from "../tls/connection.js";
import { Context } from "../tls/context.js";
import type { ContextOptions } from "../tls/types.js";
import { HttpModule } from "./module.js";
import type { RouteOptions } from "./options.js";
import { Sessions } from "./sessions.js";
import { headStarts, ignore, noTcp, onAbort, targetOf, unlessAborted } from "./support.js";
import type { Dial, Dialed, Platform } from "./types.js";

/** Who the client is to a server. Requests share connections and sessions only if their keys are equal. */
export interface Persona {
  key: string;
  context: Context | undefined;
  withoutIdentity: boolean;
}

export function hangUp({ readable, writable }: Dialed): void {
  readable.cancel().catch(ignore);
  writable.abort().catch(ignore);
}

/** The loader is OpenSSL's, and its advice names the options of `init`. */
function blameHttpWasm({ message, cause }: Error): never {
  const words = message
    .replace("load OpenSSL", "load http.wasm")
    .replace("the wasm option", "httpWasm")
    .replace("init({ wasm })", "createFetch({ httpWasm })");
  throw new OpenSSLError("ERR_LOAD", words, { cause });
}

export class Connector {
  readonly module: () => Promise<HttpModule>;
  readonly #dial: Dial;
  readonly #ownContext: () => Promise<Context>;
  readonly #numbers = new WeakMap<Context, number>();
  readonly #sessions = new Sessions();
  #contexts = 0;
  #made: Promise<Context> | undefined;

  constructor(
    platform: Platform,
    options: ContextOptions,
    private readonly route: Pick<RouteOptions, "context" | "dial" | "openssl" | "httpWasm">,
  ) {
    const dial = route.dial ?? platform.tcp;
    if (!dial) throw noTcp();
    this.#dial = dial;
    this.module = lazily(async () => HttpModule.of(await platform.loadHttp(route.httpWasm).catch(blameHttpWasm)));
    const make = async (): Promise<Context> => {
      // With roots beside a pre-shared key, any public certificate could stand in for the key.
      const wantsRoots = options.trust === undefined && !("psk" in options);
      const [openssl, trust] = await Promise.all([
        route.openssl ?? platform.openssl(),
        wantsRoots ? platform.roots() : options.trust,
      ]);
      // RFC 9113, 9.2.3: HTTP/2 forbids a certificate request after the handshake.
      const alpn = options.postHandshakeAuth ? ["http/1.1"] : ["h2", "http/1.1"];
      return openssl.createContext({ alpn, ...options, trust });
    };
    this.#ownContext = lazily(() => (this.#made = make()));
  }

  /** Lets the way to a relay be opened while OpenSSL is still loading. Returns a function that undoes it. */
  headStart(): () => void {
    return headStarts.get(this.#dial)?.() ?? ignore;
  }

  /** `foreign` says that it was a redirect to another origin, and not the user, who chose the URL. */
  async personaFor(url: URL, foreign: boolean): Promise<Persona> {
    if (url.protocol === "http:") return { key: url.origin, context: undefined, withoutIdentity: false };
    const given = this.route.context;
    const context = typeof given === "function" ? await given(new URL(url)) : (given ?? (await this.#ownContext()));
    if (!(context instanceof Context))
      throw new InputError("context", `must return a context, but gave ${kindOf(context)}`);
    if (context.parts.settings.role !== "client") throw new InputError("context", "must be a client's");
    if (!this.#numbers.has(context)) this.#numbers.set(context, this.#contexts++);
    const withoutIdentity = foreign && typeof given !== "function";
    return { key: `${url.origin} ${this.#numbers.get(context)} ${withoutIdentity}`, context, withoutIdentity };
  }

  /** The signal must not fire once this has settled. */
  async open(url: URL, persona: Persona, signal: AbortSignal, allowTruncation: boolean): Promise<[Dialed, Pump?]> {
    const target = targetOf(url);
    const dialling = (async () => this.#dial({ ...target, signal }))();
    const dialed = await unlessAborted(dialling, signal).catch((error: unknown) => {
      // A dialer needn't heed the signal.
      dialling.then(hangUp).catch(ignore);
      throw error;
    });
    if (typeof dialed?.readable?.getReader !== "function" || typeof dialed.writable?.getWriter !== "function") {
      throw new InputError("dial", `must give { readable, writable }, two Web Streams, but gave ${kindOf(dialed)}`);
    }
    const { key, context, withoutIdentity } = persona;
    if (!context) return [dialed];
    const attempt = this.#sessions.attempt(key);
    let connection: Connection;
    try {
      connection = Connection.create(
        context.parts,
        { host: target.host, session: attempt.session },
        { withoutIdentity },
      );
    } catch (error) {
      hangUp(dialed);
      throw error;
    }
    const hooks = { onSession: attempt.save, hasReader: () => true };
    const pump = startPump(connection, dialed, { signal, allowTruncation }, hooks);
    await pump.ready.catch((error: unknown) => {
      // The pool gives up a handshake that no request needs any more, which says nothing against the session.
      if (signal.reason?.name !== "AbortError") this.#sessions.forget(key);
      throw error;
    });
    attempt.done(pump.info.resumed);
    pump.hold(false);
    return [dialed, pump];
  }

  /** Open connections go on. */
  async free(): Promise<void> {
    this.#sessions.clear();
    (await this.#made?.catch(ignore))?.free();
  }
}

/** Runs `connect` with a signal that fires if `signal` does or the time is up, but never after `connect` has settled. */
export async function inTime<T>(
  milliseconds: number,
  signal: AbortSignal | undefined,
  connect: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  const giveUp = (): void =>
    controller.abort(
      new OpenSSLError("ERR_CONNECT_TIMEOUT", `no connection within ${milliseconds} ms (connectTimeout)`),
    );
  const timer = setTimeout(giveUp, milliseconds);
  const stopFollowing = onAbort(signal, () => controller.abort(signal?.reason));
  try {
    return await connect(controller.signal);
  } finally {
    clearTimeout(timer);
    stopFollowing();
  }
}
