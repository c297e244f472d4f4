const NOTHING = new Uint8Array(0);

/** Emptied buffers, kept because a fresh one costs far more than the copy into it. An idle queue holds none. */
const spares: Uint8Array[] = [NOTHING, NOTHING, NOTHING, NOTHING];
const MAX_SPARES = spares.length;
const MAX_SPARE_BYTES = 4 << 20;
let nextToGo = 0;

function acquire(size: number): Uint8Array {
  // A few waiting bytes must not pin a large buffer.
  const most = Math.max(size * 256, 1 << 16);
  for (let index = 0; index < MAX_SPARES; index++) {
    const spare = spares[index] as Uint8Array;
    if (spare.length < size || spare.length > most) continue;
    spares[index] = NOTHING;
    return spare;
  }
  return new Uint8Array(size);
}

/** When no place is free, the spares take turns to go. */
function recycle(buffer: Uint8Array): void {
  if (buffer.length === 0 || buffer.length > MAX_SPARE_BYTES) return;
  const free = spares.indexOf(NOTHING);
  if (free < 0) nextToGo = (nextToGo + 1) % MAX_SPARES;
  spares[free < 0 ? nextToGo : free] = buffer;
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
    if (this.length > 0) larger.set(this.peek());
    this.#replace(larger);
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
    if (this.length === 0) this.#replace(NOTHING);
  }

  #replace(buffer: Uint8Array): void {
    recycle(this.#buffer);
    this.#buffer = buffer;
    this.#end -= this.#start;
    this.#start = 0;
  }

  /** As much as fits. Returns how much that was. */
  takeInto(target: Uint8Array): number {
    const count = Math.min(this.length, target.length);
    if (count > 0) target.set(this.peek(count));
    this.drop(count);
    return count;
  }

  /** Everything. An empty `target` takes over the buffer, so nothing is copied. */
  moveTo(target: ByteQueue): void {
    if (this.length === 0) return;
    if (target.length > 0) target.push(this.peek());
    else {
      target.#replace(this.#buffer);
      target.#start = this.#start;
      target.#end = this.#end;
      this.#buffer = NOTHING;
    }
    this.drop();
  }

  /** Everything, in an array that fills its own ArrayBuffer. */
  take(): Uint8Array {
    const all = this.#buffer.slice(this.#start, this.#end);
    this.drop();
    return all;
  }
}
