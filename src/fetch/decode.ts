/** Content codings. Compressed bytes are taken only while a reader is waiting for more. */
import { OpenSSLError } from "../../bindings/errors.js";
import { ignore, membersOf, protocolError } from "./support.js";
import type { Compression, Inflater, Platform, Source } from "./types.js";

const FORMATS = new Map<string, Compression>([
  ["gzip", "gzip"],
  ["x-gzip", "gzip"],
  ["deflate", "deflate"],
  ["br", "brotli"],
]);
const MAX_CODINGS = 5;
/**
 * Compressed data can stand for nothing, and under a second coding a few kilobytes hold terabytes of that. So the input
 * may exceed the output only by these, which leave room for a stream that is flushed after each byte.
 */
const [SPARE_BYTES, MAX_GROWTH] = [4 << 20, 64];

/** For `Platform`. A byte of deflate can stand for a thousand, and a byte of brotli for a million. */
export const webInflation: Pick<Platform, "inflate" | "hasBrotli"> = {
  inflate(format) {
    const { readable, writable } = new DecompressionStream(format as CompressionFormat);
    return { readable, writable, slice: format === "brotli" ? 64 : 4096 } as Inflater;
  },
  hasBrotli() {
    try {
      return Boolean(new DecompressionStream("brotli" as CompressionFormat));
    } catch {
      return false;
    }
  },
};

class Decoder implements Source {
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  #writer: WritableStreamDefaultWriter<Uint8Array> | undefined;
  #slice = 0;
  #input: Uint8Array | undefined;
  #inputEnded = false;
  #allowance = SPARE_BYTES;
  #taking: Promise<void> | undefined;
  #feeding: Promise<void> | undefined;

  constructor(
    private readonly source: Source,
    private readonly format: Compression,
    private readonly platform: Platform,
    private readonly signal: AbortSignal | undefined,
  ) {}

  async read(): Promise<Uint8Array | undefined> {
    // The exchange follows the signal only until the last compressed byte has come.
    this.signal?.throwIfAborted();
    const reader = this.#reader ?? (await this.#start());
    // An empty body is empty in any coding.
    if (!reader) return undefined;
    const reading = reader.read().catch((cause: unknown) => {
      throw new OpenSSLError("ERR_DECOMPRESSION", `the body is not whole ${this.format} data`, { cause });
    });
    // Not Promise.race in a loop, which would keep something for each slice that gives no output.
    const { done, value } = await new Promise<Awaited<typeof reading>>((resolve, reject) => {
      let waiting = true;
      reading.then(resolve, reject).then(() => (waiting = false));
      (async () => {
        while (waiting && (this.#feeding || !this.#inputEnded)) {
          this.#feeding ??= this.#feed();
          await this.#feeding;
        }
      })().catch(reject);
    });
    this.#allowance += MAX_GROWTH * (value?.length ?? 0);
    // A copy, since the body's stream takes the buffer away, and zlib goes on writing to it.
    if (!done) return value.length > 0 ? new Uint8Array(value) : this.read();
    // The compressed data's end is not yet the message's, which may still turn out to be cut short.
    await this.#taking;
    while (!this.#inputEnded) await this.#take();
    return undefined;
  }

  cancel(reason?: unknown): void {
    this.source.cancel(reason);
    this.#reader?.cancel(reason).catch(ignore);
  }

  async #take(): Promise<void> {
    if (this.#allowance < 0)
      throw new OpenSSLError(
        "ERR_DECOMPRESSION",
        `the body has megabytes of ${this.format} data that stand for nothing`,
      );
    this.#taking = this.source.read().then((bytes) => {
      [this.#input, this.#inputEnded] = [bytes, !bytes];
      this.#allowance -= bytes?.length ?? 0;
    });
    return this.#taking;
  }

  async #start(): Promise<ReadableStreamDefaultReader<Uint8Array> | undefined> {
    await this.#take();
    if (!this.#input) return undefined;
    // Some servers leave out zlib's wrapper, whose first byte names method 8.
    const isRaw = this.format === "deflate" && ((this.#input[0] as number) & 15) !== 8;
    const { readable, writable, slice } = this.platform.inflate(isRaw ? "deflate-raw" : this.format);
    [this.#reader, this.#writer, this.#slice] = [readable.getReader(), writable.getWriter(), slice];
    return this.#reader;
  }

  /** The inflater's failures reach its reader, so the writer's are passed over. */
  async #feed(): Promise<void> {
    if (!this.#input?.length) await this.#take();
    const input = this.#input;
    this.#input = input?.subarray(this.#slice);
    await (input ? this.#writer?.write(input.subarray(0, this.#slice)) : this.#writer?.close())?.catch(ignore);
    this.#feeding = undefined;
  }
}

/** As the standard has it, a body with a coding that can't be undone is left as it is. */
export function decoded(
  source: Source,
  encoding: string | null,
  platform: Platform,
  signal: AbortSignal | undefined,
): Source {
  const formats = membersOf(encoding).flatMap((name) => (name === "identity" ? [] : [FORMATS.get(name)]));
  if (formats.length > MAX_CODINGS) throw protocolError(`it has more than ${MAX_CODINGS} content codings`);
  if (formats.some((format) => !format || (format === "brotli" && !platform.hasBrotli()))) return source;
  return formats.reduceRight((inner, format) => new Decoder(inner, format as Compression, platform, signal), source);
}
