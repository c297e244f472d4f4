import type { Server } from "node:net";
import type { Duplex } from "node:stream";

/** What both kinds of server do with a new client. `hangUp` is the error for one that closes early, without any. */
export function accept(server: Server, raw: Duplex, open: () => Duplex, hangUp?: () => Error): void {
  let socket: Duplex;
  try {
    socket = open();
  } catch (error) {
    // Out of memory, most likely, which will pass when other clients leave.
    raw.destroy();
    server.emit("tlsClientError", error, raw);
    return;
  }
  let secure = false;
  socket.once("secure", () => {
    secure = true;
    server.emit("secureConnection", socket);
  });
  // Without a listener of ours, any client could end the process by vanishing.
  socket.on("error", (error) => {
    if (!secure || socket.listenerCount("error") === 1) server.emit("tlsClientError", error, socket);
  });
  if (hangUp)
    socket.once("close", (failed?: boolean) => secure || failed || server.emit("tlsClientError", hangUp(), socket));
}
