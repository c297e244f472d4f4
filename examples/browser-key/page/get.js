import { startTls, webSocketTransport } from "./libssl-wasm/src/index.js";

/** Asks for / over TLS that ends in this page. The relay passes on bytes that it can't read. */
export async function get(openssl, { relay, host, cert, key, trust, callback }) {
  const context = openssl.createContext({ role: "client", cert, key, trust, verify: { callback } });
  try {
    const connection = context.createConnection({ host });
    const transport = webSocketTransport(new WebSocket(relay));
    const tls = await startTls(connection, transport, { signal: AbortSignal.timeout(60_000) });
    await tls.writable.getWriter().write(new TextEncoder().encode("GET / HTTP/1.0\r\n\r\n"));

    const parts = [];
    await tls.readable.pipeTo(new WritableStream({ write: (part) => parts.push(part) }));
    return { info: tls.info, answer: await new Blob(parts).text() };
  } finally {
    context.free();
  }
}
