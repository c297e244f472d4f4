// This library under Node: in memory, or driven by a socket's events.
import { readFileSync } from "node:fs";
import net from "node:net";
import init from "libssl-wasm";
import { clientContext, inMemory, serverContext } from "./facade.js";
import { accepting, dial, REQUEST, rawGet, response } from "./http.js";

const buffer = new Uint8Array(128 << 10);

/** Joins `connection` to a socket. */
function pump(connection, socket, onPlaintext, onError) {
  const flush = () => {
    const ciphertext = connection.takeOutgoing();
    if (ciphertext.length > 0) socket.write(ciphertext);
  };
  socket.on("error", onError);
  socket.on("data", (ciphertext) => {
    try {
      connection.receive(ciphertext);
      for (let count = connection.readInto(buffer); count > 0; count = connection.readInto(buffer))
        onPlaintext(buffer.subarray(0, count));
    } catch (error) {
      onError(error);
    }
    flush();
  });
  connection.handshake();
  flush();
}

export default async function ours({ wasm, table }) {
  if (table === "memory") return inMemory(readFileSync(wasm));
  const openssl = await init({ wasm: readFileSync(wasm) });
  return {
    get(row) {
      const context = clientContext(openssl, row);
      return rawGet(row, (count, fail) => {
        const socket = dial(row.port);
        const connection = context.createConnection({ host: "localhost" });
        connection.write(REQUEST);
        pump(connection, socket, count, fail);
        return () => {
          socket.destroy();
          connection.free();
        };
      });
    },
    accept(row) {
      const context = serverContext(openssl, row);
      const answer = response(row);
      const serve = (socket) => {
        const connection = context.createConnection();
        pump(connection, socket, () => connection.write(answer), console.error);
        socket.on("close", () => connection.free());
      };
      return accepting(net.createServer({ noDelay: true }, serve));
    },
  };
}
