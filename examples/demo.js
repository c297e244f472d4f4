// What `npm start` runs: mutual TLS between two connections in memory, with OpenSSL's verify callback in JavaScript.
import init, {
  connectPair,
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_PEER,
  X509_V_ERR_CERT_HAS_EXPIRED,
} from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";

const openssl = await init();
console.log(`${openssl.version}, in WebAssembly`);

const root = createPki(openssl).root("Demo Root");
const intermediate = root.intermediate("Demo Intermediate");
const site = intermediate.leaf("localhost");
const alice = intermediate.leaf("alice");
const expired = intermediate.leaf("alice", { notAfter: new Date("2020-01-01") });

/** Connects a client that shows `visitor` to a server that asks `decide` about each certificate. */
async function visit(visitor, decide) {
  const serverContext = openssl.createContext({
    role: "server",
    cert: site.cert,
    key: site.key,
    trust: root.pem,
    verify: {
      mode: SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
      callback(preverifyOk, store) {
        const finding = preverifyOk ? "ok" : store.errorString;
        console.log(`  callback: depth ${store.depth}, ${store.certificate.subject}: ${finding}`);
        return decide(preverifyOk, store);
      },
    },
  });
  const clientContext = openssl.createContext({
    role: "client",
    cert: visitor.cert,
    key: visitor.key,
    trust: root.pem,
  });
  const server = serverContext.createConnection();
  const client = clientContext.createConnection({ host: "localhost" });

  const outcome = await connectPair(client, server);
  if (outcome.server.status === "failed") {
    console.log(`  server: ${outcome.server.error.message}`);
    console.log(`  client: ${outcome.client.error.message}`);
  } else {
    console.log(`  connected: ${server.protocol}, ${server.cipher}, ${server.group}`);
    console.log(`  verify result ${server.verifyResult}, authenticated: ${server.authenticated}`);
    client.write(new TextEncoder().encode("hello over mutual TLS"));
    server.receive(client.takeOutgoing());
    console.log(`  the server read: ${new TextDecoder().decode(server.read())}`);
  }
  for (const resource of [client, server, clientContext, serverContext]) resource.free();
}

console.log("\n1. A good client certificate");
await visit(alice, (preverifyOk) => preverifyOk);

console.log("\n2. An expired one is refused");
await visit(expired, (preverifyOk) => preverifyOk);

console.log("\n3. The same one, let through by the callback");
await visit(expired, (preverifyOk, store) => preverifyOk || store.error === X509_V_ERR_CERT_HAS_EXPIRED);
