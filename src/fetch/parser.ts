/** One HTTP/1.1 response, with the interim ones before it, through llhttp. */
import { quote } from "../core/errors.js";
import { allocated, type HttpModule, INPUT_BYTES, type Listener, type Signal, type Text } from "./module.js";
import { headersTooLarge, protocolError } from "./support.js";
import type { Field } from "./types.js";

export interface Head {
  status: number;
  reason: string;
  fields: Field[];
}

export interface Recipient {
  onHead(head: Head): void;
  onData(bytes: Uint8Array): void;
}

export const fieldValue = ({ fields }: Head, wanted: string): string =>
  fields.flatMap(([name, value]) => (name === wanted ? value : [])).join(", ");

export class ResponseParser implements Listener {
  /** The final head, once it is whole. */
  head: Head | undefined;
  complete = false;
  /** Whether the server's framing and headers allow another request. */
  reusable = false;
  #pointer: number;
  #texts = { reason: "", name: "", value: "" };
  #fields: Field[] = [];
  #betweenMessages = true;
  /** How much more may come that isn't the body: first heads, and later chunks' framing and trailers. */
  #allowance: number;
  #error: Error | undefined;

  constructor(
    private readonly module: HttpModule,
    private readonly recipient: Recipient,
    private readonly bodiless: boolean,
    private readonly maxHeaderBytes: number,
  ) {
    this.#pointer = allocated(module.c.http1_new());
    this.#allowance = maxHeaderBytes;
  }

  /** Returns what comes after the response. */
  receive(input: Uint8Array): Uint8Array {
    while (input.length > 0 && !this.complete) {
      if (this.#allowance <= 0) throw headersTooLarge(this.maxHeaderBytes);
      if (this.#betweenMessages) this.module.c.http1_begin(this.#pointer, Number(this.bodiless));
      this.#betweenMessages = false;
      const slice = input.subarray(0, Math.min(INPUT_BYTES, this.#allowance));
      this.#allowance -= slice.length;
      const used = this.module.call(this, (c) => c.http1_receive(this.#pointer, slice.length), slice);
      if (this.#error) throw this.#error;
      this.#allowance += slice.length - used;
      input = input.subarray(used);
    }
    return input;
  }

  /** Says that the connection has ended cleanly, which completes a body that has no other framing. */
  receiveEnd(): void {
    if (this.head) this.module.call(this, (c) => c.http1_finish(this.#pointer));
  }

  free(): void {
    this.module.c.http_free(this.#pointer);
    this.#pointer = 0;
  }

  text(kind: Text, _stream: number, text: string): void {
    if (kind === "error") this.#error ??= protocolError(text);
    else if (!this.head) this.#texts[kind] += text;
  }

  signal(kind: Signal, _stream: number, value: number): void {
    if (this.#error) return;
    if (kind === "reusable") this.reusable = value !== 0;
    else if (kind === "end") [this.complete, this.#betweenMessages] = [this.head !== undefined, true];
    else if (kind === "head") this.#onHead(value);
    else if (!this.head) {
      this.#fields.push([this.#texts.name.toLowerCase(), this.#texts.value]);
      this.#texts.name = this.#texts.value = "";
    }
  }

  data(_stream: number, bytes: Uint8Array): void {
    this.#allowance = this.maxHeaderBytes;
    if (!this.#error) this.recipient.onData(bytes);
  }

  #onHead(status: number): void {
    const head = { status, reason: this.#texts.reason, fields: this.#fields };
    [this.#texts.reason, this.#fields] = ["", []];
    // No other coding was asked for, and the body would be handed on with it still applied.
    // llhttp takes "chunked" before a comma or a tab for another coding, so its chunks would pass for the body.
    const coding = fieldValue(head, "transfer-encoding");
    if (status < 100 || status === 101) this.#error = protocolError(`status ${status} can't answer this request`);
    else if (!/^(|chunked|identity) *$/i.test(coding))
      this.#error = protocolError(`its Transfer-Encoding is ${quote(coding)}`);
    else if (status >= 200) {
      [this.head, this.#allowance] = [head, this.maxHeaderBytes];
      this.recipient.onHead(head);
    }
  }
}
