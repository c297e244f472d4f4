import type { Callbacks, Slot } from "./types.js";

/** What JavaScript has attached to one C object. */
export interface Owner {
  callbacks: { [S in Slot]?: Callbacks[S] | null };
  args: { [S in Slot]?: unknown };
  exData: Map<number, unknown>;
  /** For an SSL, the SSL_CTX that it was made from. */
  origin?: number;
}

/** The table of callbacks. An object's id is its address; its entry goes when OpenSSL frees its ex_data. */
export class Owners {
  readonly #entries = new Map<number, Owner>();

  get size(): number {
    return this.#entries.size;
  }

  find(address: number | null | undefined): Owner | undefined {
    return this.#entries.get(address ?? 0);
  }

  of(address: number): Owner {
    return this.#entries.get(address) ?? this.created(address);
  }

  created(address: number): Owner {
    const owner = { callbacks: {}, args: {}, exData: new Map() };
    this.#entries.set(address, owner);
    return owner;
  }

  released(address: number): void {
    this.#entries.delete(address);
  }

  /** Mirrors OpenSSL copying these callbacks from an SSL_CTX into an SSL. */
  inherit(ssl: number, ctx: number, slots: readonly Slot[]): void {
    const [to, from] = [this.of(ssl), this.of(ctx)];
    for (const slot of slots) {
      (to.callbacks as Record<Slot, unknown>)[slot] = from.callbacks[slot];
      to.args[slot] = from.args[slot];
    }
  }
}
