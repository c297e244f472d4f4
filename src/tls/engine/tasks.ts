import { isThenable } from "../../verify/verification.js";

export type Awaitable<T> = T | Promise<T>;

/**
 * The user's options that may be asynchronous. A C callback can't wait, so it leaves a task here and suspends the
 * handshake. The driver runs the task once OpenSSL has returned, and its continuation in whichever call comes after
 * the answer: nothing touches the connection behind the user's back.
 */
export class Tasks {
  #pending: Promise<void> | undefined;
  #held = false;
  readonly #waiting: (() => void)[] = [];
  #wake: (() => void) | undefined;
  #controller: AbortController | undefined;

  /** Resolves, and never rejects, when the answer has come. */
  get pending(): Promise<void> | undefined {
    return this.#pending;
  }

  /** By `store.retry()`, until the next `handshake()`. */
  get held(): boolean {
    return this.#held;
  }

  holdForRetry(held = true): void {
    this.#held = held;
  }

  get hasWork(): boolean {
    return this.#waiting.length > 0;
  }

  /** For the question that is being asked. It aborts if `cancel` comes before the answer. */
  signal(): AbortSignal {
    this.#controller = new AbortController();
    return this.#controller.signal;
  }

  /** If `question` throws or rejects, `onError` runs and the error ends the connection. */
  ask<T>(question: () => Awaitable<T>, onAnswer: (answer: T) => void, onError?: () => void): void {
    const fail = (error: unknown): never => {
      onError?.();
      throw error;
    };
    this.#waiting.push(() => {
      let answer: Awaitable<T>;
      this.#controller = undefined;
      try {
        answer = question();
      } catch (error) {
        return fail(error);
      }
      if (!isThenable(answer)) return onAnswer(answer);
      this.#pending = new Promise((resolve) => {
        this.#wake = resolve;
      });
      Promise.resolve(answer).then(
        (value) => this.#resume(() => onAnswer(value)),
        (error) => this.#resume(() => fail(error)),
      );
    });
  }

  runNext(): void {
    this.#waiting.shift()?.();
  }

  /** Releases whoever awaits `pending`, and ignores the answer. */
  cancel(): void {
    const unanswered = this.#pending && this.#controller;
    this.#resume(() => undefined);
    this.#waiting.length = 0;
    // Later, since the listeners are the user's, and would find the connection half freed.
    if (unanswered) queueMicrotask(() => unanswered.abort());
  }

  #resume(continuation: () => void): void {
    if (!this.#pending) return;
    this.#waiting.unshift(continuation);
    this.#pending = undefined;
    this.#wake?.();
  }
}
