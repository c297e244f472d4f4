/** A WebSocket as a pair of byte streams. */
import { kindOf, OpenSSLError } from "../../bindings/errors.js";
import { InputError, quote } from "../core/errors.js";
import { anInteger, checkOptions } from "../core/options.js";
import { ByteQueue } from "../tls/engine/byte-queue.js";
import type { ByteStreams } from "./types.js";
import { Waiters } from "./waiters.js";
import type { Failure } from "./wire.js";

/** The part of a WebSocket that is used. The standard class has it, and so has the `ws` package's. */
export interface WebSocketLike {
  binaryType: string;
  readonly readyState: number;
  readonly bufferedAmount?: number;
  send(data: Uint8Array<ArrayBuffer>): void;
  close(code?: number): void;
  addEventListener(type: "open" | "message" | "error" | "close", listener: (event: object) => void): void;
  pause?(): void;
  resume?(): void;
}

export interface WebSocketTransportOptions {
  /** When this much is unread the socket is paused, or if it can't be, the transport fails. Default: 256 MiB. */
  maxUnreadBytes?: number | undefined;
}

const [CONNECTING, OPEN, CLOSED] = [0, 1, 3];
/** Normal, going away, no code, no close frame. Whether that cut anything short is for TLS to say. */
const PLAIN_ENDS = [1000, 1001, 1005, 1006];
const HIGH_WATER_MARK = 256 << 10;
const MAX_UNREAD_BYTES = 256 << 20;
/** No event says that `bufferedAmount` has fallen. */
const POLL_MS = 4;

const socketError = (what: string, cause?: unknown): OpenSSLError =>
  new OpenSSLError("ERR_WEBSOCKET", `the WebSocket ${what}`, cause === undefined ? {} : { cause });

/** Takes over `socket`, which may still be connecting. Ending either stream closes it. */
export function webSocketTransport(socket: WebSocketLike, options: WebSocketTransportOptions = {}): ByteStreams {
  if (typeof socket?.send !== "function" || typeof socket.addEventListener !== "function") {
    throw new InputError("socket", `must be a WebSocket, but is ${kindOf(socket)}`);
  }
  const { maxUnreadBytes = MAX_UNREAD_BYTES } = checkOptions(options, {
    maxUnreadBytes: anInteger(1, Number.MAX_SAFE_INTEGER),
  });
  const waiters = new Waiters();
  // A stream's own queue would lose the messages that came before an error, and keep an object for each.
  const messages = new ByteQueue();
  // What a paused socket has already received still arrives.
  const failAt = socket.pause ? Math.max(maxUnreadBytes, MAX_UNREAD_BYTES) : maxUnreadBytes;
  let unread = 0;
  let awaited = false;
  let opened = socket.readyState !== CONNECTING;
  let ended = false;
  let cancelled = false;
  let failure: Failure | undefined;
  const whyUnwritable = (): unknown => failure?.error ?? socketError("has closed");

  function end(error?: OpenSSLError): void {
    if (ended) return;
    [ended, failure] = [true, error && { error }];
    waiters.check();
  }

  function close(error?: OpenSSLError): void {
    end(error);
    // A paused socket would never read the peer's close frame. The ws package throws for one that never opened.
    if (opened) socket.resume?.();
    // websockify answers a close without a code with one that browsers report as an error.
    if (socket.readyState <= OPEN) socket.close(1000);
  }

  const abort = (): void => close(socketError("was aborted"));

  socket.binaryType = "arraybuffer";
  socket.addEventListener("open", () => {
    opened = true;
    waiters.check();
  });
  socket.addEventListener("message", (event) => {
    const { data } = event as { data: ArrayBuffer };
    if (ended) return;
    if (kindOf(data) !== "an ArrayBuffer") return close(socketError(`sent ${kindOf(data)}, not a binary message`));
    unread += data.byteLength || 1;
    // Data that a reader is waiting for doesn't pile up, however large the message.
    if (unread > failAt && !(awaited && data.byteLength > 0)) {
      const message = `the WebSocket holds more than ${failAt} unread bytes: read faster, or raise maxUnreadBytes`;
      return close(new OpenSSLError("ERR_TOO_MUCH_UNREAD", message));
    }
    messages.push(new Uint8Array(data));
    if (unread >= Math.min(maxUnreadBytes, HIGH_WATER_MARK)) socket.pause?.();
    waiters.check();
  });
  socket.addEventListener("error", (event) => {
    // Browsers keep the cause to themselves, and the close event that follows has what there is to know.
    const { error, message } = event as { error?: unknown; message?: string };
    if (!opened || message)
      end(socketError(`${opened ? "failed" : "couldn't connect"}${message ? `: ${message}` : ""}`, error));
  });
  socket.addEventListener("close", (event) => {
    const { code, reason } = event as { code: number; reason: string };
    if (!opened) end(socketError("couldn't connect"));
    else if (PLAIN_ENDS.includes(code)) end();
    else end(socketError(`was closed with code ${code}${reason ? `: ${quote(reason)}` : ""}`));
  });
  if (socket.readyState === CLOSED) end(socketError("was already closed"));

  const readable = new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        awaited = true;
        await waiters.until(() => unread > 0 || ended);
        [awaited, unread] = [false, 0];
        if (cancelled) return;
        if (ended && messages.length === 0) return failure ? controller.error(failure.error) : controller.close();
        socket.resume?.();
        controller.enqueue(messages.take());
      },
      cancel() {
        cancelled = true;
        messages.drop();
        close();
      },
    },
    { highWaterMark: 0 },
  );
  const writable = new WritableStream<Uint8Array>({
    start(controller) {
      controller.signal?.addEventListener("abort", abort);
      waiters.until(() => ended).then(() => controller.error(whyUnwritable()));
    },
    async write(bytes) {
      await waiters.until(() => opened || ended);
      if (ended || socket.readyState !== OPEN) throw whyUnwritable();
      socket.send(bytes as Uint8Array<ArrayBuffer>);
      while (!ended && (socket.bufferedAmount ?? 0) > HIGH_WATER_MARK) {
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      }
    },
    close: () => close(),
    abort,
  });
  return { readable, writable };
}
