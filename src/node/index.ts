/** `libssl-wasm/node`: TLS sockets and servers in the habits of `node:tls`. */
export { type ConnectOptions, connect, type WrapOptions, wrapSocket } from "./connect.js";
export { createContext, type SecureOptions } from "./context.js";
export { systemRoots } from "./roots.js";
export { createServer, type ServerOptions, type TlsServer } from "./server.js";
export type { SocketOptions, TlsSocket } from "./socket.js";
