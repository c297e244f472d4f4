// Loopback ports, for programs that can neither choose their own nor say when they are ready.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout } from "node:timers/promises";

/** A port that was free a moment ago. */
export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Waits, for up to two minutes, until a connection to `port` is accepted. */
export async function untilListening(port) {
  for (const deadline = Date.now() + 120_000; ; await setTimeout(50)) {
    const socket = connect(port, "127.0.0.1");
    try {
      await once(socket, "connect");
      return;
    } catch (error) {
      if (error.code !== "ECONNREFUSED" || Date.now() > deadline) throw error;
    } finally {
      socket.destroy();
    }
  }
}
