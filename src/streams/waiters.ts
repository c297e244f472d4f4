interface Waiter {
  condition(): boolean;
  resolve(): void;
  reject?: ((error: unknown) => void) | undefined;
}

/** Those that wait for their conditions to hold. The owner says when to look. */
export class Waiters {
  readonly #waiting: Waiter[] = [];

  /** Looks first at the next `check`. The callbacks run in the middle of it, and must put off any call back here. */
  when(condition: () => boolean, resolve: () => void, reject?: (error: unknown) => void): void {
    this.#waiting.push({ condition, resolve, reject });
  }

  /** Looks first at the next `check`. */
  add(condition: () => boolean): Promise<void> {
    return new Promise((resolve, reject) => this.when(condition, resolve, reject));
  }

  /** Looks at once. */
  until(condition: () => boolean): Promise<void> {
    return condition() ? Promise.resolve() : this.add(condition);
  }

  check(): void {
    const waiting = this.#waiting;
    for (let index = 0; index < waiting.length; index++) {
      const waiter = waiting[index] as Waiter;
      if (!waiter.condition()) continue;
      if (index === waiting.length - 1) waiting.pop();
      else waiting.splice(index--, 1);
      waiter.resolve();
    }
  }

  /** An error's stack is costly, so it is made only if somebody waits. */
  reject(makeError: () => unknown): void {
    if (this.#waiting.length === 0) return;
    const error = makeError();
    for (const waiter of this.#waiting.splice(0)) waiter.reject?.(error);
  }
}
