/** What stands behind one `fetch` function: redirects, retries, and a pool for each origin. */
import { OpenSSLError } from "../../bindings/errors.js";
import { quote } from "../core/errors.js";
import { abandon, type Body } from "./body.js";
import { type Carrier, plainChannel, secureChannel } from "./channel.js";
import { Connector, inTime, type Persona } from "./connector.js";
import { decoded } from "./decode.js";
import { Exchange } from "./exchange.js";
import { Http1 } from "./http1.js";
import { Http2 } from "./http2.js";
import { DEFAULTS, type FetchOptions, type Limits, limitSchema, readOptions } from "./options.js";
import type { Head } from "./parser.js";
import { Pool } from "./pool.js";
import { checkDestination, isRedirect, nextHop, redirectError } from "./redirect.js";
import { type Call, type Hop, type Message, messageOf, readCall, withoutFragment } from "./request.js";
import { checkIntegrity, responseOf, streamOf, type TlsResponse, withFacts } from "./response.js";
import { ignore, protocolError, unlessAborted } from "./support.js";
import type { Platform } from "./types.js";

export interface Fetch extends AsyncDisposable {
  (input: string | URL | Request, init?: RequestInit): Promise<TlsResponse>;
  /** Refuses new calls, waits for those under way, and closes the connections. Bodies can still be read to their end. */
  close(): Promise<void>;
}

/** Taken now, since the user may put ours in its place. */
export const runtimeFetch = globalThis.fetch?.bind(globalThis);

const IDEMPOTENT = /^(GET|HEAD|OPTIONS|PUT|DELETE)$/;
const MAX_REFUSALS = 5;

function refuse(taking: Promise<Body | undefined>, error: unknown): never {
  taking.then((body) => abandon(body, error), ignore);
  throw error;
}

class Client {
  readonly #limits: Limits;
  readonly #connector: Connector;
  readonly #pools = new Map<string | symbol, Pool>();
  readonly #calls = new Set<Promise<unknown>>();
  #encodings: string | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    private readonly platform: Platform,
    options: FetchOptions,
  ) {
    const [tls, route, limits] = readOptions<Limits>(options, limitSchema);
    this.#limits = { ...DEFAULTS, idleTimeout: platform.idleTimeout, ...limits };
    this.#connector = new Connector(platform, tls, route);
  }

  async fetch(input: string | URL | Request, init?: RequestInit): Promise<TlsResponse> {
    const call = readCall(input, init);
    const { signal } = call;
    const following = this.#follow(call);
    this.#calls.add(following);
    try {
      return await following;
    } catch (cause) {
      // Node's own words, by which libraries tell a network's failure from a mistake.
      throw signal?.aborted ? signal.reason : new TypeError("fetch failed", { cause });
    } finally {
      this.#calls.delete(following);
    }
  }

  close(): Promise<void> {
    this.#closing ??= Promise.allSettled(this.#calls).then(async () => {
      await Promise.all([...[...this.#pools.values()].map((pool) => pool.close()), this.#connector.free()]);
    });
    return this.#closing;
  }

  async #follow(call: Call): Promise<TlsResponse> {
    const { url, method, headers, signal, integrity } = call;
    if (this.#closing) return refuse(call.takeBody(), new OpenSSLError("ERR_CLOSED", "this fetch has been closed"));
    // These need no network.
    if (/^(data|blob):$/.test(url.protocol)) {
      return withFacts(await runtimeFetch(url, { method, headers, signal, integrity }), { tls: undefined });
    }
    const taking = call.takeBody();
    const body = await unlessAborted(taking, signal).catch((error: unknown) => refuse(taking, error));
    let hop: Hop = { url, method, headers, body, foreign: false };
    for (let redirects = 0; ; redirects++) {
      const [exchange, head] = await this.#send(hop, signal).catch((error: unknown) => {
        abandon(hop.body, error);
        throw error;
      });
      try {
        const next = this.#redirectOf(call, hop, head);
        if (!next) return await this.#respond(call, hop, exchange, head, redirects > 0);
        if (redirects === this.#limits.maxRedirects) throw redirectError(`more than ${redirects} times (maxRedirects)`);
        hop = next;
        exchange.cancel();
      } catch (error) {
        exchange.cancel(error);
        throw error;
      }
    }
  }

  #redirectOf({ redirect }: Call, hop: Hop, head: Head): Hop | undefined {
    if (!isRedirect(head.status) || redirect === "manual") return undefined;
    if (redirect === "error") throw redirectError('a request with redirect: "error"');
    return nextHop(hop, head, this.#limits.allowInsecureRedirects);
  }

  async #respond(call: Call, hop: Hop, exchange: Exchange, head: Head, redirected: boolean): Promise<TlsResponse> {
    const facts = { url: withoutFragment(hop.url), redirected, tls: exchange.tls };
    const headers = new Headers(head.fields);
    const bodiless = hop.method === "HEAD" || [204, 205, 304].includes(head.status);
    const source = bodiless
      ? undefined
      : decoded(exchange, headers.get("content-encoding"), this.platform, call.signal);
    // Read to its end, which for HTTP/2 may be a frame away, so that the server sees no reset.
    if (!source) exchange.read().then(() => exchange.cancel(), ignore);
    const whole = call.integrity ? await checkIntegrity(source, call.integrity) : undefined;
    return responseOf(head, headers, source ? (whole ?? streamOf(source, call)) : null, facts);
  }

  async #send(hop: Hop, signal: AbortSignal | undefined): Promise<[Exchange, Head]> {
    signal?.throwIfAborted();
    checkDestination(hop.url);
    this.#encodings ??= `gzip, deflate${this.platform.hasBrotli() ? ", br" : ""}`;
    const message = messageOf(hop, this.#encodings);
    const letGo = this.#connector.headStart();
    try {
      const preparing = Promise.all([this.#connector.personaFor(hop.url, hop.foreign), this.#connector.module()]);
      const [persona] = await unlessAborted(preparing, signal);
      return await this.#exchange(hop, message, persona, signal);
    } finally {
      letGo();
    }
  }

  /** RFC 9110, 9.2.2 and RFC 9113, 8.7: a request is repeated only if that can't make the server act twice. */
  async #exchange(hop: Hop, message: Message, persona: Persona, signal?: AbortSignal): Promise<[Exchange, Head]> {
    const retries = { unprocessed: MAX_REFUSALS, stale: Number(IDEMPOTENT.test(hop.method)) };
    const replayable = hop.body?.replayable !== false;
    for (;;) {
      signal?.throwIfAborted();
      const exchange = new Exchange(message, replayable && retries.stale > 0, this.#limits.responseTimeout, signal);
      const pool = this.#poolFor(hop.url, persona);
      pool.add(exchange);
      try {
        return [exchange, await exchange.head()];
      } catch (error) {
        const { excuse } = exchange;
        // The other idle connections are as old.
        if (excuse === "stale") pool.closeIdle();
        if (!excuse || !replayable || retries[excuse]-- === 0) throw error;
      }
    }
  }

  #poolFor(url: URL, persona: Persona): Pool {
    const { maxConnections, idleTimeout, connectTimeout } = this.#limits;
    const key = idleTimeout > 0 ? persona.key : Symbol();
    const pool: Pool =
      this.#pools.get(key) ??
      new Pool({
        ...{ maxConnections, idleTimeout, mayMultiplex: persona.context !== undefined },
        connect: (signal, onChange) =>
          inTime(connectTimeout, signal, (timed) => this.#connect(url, persona, timed, onChange)),
        onEmpty: () => this.#pools.get(key) === pool && this.#pools.delete(key),
      });
    this.#pools.set(key, pool);
    return pool;
  }

  async #connect(url: URL, persona: Persona, signal: AbortSignal, onChange: () => void): Promise<Carrier> {
    const { maxHeaderBytes, allowTruncation } = this.#limits;
    const module = await this.#connector.module();
    const [dialed, pump] = await this.#connector.open(url, persona, signal, allowTruncation);
    const channel = pump ? secureChannel(pump) : plainChannel(dialed);
    try {
      dialed.unref?.();
      const alpn = channel.tls?.alpn ?? "http/1.1";
      if (!/^(h2|http\/1\.[01])$/.test(alpn)) throw protocolError(`it has chosen the protocol ${quote(alpn)}`);
      return new (alpn === "h2" ? Http2 : Http1)(module, channel, maxHeaderBytes, onChange);
    } catch (error) {
      channel.close(error);
      throw error;
    }
  }
}

const asyncDispose: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose");

export function createFetchOn(platform: Platform, options: FetchOptions = {}): Fetch {
  const client = new Client(platform, options);
  const close = (): Promise<void> => client.close();
  const fetch = (input: string | URL | Request, init?: RequestInit): Promise<TlsResponse> => client.fetch(input, init);
  return Object.assign(fetch, { close, [asyncDispose]: close }) as unknown as Fetch;
}
