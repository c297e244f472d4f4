// Certificates and connection pairs for tests.
import { connectPair, SSL_VERIFY_FAIL_IF_NO_PEER_CERT, SSL_VERIFY_PEER } from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";
import { openssl, own } from "./harness.js";

export const VERSIONS = ["TLSv1.2", "TLSv1.3"];
export const REQUIRE = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;

export const bytes = (text) => new TextEncoder().encode(text);
export const text = (data) => new TextDecoder().decode(data);
export const inDays = (days) => new Date(Date.now() + days * 86_400_000);

export const pki = createPki(openssl);
export const root = pki.root("Test Root");
export const intermediate = root.intermediate("Test Intermediate");
export const serverLeaf = intermediate.leaf("localhost", { altNames: ["localhost", "127.0.0.1"] });
export const clientLeaf = intermediate.leaf("client");

/** The `cert` and `key` options for a certificate from the builder. */
export const identity = ({ cert, key }) => ({ cert, key });

/** A server context with the usual chain, which trusts the usual root. It is freed when the test ends. */
export function serverContext(options = {}, instance = openssl) {
  return own(instance.createContext({ role: "server", ...identity(serverLeaf), trust: root.pem, ...options }));
}

/** A client context without a certificate, which trusts the usual root. It is freed when the test ends. */
export function clientContext(options = {}, instance = openssl) {
  return own(instance.createContext({ role: "client", trust: root.pem, ...options }));
}

/** Two connections that have yet to shake hands. `client` and `server` are contexts, or options for the usual ones. */
export function pair({ client = {}, server = {}, version, connection, instance = openssl } = {}) {
  const context = (given, make) => (given.createConnection ? given : make({ maxVersion: version, ...given }, instance));
  return {
    client: own(context(client, clientContext).createConnection({ host: "localhost", ...connection })),
    server: own(context(server, serverContext).createConnection()),
  };
}

/** Like `pair`, after `connectPair`. */
export async function connect(options) {
  const { client, server } = pair(options);
  return { client, server, outcome: await connectPair(client, server) };
}

/** Writes on one connection and returns what the other reads. */
export function send(from, to, message) {
  from.write(bytes(message));
  to.receive(from.takeOutgoing());
  return text(to.read());
}

export const BOTH_DONE = { client: { status: "done" }, server: { status: "done" } };

export const names = (chain) => chain.map(({ commonName }) => commonName);

/** Like `connectPair`, but it returns when a side has to wait for an asynchronous option, and throws what fails. */
export function exchange({ client, server }) {
  for (let moved = true; moved; ) {
    moved = false;
    for (const [from, to] of [
      [client, server],
      [server, client],
    ]) {
      from.handshake();
      const ciphertext = from.takeOutgoing();
      to.receive(ciphertext);
      moved ||= ciphertext.length > 0;
    }
  }
}
