/** The transport's side of a stream: one read at a time, writes in order, and the ways to let go of it. */

/** What Web Streams and Node's streams have in common. Promises for each read and write would double a small message's cost. */
export interface Transport {
  /** Calls back later with the next bytes, or with `undefined` at the end or after a failure. */
  read(done: (input: Uint8Array | undefined, failure?: Failure) => void): void;
  /** Calls back later. It may be called again before that, and keeps the order. */
  write(bytes: Uint8Array, done: (failure?: Failure) => void): void;
  /** Makes an array for `write`, if the transport can do with less than a zeroed ArrayBuffer of its own. */
  allocate?(size: number): Uint8Array;
  /** Ends the output after all that has been written. */
  end(): Promise<void>;
  /** Lets go of both directions at once. */
  destroy(reason?: unknown): void;
  /** Rejects when nothing more can be written, even if no write is under way. */
  readonly writable: Promise<unknown>;
}

/** Anything can be thrown, `undefined` too. */
export interface Failure {
  error: unknown;
}

export class Wire {
  /** Bytes that the transport has been given and has yet to accept. */
  unsent = 0;
  /** No more input will come. */
  ended = false;
  readFailure: Failure | undefined;
  writeFailure: Failure | undefined;
  readonly allocate: (size: number) => Uint8Array;
  #input: Uint8Array | undefined;
  #reading = false;

  constructor(
    private readonly transport: Transport,
    private onChange: () => void,
  ) {
    this.allocate = transport.allocate ?? ((size) => new Uint8Array(size));
    transport.writable.catch((error) => this.#failWriting(error));
  }

  send(ciphertext: Uint8Array): void {
    const { length } = ciphertext;
    if (length === 0) return;
    this.unsent += length;
    if (this.writeFailure) return;
    this.transport.write(ciphertext, (failure) => {
      if (failure) return this.#failWriting(failure.error);
      this.unsent -= length;
      this.onChange();
    });
  }

  get reading(): boolean {
    return this.#reading;
  }

  /** Starts a read, unless one is under way or some of the last is left. */
  fill(): void {
    if (this.#reading || this.#input || this.ended) return;
    this.#reading = true;
    this.transport.read(this.#arrived);
  }

  readonly #arrived = (input: Uint8Array | undefined, failure?: Failure): void => {
    this.#input = input;
    this.#reading = false;
    this.ended = input === undefined;
    this.readFailure = failure;
    this.onChange();
  };

  /** The next bytes of what the last read brought, up to `most`. */
  take(most: number): Uint8Array | undefined {
    const input = this.#input;
    if (!input || most <= 0) return undefined;
    this.#input = input.length > most ? input.subarray(most) : undefined;
    return input.length > most ? input.subarray(0, most) : input;
  }

  /**
   * Ends the output after what has been sent, and lets go within `milliseconds`. Input is discarded meanwhile, so that
   * a peer that is blocked in a write gets round to reading. `untilPeerEnds` is for alerts: closing a TCP socket that
   * is still being written to resets it, and the peer would then see the reset in place of the alert.
   */
  close(milliseconds: number, untilPeerEnds: boolean): void {
    let flushed = false;
    const timer = setTimeout(() => this.destroy(), milliseconds);
    const check = (): void => {
      this.#input = undefined;
      if (!flushed || (untilPeerEnds && !this.ended)) this.fill();
      else {
        clearTimeout(timer);
        this.destroy();
      }
    };
    const onFlushed = (): void => {
      flushed = true;
      this.onChange();
    };
    this.onChange = check;
    this.transport.end().then(onFlushed, onFlushed);
    check();
  }

  destroy(reason?: unknown): void {
    this.onChange = () => {};
    this.#input = undefined;
    this.transport.destroy(reason);
  }

  #failWriting(error: unknown): void {
    this.writeFailure ??= { error };
    this.onChange();
  }
}
