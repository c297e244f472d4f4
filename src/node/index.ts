/** `libssl-wasm/node`: TLS sockets and servers in the habits of `node:tls`. */
export { type ConnectOptions, connect, type WrapOptions, wrapSocket } from "./connect.js";
export { createContext } from "./context.js";
export type { SecureOptions } from "./options.js";
export { systemRoots } from "./roots.js";
export { createServer, type ServerOptions, type TlsServer } from "./server.js";
export type { SocketOptions, TlsSocket } from "./socket.js";
