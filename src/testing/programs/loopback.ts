/** Ports on `localhost`, which a program may take for either loopback address. */
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Server, type Socket } from "node:net";

export const LOOPBACK = "127.0.0.1";
const LOOPBACK_6 = "::1";

export interface Listener {
  port: number;
  close(): void;
}

export async function listen(onSocket: (socket: Socket) => void): Promise<Listener> {
  const servers: Server[] = [];
  async function listenOn(host: string, port: number): Promise<number> {
    const server = createServer({ allowHalfOpen: true }, onSocket).listen(port, host);
    await once(server, "listening");
    servers.push(server);
    return (server.address() as AddressInfo).port;
  }
  function close(): void {
    for (const server of servers) server.close();
  }
  const port = await listenOn(LOOPBACK, 0);
  try {
    await listenOn(LOOPBACK_6, port);
  } catch (error) {
    // Any other error means a machine without IPv6.
    if ((error as NodeJS.ErrnoException).code === "EADDRINUSE") return listen(onSocket).finally(close);
  }
  return { port, close };
}

/** A port that was free a moment ago. */
export async function freePort(): Promise<number> {
  const { port, close } = await listen((socket) => socket.destroy());
  close();
  return port;
}

/** `undefined` while nothing listens. */
export async function dial(port: number): Promise<Socket | undefined> {
  for (const host of [LOOPBACK, LOOPBACK_6]) {
    const socket = connect({ host, port, allowHalfOpen: true });
    const connected = await once(socket, "connect").catch(() => undefined);
    // Given that very port as its own, a socket connects to itself.
    if (connected && socket.localPort !== port) return socket;
    if (connected) socket.resetAndDestroy();
  }
  return undefined;
}
