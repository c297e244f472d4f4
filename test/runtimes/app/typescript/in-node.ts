import { readFileSync } from "node:fs";
import { createConnection } from "node:net";
import { Duplex } from "node:stream";
import { type Connection, initSync, startTls } from "libssl-wasm";
import { createFetch, httpProxy } from "libssl-wasm/fetch";
import { connect, systemRoots } from "libssl-wasm/node";
import { nodeTlsEngine } from "libssl-wasm/testing";

export const fromFile = () => initSync({ wasm: readFileSync("openssl.wasm") });
export const socket = (): Duplex => connect({ host: "example.com", port: 443, trust: systemRoots() });
export const overTcp = (connection: Connection) => startTls(connection, Duplex.toWeb(createConnection(443)));
export const engine = nodeTlsEngine;
export const asStandard: typeof fetch = createFetch({
  dial: httpProxy("http://proxy.example/", { headers: { a: "b" } }),
});
export const subject = async () => (await createFetch()("https://example.com/")).clone().tls?.peerCertificate?.subject;
