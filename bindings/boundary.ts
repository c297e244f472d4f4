import { OpenSSLError, outOfMemory } from "./errors.js";
import { Heap } from "./heap.js";
import { SCRATCH_BYTES, Scratch } from "./scratch.js";

export type Word = number | bigint;
export type RawFunction = (...words: Word[]) => Word;

/**
 * Every call into the module and back out of it. An exception in a callback is held while C unwinds normally, and
 * thrown by the call that led to it. A trap leaves C's state unknown, so it ends the instance.
 */
export class Boundary {
  #exports: WebAssembly.Exports = {};
  #heap: Heap | undefined;
  #scratch: Scratch | undefined;
  #trap: OpenSSLError | undefined;
  #held: { error: unknown } | undefined;

  /** @internal The imports need a boundary before there is an instance. */
  attach(instance: WebAssembly.Instance): void {
    this.#exports = instance.exports;
    this.#heap = new Heap(instance.exports.memory as WebAssembly.Memory);
  }

  get heap(): Heap {
    return this.#heap as Heap;
  }

  get trapped(): boolean {
    return this.#trap !== undefined;
  }

  /** Whether a callback has already thrown during the innermost call. */
  get faulted(): boolean {
    return this.#held !== undefined;
  }

  find(name: string): RawFunction | undefined {
    return this.#exports[name] as RawFunction | undefined;
  }

  checkAlive(): void {
    if (this.#trap) throw this.#trap;
  }

  call(raw: RawFunction, words: Word[]): Word {
    this.checkAlive();
    const outer = this.#held;
    let result: Word;
    this.#held = undefined;
    try {
      result = raw(...words);
    } catch (cause) {
      const message = `this OpenSSL instance has crashed (${String(cause)}) and can't be used again: call init() for a new one`;
      this.#trap ??= new OpenSSLError("ERR_TRAPPED", message, { cause });
      throw this.#trap;
    }
    const held = this.#held as { error: unknown } | undefined;
    this.#held = outer;
    if (held) throw held.error;
    return result;
  }

  /** Runs the body of an import. If it throws, C gets `failure()`. */
  shield<T>(body: () => T, failure: () => T): T {
    let result: T;
    try {
      result = body();
    } catch (error) {
      this.#held ??= { error };
      result = failure();
    }
    // After a trap there is no sound C frame to return to.
    this.checkAlive();
    return result;
  }

  /** Once OpenSSL's allocator is in place. */
  reserveScratch(): void {
    this.#scratch = new Scratch(this.heap, this.allocate(SCRATCH_BYTES));
  }

  /** For the length of a call: what was allocated later must not be used once this is released. */
  allocate(wanted: number): number {
    const size = Math.max(wanted, 1);
    const address =
      this.#scratch?.take(size) ||
      (size < 2 ** 31 ? this.call(this.#exports._OPENSSL_malloc as RawFunction, [size]) : 0);
    if (address === 0) throw outOfMemory();
    return address as number;
  }

  /** Wipes and frees. It also takes what OpenSSL has allocated. */
  release(address: number): void {
    if (!this.#trap && !this.#scratch?.release(address))
      this.call(this.#exports.OPENSSL_free as RawFunction, [address]);
  }
}
