/** Temporary folders and child processes, which must not outlast this process however it ends. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const INTERRUPTS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;

export class Scratch {
  static readonly #open = new Set<Scratch>();

  static #abandonAll(): void {
    for (const scratch of Scratch.#open) {
      scratch.onAbandon();
      scratch.remove();
    }
  }

  /** A fatal signal brings no `exit` event. Unless somebody else listens, this one stays fatal. */
  static #onInterrupt(signal: NodeJS.Signals): void {
    Scratch.#abandonAll();
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  }

  readonly folder = mkdtempSync(join(tmpdir(), "libssl-wasm-"));

  /** At an interrupt or an exit, `onAbandon` must end at once whatever uses the folder. */
  constructor(private readonly onAbandon: () => void) {
    if (Scratch.#open.add(this).size > 1) return;
    process.on("exit", Scratch.#abandonAll);
    for (const signal of INTERRUPTS) process.prependListener(signal, Scratch.#onInterrupt);
  }

  get removed(): boolean {
    return !Scratch.#open.has(this);
  }

  remove(): void {
    if (!Scratch.#open.delete(this)) return;
    // A process that has just been killed may still be writing there.
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
    if (Scratch.#open.size > 0) return;
    process.off("exit", Scratch.#abandonAll);
    for (const signal of INTERRUPTS) process.off(signal, Scratch.#onInterrupt);
  }
}
