import type { Pipe } from "../../../bindings/runtime.js";
import { concat } from "../../core/bytes.js";
import { ByteQueue } from "./byte-queue.js";

/** The ciphertext of one connection, as its BIO sees it. The instance holds this, so it must not refer to the connection. */
export class Queues implements Pipe {
  readonly incoming = new ByteQueue();
  readonly outgoing = new ByteQueue();
  #ended = false;
  /** While set, gets a copy of all that OpenSSL reads, for `rewind`. */
  #replay: ByteQueue | undefined;

  /** Nothing will come behind `incoming`. */
  get ended(): boolean {
    return this.#ended;
  }

  end(): void {
    this.#ended = true;
  }

  write(bytes: Uint8Array): void {
    this.outgoing.push(bytes);
  }

  read(room: Uint8Array): number {
    const count = this.incoming.takeInto(room);
    this.#replay?.push(room.subarray(0, count));
    return count > 0 || this.#ended ? count : -1;
  }

  setRecording(on: boolean): void {
    this.#replay = on ? new ByteQueue() : undefined;
  }

  /** Puts back what has been recorded. */
  rewind(): void {
    this.incoming.push(concat([this.#replay?.peek() ?? new Uint8Array(0), this.incoming.take()]));
  }

  drop(): void {
    for (const queue of [this.incoming, this.outgoing, this.#replay]) queue?.drop();
  }
}
