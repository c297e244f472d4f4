// With a bundler, this is "libssl-wasm/fetch".
import { createFetch, webSocketRelay } from "./libssl-wasm/src/entry/fetch.js";

/** TLS ends in this page. The relay passes on bytes that it can't read. */
export async function showStatus({ url, relay, cert, key, trust, verify }, print) {
  const fetch = createFetch({ cert, key, trust, verify, dial: webSocketRelay(relay) });
  try {
    const response = await fetch(url);
    print(`connected: ${response.tls.peerCertificate.subject}, ${response.tls.protocol}, ${response.tls.cipher}`);
    print(`${response.status} ${response.ok ? `for ${(await response.json()).client}` : await response.text()}`);
  } finally {
    await fetch.close();
  }
}
