/** The runtime's own `Response`, with what its constructor can't be told. */
import { OpenSSLError } from "../../bindings/errors.js";
import { concat } from "../core/bytes.js";
import type { ConnectionInfo } from "../streams/info.js";
import type { Head } from "./parser.js";
import { fromLatin1, ignore, onAbort } from "./support.js";
import type { Source } from "./types.js";

export type TlsResponse = Omit<Response, "clone"> & {
  /** The connection that brought the response. `undefined` without TLS. */
  readonly tls: ConnectionInfo | undefined;
  clone(): TlsResponse;
};

export type Facts = Pick<TlsResponse, "url" | "redirected" | "tls">;

/** A body that nobody can read any more must not hold its connection. workerd may lack the class. */
const abandoned = globalThis.FinalizationRegistry && new FinalizationRegistry<() => void>((letGo) => letGo());

/** Why a body's stream failed, once it has. */
const failures = new WeakMap<object, { error?: unknown }>();

const weakly = (body: BodySource): Pick<WeakRef<BodySource>, "deref"> =>
  globalThis.WeakRef ? new WeakRef(body) : { deref: () => body };

/** Neither the signal nor the registry may keep `body` alive. Returns a function that stops following the signal. */
function watch(body: BodySource, source: Source, signal: AbortSignal | undefined): () => void {
  const held = signal && weakly(body);
  const stopFollowing = onAbort(signal, () => held?.deref()?.fail(signal?.reason));
  abandoned?.register(body, () => {
    stopFollowing();
    source.cancel();
  });
  return stopFollowing;
}

class BodySource {
  readonly failure: { error?: unknown } = {};
  #controller: ReadableByteStreamController | undefined;
  #stopFollowing = ignore;
  #cancelled = false;

  constructor(
    private readonly source: Source,
    private readonly call: { signal: AbortSignal | undefined },
    readonly type?: "bytes",
  ) {}

  start(controller: ReadableByteStreamController): void {
    const { signal } = this.call;
    this.#controller = controller;
    if (signal?.aborted) this.fail(signal.reason);
    else this.#stopFollowing = watch(this, this.source, signal);
  }

  async pull(controller: ReadableByteStreamController): Promise<void> {
    try {
      const bytes = await this.source.read();
      if (this.#cancelled) return;
      if (bytes) return controller.enqueue(bytes as Uint8Array<ArrayBuffer>);
    } catch (cause) {
      return this.fail(new TypeError("terminated", { cause }), cause);
    }
    this.#stopFollowing();
    controller.close();
    controller.byobRequest?.respond(0);
  }

  /** At once, since a reader that is held up elsewhere learns of an abort from `closed` alone. */
  fail(error: unknown, cause = error): void {
    if (this.#cancelled) return;
    this.cancel(cause);
    this.failure.error = error;
    this.#controller?.error(error);
  }

  cancel(reason: unknown): void {
    this.#cancelled = true;
    this.#stopFollowing();
    this.source.cancel(reason);
  }
}

export function streamOf(source: Source, call: { signal: AbortSignal | undefined }): ReadableStream<Uint8Array> {
  // Older Safari has no byte streams, which readers that bring their own buffer need.
  const underlying = new BodySource(source, call, "ReadableByteStreamController" in globalThis ? "bytes" : undefined);
  const stream = new ReadableStream(underlying as UnderlyingByteSource, { highWaterMark: 0 });
  failures.set(stream, underlying.failure);
  return stream;
}

/** Subresource Integrity: the whole body is read, and must match one hash of the strongest kind that is given. */
export async function checkIntegrity(source: Source | undefined, integrity: string): Promise<Uint8Array> {
  const parts = [];
  for (let part = await source?.read(); part; part = await source?.read()) parts.push(part);
  const body = concat(parts) as Uint8Array<ArrayBuffer>;
  const hashes = [...integrity.matchAll(/(?<=^|\s)sha(256|384|512)-([\w+/-]*)/gi)];
  if (hashes.length === 0) return body;
  const bits = String(Math.max(...hashes.map((hash) => Number(hash[1]))));
  const found = btoa(fromLatin1(new Uint8Array(await crypto.subtle.digest(`SHA-${bits}`, body)))).replace(/=+$/, "");
  const matches = ([, kind, value = ""]: string[]): boolean =>
    kind === bits && value.replaceAll("-", "+").replaceAll("_", "/") === found;
  if (hashes.some(matches)) return body;
  throw new OpenSSLError("ERR_INTEGRITY", `the body doesn't match integrity: its hash is sha${bits}-${found}`);
}

function refuseChange(): never {
  throw new TypeError("the headers of a fetched response are immutable");
}

const IMMUTABLE = { set: { value: refuseChange }, append: { value: refuseChange }, delete: { value: refuseChange } };

const READERS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"] as const;

/** A browser's own readers put an error of theirs in the place of the stream's, and so lose the cause. */
function readersOf(failure: { error?: unknown }): object {
  const readers = READERS.filter((name) => name in Response.prototype).map((name) => {
    function read(this: Response): Promise<unknown> {
      const reading = (Response.prototype[name] as () => Promise<unknown>).call(this);
      return reading.catch((error: unknown) => Promise.reject("error" in failure ? failure.error : error));
    }
    return [name, read];
  });
  return Object.fromEntries(readers);
}

export function withFacts(response: Response, facts: object): TlsResponse {
  const clone = (): TlsResponse => withFacts(Response.prototype.clone.call(response), facts);
  // Writable, since libraries replace a response's methods.
  for (const [name, value] of Object.entries({ ...facts, clone }))
    Object.defineProperty(response, name, { value, configurable: true, writable: typeof value === "function" });
  return response as TlsResponse;
}

/** A browser's `Response` drops Set-Cookie, and each refuses a status above 599, so those stand beside it. */
export function responseOf(
  { status, reason }: Head,
  headers: Headers,
  body: ReadableStream<Uint8Array> | Uint8Array | null,
  facts: Facts,
): TlsResponse {
  const statusText = /^[\t -~]*$/.test(reason) ? reason : "";
  const response = new Response(body as BodyInit | null, { status: Math.min(status, 599), statusText, headers });
  const failure = body && failures.get(body);
  return withFacts(response, {
    ...facts,
    ...(failure && readersOf(failure)),
    type: "basic",
    status,
    statusText: reason,
    headers: Object.defineProperties(headers, IMMUTABLE),
  });
}
