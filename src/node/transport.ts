import type { Duplex } from "node:stream";
import { closedError } from "../streams/pump.js";
import { Waiters } from "../streams/waiters.js";
import type { Failure, Transport } from "../streams/wire.js";

/** Takes over `socket`. `onTraffic` is called whenever bytes have moved. */
export function takeOver(socket: Duplex, onTraffic: () => void): Transport {
  // Whoever spoke in the clear until STARTTLS must neither see the ciphertext nor take it away.
  socket.unpipe().removeAllListeners("data").removeAllListeners("readable");
  // An encoding can't be unset, but this one loses nothing.
  if (socket.readableEncoding) socket.setEncoding("latin1");
  socket.allowHalfOpen = true;

  const waiters = new Waiters();
  let failure: Failure | undefined = socket.errored ? { error: socket.errored } : undefined;
  for (const event of ["readable", "end", "finish", "close"]) socket.on(event, () => waiters.check());
  socket.on("error", (error) => {
    failure ??= { error };
    waiters.check();
  });
  const gone = (): boolean => socket.destroyed || failure !== undefined;
  const cause = (): unknown => failure?.error ?? socket.errored ?? undefined;

  return {
    async read() {
      let chunk: Buffer | string | null = null;
      await waiters.until(() => {
        chunk = socket.read();
        return chunk !== null || socket.readableEnded || gone();
      });
      onTraffic();
      if (chunk !== null) return typeof chunk === "string" ? Buffer.from(chunk, "latin1") : chunk;
      if (!socket.readableEnded && cause()) throw cause();
      return undefined;
    },
    write: (bytes) =>
      new Promise((resolve, reject) => {
        socket.write(bytes, (error) => {
          onTraffic();
          if (error) reject(cause() ?? error);
          else resolve();
        });
      }),
    end() {
      if (!gone()) socket.end();
      return waiters.until(() => socket.writableFinished || gone());
    },
    destroy: () => socket.destroy(),
    writable: waiters.until(gone).then(() => Promise.reject(cause() ?? closedError("the socket has closed"))),
  };
}
