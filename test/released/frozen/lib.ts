// The types of `libssl-wasm` in release 0.1.0. Never edit them: ../released.once.test.js says how they are used.
import type * as lib from "libssl-wasm";
import type * as sys from "libssl-wasm/sys";

export interface OpenSSLError extends Error {
  name: string;
  readonly code: string;
  readonly queue: lib.QueueEntry[];
}
export interface QueueEntry {
  library: string;
  reason: string;
  data?: string;
}
export interface FileSource {
  read: (path: string) => string | Uint8Array | undefined;
  list?: (path: string) => string[] | undefined;
}
export type Files = Record<string, string | Uint8Array> | ReadonlyMap<string, string | Uint8Array> | lib.FileSource;
export type WasmSource = WasmModule | WasmBytes | URL | string | Response | Promise<Response>;
export interface InputError extends OpenSSLError {
  name: string;
  readonly option: string;
}
export interface TlsError extends OpenSSLError {
  name: string;
  readonly verifyResult?: number;
  readonly errorDepth?: number;
  readonly chain?: lib.Certificate[];
  readonly alertSent?: number;
  readonly alertReceived?: number;
}
export interface InitOptions extends RuntimeOptions {
  wasm?: lib.WasmSource | undefined;
}
export interface MemoryUsage {
  linearBytes: number;
  allocatedBytes: number;
  liveHandles: number;
}
export interface OpenSSL {
  readonly version: string;
  readonly sys: sys.Sys;
  createContext: (options: lib.ContextOptions) => lib.Context;
  parseCertificates: (
    input: lib.Input,
    options?: {
      passphrase?: string | undefined;
    },
  ) => lib.Certificate[];
  verifyChain: (options: lib.ChainOptions) => lib.ChainResult;
  memoryUsage: () => lib.MemoryUsage;
}
export type ConnectionInfo = Readonly<
  Pick<
    Connection,
    | "authenticated"
    | "verifyResult"
    | "peerCertificate"
    | "peerChain"
    | "verifiedChain"
    | "protocol"
    | "cipher"
    | "group"
    | "alpn"
    | "servername"
    | "resumed"
    | "session"
  >
>;
export interface StartTlsOptions {
  signal?: AbortSignal | undefined;
  allowTruncation?: boolean | undefined;
}
export interface TlsStream extends ByteStreams {
  readonly connection: lib.Connection;
  readonly info: lib.ConnectionInfo;
  requestClientCertificate: () => Promise<lib.Certificate | undefined>;
  renegotiate: () => Promise<void>;
}
export interface ByteStreams {
  readable: ReadableStream<Uint8Array>;
  writable: WritableStream<Uint8Array>;
}
export interface TransportStreams {
  readonly readable: {
    readonly locked: boolean;
    getReader: () => {
      read: () => Promise<{
        done: boolean;
        value?: Uint8Array | undefined;
      }>;
      cancel: (reason?: unknown) => Promise<void>;
    };
  };
  readonly writable: {
    readonly locked: boolean;
    getWriter: () => {
      readonly closed: Promise<unknown>;
      write: (bytes: Uint8Array) => Promise<void>;
      close: () => Promise<void>;
      abort: (reason?: unknown) => Promise<void>;
    };
  };
}
export interface WebSocketLike {
  binaryType: string;
  readonly readyState: number;
  readonly bufferedAmount?: number;
  send: (data: Uint8Array<ArrayBuffer>) => void;
  close: () => void;
  addEventListener: (type: "open" | "message" | "error" | "close", listener: (event: object) => void) => void;
  pause?: () => void;
  resume?: () => void;
}
export interface WebSocketTransportOptions {
  maxUnreadBytes?: number | undefined;
}
export interface Connection {
  receive: (ciphertext: Uint8Array) => void;
  receiveEnd: () => void;
  takeOutgoing: () => Uint8Array;
  handshake: () => lib.HandshakeStatus;
  readonly pending: Promise<void> | undefined;
  write: (plaintext: Uint8Array) => void;
  read: () => Uint8Array;
  readonly unreadBytes: number;
  readonly queuedBytes: number;
  shutdown: () => void;
  readonly peerClosed: boolean;
  requestClientCertificate: () => void;
  readonly awaitingCertificate: boolean;
  renegotiate: () => void;
  setVerify: (mode: number, callback?: lib.VerifyCallback) => void;
  setVerifyDepth: (depth: number) => void;
  readonly verifyMode: number;
  readonly verifyDepth: number;
  readonly verifyResult: number;
  readonly authenticated: boolean;
  readonly peerCertificate: lib.Certificate | undefined;
  readonly peerChain: lib.Certificate[];
  readonly verifiedChain: lib.Certificate[];
  readonly protocol: lib.Version | undefined;
  readonly cipher: string | undefined;
  readonly group: string | undefined;
  readonly alpn: string | undefined;
  readonly servername: string | undefined;
  readonly session: Uint8Array | undefined;
  readonly resumed: boolean;
  exportKeyingMaterial: (length: number, label: string, context?: Uint8Array) => Uint8Array;
  free: () => void;
  [Symbol.dispose]: () => void;
}
export interface Context {
  readonly certificate: lib.Certificate | undefined;
  createConnection: (options?: lib.ConnectionOptions) => lib.Connection;
  setVerify: (mode: number, callback?: lib.VerifyCallback) => void;
  setVerifyDepth: (depth: number) => void;
  readonly verifyMode: number;
  readonly verifyDepth: number;
  free: () => void;
  [Symbol.dispose]: () => void;
}
export type Outcome =
  | {
      status: "done" | "want-read" | "want-retry-verify";
    }
  | {
      status: "failed";
      error: unknown;
    };
export type Awaitable<T> = T | Promise<T>;
export interface ConnectionOptions {
  host?: string | undefined;
  dangerouslySkipHostCheck?: true | undefined;
  session?: Uint8Array | undefined;
}
export interface ContextOptions extends Identity {
  role: lib.Role;
  trust?: lib.Input | undefined;
  crls?: lib.Input | undefined;
  verify?: lib.VerifyOptions | undefined;
  postHandshakeAuth?: boolean | undefined;
  clientCAs?: lib.Input | undefined;
  selectClientCertificate?:
    | ((request: { acceptedIssuers: string[] }) => lib.Awaitable<lib.Identity | undefined>)
    | undefined;
  selectContext?: ((servername: string | undefined) => lib.Awaitable<lib.Context | undefined>) | undefined;
  ticketKeys?: Uint8Array | undefined;
  minVersion?: lib.Version | undefined;
  maxVersion?: lib.Version | undefined;
  ciphers?: string | undefined;
  ciphersuites?: string | undefined;
  groups?: string | undefined;
  alpn?: string[] | undefined;
  config?: Record<string, string> | undefined;
  maxUnreadBytes?: number | undefined;
  onKeylog?: ((line: string) => void) | undefined;
  onMessage?: ((message: lib.ProtocolMessage, connection: lib.Connection) => void) | undefined;
}
export type HandshakeStatus = "done" | "want-read" | "want-retry-verify" | "pending";
export interface ProtocolMessage {
  direction: "sent" | "received";
  version: number;
  contentType: number;
  bytes: Uint8Array;
}
export type Role = "client" | "server";
export interface VerifyOptions {
  mode?: number | undefined;
  depth?: number | undefined;
  flags?: number | undefined;
  hostFlags?: number | undefined;
  callback?: lib.VerifyCallback | undefined;
  replaceProcedure?: lib.VerifyProcedure | undefined;
  approve?: ((chain: lib.Certificate[], connection: lib.Connection) => lib.Awaitable<boolean>) | undefined;
  fetchIssuer?: ((certificate: lib.Certificate) => lib.Awaitable<lib.Input | undefined>) | undefined;
}
export interface VerifySettings {
  setVerify: (mode: number, callback?: lib.VerifyCallback) => void;
  setVerifyDepth: (depth: number) => void;
  readonly verifyMode: number;
  readonly verifyDepth: number;
}
export type Version = "TLSv1" | "TLSv1.1" | "TLSv1.2" | "TLSv1.3";
export interface Certificate {
  readonly subject: string;
  readonly issuer: string;
  readonly commonName: string | undefined;
  readonly serialNumber: string;
  readonly isCA: boolean;
  readonly sha256: string;
  readonly publicKeySha256: string;
  readonly der: Uint8Array;
  readonly pem: string;
  readonly notBefore: Date;
  readonly notAfter: Date;
  readonly subjectAltNames: lib.AltName[];
  readonly issuerUrls: string[];
  extension: (oid: string) => lib.Extension | undefined;
  toText: () => string;
  toJSON: () => Record<string, unknown>;
}
export interface AltName {
  type: string;
  value: string;
}
export interface Extension {
  critical: boolean;
  value: Uint8Array;
}
export interface Identity {
  cert?: lib.Input | undefined;
  key?: lib.Input | undefined;
  pkcs12?: lib.Input | undefined;
  passphrase?: string | undefined;
}
export type Input = string | Uint8Array | ArrayBuffer | lib.Certificate | readonly lib.Input[];
export type VerifyCallback = (preverifyOk: boolean, store: lib.VerifyStore) => boolean;
export type VerifyProcedure = (store: lib.VerifyStore, builtIn: () => boolean) => boolean;
export interface VerifyStore {
  readonly certificate: lib.Certificate | undefined;
  readonly depth: number;
  readonly chain: lib.Certificate[];
  error: number;
  readonly errorString: string;
  readonly connection: lib.Connection | undefined;
  retry: () => void;
}
export interface ChainOptions {
  cert: lib.Input;
  untrusted?: lib.Input | undefined;
  trust: lib.Input;
  crls?: lib.Input | undefined;
  flags?: number | undefined;
  depth?: number | undefined;
  authLevel?: number | undefined;
  time?: Date | undefined;
  host?: string | undefined;
  hostFlags?: number | undefined;
  purpose?: string | undefined;
  policies?: string[] | undefined;
  callback?: lib.VerifyCallback | undefined;
}
export interface ChainResult {
  ok: boolean;
  error: number;
  errorString: string;
  errorDepth: number;
  chain: lib.Certificate[];
}
interface OpenSSLErrorOptions {
  queue?: lib.QueueEntry[];
  cause?: unknown;
}
interface TlsErrorDetails {
  verifyResult?: number | undefined;
  errorDepth?: number | undefined;
  chain?: lib.Certificate[] | undefined;
  alertSent?: number | undefined;
  alertReceived?: number | undefined;
}
type WasmModule = object;
type WasmBytes = ArrayBuffer | ArrayBufferView;
interface RuntimeOptions {
  now?: (() => number) | undefined;
  insecureSeed?: string | Uint8Array | undefined;
  maxMemory?: number | undefined;
  files?: lib.Files | undefined;
}
type Init = (options?: lib.InitOptions) => Promise<lib.OpenSSL>;
export interface Values {
  default: Init;
  init: Init;
  initSync: (
    options: lib.InitOptions & {
      wasm: WasmModule | WasmBytes;
    },
  ) => lib.OpenSSL;
  startTls: (
    connection: lib.Connection,
    transport: lib.TransportStreams,
    options?: lib.StartTlsOptions,
  ) => Promise<lib.TlsStream>;
  webSocketTransport: (socket: lib.WebSocketLike, options?: lib.WebSocketTransportOptions) => lib.ByteStreams;
  connectPair: (
    client: lib.Connection,
    server: lib.Connection,
  ) => Promise<{
    client: lib.Outcome;
    server: lib.Outcome;
  }>;
  Certificate: { prototype: lib.Certificate };
  OpenSSLError: new (code: string, message: string, options?: OpenSSLErrorOptions) => lib.OpenSSLError;
  TlsError: new (code: string, message: string, options?: OpenSSLErrorOptions & TlsErrorDetails) => lib.TlsError;
  InputError: new (option: string, problem: string, options?: OpenSSLErrorOptions) => lib.InputError;
}
