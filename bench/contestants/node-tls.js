// Node's own TLS, which is native OpenSSL under Node's streams.
import { once } from "node:events";
import { Duplex } from "node:stream";
import tls from "node:tls";
import { accepting, dial, REQUEST, rawGet, response } from "./http.js";

export const serverOptions = ({ cert, key, group, suite }) => ({ cert, key, ecdhCurve: group, ciphers: suite });

/** Returns nothing if Node's OpenSSL is too old for the row's group. */
function clientContext({ trust, group, suite }) {
  try {
    return tls.createSecureContext({ ca: trust, ecdhCurve: group, ciphers: suite });
  } catch (error) {
    if (error.code !== "ERR_CRYPTO_OPERATION_FAILED") throw error;
  }
}

function pipes() {
  const ends = [0, 1].map(
    (index) =>
      new Duplex({
        read() {},
        write(bytes, _, done) {
          ends[1 - index].push(bytes);
          done();
        },
      }),
  );
  return ends;
}

function connector(row, ends = {}) {
  const secureContext = clientContext(row);
  if (!secureContext) return;
  const serverContext = tls.createSecureContext(serverOptions(row));
  return async () => {
    const [near, far] = pipes();
    for (const end of Object.values(ends)) end.destroy();
    ends.server = new tls.TLSSocket(far, { isServer: true, secureContext: serverContext });
    ends.client = tls.connect({ socket: near, servername: "localhost", secureContext }).resume();
    await Promise.all([once(ends.server, "secure"), once(ends.client, "session")]);
  };
}

export function get(row) {
  const secureContext = clientContext(row);
  return rawGet(row, (count, fail) => {
    const socket = tls.connect({ socket: dial(row.port), servername: "localhost", secureContext });
    socket.on("data", count).on("error", fail).write(REQUEST);
    return () => socket.destroy();
  });
}

export function createServer(row, more) {
  const answer = response(row);
  return tls.createServer({ ...serverOptions(row), noDelay: true, ...more }, (socket) => {
    if (socket.isSessionReused()) throw new Error("a client resumed its session");
    socket.on("error", () => socket.destroy()).once("data", () => socket.write(answer));
  });
}

export default () => ({
  handshake: (row) => connector(row),
  async transfer(row) {
    const ends = {};
    const chunk = Buffer.alloc(row.bytes);
    let received = 0;
    let finish;
    await connector(row, ends)();
    ends.client.on("data", ({ length }) => {
      received += length;
      if (received % chunk.length === 0) finish();
    });
    return () =>
      new Promise((resolve) => {
        finish = resolve;
        ends.server.write(chunk);
      });
  },
  context:
    ({ trust }) =>
    () =>
      tls.createSecureContext({ ca: trust }).context.close(),
  get,
  accept: (row) => accepting(createServer(row)),
});
