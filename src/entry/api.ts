/** What `libssl-wasm` exports in every runtime. Each entry point adds its own `init`. */
export { OpenSSLError, type QueueEntry } from "../../bindings/errors.js";
export type { FileSource, Files } from "../../bindings/files.js";
export * from "../../bindings/generated/constants.js";
export type { WasmSource } from "../../bindings/loader.js";
export { InputError } from "../core/errors.js";
export type { Identity, Input } from "../input/index.js";
export type { Signer } from "../input/signer.js";
export { type ChainOptions, type InitOptions, initSync, type MemoryUsage, type OpenSSL } from "../openssl.js";
export type { ConnectionInfo } from "../streams/info.js";
export { type StartTlsOptions, startTls, type TlsStream } from "../streams/start-tls.js";
export type { ByteStreams, TransportStreams } from "../streams/types.js";
export { type WebSocketLike, type WebSocketTransportOptions, webSocketTransport } from "../streams/web-socket.js";
export { TlsError } from "../tls/engine/tls-error.js";
export { connectPair, type Outcome } from "../tls/pair.js";
export type * from "../tls/types.js";
export type { ChainResult } from "../verify/verify-chain.js";
export { Certificate } from "../x509/certificate.js";
export type { AltName, Extension } from "../x509/fields.js";
