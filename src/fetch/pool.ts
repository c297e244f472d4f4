/** The connections to one origin under one identity, and the requests that wait for them. */
import type { Carrier } from "./channel.js";
import type { Exchange } from "./exchange.js";
import { ignore } from "./support.js";

export interface PoolOptions {
  maxConnections: number;
  idleTimeout: number;
  /** Whether the first connection may turn out to serve all requests at once. */
  mayMultiplex: boolean;
  connect(signal: AbortSignal, onChange: () => void): Promise<Carrier>;
  /** Called when there is neither a connection nor a request left. */
  onEmpty(): void;
}

type Timer = ReturnType<typeof setTimeout>;

function unref(timer: Timer): Timer {
  if (typeof timer === "object") (timer as { unref?(): void }).unref?.();
  else (globalThis as { Deno?: { unrefTimer(id: number): void } }).Deno?.unrefTimer(timer);
  return timer;
}

export class Pool {
  readonly #queue = new Set<Exchange>();
  /** Each with its timer while it is idle. */
  readonly #carriers = new Map<Carrier, Timer | undefined>();
  readonly #attempts = new Set<AbortController>();
  #mayMultiplex: boolean;
  #closed = false;
  #due = false;

  constructor(private readonly options: PoolOptions) {
    this.#mayMultiplex = options.mayMultiplex;
  }

  add(exchange: Exchange): void {
    this.#queue.add(exchange);
    exchange.attach({ cancel: () => this.#queue.delete(exchange) && this.#changed() });
    this.#changed();
  }

  async closeIdle(): Promise<void> {
    await Promise.all([...this.#carriers.keys()].filter(({ idle }) => idle).map((carrier) => this.#drop(carrier)));
  }

  /** Connections in use are closed when they are done. */
  close(): Promise<void> {
    this.#closed = true;
    return this.closeIdle();
  }

  /** Put off, so that a connection is never called while it is in the middle of something. */
  #changed = (): void => {
    if (this.#due) return;
    this.#due = true;
    queueMicrotask(() => {
      this.#due = false;
      this.#assign();
      this.#retire();
      this.#dial();
      if (this.#queue.size + this.#carriers.size + this.#attempts.size === 0) this.options.onEmpty();
    });
  };

  #assign(): void {
    for (const carrier of this.#carriers.keys()) {
      for (const exchange of this.#queue) {
        if (!carrier.hasRoom || (!exchange.repeatable && carrier.confirmOpen?.() === false)) break;
        this.#queue.delete(exchange);
        clearTimeout(this.#carriers.get(carrier));
        this.#carriers.set(carrier, undefined);
        try {
          carrier.start(exchange);
        } catch (error) {
          exchange.fail(error);
        }
      }
    }
  }

  #retire(): void {
    for (const [carrier, timer] of this.#carriers) {
      if (!carrier.idle) continue;
      const patience = Math.min(this.options.idleTimeout, carrier.patience ?? Number.POSITIVE_INFINITY);
      if (carrier.spent || (this.#queue.size === 0 && (this.#closed || patience <= 0))) this.#drop(carrier);
      else if (this.#queue.size === 0)
        this.#carriers.set(carrier, timer ?? unref(setTimeout(() => this.#drop(carrier), patience)));
    }
  }

  #drop(carrier: Carrier): Promise<void> {
    clearTimeout(this.#carriers.get(carrier));
    this.#carriers.delete(carrier);
    this.#changed();
    return carrier.close().catch(ignore);
  }

  #dial(): void {
    const attempts = this.#attempts;
    if (this.#queue.size === 0) {
      for (const attempt of attempts) attempt.abort();
      attempts.clear();
      return;
    }
    // RFC 9113, 9.1: one connection for an origin. Requests beyond the server's limit wait for it.
    const carriers = [...this.#carriers.keys()];
    if (carriers.some(({ multiplexed, spent }) => multiplexed && !spent)) return;
    // One that still has room is being confirmed.
    const wanted = Math.min(
      this.#mayMultiplex ? 1 : this.#queue.size - carriers.filter(({ hasRoom }) => hasRoom).length,
      this.options.maxConnections - this.#carriers.size,
    );
    while (attempts.size < wanted) {
      const attempt = new AbortController();
      attempts.add(attempt);
      this.options.connect(attempt.signal, this.#changed).then(
        (carrier) => this.#onConnected(attempt, carrier),
        (error: unknown) => this.#onFailed(attempt, error),
      );
    }
  }

  #onConnected(attempt: AbortController, carrier: Carrier): void {
    this.#attempts.delete(attempt);
    if (attempt.signal.aborted) return void carrier.close().catch(ignore);
    this.#mayMultiplex = carrier.multiplexed;
    this.#carriers.set(carrier, undefined);
    // At once, so that a request hears why a connection that ends straight away has ended, and no other is dialled.
    this.#assign();
    if (carrier.spent && carrier.idle) this.#failFirst(carrier.failure);
    this.#changed();
  }

  #onFailed(attempt: AbortController, error: unknown): void {
    if (!this.#attempts.delete(attempt)) return;
    // All were waiting for a first connection, and trying it again for each in turn would multiply the wait.
    do this.#failFirst(error);
    while (this.#mayMultiplex && this.#queue.size > 0);
    this.#changed();
  }

  #failFirst(error: unknown): void {
    const [first] = this.#queue;
    if (first && this.#queue.delete(first)) first.fail(error);
  }
}
