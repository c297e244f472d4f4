import type { OnReadOpts, Socket } from "node:net";

/** The `onread` option: data goes into the user's buffer, and to a callback in place of the listeners of "data". */
export function readInto(socket: Socket, { buffer, callback }: OnReadOpts): void {
  const next = (): Uint8Array => (typeof buffer === "function" ? buffer() : buffer);
  let target = next();
  const emit = socket.emit.bind(socket);
  socket.emit = (event: string | symbol, ...details: unknown[]): boolean => {
    if (event !== "data") return emit(event, ...details);
    let rest = details[0] as Buffer;
    while (rest.length > 0 && !socket.isPaused() && !socket.destroyed) {
      const count = rest.copy(target);
      rest = rest.subarray(count);
      if (callback.call(socket, count, target) === false) socket.pause();
      target = next();
    }
    if (rest.length > 0) socket.unshift(rest);
    return true;
  };
  socket.resume();
}
