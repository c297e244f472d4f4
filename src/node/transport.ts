import { Socket } from "node:net";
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
  // Under node:tls, these do nothing to the socket below. Here they would spill the ciphertext, or garble it.
  socket.resume = socket.setEncoding = () => socket;
  socket.allowHalfOpen = true;

  const waiters = new Waiters();
  let failure: Failure | undefined = socket.errored ? { error: socket.errored } : undefined;
  let reader: Parameters<Transport["read"]>[0] | undefined;
  let probing: NodeJS.Timeout | undefined;
  let peerLost = false;
  const gone = (): boolean => socket.destroyed || failure !== undefined;
  const cause = (): unknown => failure?.error ?? socket.errored ?? undefined;

  function probe(): void {
    peerLost = !reader && !gone() && hasLostPeer(socket);
    if (reader || gone() || peerLost) probing = undefined;
    else probing?.refresh();
    waiters.check();
  }

  function serveReader(): void {
    const done = reader;
    const chunk: Buffer | string | null = done ? socket.read() : null;
    if (!done || (chunk === null && !socket.readableEnded && !gone())) return;
    reader = undefined;
    onTraffic();
    if (chunk !== null) done(typeof chunk === "string" ? Buffer.from(chunk, "latin1") : chunk);
    else if (!socket.readableEnded && cause()) done(undefined, { error: cause() });
    else if (!peerLost || !socket.writable) done(undefined);
    else {
      // Node takes a reset that is behind data for a plain end. EPIPE says that a real end came before the reset.
      socket.write(new Uint8Array(0), (error?: NodeJS.ErrnoException | null) =>
        done(undefined, error?.code === "ECONNRESET" ? { error } : undefined),
      );
    }
  }

  function onChange(): void {
    waiters.check();
    serveReader();
  }

  for (const event of ["end", "finish", "close"]) socket.on(event, onChange);
  socket.on("error", (error) => {
    failure ??= { error };
    onChange();
  });
  socket.on("readable", () => {
    if (reader) serveReader();
    else if (seeksResets && !peerLost) probing ??= setTimeout(probe, PROBE_MS).unref();
  });

  return {
    read(done) {
      reader = done;
      if (socket.readableLength > 0 || socket.readableEnded || gone()) queueMicrotask(serveReader);
      else socket.read(0);
    },
    write(bytes, done) {
      socket.write(bytes, (error) => {
        onTraffic();
        done(error ? { error: cause() ?? error } : undefined);
      });
    },
    // Any other Duplex may hand the array's whole buffer on, and with it the rest of Node's pool.
    ...(socket instanceof Socket && { allocate: Buffer.allocUnsafe }),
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
