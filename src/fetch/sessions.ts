/** The last session of each origin and context. */

const MAX_SESSIONS = 256;
/** A session's chain is verified before it is offered, so a server that takes none costs two verifications. */
const MAX_REFUSALS = 3;
const PAUSE_MS = 10_000;

interface Entry {
  session?: Uint8Array;
  /** How many offers in a row the server has turned down, and when it last did. */
  refusals: number;
  refusedAt: number;
}

/** One handshake's use of the sessions. */
interface Attempt {
  session?: Uint8Array | undefined;
  save?(session: Uint8Array): void;
  done(resumed: boolean): void;
}

export class Sessions {
  /** Least recently saved first. */
  readonly #entries = new Map<string, Entry>();

  attempt(key: string): Attempt {
    const entry = this.#entries.get(key) ?? { refusals: 0, refusedAt: 0 };
    if (entry.refusals >= MAX_REFUSALS && performance.now() - entry.refusedAt < PAUSE_MS) return { done() {} };
    const { session } = entry;
    return {
      session,
      save: (granted) => this.#save(key, Object.assign(entry, { session: granted })),
      done(resumed) {
        if (session) [entry.refusals, entry.refusedAt] = [resumed ? 0 : entry.refusals + 1, performance.now()];
      },
    };
  }

  forget(key: string): void {
    this.#entries.delete(key);
  }

  clear(): void {
    this.#entries.clear();
  }

  #save(key: string, entry: Entry): void {
    this.forget(key);
    const [oldest] = this.#entries.set(key, entry).keys();
    if (this.#entries.size > MAX_SESSIONS) this.forget(oldest as string);
  }
}
