const NOTHING = new Uint8Array(0);

/** Emptied buffers, kept because a fresh one costs far more than the copy into it. An idle queue holds none. */
const spares: Uint8Array[] = [];
const MAX_SPARES = 4;
const MAX_SPARE_BYTES = 4 << 20;

function acquire(size: number): Uint8Array {
  // A few waiting bytes must not pin a large buffer.
  const fitting = spares.findIndex(({ length }) => length >= size && length <= Math.max(size * 256, 1 << 16));
  return spares.splice(fitting, fitting < 0 ? 0 : 1)[0] ?? new Uint8Array(size);
}

function recycle(buffer: Uint8Array): void {
  if (buffer.length > 0 && buffer.length <= MAX_SPARE_BYTES && spares.unshift(buffer) > MAX_SPARES) spares.pop();
}

/** First in, first out, in time linear in the bytes however they are split. It copies what it is given. */
export class ByteQueue {
  #buffer: Uint8Array = NOTHING;
  #start = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  reserve(more: number): void {
    if (this.#end + more <= this.#buffer.length) return;
    const larger = acquire(Math.max(this.length + more, this.length * 2));
    larger.set(this.peek());
    recycle(this.#buffer);
    [this.#buffer, this.#start, this.#end] = [larger, 0, this.length];
  }

  push(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.#buffer.set(bytes, this.#end);
    this.#end += bytes.length;
  }

  /** A view of the oldest bytes, good until the queue next changes. */
  peek(count = this.length): Uint8Array {
    return this.#buffer.subarray(this.#start, this.#start + count);
  }

  drop(count = this.length): void {
    this.#start += count;
    if (this.length > 0) return;
    recycle(this.#buffer);
    [this.#buffer, this.#start, this.#end] = [NOTHING, 0, 0];
  }

  /** Everything, in an array that fills its own ArrayBuffer. */
  take(): Uint8Array {
    const all = this.peek().slice();
    this.drop();
    return all;
  }
}
