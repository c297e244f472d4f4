/** TLS over a pair of Web Streams. */
import { isBytes, kindOf } from "../../bindings/errors.js";
import { InputError } from "../core/errors.js";
import { aBoolean, checkOptions, expect, type Schema } from "../core/options.js";
import { Connection } from "../tls/connection.js";
import type { Certificate } from "../x509/certificate.js";
import type { ConnectionInfo } from "./info.js";
import { Pump, type PumpOptions } from "./pump.js";
import type { ByteStreams, TransportStreams } from "./types.js";
import type { Transport } from "./wire.js";

export interface StartTlsOptions {
  /** Aborts the handshake, or later the stream. */
  signal?: AbortSignal | undefined;
  /** Takes the transport's end for the peer's close_notify. Only for protocols that mark their own ends. */
  allowTruncation?: boolean | undefined;
}

/** The plaintext of a connection. */
export interface TlsStream extends ByteStreams {
  /** Freed when the stream has ended and its data has been read. */
  readonly connection: Connection;
  /** The connection's facts, which can still be read when the stream has ended. */
  readonly info: ConnectionInfo;
  /** TLS 1.3 server: resolves when the client has answered, and its certificate, if any, is verified and approved. */
  requestClientCertificate(): Promise<Certificate | undefined>;
  /** TLS 1.2 and below: resolves when the new handshake is done. */
  renegotiate(): Promise<void>;
}

export const streamSchema: Schema<StartTlsOptions> = {
  signal: expect("an AbortSignal", (value) => typeof (value as AbortSignal | null)?.aborted === "boolean"),
  allowTruncation: aBoolean,
};

const started = new WeakSet<Connection>();

const ignore = (): void => {};

function lock(pair: TransportStreams): Transport {
  if (typeof pair?.readable?.getReader !== "function" || typeof pair.writable?.getWriter !== "function") {
    throw new InputError(
      "transport",
      `must be { readable, writable }, two Web Streams, but is ${kindOf(pair)}. For a WebSocket there is webSocketTransport, and for a Node socket wrapSocket`,
    );
  }
  if (pair.readable.locked || pair.writable.locked) {
    throw new InputError("transport", "is locked: call releaseLock() on its reader and its writer first");
  }
  const [reader, writer] = [pair.readable.getReader(), pair.writable.getWriter()];
  async function next(): Promise<Uint8Array | undefined> {
    const { done, value } = await reader.read();
    if (done || isBytes(value)) return done ? undefined : value;
    if (kindOf(value) === "an ArrayBuffer") return new Uint8Array(value as unknown as ArrayBuffer);
    throw new InputError("transport", `must carry Uint8Arrays, but gave ${kindOf(value)}`);
  }
  return {
    read: (done) => next().then(done, (error) => done(undefined, { error })),
    write: (bytes, done) =>
      writer.write(bytes).then(
        () => done(),
        (error) => done({ error }),
      ),
    end: () => writer.close(),
    destroy(reason) {
      writer.abort(reason).catch(ignore);
      reader.cancel(reason).catch(ignore);
    },
    writable: writer.closed,
  };
}

/** Before it is given the next turn of the event loop, user code can't have learnt that the stream has ended. */
function turnHolder(pump: Pump): () => void {
  const nextTurn = (globalThis as { setImmediate?(run: () => void): unknown }).setImmediate ?? setTimeout;
  let waiting = false;
  return () => {
    pump.hold(true);
    if (waiting) return;
    waiting = true;
    nextTurn(() => {
      waiting = false;
      pump.hold(false);
    });
  };
}

/** @internal */
export function plaintextOf(pump: Pump, holdForTurn = ignore): ByteStreams {
  let cancelled = false;
  const readable = new ReadableStream<Uint8Array>(
    {
      start(controller) {
        // For those who await `closed`. With data left, it is `pull` that reports the failure.
        pump.retired.then(
          () => pump.input === "failed" && controller.desiredSize === 0 && controller.error(pump.error),
        );
      },
      async pull(controller) {
        await pump.readable();
        if (cancelled) return;
        if (pump.input === "data") {
          holdForTurn();
          return controller.enqueue(pump.take() as Uint8Array);
        }
        pump.hold(false);
        if (pump.input === "failed") throw pump.error;
        controller.close();
      },
      cancel(reason) {
        cancelled = true;
        return reason === undefined ? pump.hangUp() : pump.abort(reason);
      },
    },
    // An error would empty the stream's own queue, and lose the data that came before it.
    { highWaterMark: 0 },
  );
  const writable = new WritableStream<Uint8Array>({
    start(controller) {
      // The sink's abort() isn't called until the write under way is done, which may be never.
      controller.signal?.addEventListener("abort", () => pump.abortOutput(controller.signal.reason));
      pump.finished.then((failure) => failure && controller.error(failure.error));
    },
    async write(plaintext) {
      if (isBytes(plaintext)) return pump.write(plaintext);
      const error = new TypeError(`a TLS stream takes Uint8Arrays, not ${kindOf(plaintext)}`);
      pump.abortOutput(error);
      throw error;
    },
    close: () => pump.end(),
    abort: (reason) => pump.abortOutput(reason),
  });
  return { readable, writable };
}

/**
 * Runs `connection` over `transport`, and resolves when the handshake is done and the peer approved. It takes over
 * both: however the stream ends, the connection is freed and the transport closed.
 */
export async function startTls(
  connection: Connection,
  transport: TransportStreams,
  options: StartTlsOptions = {},
): Promise<TlsStream> {
  let plaintext: ByteStreams | undefined;
  const pump = startPump(connection, transport, options, { hasReader: () => plaintext?.readable.locked === true });
  await pump.ready;
  const holdForTurn = turnHolder(pump);
  holdForTurn();
  plaintext = plaintextOf(pump, holdForTurn);
  return {
    ...plaintext,
    connection,
    info: pump.info,
    requestClientCertificate: () => pump.requestClientCertificate(),
    renegotiate: () => pump.renegotiate(),
  };
}

/** @internal The first half of `startTls`, for a caller that can do without Web Streams for the plaintext. */
export function startPump(
  connection: Connection,
  transport: TransportStreams,
  options: StartTlsOptions,
  hooks: Omit<PumpOptions, "allowTruncation">,
): Pump {
  if (!(connection instanceof Connection)) {
    throw new InputError("connection", `must come from a context's createConnection(), but is ${kindOf(connection)}`);
  }
  if (started.has(connection)) throw new InputError("connection", "has been given to startTls before");
  started.add(connection);
  try {
    const { signal, allowTruncation } = checkOptions(options, streamSchema);
    const pump = new Pump(connection, lock(transport), { allowTruncation, ...hooks });
    if (signal) follow(signal, pump);
    return pump;
  } catch (error) {
    connection.free();
    throw error;
  }
}

function follow(signal: AbortSignal, pump: Pump): void {
  const abort = (): void => pump.abort(signal.reason);
  signal.addEventListener("abort", abort);
  pump.finished.then(() => signal.removeEventListener("abort", abort));
  if (signal.aborted) abort();
}
