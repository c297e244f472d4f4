/** `ReadableWritablePair` is a global only in TypeScript's DOM library, which a Node project doesn't have. */
export interface ByteStreams {
  readable: ReadableStream<Uint8Array>;
  writable: WritableStream<Uint8Array>;
}

/** The part of a pair of Web Streams that is used. The DOM's types and Node's both fit it, though not each other. */
export interface TransportStreams {
  readonly readable: {
    readonly locked: boolean;
    getReader(): {
      read(): Promise<{ done: boolean; value?: Uint8Array | undefined }>;
      cancel(reason?: unknown): Promise<void>;
    };
  };
  readonly writable: {
    readonly locked: boolean;
    getWriter(): {
      readonly closed: Promise<unknown>;
      write(bytes: Uint8Array): Promise<void>;
      close(): Promise<void>;
      abort(reason?: unknown): Promise<void>;
    };
  };
}
