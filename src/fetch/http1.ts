/** HTTP/1.1 on one connection: one request at a time, with no pipelining. */
import { concat } from "../core/bytes.js";
import { Waiters } from "../streams/waiters.js";
import type { Carrier, Channel } from "./channel.js";
import type { Exchange } from "./exchange.js";
import type { HttpModule } from "./module.js";
import { fieldValue, type Head, ResponseParser } from "./parser.js";
import type { Message } from "./request.js";
import { endedEarly, membersOf, nextTurn, protocolError, toLatin1 } from "./support.js";
import type { Field } from "./types.js";

const READ_AHEAD = 64 << 10;
/** A connection is given up this long before the server would, so that a request doesn't cross the server's close. */
const MARGIN_MS = 1000;
/** Some servers close behind each response without saying so. That end gets this long to arrive, after the first. */
const CLOSE_LAG_MS = 10;
const NOTHING = new Uint8Array();

export const requestHead = (method: string, target: string, fields: Field[]): Uint8Array =>
  toLatin1(`${method} ${target} HTTP/1.1\r\n${fields.map(([name, value]) => `${name}: ${value}\r\n`).join("")}\r\n`);

function chunk(bytes: Uint8Array, last: boolean): Uint8Array[] {
  if (last) return [toLatin1("0\r\n\r\n")];
  return [toLatin1(`${bytes.length.toString(16)}\r\n`), bytes, toLatin1("\r\n")];
}

const asksToClose = ({ fields }: Message): boolean =>
  fields.some(([name, value]) => name === "connection" && membersOf(value).includes("close"));

export class Http1 implements Carrier {
  readonly multiplexed = false;
  spent = false;
  failure: unknown;
  patience: number | undefined;
  readonly #waiters = new Waiters();
  #current: { exchange: Exchange; parser: ResponseParser; heard: boolean } | undefined;
  #used = false;
  /** Set from the end of a response until the connection is known to have outlived it. */
  #doubt: { until: number; checking?: Promise<void> } | undefined;

  constructor(
    private readonly module: HttpModule,
    private readonly channel: Channel,
    private readonly maxHeaderBytes: number,
    private readonly onChange: () => void,
  ) {
    this.#listen().catch((error: unknown) => this.#fail(error));
  }

  get idle(): boolean {
    return !this.#current;
  }

  get hasRoom(): boolean {
    return this.idle && !this.spent;
  }

  confirmOpen(): boolean {
    const doubt = this.#doubt;
    if (doubt) doubt.checking ??= this.#dispel(doubt);
    return !doubt;
  }

  async #dispel(doubt: { until: number }): Promise<void> {
    const lag = doubt.until - performance.now();
    await (lag > 0 ? new Promise((resolve) => setTimeout(resolve, lag)) : nextTurn());
    // Only between two turns are the sockets sure to be read.
    await nextTurn();
    if (this.#doubt === doubt) this.#doubt = undefined;
    this.onChange();
  }

  start(exchange: Exchange): void {
    const parser = new ResponseParser(this.module, exchange, exchange.message.method === "HEAD", this.maxHeaderBytes);
    this.#current = { exchange, parser, heard: false };
    exchange.attach({
      tls: this.channel.tls,
      consumed: () => this.#waiters.check(),
      cancel: (reason) => this.#fail(reason),
    });
    this.#send(exchange);
  }

  close(): Promise<void> {
    this.spent = true;
    return this.channel.close();
  }

  #send(exchange: Exchange): void {
    const { method, path, authority, fields, body, length } = exchange.message;
    const chunked = body !== undefined && length === undefined;
    const framing: Field[] = chunked ? [["transfer-encoding", "chunked"]] : [];
    let head = requestHead(method, path, [["host", authority], ...fields, ...framing]);
    // A body that is at hand shares a record with the head. A stream may be waiting for the response.
    // With a length of 0 the head is the whole request, so it waits until the stream has proved to be empty.
    if (!body || (!body.replayable && length !== 0)) {
      this.channel.write(head);
      head = NOTHING;
    }
    exchange.upload(async (bytes, last) => {
      const parts = [head, ...(chunked ? chunk(bytes, last) : [bytes])].filter((part) => part.length > 0);
      head = NOTHING;
      // After a failed write nothing more is taken from the body, and the reading side ends the exchange.
      if (!(await this.channel.write(parts.length === 1 ? (parts[0] as Uint8Array) : concat(parts))))
        await this.#waiters.until(() => exchange.over);
    });
  }

  /** It reads while idle too, which is how it learns that the server has gone. */
  async #listen(): Promise<void> {
    while (!this.spent) {
      const bytes = await this.channel.read();
      const current = this.#current;
      if (bytes?.length === 0) continue;
      if (!current) throw bytes ? protocolError("it came without a request") : endedEarly();
      const { exchange, parser } = current;
      current.heard ||= bytes !== undefined;
      const rest = bytes ? parser.receive(bytes) : void parser.receiveEnd();
      if (parser.complete) this.#complete(exchange, parser.head as Head, parser.reusable && rest?.length === 0);
      else if (!bytes) throw endedEarly();
      else await this.#waiters.until(() => exchange.over || exchange.unreadBytes < READ_AHEAD);
    }
  }

  #complete(exchange: Exchange, head: Head, reusable: boolean): void {
    const seconds = /\btimeout=(\d+)/i.exec(fieldValue(head, "keep-alive"))?.[1];
    this.patience = seconds === undefined ? undefined : Number(seconds) * 1000 - MARGIN_MS;
    this.#doubt = { until: this.#used ? 0 : performance.now() + CLOSE_LAG_MS };
    this.#used = true;
    // The rest of an upload that was answered early would be read as the start of the next request.
    if (!reusable || !exchange.sent || asksToClose(exchange.message)) this.close();
    exchange.complete();
    this.#release();
  }

  #fail(error: unknown): void {
    [this.spent, this.failure] = [true, error];
    this.#current?.exchange.fail(error, this.#used && !this.#current.heard ? "stale" : undefined);
    this.channel.close(error);
    this.#release();
  }

  #release(): void {
    this.#current?.parser.free();
    this.#current = undefined;
    this.#waiters.check();
    this.onChange();
  }
}
