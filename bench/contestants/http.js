// The one request that each connection over loopback carries.
import { once } from "node:events";
import net from "node:net";

export const LOOPBACK = "127.0.0.1";
export const REQUEST = Buffer.from("GET / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");

export const bodyLength = (row) => row.bytes ?? 2;
export const responseHead = (row) =>
  `HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: ${bodyLength(row)}\r\n\r\n`;
export const response = (row) => Buffer.concat([Buffer.from(responseHead(row)), Buffer.alloc(bodyLength(row))]);

export const dial = (port) => net.connect({ port, host: LOOPBACK, noDelay: true });

export async function listen(server) {
  await once(server.listen(0, LOOPBACK), "listening");
  return server.address().port;
}

/**
 * The `get` task of a client that knows no HTTP. `open(count, fail)` connects and sends the request, and returns a
 * function that hangs up. The client hangs up first, since the relay drops what it holds when a server does.
 */
export function rawGet(row, open) {
  const length = responseHead(row).length + bodyLength(row);
  return () =>
    new Promise((resolve, reject) => {
      let received = 0;
      const hangUp = open((plaintext) => {
        received += plaintext.length;
        if (received === length) queueMicrotask(() => resolve(void hangUp()));
      }, reject);
    });
}

/** The `get` task of a client that has `fetch`. */
export const fetchGet = (client) => (row) => async () => {
  let received = 0;
  for await (const chunk of (await client.fetch(`https://localhost:${row.port}/`)).body) received += chunk.length;
  if (received !== bodyLength(row)) throw new Error(`got ${received} bytes of ${bodyLength(row)}`);
};

/** The `accept` task: has the parent process make one request of `server`, and waits for the connection to close. */
export async function accepting(server) {
  const port = await listen(server);
  return async () => {
    process.send({ visit: port });
    const [socket] = await once(server, "connection");
    await once(socket, "close");
  };
}
