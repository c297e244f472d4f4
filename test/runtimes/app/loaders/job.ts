// Mutual TLS through each entry point. The tests compile it as CommonJS and as an ES module, for each way of loading.
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { TransformStream } from "node:stream/web";
import init, { startTls, type VerifyCallback } from "libssl-wasm";
import { createFetch } from "libssl-wasm/fetch";
import { createServer } from "libssl-wasm/node";
import { roots } from "libssl-wasm/roots";
import { SSL_VERIFY_PEER } from "libssl-wasm/sys";
import { createPki } from "libssl-wasm/testing";
import tls from "libssl-wasm/tls";

export async function job(): Promise<string[]> {
  const log: string[] = [];
  const callback: VerifyCallback = (preverifyOk, { depth, certificate }) => {
    log.push(`${depth} ${certificate?.subject}`);
    return preverifyOk;
  };
  const openssl = await init();
  const root = createPki(openssl).root("Root");
  const [site, alice] = ["localhost", "alice"].map((name) => {
    const { cert, key } = root.leaf(name, { altNames: [name, "127.0.0.1"] });
    return { cert, key };
  });

  const verify = { mode: SSL_VERIFY_PEER, callback };
  const servers = openssl.createContext({ role: "server", ...site, trust: root.pem, verify });
  const clients = openssl.createContext({ role: "client", ...alice, trust: [roots, root.pem] });
  const [up, down] = [new TransformStream(), new TransformStream()];
  const [writer, reader] = await Promise.all([
    startTls(clients.createConnection({ host: "localhost" }), { readable: down.readable, writable: up.writable }),
    startTls(servers.createConnection(), { readable: up.readable, writable: down.writable }),
  ]);
  await writer.writable.getWriter().write(Buffer.from("over streams"));
  log.push(String(Buffer.from((await reader.readable.getReader().read()).value ?? [])));

  const server = createServer({ ...site, ca: root.pem, requestCert: true }, (socket) => {
    const answer = `HTTP/1.0 200 OK\r\n\r\nhello, ${socket.info.peerCertificate?.commonName}`;
    socket.once("data", () => socket.end(answer));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  tls.DEFAULT_VERIFY = { callback };
  const socket = tls.connect({ host: "127.0.0.1", port, ...alice, ca: root.pem });
  socket.write("GET / HTTP/1.0\r\n\r\n");
  log.push(`tls: ${(await text(socket)).split("\n").at(-1)}`);

  const fetch = createFetch({ ...alice, trust: root.pem });
  const response = await fetch(`https://127.0.0.1:${port}/`, { signal: new AbortController().signal });
  log.push(`fetch: ${await response.text()}`);
  await fetch.close();
  server.close();
  return log;
}

/** Only compiled. The error shows that the types haven't decayed to `any`. */
// @ts-expect-error: a verify callback can't be asynchronous
export const wrong = () => tls.connect({ verify: { callback: async () => true } });
