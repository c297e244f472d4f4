/** HTTP/2 on one connection, through nghttp2. */
import { OpenSSLError } from "../../bindings/errors.js";
import type { Carrier, Channel } from "./channel.js";
import type { Exchange } from "./exchange.js";
import { allocated, type HttpModule, INPUT_BYTES, type Listener, type Signal, type Text } from "./module.js";
import type { Message } from "./request.js";
import { endedEarly, headersTooLarge, membersOf, protocolError, SILENCE_MS } from "./support.js";
import type { Field } from "./types.js";

/** The most that a response can have unread. */
const STREAM_WINDOW = 1 << 20;
const CONNECTION_WINDOW = 16 << 20;
const MAX_STREAMS = 100;
/** What RFC 9113 adds to each field's length when it counts a list's size. */
const FIELD_OVERHEAD = 32;
const GOODBYE_MS = 2000;

// biome-ignore format: RFC 9113's codes, by their numbers
const CODES = ["NO_ERROR", "PROTOCOL_ERROR", "INTERNAL_ERROR", "FLOW_CONTROL_ERROR", "SETTINGS_TIMEOUT", "STREAM_CLOSED",
  "FRAME_SIZE_ERROR", "REFUSED_STREAM", "CANCEL", "COMPRESSION_ERROR", "CONNECT_ERROR", "ENHANCE_YOUR_CALM",
  "INADEQUATE_SECURITY", "HTTP_1_1_REQUIRED"];

function resetError(what: string, code: number): OpenSSLError {
  const advice = CODES[code] === "HTTP_1_1_REQUIRED" ? ': give alpn: ["http/1.1"]' : "";
  return new OpenSSLError("ERR_HTTP2_RESET", `the HTTP/2 ${what} ended early, with ${CODES[code] ?? code}${advice}`);
}

/** RFC 9113, 8.2.2: fields that speak of an HTTP/1.1 connection make a request malformed. */
function fieldsOf({ method, authority, path, fields }: Message): Field[] {
  const named = fields.flatMap(([name, value]) => (name === "connection" ? membersOf(value) : []));
  const isAllowed = ([name, value]: Field): boolean =>
    name === "te"
      ? value === "trailers"
      : !/^(connection|keep-alive|proxy-connection|upgrade)$/.test(name) && !named.includes(name);
  return [
    [":method", method],
    [":scheme", "https"],
    [":authority", authority],
    [":path", path],
    ...fields.filter(isAllowed),
  ];
}

interface Stream {
  exchange: Exchange;
  fields: Field[];
  headerBytes: number;
  /** The connection has served before, and nothing has come for this stream. */
  suspect: boolean;
  /** The piece of the body that nghttp2 is taking. */
  piece?: { bytes: Uint8Array; last: boolean; taken(): void } | undefined;
}

export class Http2 implements Carrier, Listener {
  readonly multiplexed = true;
  spent = false;
  readonly #streams = new Map<number, Stream>();
  /** 0 once it has been freed. */
  #session: number;
  /** One until the server has stated its limit: a request beyond that is refused, and a stream can't be sent again. */
  #maxStreams = 1;
  #texts = { reason: "", name: "", value: "" };
  #used = false;
  /** When the first request began that no byte has come after. */
  #silentSince: number | undefined;
  #flushing: Promise<void> | undefined;
  #fault: OpenSSLError | undefined;
  #goaway: OpenSSLError | undefined;
  #error: unknown;

  constructor(
    private readonly module: HttpModule,
    private readonly channel: Channel,
    private readonly maxHeaderBytes: number,
    private readonly onChange: () => void,
  ) {
    this.#session = allocated(module.c.http2_new(STREAM_WINDOW, CONNECTION_WINDOW, maxHeaderBytes));
    this.#listen().catch((error: unknown) => this.#end(this.#goaway ?? error));
    this.#flush();
  }

  get failure(): unknown {
    return this.#error ?? this.#fault ?? this.#goaway ?? endedEarly();
  }

  get idle(): boolean {
    return this.#streams.size === 0;
  }

  get hasRoom(): boolean {
    return !this.spent && this.#streams.size < this.#maxStreams;
  }

  start(exchange: Exchange): void {
    const { module } = this;
    const { c } = module;
    const fields = fieldsOf(exchange.message);
    const hasBody = Number(!exchange.sent);
    const submit = (text: number): number => c.http2_request(this.#session, text, fields.length, hasBody);
    const id = allocated(module.withText(`${fields.flat().join("\0")}\0`, submit));
    const stream: Stream = { exchange, fields: [], headerBytes: 0, suspect: this.#used };
    this.#streams.set(id, stream);
    this.#silentSince ??= Date.now();
    this.spent ||= !c.http2_takes_requests(this.#session);
    const act = (action: () => void): void => {
      if (this.#streams.has(id)) action();
      this.#flush();
    };
    exchange.attach({
      tls: this.channel.tls,
      consumed: (count) => act(() => c.http2_consume(this.#session, id, count)),
      cancel: () => act(() => this.#cancel(id)),
    });
    exchange.upload(
      (bytes, last) =>
        new Promise((taken) => {
          stream.piece = { bytes, last, taken };
          act(() => c.http2_resume(this.#session, id));
        }),
    );
    this.#flush();
  }

  async close(): Promise<void> {
    if (!this.#session) return;
    this.spent = true;
    this.module.c.http2_goodbye(this.#session);
    const timer = setTimeout(() => this.#end(endedEarly()), GOODBYE_MS);
    await this.#flush();
    clearTimeout(timer);
    await this.#end();
  }

  #cancel(id: number): void {
    // The path may have died without a word, and each new request would keep the connection from its idleTimeout.
    this.spent ||= this.#silentSince !== undefined && Date.now() - this.#silentSince >= SILENCE_MS;
    this.module.c.http2_cancel(this.#session, id);
    this.#forget(id);
    this.onChange();
  }

  /** The connection is then idle, and its closing tells the server what was wrong. */
  #heedFault(): void {
    for (const [id, { exchange }] of this.#fault ? this.#streams : []) {
      exchange.fail(this.#fault);
      this.#forget(id);
    }
  }

  #forget(id: number): void {
    this.#streams.get(id)?.piece?.taken();
    this.#streams.delete(id);
  }

  async #listen(): Promise<void> {
    while (this.#session && !this.#fault) {
      const bytes = await this.channel.read();
      if (!bytes) throw endedEarly();
      this.#silentSince = undefined;
      for (let at = 0; at < bytes.length && this.#session && !this.#fault; at += INPUT_BYTES) {
        const slice = bytes.subarray(at, at + INPUT_BYTES);
        this.module.call(this, (c) => c.http2_receive(this.#session, slice.length), slice);
      }
      // This stops an upload that was answered early, too.
      for (const [id, { exchange }] of this.#streams) if (exchange.over) this.#cancel(id);
      this.#heedFault();
      this.#flush();
      this.onChange();
    }
  }

  /** One write at a time, so that back-pressure reaches the uploads, and nghttp2 notices a flood of frames to answer. */
  #flush(): Promise<void> {
    this.#flushing ??= this.#write().catch((error: unknown) => this.#end(error));
    return this.#flushing;
  }

  async #write(): Promise<void> {
    // What the current turn submits goes out together.
    await undefined;
    while (this.#session) {
      const before = this.#streams.size;
      const length = this.module.call(this, (c) => c.http2_send(this.#session));
      const written = length > 0 && this.channel.write(this.module.output(length));
      this.#heedFault();
      if (this.#fault || this.#streams.size < before) this.onChange();
      if (!written) break;
      if (await written) continue;
      // Nothing more is sent. What the server has answered can still be read, up to the connection's end.
      this.spent = true;
      return this.onChange();
    }
    this.#flushing = undefined;
  }

  #end(error?: unknown): Promise<void> {
    [this.spent, this.#error] = [true, this.#error ?? error];
    for (const [id, { exchange, suspect }] of this.#streams) {
      exchange.fail(error, suspect ? "stale" : undefined);
      this.#forget(id);
    }
    this.module.c.http2_free(this.#session);
    this.#session = 0;
    this.onChange();
    return this.channel.close(error);
  }

  admit(id: number, length: number): boolean {
    const stream = this.#streams.get(id);
    if (!stream) return false;
    stream.suspect = false;
    stream.headerBytes += length + FIELD_OVERHEAD;
    if (stream.headerBytes > this.maxHeaderBytes) stream.exchange.fail(headersTooLarge(this.maxHeaderBytes));
    return !stream.exchange.over;
  }

  text(kind: Text, id: number, text: string): void {
    if (kind !== "error") this.#texts[kind] = text;
    else if (id !== 0) this.#streams.get(id)?.exchange.fail(protocolError(text));
    else [this.#fault, this.spent] = [this.#fault ?? protocolError(text), true];
  }

  signal(kind: Signal, id: number, value: number): void {
    const stream = this.#streams.get(id);
    if (kind === "settings") this.#maxStreams = Math.min(value, MAX_STREAMS);
    // nghttp2 goes on to close, as refused, each stream that the GOAWAY leaves out.
    else if (kind === "goaway")
      [this.spent, this.#goaway] = [true, value ? resetError("connection", value) : undefined];
    else if (!stream) return;
    else if (kind === "field") stream.fields.push([this.#texts.name, this.#texts.value]);
    else if (kind === "head") this.#onHead(stream);
    else if (kind === "end") stream.exchange.complete();
    else {
      stream.exchange.fail(resetError("stream", value), CODES[value] === "REFUSED_STREAM" ? "unprocessed" : undefined);
      this.#forget(id);
    }
  }

  #onHead(stream: Stream): void {
    const [first, ...fields] = stream.fields.splice(0);
    const status = first?.[0] === ":status" ? Number(first[1]) : 0;
    // Neither an interim response nor the trailers.
    if (status < 200 || stream.exchange.over) return;
    [this.#used, stream.headerBytes] = [true, 0];
    stream.exchange.onHead({ status, reason: "", fields });
  }

  data(id: number, bytes: Uint8Array): void {
    this.#streams.get(id)?.exchange.onData(bytes);
  }

  pull(id: number, room: Uint8Array): [count: number, last: boolean] {
    const stream = this.#streams.get(id);
    const piece = stream?.piece;
    if (!piece) return [0, false];
    const part = piece.bytes.subarray(0, room.length);
    room.set(part);
    piece.bytes = piece.bytes.subarray(part.length);
    if (piece.bytes.length > 0) return [part.length, false];
    stream.piece = undefined;
    piece.taken();
    return [part.length, piece.last];
  }
}
