/** One attempt at a request and its response, between the caller and whichever connection carries it. */
import { OpenSSLError } from "../../bindings/errors.js";
import type { ConnectionInfo } from "../streams/info.js";
import { Waiters } from "../streams/waiters.js";
import type { Failure } from "../streams/wire.js";
import { ByteQueue } from "../tls/engine/byte-queue.js";
import { bodyError } from "./body.js";
import type { Head, Recipient } from "./parser.js";
import type { Message } from "./request.js";
import { nextTurn, onAbort } from "./support.js";
import type { Source } from "./types.js";

const UPLOAD_SLICE = 64 << 10;
/**
 * Node's sockets finish a write without a turn of the event loop for as long as the peer keeps up, so no timer, signal
 * or answer would be noticed. A page's WebSocket makes a writer wait.
 */
const SLICES_PER_TURN = 16;

/** The connection's side, or the queue's until there is a connection. */
export interface Carriage {
  tls?: ConnectionInfo | undefined;
  consumed?(count: number): void;
  cancel(reason: unknown): void;
}

/** `unprocessed`: the server says that it did nothing. `stale`: a used connection ended without a byte of answer. */
export type Excuse = "unprocessed" | "stale";

export class Exchange implements Recipient, Source {
  excuse: Excuse | undefined;
  /** Whether all of the request has been handed to the connection. */
  sent: boolean;
  readonly #waiters = new Waiters();
  readonly #unread = new ByteQueue();
  readonly #stopFollowing: () => void;
  #carriage: Carriage | undefined;
  #head: Head | undefined;
  #upload: Source | undefined;
  #ending: "complete" | Failure | undefined;
  #awaited = false;
  #slices = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    readonly message: Message,
    /** Whether it will be sent again if its connection turns out to be stale. */
    readonly repeatable: boolean,
    private readonly timeout: number,
    signal: AbortSignal | undefined,
  ) {
    this.sent = !message.body;
    this.#stopFollowing = onAbort(signal, () => this.cancel(signal?.reason));
  }

  get tls(): ConnectionInfo | undefined {
    return this.#carriage?.tls;
  }

  get over(): boolean {
    return this.#ending !== undefined;
  }

  get answered(): boolean {
    return this.#head !== undefined;
  }

  get unreadBytes(): number {
    return this.#unread.length;
  }

  async head(): Promise<Head> {
    await this.#until(() => this.answered);
    if (this.#head) return this.#head;
    throw (this.#ending as Failure).error;
  }

  async read(): Promise<Uint8Array | undefined> {
    if (this.#unread.length === 0) await this.#until(() => this.#unread.length > 0);
    if (this.#unread.length === 0) {
      if (this.#ending === "complete") return undefined;
      throw this.#ending?.error;
    }
    const bytes = this.#unread.take();
    if (!this.over) this.#carriage?.consumed?.(bytes.length);
    return bytes;
  }

  /** The caller's way to end it. */
  cancel(reason: unknown = new OpenSSLError("ERR_CLOSED", "the response was cancelled")): void {
    const { over } = this;
    this.#unread.drop();
    this.fail(reason);
    if (!over) this.#carriage?.cancel(reason);
  }

  attach(carriage: Carriage): void {
    this.#carriage = carriage;
  }

  /** Hands the body to `write`, a piece at a time, until it or the exchange has ended. Only the last may be empty. */
  async upload(write: (bytes: Uint8Array, last: boolean) => Promise<void>): Promise<void> {
    const { body, length = Number.POSITIVE_INFINITY } = this.message;
    try {
      this.#upload = body?.open();
      for (let total = 0; this.#upload && !this.over && !this.sent; ) {
        const bytes = await this.#upload.read();
        total += bytes?.length ?? 0;
        // The last promised byte waits for the body's end, or the server would act on the start of a longer one.
        const excess = total > length || (bytes && total === length && (await this.#upload.read()));
        if (excess || (!bytes && total !== (this.message.length ?? total))) {
          throw bodyError(`is ${excess ? "longer" : "shorter"} than the ${length} bytes that Content-Length says`);
        }
        await this.#writeSlices(bytes ?? new Uint8Array(), !bytes || total === length, write);
      }
    } catch (error) {
      if (!this.over) this.cancel(error);
    }
  }

  async #writeSlices(bytes: Uint8Array, last: boolean, write: Parameters<Exchange["upload"]>[0]): Promise<void> {
    for (let at = 0; !this.over && (at === 0 || at < bytes.length); at += UPLOAD_SLICE) {
      this.sent = last && at + UPLOAD_SLICE >= bytes.length;
      await write(bytes.subarray(at, at + UPLOAD_SLICE), this.sent);
      this.#progress();
      if (++this.#slices % SLICES_PER_TURN === 0) await nextTurn();
    }
  }

  onHead(head: Head): void {
    this.#head = head;
    this.#waiters.check();
  }

  onData(bytes: Uint8Array): void {
    if (!this.over) this.#unread.push(bytes);
    this.#waiters.check();
  }

  complete(): void {
    this.#end("complete");
  }

  /** The connection's way to end it. What has arrived can still be read. */
  fail(error: unknown, excuse?: Excuse): void {
    if (!this.over && !this.answered) this.excuse = excuse;
    this.#end({ error });
  }

  #end(ending: "complete" | Failure): void {
    if (this.over) return;
    this.#ending = ending;
    this.#stopFollowing();
    if (!this.sent) this.#upload?.cancel(ending === "complete" ? undefined : ending.error);
    this.#progress();
    this.#waiters.check();
  }

  async #until(condition: () => boolean): Promise<void> {
    this.#awaited = true;
    this.#progress();
    await this.#waiters.until(() => this.over || condition());
    this.#awaited = false;
    this.#progress();
  }

  /** The timer runs only while somebody waits, and since sockets don't, it is what keeps the process alive. */
  #progress(): void {
    clearTimeout(this.#timer);
    if (this.over || (this.sent && !this.#awaited)) return;
    const giveUp = (): void =>
      this.cancel(new OpenSSLError("ERR_RESPONSE_TIMEOUT", `nothing moved for ${this.timeout} ms (responseTimeout)`));
    this.#timer = setTimeout(giveUp, this.timeout);
  }
}
