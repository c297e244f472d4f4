import type { Duplex } from "node:stream";
import { closedError } from "../streams/pump.js";
import { Waiters } from "../streams/waiters.js";
import type { Failure, Transport } from "../streams/wire.js";

/** How often a TCP socket that nobody reads is asked whether it still has a peer. */
const PROBE_MS = 250;

/** Node learns of a reset only by a read, or by a write, which would drop the data that the kernel still holds. */
function hasLostPeer(socket: Duplex): boolean {
  const handle = (socket as { _handle?: { getpeername?(address: object): number } })._handle;
  return (handle?.getpeername?.({}) ?? 0) < 0;
}

/**
 * Takes over `socket`. `onTraffic` is called whenever bytes have moved. With `seeksResets`, a reset is noticed even
 * behind more data than anybody has asked for.
 */
export function takeOver(socket: Duplex, onTraffic: () => void, seeksResets = false): Transport {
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

  let [reading, peerLost] = [false, false];
  let probing: NodeJS.Timeout | undefined;
  const probe = (): void => {
    peerLost = !reading && !gone() && hasLostPeer(socket);
    if (reading || gone() || peerLost) probing = undefined;
    else probing?.refresh();
    waiters.check();
  };
  socket.on("readable", () => {
    if (seeksResets && !reading && !peerLost) probing ??= setTimeout(probe, PROBE_MS).unref();
  });

  /** Node takes a reset that is behind data for a plain end. EPIPE says that a real end came before the reset. */
  const checkEnd = (): Promise<void> =>
    new Promise((resolve, reject) => {
      socket.write(new Uint8Array(0), (error) =>
        (error as NodeJS.ErrnoException | null)?.code === "ECONNRESET" ? reject(error) : resolve(),
      );
    });

  return {
    async read() {
      let chunk: Buffer | string | null = null;
      reading = true;
      await waiters.until(() => {
        chunk = socket.read();
        return chunk !== null || socket.readableEnded || gone();
      });
      reading = false;
      onTraffic();
      if (chunk !== null) return typeof chunk === "string" ? Buffer.from(chunk, "latin1") : chunk;
      if (!socket.readableEnded && cause()) throw cause();
      if (peerLost && socket.writable) await checkEnd();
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
    writable: waiters
      .until(() => gone() || peerLost)
      .then(() => Promise.reject(cause() ?? closedError("the socket has closed"))),
  };
}
