// This library with both ends in memory. It runs in Node and in a page.
import init from "libssl-wasm";

export const clientContext = (openssl, { trust, group, suite }) =>
  openssl.createContext({ role: "client", trust, groups: group, ciphersuites: suite });

export const serverContext = (openssl, { cert, key, group, suite }) =>
  openssl.createContext({ role: "server", cert, key, groups: group, ciphersuites: suite });

/** Returns a function that makes a new connection in the place of the last one, as `loop_handshake` does. */
function connector(openssl, row, ends = {}) {
  const contexts = { client: clientContext(openssl, row), server: serverContext(openssl, row) };
  return () => {
    const spent = { client: 0, server: 0 };
    let flight;
    for (let turn = 0; turn < 5; turn++) {
      const start = performance.now();
      const side = turn % 2 ? "server" : "client";
      if (turn < 2) {
        ends[side]?.free();
        ends[side] = contexts[side].createConnection(side === "client" ? { host: "localhost" } : {});
      }
      if (flight) ends[side].receive(flight);
      if ((ends[side].handshake() === "done") !== turn >= 2) throw new Error("not a handshake of one round trip");
      flight = ends[side].takeOutgoing();
      spent[side] += performance.now() - start;
    }
    return spent;
  };
}

/** Engines remember what they have compiled, so each copy ends in a custom section of its own. */
function unseenCopy(bytes) {
  const copy = new Uint8Array(bytes.length + 11);
  copy.set(bytes);
  copy.set([0, 9, 0, ...crypto.getRandomValues(new Uint8Array(8))], bytes.length);
  return copy;
}

export async function inMemory(bytes) {
  const module = await WebAssembly.compile(bytes);
  const openssl = await init({ wasm: module });
  return {
    handshake: (row) => connector(openssl, row),
    transfer(row) {
      const ends = {};
      const chunk = new Uint8Array(row.bytes);
      const buffer = new Uint8Array(2 * row.bytes);
      connector(openssl, row, ends)();
      return () => {
        ends.server.write(chunk);
        ends.client.receive(buffer.subarray(0, ends.server.takeOutgoingInto(buffer)));
        if (ends.client.readInto(buffer) !== chunk.length) throw new Error("bytes were lost");
      };
    },
    verify:
      ({ cert, trust }) =>
      () => {
        if (!openssl.verifyChain({ cert, trust }).ok) throw new Error("the chain was refused");
      },
    context:
      ({ trust }) =>
      () =>
        openssl.createContext({ role: "client", trust }).free(),
    compile: () => async () => void (await init({ wasm: unseenCopy(bytes) })),
    init: () => async () => void (await init({ wasm: module })),
  };
}
