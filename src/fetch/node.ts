/** TCP and decompression from Node's own modules, which Deno and Bun have too. */
import { connect } from "node:net";
import type { Duplex } from "node:stream";
import { createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from "node:zlib";
import { OpenSSLError } from "../../bindings/errors.js";
import type { ByteStreams } from "../streams/types.js";
import { Waiters } from "../streams/waiters.js";
import { unlessAborted } from "./support.js";
import type { Compression, Dial, Inflater } from "./types.js";

/** `Duplex.toWeb` counts its buffer in chunks and not in bytes, so it would read hundreds of megabytes ahead. */
function streamsOf(duplex: Duplex): ByteStreams {
  const waiters = new Waiters();
  let failure: Error | undefined;
  let cancelled = false;
  for (const event of ["readable", "end", "finish", "close"]) duplex.on(event, () => waiters.check());
  duplex.on("error", (error) => {
    failure ??= error;
    waiters.check();
  });
  const gone = (): boolean => duplex.destroyed || failure !== undefined;
  const why = (): Error => failure ?? duplex.errored ?? new OpenSSLError("ERR_CLOSED", "the socket has closed");
  const destroy = (): void => void duplex.destroy();
  const readable = new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        let chunk: Uint8Array | null = null;
        await waiters.until(() => {
          chunk = duplex.read();
          return chunk !== null || duplex.readableEnded || gone();
        });
        if (cancelled) return;
        if (chunk) controller.enqueue(chunk);
        else if (duplex.readableEnded) controller.close();
        else controller.error(why());
      },
      cancel() {
        cancelled = true;
        destroy();
      },
    },
    { highWaterMark: 0 },
  );
  const writable = new WritableStream<Uint8Array>({
    start: (controller) => controller.signal?.addEventListener("abort", destroy),
    write: (bytes) =>
      new Promise((resolve, reject) => duplex.write(bytes, (error) => (error ? reject(error) : resolve()))),
    close() {
      if (!gone()) duplex.end();
      return waiters.until(() => duplex.writableFinished || gone());
    },
    abort: destroy,
  });
  return { readable, writable };
}

export const tcp: Dial = async ({ host, port, signal }) => {
  signal?.throwIfAborted();
  const socket = connect({
    host,
    port,
    allowHalfOpen: true,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: 60_000,
  });
  const connected = new Promise((resolve, reject) => socket.on("connect", resolve).on("error", reject));
  await unlessAborted(connected, signal).catch((error: unknown) => {
    socket.destroy();
    throw error;
  });
  return { ...streamsOf(socket), unref: () => socket.unref() };
};

const INFLATERS = {
  gzip: createGunzip,
  deflate: createInflate,
  "deflate-raw": createInflateRaw,
  brotli: createBrotliDecompress,
};

/** zlib's streams stop when their buffer is full, so they can be given any amount. */
export const inflate = (format: Compression): Inflater => ({
  ...streamsOf(INFLATERS[format]({ chunkSize: 64 << 10 })),
  slice: Number.POSITIVE_INFINITY,
});
