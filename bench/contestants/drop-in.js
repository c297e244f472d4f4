// A client that is written for node:tls, and runs unchanged on it or on libssl-wasm/tls.
import { once } from "node:events";
import native from "node:tls";
import { LOOPBACK } from "./http.js";

const MESSAGE = Buffer.alloc(64, "x");

/** It demands a certificate, and echoes. */
export function echoServer({ cert, key, trust, group, suite }) {
  const options = { cert, key, ca: trust, requestCert: true, ecdhCurve: group, ciphers: suite, noDelay: true };
  return native.createServer(options, (socket) => socket.on("error", () => {}).pipe(socket));
}

/** Sends `rounds` requests, each after the reply to the last. */
const talk = (socket, rounds) =>
  new Promise((resolve, reject) => {
    let left = rounds;
    const onData = ({ length }) => {
      if (length !== MESSAGE.length) reject(new Error(`got ${length} bytes of ${MESSAGE.length}`));
      else if (--left > 0) socket.write(MESSAGE);
      else resolve(void socket.off("data", onData).off("error", reject));
    };
    socket.on("data", onData).on("error", reject).write(MESSAGE);
  });

export default async ({ library }) => {
  const { connect } = await import(library);
  const open = ({ port, trust, client, group }) =>
    connect({ port, host: LOOPBACK, servername: "localhost", ca: trust, ...client, ecdhCurve: group }).setNoDelay();
  return {
    reconnect: (row) => async () => {
      const socket = open(row);
      await talk(socket, 1);
      await once(socket.end(), "close");
    },
    talk(row) {
      const socket = open(row);
      return () => talk(socket, row.rounds);
    },
  };
};
