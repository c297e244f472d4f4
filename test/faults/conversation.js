// A whole mutual-TLS conversation, whose bytes pass through a function that may damage or split them.
import { TlsError } from "libssl-wasm";
import { bytes, clientContext, clientLeaf, identity, REQUIRE, serverContext, text } from "../support/tls.js";

export const MESSAGES = { client: "the client's request", server: "the server's answer, which is longer" };
export const OTHER = { client: "server", server: "client" };

export function records(ciphertext) {
  const found = [];
  for (let at = 0; at < ciphertext.length; at += found.at(-1).length) {
    found.push(ciphertext.subarray(at, at + 5 + ((ciphertext[at + 3] << 8) | ciphertext[at + 4])));
  }
  return found;
}

export const contextsFor = (version, presented = identity(clientLeaf)) => ({
  client: clientContext({ ...presented, maxVersion: version }),
  server: serverContext({ verify: { mode: REQUIRE } }),
});

/**
 * Each side writes its message and closes. `carry(from, ciphertext)` returns the chunks to deliver, among which `null`
 * ends that transport. When nothing moves any more both transports end, so a side that still waits would hang.
 */
export function converse(contexts, carry) {
  const sides = {};
  for (const role of ["client", "server"]) {
    const connection = contexts[role].createConnection(role === "client" ? { host: "localhost" } : {});
    connection.write(bytes(MESSAGES[role]));
    connection.shutdown();
    sides[role] = { connection, received: "" };
  }
  const deliver = (side, chunk) => {
    if (side.ended) return;
    side.ended = chunk === null;
    try {
      if (side.ended) side.connection.receiveEnd();
      else side.connection.receive(chunk);
      for (let data = side.connection.read(); data.length > 0; data = side.connection.read())
        side.received += text(data);
    } catch (error) {
      if (!(error instanceof TlsError)) throw error;
      side.error = error;
    }
  };
  deliver(sides.client, bytes(""));
  for (let moved = true; moved; ) {
    moved = false;
    for (const from of ["client", "server"]) {
      const ciphertext = sides[from].connection.takeOutgoing();
      moved ||= ciphertext.length > 0;
      for (const chunk of carry(from, ciphertext)) deliver(sides[OTHER[from]], chunk);
    }
  }
  const report = (side) => {
    deliver(side, null);
    const { peerClosed, authenticated } = side.connection;
    side.connection.free();
    return { received: side.received, peerClosed, authenticated, error: side.error?.code };
  };
  return { client: report(sides.client), server: report(sides.server) };
}

export const WHOLE = {
  client: { received: MESSAGES.server, peerClosed: true, authenticated: true, error: undefined },
  server: { received: MESSAGES.client, peerClosed: true, authenticated: true, error: undefined },
};
