/** A request's body: the Fetch standard's "extract a body", with nothing large held in memory. */
import { isBytes, kindOf, OpenSSLError } from "../../bindings/errors.js";
import { toUtf8 } from "../../bindings/heap.js";
import { concat, toHex } from "../core/bytes.js";
import { ignore } from "./support.js";
import type { Source } from "./types.js";

export interface Body {
  length: number | undefined;
  type: string | undefined;
  /** Whether `open` may be called again, for a redirect or a retry. */
  replayable: boolean;
  open(): Source;
}

type Step = { done?: boolean | undefined; value?: unknown };

const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

export const bodyError = (what: string): OpenSSLError =>
  new OpenSSLError("ERR_REQUEST_BODY", `the request's body ${what}`);

/** `early` is what has been asked of `next` already. */
function sourceOf(next: () => Promise<Step>, stop: (reason: unknown) => unknown, early: Promise<Step>[] = []): Source {
  return {
    async read() {
      for (;;) {
        const { done, value } = await (early.shift() ?? next());
        if (done) return undefined;
        const bytes = typeof value === "string" ? toUtf8(value) : value;
        if (!isBytes(bytes)) throw bodyError(`must give Uint8Arrays, but gave ${kindOf(value)}`);
        if (bytes.length > 0) return bytes;
      }
    },
    // Later, since this is the user's code, and the caller may be in the middle of C.
    cancel: (reason) => void Promise.resolve(reason).then(stop).catch(ignore),
  };
}

function fromReader(reader: ReadableStreamDefaultReader, early?: Promise<Step>[]): Source {
  return sourceOf(
    () => reader.read(),
    (reason) => reader.cancel(reason),
    early,
  );
}

const once = (source: Source): Body => ({ length: undefined, type: undefined, replayable: false, open: () => source });

/** Tells the user's stream that nothing more will be read. */
export function abandon(body: Body | undefined, reason: unknown): void {
  if (body?.replayable === false) body.open().cancel(reason);
}

function fromBytes(bytes: Uint8Array, type?: string): Body {
  const open = (): Source => {
    const left = bytes.length > 0 ? [bytes] : [];
    return { read: async () => left.pop(), cancel: ignore };
  };
  return { length: bytes.length, type, replayable: true, open };
}

function fromBlob(blob: Blob, type = blob.type || undefined): Body {
  return { length: blob.size, type, replayable: true, open: () => fromReader(blob.stream().getReader()) };
}

/** HTML's multipart/form-data encoding. The runtime's own gives no length, and some read each file into memory. */
function fromForm(form: FormData): Body {
  const boundary = `----libssl-wasm-${toHex(crypto.getRandomValues(new Uint8Array(16)))}`;
  const lines = (text: string): string => text.replace(/\r\n|\r|\n/g, "\r\n");
  const quoted = (text: string): string => `"${text.replace(/[\r\n"]/g, encodeURIComponent)}"`;
  const parts = [...form].flatMap(([name, value]) => {
    const start = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(lines(name))}`;
    if (typeof value === "string") return `${start}\r\n\r\n${lines(value)}\r\n`;
    const type = value.type || "application/octet-stream";
    return [`${start}; filename=${quoted(value.name ?? "blob")}\r\nContent-Type: ${type}\r\n\r\n`, value, "\r\n"];
  });
  return fromBlob(new Blob([...parts, `--${boundary}--\r\n`]), `multipart/form-data; boundary=${boundary}`);
}

/** What is left of a stream that has been read would go out as if it were the whole body. */
function refuseUsed(given: unknown): void {
  // Only the runtime knows that of a Web Stream, and its Response throws.
  if (given instanceof ReadableStream) new Response(given);
  const { readableDidRead, readableAborted } = given as { readableDidRead?: boolean; readableAborted?: boolean };
  if (readableDidRead || readableAborted) throw new TypeError("the body is a stream that has been used");
}

export function extractBody(given: unknown): Body {
  const tag = tagOf(given);
  if (ArrayBuffer.isView(given))
    return fromBytes(new Uint8Array(given.buffer, given.byteOffset, given.byteLength).slice());
  if (tag === "ArrayBuffer") return fromBytes(new Uint8Array(given as ArrayBuffer).slice());
  if (given instanceof Blob || tag === "Blob" || tag === "File") return fromBlob(given as Blob);
  if (given instanceof FormData || tag === "FormData") return fromForm(given as FormData);
  if (tag === "URLSearchParams")
    return fromBytes(toUtf8(`${given}`), "application/x-www-form-urlencoded;charset=UTF-8");
  refuseUsed(given);
  if (typeof (given as ReadableStream).getReader === "function")
    return once(fromReader((given as ReadableStream).getReader()));
  const iterator = (given as Partial<AsyncIterable<unknown>>)[Symbol.asyncIterator]?.();
  if (!iterator) return fromBytes(toUtf8(`${given}`), "text/plain;charset=UTF-8");
  return once(
    sourceOf(
      () => iterator.next(),
      () => iterator.return?.(),
    ),
  );
}

/** The standard's one sign of what a Request's body was made from: a stream can't be sent in the mode no-cors. */
const withoutCors = (request: Request): Request =>
  new Request(request, { method: "POST", mode: "no-cors", cache: "default" });

let telling: boolean | undefined;

function tellsStreams(): boolean {
  const takes = (body: BodyInit): boolean => {
    try {
      return Boolean(
        withoutCors(new Request("http://localhost/", { method: "POST", body, duplex: "half" } as RequestInit)),
      );
    } catch {
      return false;
    }
  };
  telling ??= takes("text") && !takes(new ReadableStream());
  return telling;
}

const MAX_PEEKED_BYTES = 1 << 20;

/** Where nothing tells, a body that has ended by the next turn of the event loop counts as one of known length. */
async function peek(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<Body> {
  const [early, parts] = [[] as Promise<Step>[], [] as Uint8Array[]];
  const turn = new Promise<undefined>((resolve) => setTimeout(resolve));
  for (let beyondFirst = 0; beyondFirst < MAX_PEEKED_BYTES && parts.length < 256; ) {
    const reading = reader.read();
    early.push(reading);
    const step = await Promise.race([reading, turn]).catch(() => undefined);
    if (step?.done) return fromBytes(concat(parts));
    if (!isBytes(step?.value)) break;
    if (parts.push(step.value) > 1) beyondFirst += step.value.length;
  }
  return once(fromReader(reader, early));
}

export async function bodyOfRequest(request: Request): Promise<Body | undefined> {
  if (request.body === null) return undefined;
  // Firefox has neither this member nor streams in requests.
  if (typeof request.body?.getReader !== "function") return fromBytes(new Uint8Array(await request.arrayBuffer()));
  if (!tellsStreams() || !(request instanceof Request)) return peek(request.body.getReader());
  let known: Request;
  try {
    known = withoutCors(request);
  } catch {
    return once(fromReader(request.body.getReader()));
  }
  return fromBytes(new Uint8Array(await known.arrayBuffer()));
}
