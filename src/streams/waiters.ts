interface Waiter {
  condition(): boolean;
  resolve(): void;
  reject(error: unknown): void;
}

/** Promises that resolve when their conditions hold. The owner says when to look. */
export class Waiters {
  readonly #waiting = new Set<Waiter>();

  /** Looks first at the next `check`. */
  add(condition: () => boolean): Promise<void> {
    return new Promise((resolve, reject) => this.#waiting.add({ condition, resolve, reject }));
  }

  /** Looks at once. */
  until(condition: () => boolean): Promise<void> {
    return condition() ? Promise.resolve() : this.add(condition);
  }

  check(): void {
    for (const waiter of this.#waiting) {
      if (waiter.condition() && this.#waiting.delete(waiter)) waiter.resolve();
    }
  }

  reject(error: unknown): void {
    for (const waiter of this.#waiting) waiter.reject(error);
    this.#waiting.clear();
  }
}
