import type { WasmModule, WasmSource } from "../../bindings/loader.js";
import type { OpenSSL } from "../openssl.js";
import type { ByteStreams } from "../streams/types.js";

export interface DialTarget {
  /** A name, or an IP address without brackets. */
  host: string;
  port: number;
  /** Gives up the dialling. It has no effect once the connection is there. */
  signal?: AbortSignal | undefined;
}

export interface Dialed extends ByteStreams {
  /** Lets the process end while the connection is open. */
  unref?(): void;
}

/** Opens a TCP connection, or something that stands for one. */
export type Dial = (target: DialTarget) => Promise<Dialed>;

export type Compression = "gzip" | "deflate" | "deflate-raw" | "brotli";

export interface Inflater extends ByteStreams {
  /** The most to write at once, for one that inflates all that it is given, whether or not that is read. */
  slice: number;
}

/** What differs between runtimes. Each entry point supplies one. */
export interface Platform {
  /** The one instance for all who bring none. */
  openssl(): Promise<OpenSSL>;
  loadHttp(source: WasmSource | undefined): Promise<WasmModule>;
  roots(): Promise<string>;
  tcp: Dial | undefined;
  inflate(format: Compression): Inflater;
  hasBrotli(): boolean;
  /** The default of that option. */
  idleTimeout: number;
}

/** A name in lower case, and a value with one byte in each character. */
export type Field = [name: string, value: string];

/** Bytes that are made only when they are asked for. One `read` at a time. */
export interface Source {
  /** Never empty; `undefined` at the end. */
  read(): Promise<Uint8Array | undefined>;
  cancel(reason?: unknown): void;
}
