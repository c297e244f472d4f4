/** A tunnel through an HTTP proxy, by CONNECT. */
import { OpenSSLError } from "../../../bindings/errors.js";
import { toUtf8 } from "../../../bindings/heap.js";
import { InputError, quote } from "../../core/errors.js";
import { anything, MAX_DELAY_MS } from "../../core/options.js";
import { plaintextOf } from "../../streams/start-tls.js";
import { Connector, hangUp, inTime } from "../connector.js";
import { requestHead } from "../http1.js";
import { DEFAULTS, type RouteOptions, readOptions } from "../options.js";
import { type Head, ResponseParser } from "../parser.js";
import { checkFields } from "../request.js";
import { bracketed, checkTarget, fromLatin1, ignore, unlessAborted } from "../support.js";
import type { Dial, Dialed, Field, Platform } from "../types.js";

/** The options of TLS are for the connection to a proxy whose URL begins with https. */
export type ProxyOptions = RouteOptions & {
  /** Sent with each CONNECT. */
  headers?: ConstructorParameters<typeof Headers>[0];
};

const proxyError = (what: string): OpenSSLError => new OpenSSLError("ERR_PROXY", `the proxy ${what}`);

/** The error doesn't show the URL, which may hold a password. */
function proxyUrl(given: string | URL): URL {
  try {
    const url = new URL(given);
    if (/^https?:$/.test(url.protocol)) return url;
  } catch {
    // Refused below.
  }
  throw new InputError("url", "must be a URL that begins with http:// or https://");
}

function fieldsFor({ username, password }: URL, given: ProxyOptions["headers"]): Field[] {
  const headers = new Headers(given);
  const escaped = fromLatin1(toUtf8(`${username}:${password}`));
  const credentials = escaped.replace(/%([\da-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  if ((username || password) && !headers.has("proxy-authorization"))
    headers.set("proxy-authorization", `Basic ${btoa(credentials)}`);
  checkFields(headers);
  return [...headers].filter(([name]) => name !== "host");
}

/** What came behind the proxy's answer belongs to the tunnel. */
function startingWith(early: Uint8Array, reader: ReadableStreamDefaultReader<Uint8Array>): ReadableStream<Uint8Array> {
  return new ReadableStream(
    {
      start: (controller) => early.length > 0 && controller.enqueue(early),
      async pull(controller) {
        const { done, value } = await reader.read();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: (reason) => reader.cancel(reason),
    },
    { highWaterMark: 0 },
  );
}

async function tunnel(
  parser: ResponseParser,
  opened: Dialed,
  request: Uint8Array,
  signal: AbortSignal,
): Promise<[Head, Dialed]> {
  const [reader, writer] = [opened.readable.getReader(), opened.writable.getWriter()];
  try {
    let early: Uint8Array = new Uint8Array();
    await unlessAborted(writer.write(request), signal);
    while (!parser.complete) {
      const { done, value } = await unlessAborted(reader.read(), signal);
      if (done) throw proxyError("closed the connection without an answer");
      early = parser.receive(value);
    }
    return [
      parser.head as Head,
      { readable: startingWith(early, reader), writable: opened.writable, unref: () => opened.unref?.() },
    ];
  } catch (error) {
    reader.cancel(error).catch(ignore);
    writer.abort(error).catch(ignore);
    throw error;
  } finally {
    writer.releaseLock();
  }
}

export function httpProxyOn(platform: Platform, given: string | URL, options: ProxyOptions = {}): Dial {
  const url = proxyUrl(given);
  const [tls, route, { headers }] = readOptions<Pick<ProxyOptions, "headers">>(options, { headers: anything });
  const [unused] = [...Object.keys(tls).filter((name) => name !== "role"), ...(route.context ? ["context"] : [])];
  if (url.protocol === "http:" && unused) throw new InputError(unused, "would have no effect on a proxy without https");
  if (tls.alpn && !tls.alpn.includes("http/1.1"))
    throw new InputError("alpn", "must name http/1.1, which CONNECT is sent in");
  const fields = fieldsFor(url, headers);
  const connector = new Connector(platform, { ...tls, alpn: ["http/1.1"] }, route);
  return async ({ host, port, signal }) => {
    checkTarget(host, port);
    const target = `${bracketed(host)}:${port}`;
    const request = requestHead("CONNECT", target, [["host", target], ...fields]);
    const connect = async (timed: AbortSignal): Promise<Dialed> => {
      const [persona, module] = await unlessAborted(
        Promise.all([connector.personaFor(url, false), connector.module()]),
        timed,
      );
      const [dialed, pump] = await connector.open(url, persona, timed, false);
      const opened = pump ? { ...plaintextOf(pump), unref: () => dialed.unref?.() } : dialed;
      // RFC 9110, 9.3.6: a tunnel follows the head whatever its fields say, and a refusal's body isn't wanted.
      const parser = new ResponseParser(module, { onHead: ignore, onData: ignore }, true, DEFAULTS.maxHeaderBytes);
      const [{ status, reason }, streams] = await tunnel(parser, opened, request, timed).finally(() => parser.free());
      if (status < 300) return streams;
      hangUp(streams);
      throw proxyError(`refused a tunnel to ${target}, with status ${status} ${quote(reason)}`);
    };
    // A caller who brings a signal decides how long to wait.
    return inTime(signal ? MAX_DELAY_MS : DEFAULTS.connectTimeout, signal, connect);
  };
}
