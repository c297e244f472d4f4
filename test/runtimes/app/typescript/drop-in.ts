// Compiled and never run: libssl-wasm/tls must fit wherever node:tls is wanted.
import type https from "node:https";
import type net from "node:net";
import type * as node from "node:tls";
import tls, * as named from "libssl-wasm/tls";

type Module = Omit<typeof node, "default">;

export const modules: Module[] = [tls, named];
export const socket: node.TLSSocket & net.Socket = tls.connect({
  port: 443,
  verify: { depth: 1, callback: (ok) => ok },
});
export const server: node.Server = tls.createServer({ requestCert: true }, (client) => client.info?.peerCertificate);
export const context: node.SecureContext = tls.createSecureContext({ key: [{ pem: "" }] });
export const agentOptions: https.AgentOptions = { secureContext: tls.createSecureContext() };
export const connectWith = (options: node.ConnectionOptions): node.TLSSocket => tls.connect(options);
export const serveWith = (options: node.TlsOptions): node.Server => tls.createServer(options);
