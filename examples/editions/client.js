import { once } from "node:events";
import { X509_V_OK } from "libssl-wasm";
import { connect } from "libssl-wasm/node";
import { featuresOf } from "./edition.js";
import { readLine } from "./line.js";

/**
 * Connects, names a policy and returns the server's `verdict`. `cert` and `key` are optional.
 * With `unlock`, it also returns the `features` that the server's certificate unlocks in this client.
 */
export async function visit(openssl, { port, trust, cert, key, policy, unlock = false }) {
  const context = openssl.createContext({ role: "client", trust, cert, key });
  const socket = connect({ context, host: "127.0.0.1", port, servername: "localhost" });
  // The connection keeps what it needs of the context.
  context.free();
  try {
    await once(socket, "secureConnect");
    // A bad chain has ended the handshake by now. Asking all the same keeps this safe if a callback is ever added.
    const { verifyResult, peerCertificate } = socket.info;
    if (!peerCertificate || verifyResult !== X509_V_OK) throw new Error("the server isn't verified");
    const features = unlock ? featuresOf(peerCertificate) : undefined;

    socket.write(`${policy}\n`);
    const verdict = JSON.parse(await readLine(socket));
    await once(socket.end().resume(), "close");
    return { features, verdict };
  } finally {
    socket.destroy();
  }
}
