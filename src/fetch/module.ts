/** The boundary of http.wasm, which holds llhttp and nghttp2. native/http/module.h is its other side. */
import { OpenSSLError } from "../../bindings/errors.js";
import type { WasmModule } from "../../bindings/loader.js";
import { fromLatin1, toLatin1 } from "./support.js";

export const INPUT_BYTES = 64 << 10;
const TEXTS = ["reason", "name", "value", "error"] as const;
const SIGNALS = ["field", "head", "end", "close", "settings", "goaway", "reusable"] as const;

export type Text = (typeof TEXTS)[number];
export type Signal = (typeof SIGNALS)[number];

/** These run in the middle of C, so they may neither call the module nor run the user's code. */
export interface Listener {
  text(kind: Text, stream: number, text: string): void;
  signal(kind: Signal, stream: number, value: number): void;
  /** The bytes are good only during the call. */
  data(stream: number, bytes: Uint8Array): void;
  admit?(stream: number, length: number): boolean;
  pull?(stream: number, room: Uint8Array): [count: number, last: boolean];
}

interface Exports {
  memory: { buffer: ArrayBuffer };
  http_buffer(): number;
  http_malloc(size: number): number;
  http_free(pointer: number): void;
  http1_new(): number;
  http1_begin(parser: number, bodiless: number): void;
  http1_receive(parser: number, length: number): number;
  http1_finish(parser: number): void;
  http2_new(streamWindow: number, connectionWindow: number, headerBytes: number): number;
  http2_free(session: number): void;
  http2_request(session: number, text: number, count: number, hasBody: number): number;
  http2_receive(session: number, length: number): void;
  http2_send(session: number): number;
  http2_takes_requests(session: number): number;
  http2_resume(session: number, stream: number): void;
  http2_consume(session: number, stream: number, length: number): void;
  http2_cancel(session: number, stream: number): void;
  http2_goodbye(session: number): void;
}

export function allocated(pointer: number): number {
  if (pointer > 0) return pointer;
  throw new OpenSSLError("ERR_OUT_OF_MEMORY", "the HTTP module ran out of memory");
}

const instances = new WeakMap<WasmModule, HttpModule>();

export class HttpModule {
  readonly c: Exports;
  readonly #buffer: number;
  #listener: Listener | undefined;

  /** All connections share one instance. */
  static of(module: WasmModule): HttpModule {
    const instance = instances.get(module) ?? new HttpModule(module);
    instances.set(module, instance);
    return instance;
  }

  private constructor(module: WasmModule) {
    const host = {
      text: (kind: number, stream: number, at: number, length: number) =>
        this.#listener?.text(TEXTS[kind] as Text, stream, fromLatin1(this.#view(at, length))),
      signal: (kind: number, stream: number, value: number) =>
        this.#listener?.signal(SIGNALS[kind] as Signal, stream, value >>> 0),
      data: (stream: number, offset: number, length: number) =>
        length > 0 && this.#listener?.data(stream, this.#view(this.#buffer + offset, length)),
      admit: (stream: number, length: number) => this.#listener?.admit?.(stream, length),
      pull: (stream: number, at: number, most: number) => {
        const [count = 0, last = false] = this.#listener?.pull?.(stream, this.#view(at, most)) ?? [];
        return count * 2 + Number(last);
      },
      seconds: () => Date.now() / 1000,
    };
    try {
      this.c = new WebAssembly.Instance(module, { host }).exports as unknown as Exports;
      this.#buffer = this.c.http_buffer();
    } catch (cause) {
      throw new OpenSSLError("ERR_LOAD", "httpWasm is not the http.wasm of this release of libssl-wasm", { cause });
    }
  }

  #view(at: number, length: number): Uint8Array {
    return new Uint8Array(this.c.memory.buffer, at, length);
  }

  /** Makes a call whose findings go to `listener`, with `input`, of at most `INPUT_BYTES`, in the buffer. */
  call<T>(listener: Listener, call: (c: Exports) => T, input?: Uint8Array): T {
    if (input) this.#view(this.#buffer, INPUT_BYTES).set(input);
    this.#listener = listener;
    try {
      return call(this.c);
    } finally {
      this.#listener = undefined;
    }
  }

  output(length: number): Uint8Array {
    return this.#view(this.#buffer, length).slice();
  }

  withText<T>(text: string, use: (pointer: number) => T): T {
    const pointer = allocated(this.c.http_malloc(text.length));
    try {
      this.#view(pointer, text.length).set(toLatin1(text));
      return use(pointer);
    } finally {
      this.c.http_free(pointer);
    }
  }
}
