// The main job, as a strict TypeScript project writes it.
import init, {
  type Certificate,
  connectPair,
  initSync,
  OpenSSLError,
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_PEER,
  startTls,
  type VerifyCallback,
  webSocketTransport,
} from "libssl-wasm";
import { roots } from "libssl-wasm/roots";
import type { Ptr } from "libssl-wasm/sys";
import { createPki } from "libssl-wasm/testing";

const openssl = await init();
const root = createPki(openssl).root("Root");
const [site, alice] = [root.leaf("localhost"), root.leaf("alice")];

const callback: VerifyCallback = (preverifyOk, store) => {
  const certificate: Certificate | undefined = store.certificate;
  console.log(store.depth, certificate?.subject);
  return preverifyOk;
};

{
  const verify = { mode: SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, callback };
  using servers = openssl.createContext({ role: "server", cert: site.cert, key: site.key, trust: root.pem, verify });
  using clients = openssl.createContext({ role: "client", cert: alice.cert, key: alice.key, trust: root.pem });
  using server = servers.createConnection();
  using client = clients.createConnection({ host: "localhost" });
  const outcome = await connectPair(client, server);
  if (outcome.server.status === "failed") throw outcome.server.error;
  client.write(new TextEncoder().encode("hello"));
  server.receive(client.takeOutgoing());
  console.log(server.protocol, new TextDecoder().decode(server.read()));
}
console.log("handles:", openssl.memoryUsage().liveHandles);

/** Only compiled. Each expected error shows that a type hasn't decayed to `any`. */
export async function types(socket: Parameters<typeof webSocketTransport>[0], ssl: Ptr<"SSL">): Promise<void> {
  using context = initSync({ wasm: new Uint8Array() }).createContext({ role: "client", trust: roots });
  const tls = await startTls(context.createConnection({ host: "example.com" }), webSocketTransport(socket));
  await tls.readable.pipeTo(new WritableStream<Uint8Array>());
  await startTls(context.createConnection({ host: "example.com" }), new TransformStream<Uint8Array, Uint8Array>());
  // @ts-expect-error: a stream takes bytes
  await tls.writable.getWriter().write("text");
  // @ts-expect-error: a verify callback can't be asynchronous
  context.setVerify(SSL_VERIFY_PEER, async () => true);
  // @ts-expect-error: the role is required
  openssl.createContext({});
  // @ts-expect-error: an SSL is no SSL_CTX
  openssl.sys.SSL_CTX_free(ssl);
  // @ts-expect-error: a number is no binary
  await init({ wasm: 1 }).catch((error: unknown) => error instanceof OpenSSLError && error.code);
}
