/** What `libssl-wasm` exports in every runtime. Each entry point adds its own `init`. */
export { OpenSSLError, type QueueEntry } from "../bindings/errors.js";
export type { FileSource, Files } from "../bindings/files.js";
export * from "../bindings/generated/constants.js";
export type { WasmSource } from "../bindings/loader.js";
export { InputError, TlsError } from "./errors.js";
export { type InitOptions, initSync, type MemoryUsage, type OpenSSL } from "./openssl.js";
export type { ConnectionInfo } from "./streams/info.js";
export { type StartTlsOptions, startTls, type TlsStream } from "./streams/start-tls.js";
export type { ByteStreams, TransportStreams } from "./streams/types.js";
export { type WebSocketLike, type WebSocketTransportOptions, webSocketTransport } from "./streams/web-socket.js";
export type { Connection } from "./tls/connection.js";
export type { Context } from "./tls/context.js";
export { connectPair, type Outcome } from "./tls/pair.js";
export type {
  Awaitable,
  ChainVerdict,
  ConnectionOptions,
  ContextOptions,
  HandshakeStatus,
  ProtocolMessage,
  Role,
  VerifyOptions,
  VerifySettings,
  Version,
} from "./tls/types.js";
export { Certificate } from "./x509/certificate.js";
export type { AltName, Extension } from "./x509/fields.js";
export type { Identity, Input } from "./x509/input.js";
export type { VerifyCallback, VerifyProcedure, VerifyStore } from "./x509/verification.js";
export type { ChainOptions, ChainResult } from "./x509/verify-chain.js";
