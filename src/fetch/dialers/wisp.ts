/** Version 1 of Wisp: many TCP connections over one WebSocket. Servers of version 2 speak it too. */
import { kindOf, OpenSSLError } from "../../../bindings/errors.js";
import { toUtf8 } from "../../../bindings/heap.js";
import { printable } from "../../core/errors.js";
import { Waiters } from "../../streams/waiters.js";
import type { WebSocketLike } from "../../streams/web-socket.js";
import { ByteQueue } from "../../tls/engine/byte-queue.js";
import { bracketed, checkTarget, headStarts, SILENCE_MS, unlessAborted } from "../support.js";
import type { Dial, Dialed } from "../types.js";
import { type RelayOptions, readRelayOptions, relayUrl } from "./web-socket.js";

const [CONNECT, DATA, CONTINUE, CLOSE] = [1, 2, 3, 4];
const [TCP, UNSPECIFIED, VOLUNTARY] = [1, 1, 2];
const HEADER_BYTES = 5;
const MAX_PAYLOAD = 64 << 10;
const HIGH_WATER_MARK = 256 << 10;
const MAX_UNREAD_BYTES = 256 << 20;
/** No event says that `bufferedAmount` has fallen. */
const POLL_MS = 4;
/** Long enough for a redirect or the next request to find the WebSocket open. It keeps a process alive meanwhile. */
const LINGER_MS = 250;

const REASONS: Record<number, string> = {
  3: "the network failed",
  65: "the address isn't valid",
  66: "the host can't be reached",
  67: "the host didn't answer",
  68: "the host refused the connection",
  71: "the transfer timed out",
  72: "the relay doesn't allow this host or port",
  73: "the relay is limiting connections",
};

const wispError = (what: string): OpenSSLError => new OpenSSLError("ERR_WISP", `the Wisp relay ${what}`);

interface Stream {
  id: number;
  name: string;
  unread: ByteQueue;
  waiters: Waiters;
  /** How many more packets the relay has room for. */
  credit: number;
  /** Set while a read waits. */
  handOver?: ((bytes: Uint8Array) => void) | undefined;
  ending?: { error?: OpenSSLError | undefined };
}

class Multiplexer {
  /** No new stream may use it. */
  spent = false;
  #ended = false;
  readonly #streams = new Map<number, Stream>();
  readonly #waiters = new Waiters();
  /** Each stream's first credit, which the relay announces before anything may be sent. */
  #credit: number | undefined;
  #error: OpenSSLError | undefined;
  #dialling = 0;
  /** Requests that may be about to dial. */
  #expected = 0;
  #lastId = 0;
  /** When the first stream was opened that no packet has come after. */
  #silentSince: number | undefined;
  #paused = false;
  #lingering: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly socket: WebSocketLike,
    private readonly maxUnreadBytes: number,
    private readonly lingerMs: number,
  ) {
    socket.binaryType = "arraybuffer";
    socket.addEventListener("message", (event) => this.#receive((event as { data: ArrayBuffer }).data));
    const onEnd = (event: object): void => {
      const { message } = event as { message?: string };
      const what = this.#credit === undefined ? "couldn't be reached" : "has gone";
      this.#end(wispError(`${what}${message ? `: ${printable(message)}` : ""}`));
    };
    socket.addEventListener("error", onEnd);
    socket.addEventListener("close", onEnd);
  }

  /** Keeps the WebSocket until the returned function is called. */
  expect(): () => void {
    this.#expected++;
    this.#adjust();
    return () => {
      this.#expected--;
      this.#adjust();
    };
  }

  async open(host: string, port: number, signal: AbortSignal | undefined): Promise<Dialed> {
    this.#dialling++;
    this.#adjust();
    try {
      await unlessAborted(
        this.#waiters.until(() => this.#ended || this.#credit !== undefined),
        signal,
      );
      if (this.#ended) throw this.#error;
      const [id, name, credit] = [++this.#lastId, printable(`${bracketed(host)}:${port}`), this.#credit as number];
      const stream = { id, name, credit, unread: new ByteQueue(), waiters: new Waiters() };
      this.#streams.set(id, stream);
      this.#silentSince ??= Date.now();
      this.#send(CONNECT, id, Uint8Array.of(TCP, port & 255, port >> 8, ...toUtf8(host)));
      return this.#streamsOf(stream);
    } finally {
      // Requests that are only expected must not keep a WebSocket that has failed to open in time.
      this.spent ||= --this.#dialling === 0 && this.#credit === undefined;
      this.#adjust();
    }
  }

  #streamsOf(stream: Stream): Dialed {
    const { unread, waiters } = stream;
    let cancelled = false;
    // Wisp can't close one direction alone.
    const close = (): void => this.#close(stream);
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      stream.handOver = (bytes) => controller.enqueue(bytes);
      await waiters.until(() => !stream.handOver || unread.length > 0 || stream.ending !== undefined);
      if (cancelled || !stream.handOver) return;
      stream.handOver = undefined;
      if (unread.length > 0) controller.enqueue(unread.take());
      else if (stream.ending?.error) controller.error(stream.ending.error);
      else controller.close();
      this.#adjust();
    };
    const cancel = (): void => {
      cancelled = true;
      unread.drop();
      close();
    };
    const writable = new WritableStream<Uint8Array>({
      start: (controller) => controller.signal?.addEventListener("abort", close),
      write: (bytes) => this.#write(stream, bytes),
      close,
      abort: close,
    });
    return { readable: new ReadableStream({ pull, cancel }, { highWaterMark: 0 }), writable };
  }

  async #write(stream: Stream, bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; at += MAX_PAYLOAD) {
      while (!stream.ending && (this.socket.bufferedAmount ?? 0) > HIGH_WATER_MARK) {
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      }
      this.#adjust();
      await stream.waiters.until(() => stream.credit > 0 || stream.ending !== undefined);
      if (stream.ending) throw stream.ending.error ?? wispError(`has closed the connection to ${stream.name}`);
      stream.credit--;
      this.#send(DATA, stream.id, bytes.subarray(at, at + MAX_PAYLOAD));
    }
  }

  #send(type: number, id: number, payload: Uint8Array): void {
    const packet = new Uint8Array(HEADER_BYTES + payload.length);
    packet[0] = type;
    new DataView(packet.buffer).setUint32(1, id, true);
    packet.set(payload, HEADER_BYTES);
    if (this.socket.readyState === 1) this.socket.send(packet);
  }

  #receive(data: ArrayBuffer): void {
    const view = kindOf(data) === "an ArrayBuffer" && data.byteLength >= HEADER_BYTES ? new DataView(data) : undefined;
    const [type, id] = [view?.getUint8(0), view?.getUint32(1, true) ?? 0];
    const needed = HEADER_BYTES + (type === CONTINUE ? 4 : type === CLOSE ? 1 : 0);
    if (!view || view.byteLength < needed || (this.#credit === undefined && (type !== CONTINUE || id !== 0))) {
      this.#end(wispError("sent something that isn't Wisp. For websockify there is webSocketRelay"));
      return;
    }
    this.#silentSince = undefined;
    const stream = this.#streams.get(id);
    if (type === CONTINUE && id === 0) this.#credit = view.getUint32(HEADER_BYTES, true);
    else if (!stream) return;
    else if (type === CONTINUE) stream.credit = view.getUint32(HEADER_BYTES, true);
    else if (type === CLOSE) this.#onClose(stream, view.getUint8(HEADER_BYTES));
    else if (type === DATA) this.#onData(stream, new Uint8Array(data, HEADER_BYTES));
    (stream?.waiters ?? this.#waiters).check();
  }

  #onData(stream: Stream, bytes: Uint8Array): void {
    const { handOver, unread } = stream;
    // A packet that a reader is waiting for needn't be copied.
    if (handOver && unread.length === 0 && bytes.length > 0) {
      stream.handOver = undefined;
      handOver(bytes);
      return;
    }
    unread.push(bytes);
    this.#adjust();
    if (stream.unread.length <= this.maxUnreadBytes) return;
    const message = `the Wisp relay sent more than ${this.maxUnreadBytes} unread bytes: read faster, or raise maxUnreadBytes`;
    this.#close(stream, new OpenSSLError("ERR_TOO_MUCH_UNREAD", message));
  }

  #onClose(stream: Stream, reason: number): void {
    const what = `closed the connection to ${stream.name}: ${REASONS[reason] ?? `reason ${reason}`}`;
    this.#forget(stream, reason === UNSPECIFIED || reason === VOLUNTARY ? undefined : wispError(what));
  }

  #close(stream: Stream, error?: OpenSSLError): void {
    // The path may have died without a word, and each new request would keep the WebSocket in use.
    this.spent ||= this.#silentSince !== undefined && Date.now() - this.#silentSince >= SILENCE_MS;
    if (!stream.ending) this.#send(CLOSE, stream.id, Uint8Array.of(VOLUNTARY));
    this.#forget(stream, error);
  }

  #forget(stream: Stream, error: OpenSSLError | undefined): void {
    stream.ending ??= { error };
    this.#streams.delete(stream.id);
    stream.waiters.check();
    this.#adjust();
  }

  /** Wisp has no flow control towards the client, and a pause stops every stream, so it is for when all are full. */
  #adjust(): void {
    const streams = [...this.#streams.values()];
    const unused = streams.length + this.#dialling === 0;
    if (unused && (this.spent || this.#expected === 0)) this.#linger();
    else {
      clearTimeout(this.#lingering);
      this.#lingering = undefined;
    }
    if (this.#ended) return;
    const full =
      !unused &&
      this.#dialling === 0 &&
      streams.every(({ unread, credit }) => unread.length >= HIGH_WATER_MARK && credit > 0);
    if (full !== this.#paused) this.socket[full ? "pause" : "resume"]?.();
    this.#paused = full;
  }

  #linger(): void {
    const end = (): void => this.#end(wispError("is no longer in use"));
    if (this.spent || this.lingerMs === 0 || this.#credit === undefined) end();
    else this.#lingering ??= setTimeout(end, this.lingerMs);
  }

  #end(error: OpenSSLError): void {
    if (this.#ended) return;
    clearTimeout(this.#lingering);
    [this.spent, this.#ended, this.#error] = [true, true, error];
    for (const stream of this.#streams.values()) this.#forget(stream, error);
    this.#waiters.check();
    // A paused socket would never read the relay's close frame.
    if (this.#paused) this.socket.resume?.();
    if (this.socket.readyState <= 1) this.socket.close();
  }
}

/** The WebSocket is opened for the first request, and closed a moment after the last connection. */
export const wisp = (url: string | URL, options?: RelayOptions): Dial => wispWith(LINGER_MS, url, options);

/** @internal */
export function wispWith(lingerMs: number, url: string | URL, options: RelayOptions = {}): Dial {
  const [open, maxUnreadBytes = MAX_UNREAD_BYTES] = readRelayOptions(options);
  const address = relayUrl(url);
  let multiplexer: Multiplexer | undefined;
  function current(): Multiplexer {
    if (!multiplexer || multiplexer.spent) multiplexer = new Multiplexer(open(address), maxUnreadBytes, lingerMs);
    return multiplexer;
  }
  const dial: Dial = async ({ host, port, signal }) => {
    signal?.throwIfAborted();
    checkTarget(host, port);
    return current().open(host, port, signal);
  };
  headStarts.set(dial, () => current().expect());
  return dial;
}
