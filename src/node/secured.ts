/** The members of a stream that has a carrier. `libssl-wasm/node` puts them on a Duplex, and `libssl-wasm/tls` on a net.Socket. */
import type { AddressInfo, Socket } from "node:net";
import type { Duplex } from "node:stream";
import { expect } from "../core/options.js";
import { type Callback, type Carrier, isTruncation } from "./carrier.js";

export const CARRIER = Symbol("carrier");

export interface SecuredStream {
  /** @internal */
  [CARRIER]: Carrier;
  /** What `setTimeout` was last given. */
  timeout: number | undefined;
  /** Emits "timeout" after so long without traffic. 0 turns that off. */
  setTimeout(milliseconds: number, listener?: () => void): this;
  /** Sends what has been written and close_notify, and doesn't wait for the peer's. */
  destroySoon(): void;
  setNoDelay(noDelay?: boolean): this;
  setKeepAlive(enable?: boolean, initialDelay?: number): this;
  ref(): this;
  unref(): this;
  address(): Partial<AddressInfo>;
  readonly readyState: Socket["readyState"];
  readonly pending: boolean | undefined;
  readonly connecting: boolean | undefined;
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly remoteFamily: string | undefined;
  readonly localAddress: string | undefined;
  readonly localPort: number | undefined;
  /** In ciphertext. */
  readonly bytesRead: number | undefined;
  /** In ciphertext. */
  readonly bytesWritten: number | undefined;
}

const OF_THE_TRANSPORT = [
  ...(["remoteAddress", "remotePort", "remoteFamily", "localAddress", "localPort", "localFamily"] as const),
  ...(["pending", "connecting", "bytesRead", "bytesWritten"] as const),
];

const aTimeout = expect("a number of milliseconds", (value) => typeof value === "number" && value >= 0);

/** A net.Socket hands its strings on as they are. */
const bytesOf = (chunk: Buffer | string, encoding: BufferEncoding): Buffer =>
  typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk;

export function secured<T extends Duplex>(Base: new (options: never) => T): new (options: object) => SecuredStream & T {
  class Secured extends (Base as unknown as typeof Duplex) {
    declare [CARRIER]: Carrier;
    timeout: number | undefined;

    /** A program that was written for `node:tls` needs no listener for truncation. It gets `close` without `end`. */
    override emit(event: string | symbol, ...details: unknown[]): boolean {
      const unheard = event === "error" && isTruncation(details[0]) && this.listenerCount(event) === 0;
      return !(unheard && this[CARRIER].secure) && super.emit(event, ...details);
    }

    override _read(): void {
      this[CARRIER].read();
    }

    override read(size?: number): ReturnType<Duplex["read"]> {
      const chunk = super.read(size);
      this[CARRIER].afterRead(chunk, size);
      return chunk;
    }

    /** Node's own iterator leaves behind what a destroyed stream still holds. */
    override async *iterator(options?: { destroyOnReturn?: boolean }): ReturnType<Duplex["iterator"]> {
      try {
        yield* super.iterator(options);
      } catch (error) {
        if (error === this[CARRIER].failure && this.readableLength > 0) yield this.read();
        throw error;
      }
    }

    override [Symbol.asyncIterator](): ReturnType<Duplex["iterator"]> {
      return this.iterator();
    }

    override _write(chunk: Buffer | string, encoding: BufferEncoding, callback: Callback): void {
      this[CARRIER].write([bytesOf(chunk, encoding)], callback);
    }

    override _writev(writes: { chunk: Buffer | string; encoding: BufferEncoding }[], callback: Callback): void {
      const chunks = writes.map(({ chunk, encoding }) => bytesOf(chunk, encoding));
      this[CARRIER].write(chunks, callback);
    }

    override _final(callback: Callback): void {
      this[CARRIER].end(callback);
    }

    override _destroy(error: Error | null, callback: Callback): void {
      this[CARRIER].destroy(error, callback);
    }

    setTimeout(milliseconds: number, listener?: () => void): this {
      aTimeout(milliseconds, "timeout");
      this.timeout = milliseconds;
      const wanted = this[CARRIER].watchIdleness(milliseconds);
      if (listener) this[wanted ? "once" : "off"]("timeout", listener);
      return this;
    }

    destroySoon(): void {
      if (this.writable) this.end();
      if (this.writableFinished) this.destroy();
      else this.once("finish", () => this.destroy());
    }

    setNoDelay(noDelay?: boolean): this {
      this[CARRIER].raw.setNoDelay?.(noDelay);
      return this;
    }

    setKeepAlive(enable?: boolean, initialDelay?: number): this {
      this[CARRIER].raw.setKeepAlive?.(enable, initialDelay);
      return this;
    }

    ref(): this {
      this[CARRIER].raw.ref?.();
      return this;
    }

    unref(): this {
      this[CARRIER].raw.unref?.();
      return this;
    }

    address(): Partial<AddressInfo> {
      return this[CARRIER].raw.address?.() ?? {};
    }

    get readyState(): Socket["readyState"] {
      if (this[CARRIER].raw.connecting) return "opening";
      if (this.readable) return this.writable ? "open" : "readOnly";
      return this.writable ? "writeOnly" : "closed";
    }
  }

  for (const name of OF_THE_TRANSPORT) {
    Object.defineProperty(Secured.prototype, name, {
      configurable: true,
      get(this: Partial<SecuredStream>) {
        return (this[CARRIER]?.raw as Record<string, unknown> | undefined)?.[name];
      },
      // The constructor of net.Socket assigns to some.
      set() {},
    });
  }
  return Secured as unknown as new (
    options: object,
  ) => SecuredStream & T;
}
