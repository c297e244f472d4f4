import { createFetch, wisp } from "libssl-wasm/fetch";

export async function getStatus(url, { cert, key, trust, relay }) {
  const fetch = createFetch({ cert, key, trust, dial: wisp(relay) });
  const response = await fetch(url);
  return { server: response.tls.peerCertificate.subject, status: await response.json() };
}
