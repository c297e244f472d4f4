import type { Connection } from "./connection.js";
import type { HandshakeStatus } from "./engine/driver.js";

export type Outcome =
  { status: "done" | "want-read" | "want-retry-verify"; error?: undefined } | { status: "failed"; error: unknown };

type State = { status: HandshakeStatus } | { status: "failed"; error: unknown };

function handshake(connection: Connection): State {
  try {
    // The call that completes a handshake keeps an error that follows it for the next one.
    const status = connection.handshake();
    return { status: status === "done" ? connection.handshake() : status };
  } catch (error) {
    return { status: "failed", error };
  }
}

/** Returns whether there was anything to move. */
function move(from: Connection, to: Connection): boolean {
  const ciphertext = from.takeOutgoing();
  try {
    to.receive(ciphertext);
  } catch (error) {
    from.putBack(ciphertext);
    throw error;
  }
  return ciphertext.length > 0;
}

/**
 * Joins two connections in memory, and moves bytes both ways until neither can go on, so a TLS 1.3 client learns here
 * that its certificate was refused. Call it again after `retry()`, `requestClientCertificate()` or `renegotiate()`.
 * Application data stays for `read()`.
 */
export async function connectPair(
  client: Connection,
  server: Connection,
): Promise<{ client: Outcome; server: Outcome }> {
  if (![client, server].every((side) => typeof side?.takeOutgoing === "function")) {
    throw new TypeError("connectPair() takes two connections, each from a context's createConnection()");
  }
  let states: [State, State] = [{ status: "want-read" }, { status: "want-read" }];
  // A retry is for the caller to ask for, by calling again.
  const advance = (connection: Connection, last: State): State =>
    last.status === "want-retry-verify" ? last : handshake(connection);
  for (;;) {
    const clientState = advance(client, states[0]);
    const sent = move(client, server);
    states = [clientState, advance(server, states[1])];
    if (move(server, client) || sent) continue;
    if (states.every(({ status }) => status !== "pending"))
      return { client: states[0] as Outcome, server: states[1] as Outcome };
    await Promise.race([client.pending, server.pending].filter((pending) => pending !== undefined));
  }
}
