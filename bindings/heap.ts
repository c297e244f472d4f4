const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
const encoder = new TextEncoder();

export function toUtf8(text: string): Uint8Array {
  return encoder.encode(text);
}

export function fromUtf8(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** The instance's memory. Growth detaches every view of it, so no view may be kept across a call into the module. */
export class Heap {
  readonly #memory: WebAssembly.Memory;
  #bytes = new Uint8Array(0);
  #data = new DataView(new ArrayBuffer(0));

  /** @internal */
  constructor(memory: WebAssembly.Memory) {
    this.#memory = memory;
  }

  /** A view of the whole memory, good until the next call into the module. */
  get bytes(): Uint8Array {
    if (this.#bytes.length === 0) {
      this.#bytes = new Uint8Array(this.#memory.buffer);
      this.#data = new DataView(this.#memory.buffer);
    }
    return this.#bytes;
  }

  /** Like `bytes`, for numbers. */
  get data(): DataView {
    void this.bytes;
    return this.#data;
  }

  view(address: number, length: number): Uint8Array {
    return this.bytes.subarray(address, address + length);
  }

  copy(address: number, length: number): Uint8Array {
    return this.bytes.slice(address, address + length);
  }

  string(address: number): string {
    return fromUtf8(this.bytes.subarray(address, this.bytes.indexOf(0, address)));
  }
}
