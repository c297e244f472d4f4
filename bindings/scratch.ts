import type { Heap } from "./heap.js";

/** A record's plaintext, and the arguments of the calls that run meanwhile. */
export const SCRATCH_BYTES = 24 << 10;

/** A stack of memory for the arguments of calls under way, which spares each of them a call to malloc and to free. */
export class Scratch {
  #top: number;

  constructor(
    private readonly heap: Heap,
    private readonly start: number,
  ) {
    this.#top = start;
  }

  /** Returns 0 if there is no room. */
  take(size: number): number {
    const address = this.#top;
    if (size > this.start + SCRATCH_BYTES - address) return 0;
    this.#top += (size + 7) & ~7;
    return address;
  }

  /** Wipes and gives back `address` and all that was taken after it. Returns false if it isn't from here. */
  release(address: number): boolean {
    if (address < this.start || address >= this.start + SCRATCH_BYTES) return false;
    if (address < this.#top) {
      this.heap.bytes.fill(0, address, this.#top);
      this.#top = address;
    }
    return true;
  }
}
