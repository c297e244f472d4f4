import { once } from "node:events";
import { SSL_VERIFY_PEER } from "libssl-wasm";
import { createServer } from "libssl-wasm/node";
import { Refusal } from "./edition.js";
import { readLine } from "./line.js";
import { applyPolicy, POLICIES } from "./policies.js";

/** Holds the server's own certificate to what its clients will check, and to its own policy. */
function checkSelf(openssl, context, { cert, trust, policies, ownPolicy }) {
  const own = context.certificate;
  const chain = openssl.verifyChain({ cert: own, untrusted: cert, trust, purpose: "sslserver", host: "localhost" });
  if (!chain.ok) throw new Refusal(chain.errorString);
  return applyPolicy(policies, ownPolicy, own);
}

async function verdictFor(socket, policies) {
  try {
    const id = await readLine(socket);
    const certificate = socket.info.authenticated ? socket.info.peerCertificate : undefined;
    return { accepted: true, ...applyPolicy(policies, id, certificate) };
  } catch (error) {
    if (error instanceof Refusal) return { accepted: false, reason: error.message };
    throw error;
  }
}

/** Listens on loopback until `stop()`. `patience` is the milliseconds that a client has for its whole visit. */
export async function startServer(openssl, options) {
  const { cert, key, trust, log, policies = POLICIES, ownPolicy = "hub", port = 0, patience = 30_000 } = options;
  // A certificate is optional, for the sake of guests, but one that is shown must verify.
  const context = openssl.createContext({ role: "server", cert, key, trust, verify: { mode: SSL_VERIFY_PEER } });

  async function serve(socket) {
    // `subject` escapes only ASCII's control characters, and a terminal obeys others too.
    const who = socket.info.peerCertificate?.subject.replace(/\p{C}/gu, "?") ?? "no certificate";
    try {
      const verdict = await verdictFor(socket, policies);
      log(`${who}: ${verdict.accepted ? "accepted" : `refused, ${verdict.reason}`}`);
      socket.end(`${JSON.stringify(verdict)}\n`).resume();
    } catch (error) {
      log(`${who}: ${error.message}`);
      socket.destroy();
    }
  }

  const open = new Set();
  const server = createServer({ context, allowHalfOpen: true }, serve);
  server.on("tlsClientError", (error) => log(`dropped a client: ${error.message}`));
  server.on("connection", (tcp) => {
    const deadline = setTimeout(() => tcp.destroy(), patience);
    open.add(tcp);
    tcp.on("close", () => {
      clearTimeout(deadline);
      open.delete(tcp);
    });
  });

  try {
    const { warning } = checkSelf(openssl, context, { cert, trust, policies, ownPolicy });
    if (warning) log(`warning: ${warning}`);
    await once(server.listen(port, "127.0.0.1"), "listening");
  } catch (cause) {
    context.free();
    throw new Error(`the server won't start: ${cause.message}`, { cause });
  }

  return {
    port: server.address().port,
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      for (const tcp of open) tcp.destroy();
      await closed;
      context.free();
    },
  };
}
