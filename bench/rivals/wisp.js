// The client's end of Wisp, the protocol that carries TCP over one WebSocket, for this library's column.
import { EventEmitter } from "node:events";
import { client } from "@mercuryworkshop/wisp-js/client";

/** Returns a function that opens a stream to a port, shaped like a socket. */
export async function connectRelay(url) {
  // It warns of each close_notify that arrives after a client has hung up.
  console.warn = () => {};
  const relay = new client.ClientConnection(url, { wisp_version: 1 });
  await new Promise((resolve, reject) => Object.assign(relay, { onopen: resolve, onerror: reject }));
  return (port) => {
    const stream = relay.create_stream("localhost", port);
    const socket = Object.assign(new EventEmitter(), {
      write: (bytes) => stream.send(bytes),
      destroy: () => stream.close(),
    });
    stream.onmessage = (bytes) => socket.emit("data", bytes);
    return socket;
  };
}
