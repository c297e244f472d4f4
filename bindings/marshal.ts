/** Turns an export and its generated signature, such as `int ssl:pointer buf:in`, into a JavaScript function. */
import type { Boundary, RawFunction, Word } from "./boundary.js";
import { isBytes, kindOf, OpenSSLError } from "./errors.js";
import { type Heap, toUtf8 } from "./heap.js";
import type { Owners } from "./owners.js";
import type { Ref, Slot } from "./types.js";

type Bound = (...values: unknown[]) => unknown;

/** One call in the making: its words for C, the memory that it has borrowed, and what to copy back. */
class Frame {
  readonly words: Word[] = [];
  borrowed: number[] | undefined;
  copyBack: (() => void)[] | undefined;

  constructor(
    readonly boundary: Boundary,
    readonly owners: Owners,
  ) {}

  borrow(size: number): number {
    const address = this.boundary.allocate(size);
    this.borrowed ??= [];
    this.borrowed.push(address);
    return address;
  }

  /** Copies bytes in, with a NUL behind them. */
  store(bytes: Uint8Array): number {
    const address = this.borrow(bytes.length + 1);
    this.boundary.heap.bytes.set(bytes, address);
    this.boundary.heap.bytes[address + bytes.length] = 0;
    return address;
  }

  storeText(text: string): [address: number, length: number] {
    const bytes = toUtf8(text);
    try {
      return [this.store(bytes), bytes.length];
    } finally {
      bytes.fill(0); // It may be a passphrase.
    }
  }

  storeWord(word: number): number {
    const address = this.borrow(8);
    const { data } = this.boundary.heap;
    data.setInt32(address, word, true);
    data.setInt32(address + 4, Math.floor(word / 2 ** 32), true);
    return address;
  }

  afterwards(action: () => void): void {
    this.copyBack ??= [];
    this.copyBack.push(action);
  }
}

/** Adds the words for one argument. Returns false, having added none, if the value is of the wrong type. */
type Lower = (frame: Frame, value: unknown, detail: string, name: string) => boolean;

const isWord = (value: unknown): value is number =>
  Number.isInteger(value) && (value as number) >= -(2 ** 31) && (value as number) < 2 ** 32;

/** A long of 2^31 would be positive natively, and negative here. */
const isLong = (value: unknown): value is number => isWord(value) && value < 2 ** 31;

const isOptions = (value: unknown): value is Word =>
  (typeof value === "bigint" || Number.isSafeInteger(value)) &&
  (value as Word) >= -(2 ** 63) &&
  (value as Word) < 2 ** 64;

/** Whether a `{ value }` can hold this for a C variable of each kind. */
const FITS: Record<string, (value: unknown) => boolean> = {
  int: isWord,
  uint: isWord,
  long: isLong,
  int64: Number.isSafeInteger,
  pointer: (value) => value === null || (isWord(value) && value >= 0),
  string: (value) => value === 0 || typeof value === "string",
};

/** What a callback has left in a `{ value }`, as a word for C. */
export function wordIn(ref: Ref<unknown>, kind: string, name: string): number {
  if (FITS[kind]?.(ref.value)) return Number(ref.value);
  throw new TypeError(`${name}.value must be ${PARAMETERS[kind]?.[0]}, not ${kindOf(ref.value)}`);
}

const add = (frame: Frame, ...words: Word[]): boolean => frame.words.push(...words) > 0;

function lowerOutput(frame: Frame, bytes: Uint8Array): number {
  const address = frame.store(bytes);
  frame.afterwards(() => bytes.set(frame.boundary.heap.view(address, bytes.length)));
  return address;
}

const isRef = (value: unknown): value is Ref<unknown> =>
  typeof value === "object" && value !== null && ("value" in value || kindOf(value) === "an object");

/** Where C only writes, the place may start out empty, like a variable that isn't initialized. */
function lowerRef(frame: Frame, ref: unknown, kind: string, name: string, isRead = false): boolean {
  if (!isRef(ref)) return false;
  const isEmpty = !isRead && (ref.value === null || ref.value === undefined);
  const word = isEmpty ? 0 : wordIn(ref, kind, name);
  const address = frame.storeWord(kind === "string" ? 0 : word);
  frame.afterwards(() => {
    const { data } = frame.boundary.heap;
    ref.value = lift(frame, kind, kind === "int64" ? data.getBigInt64(address, true) : data.getInt32(address, true));
  });
  return add(frame, address);
}

function lowerCallback(frame: Frame, value: unknown, slot: string): boolean {
  if (typeof value !== "function" && value !== null && value !== undefined) return false;
  (frame.owners.of(frame.words[0] as number).callbacks as Record<string, unknown>)[slot] = value;
  return add(frame, value ? 1 : 0);
}

function lowerCallbackArg(frame: Frame, value: unknown, slot: string): boolean {
  frame.owners.of(frame.words[0] as number).args[slot as Slot] = value;
  return add(frame, 0);
}

const integer: [string, Lower] = ["a 32-bit integer", (frame, value) => isWord(value) && add(frame, value)];

/** For each kind of parameter: what it expects, and how it crosses. */
const PARAMETERS: Record<string, [string, Lower]> = {
  int: integer,
  uint: integer,
  long: ["a signed 32-bit integer", (frame, value) => isLong(value) && add(frame, value)],
  int64: ["whole seconds", (frame, value) => Number.isSafeInteger(value) && add(frame, BigInt(value as number))],
  uint64: ["a bigint of 64 bits", (frame, value) => isOptions(value) && add(frame, BigInt(value))],
  pointer: ["a pointer", (frame, value) => isWord(value) && value > 0 && add(frame, value)],
  string: [
    "a string without NUL",
    (frame, value) => typeof value === "string" && !value.includes("\0") && add(frame, frame.storeText(value)[0]),
  ],
  in: [
    "a Uint8Array",
    (frame, value) =>
      typeof value === "string"
        ? add(frame, ...frame.storeText(value))
        : isBytes(value) && add(frame, frame.store(value), value.length),
  ],
  out: ["a Uint8Array", (frame, value) => isBytes(value) && add(frame, lowerOutput(frame, value), value.length)],
  bytes: ["a Uint8Array", (frame, value) => isBytes(value) && add(frame, lowerOutput(frame, value))],
  der: [
    "a Uint8Array",
    (frame, value) => isBytes(value) && add(frame, frame.storeWord(frame.store(value)), value.length),
  ],
  ref: ["an object { value }", lowerRef],
  inout: ["an object { value }", (frame, value, kind, name) => lowerRef(frame, value, kind, name, true)],
  null: ["null", (frame, value) => (value ?? null) === null && add(frame, 0)],
  ignored: ["a function", (frame, value) => typeof value === "function" && add(frame, 0)],
  callback: ["a function or null", lowerCallback],
  arg: ["anything", lowerCallbackArg],
};

/** A number, pointer or string from C. */
export function liftWord(heap: Heap, kind: string, word: Word): unknown {
  const address = word as number;
  switch (kind) {
    case "uint":
      return address >>> 0;
    case "int64":
      return Number(word);
    case "uint64":
      return BigInt.asUintN(64, word as bigint);
    case "pointer":
      return address === 0 ? null : address;
    case "string":
      return address === 0 ? null : heap.string(address);
    default:
      return word;
  }
}

function lift(frame: Frame, kind: string, word: Word): unknown {
  const { heap } = frame.boundary;
  const address = word as number;
  switch (kind) {
    case "owned":
      return address === 0 ? null : takeAllocation(frame, address, heap.string(address));
    case "encoded": {
      const output = heap.data.getUint32(frame.words.at(-1) as number, true);
      return address <= 0 ? null : takeAllocation(frame, output, heap.copy(output, address));
    }
    default:
      return liftWord(heap, kind, word);
  }
}

function takeAllocation<T>(frame: Frame, address: number, copy: T): T {
  frame.boundary.release(address);
  return copy;
}

export interface Parameter {
  name: string;
  kind: string;
  detail: string;
  nullable: boolean;
}

/** Reads `name:kind=detail?`. */
export function readParameter(word: string): Parameter {
  const [, name = "", kind = "", detail = "", nullable] = /^(\w+):(\w+)(?:=(\w+))?(\?)?$/.exec(word) ?? [];
  return { name, kind, detail, nullable: nullable !== undefined };
}

function parameter(functionName: string, word: string): (frame: Frame, value: unknown) => void {
  const { name, kind, detail, nullable } = readParameter(word);
  const [expected, lower] = PARAMETERS[kind] as [string, Lower];
  const label = `${functionName}: ${name}`;
  const nullWords = kind === "in" || kind === "out" ? [0, 0] : [0];
  return (frame, value) => {
    if (nullable && (value === null || value === undefined || value === 0)) add(frame, ...nullWords);
    else if (!lower(frame, value, detail, label)) {
      throw new TypeError(`${label} must be ${expected}, not ${kindOf(value)}`);
    }
  };
}

/** The least value of each kind of parameter that crosses as it is. */
const LEAST: Record<string, number> = { int: -(2 ** 31), uint: -(2 ** 31), pointer: 1, "pointer?": 0 };
const PLAIN_RESULTS = ["void", "int", "uint", "long", "pointer"];

/** Most calls pass and return only numbers, and need no frame. Whatever is out of the ordinary goes to `general`. */
function withShortCut(boundary: Boundary, raw: RawFunction, result: string, words: string[], general: Bound): Bound {
  const least = words.map((word) => LEAST[word.slice(word.indexOf(":") + 1)] ?? Number.NaN);
  if (least.some(Number.isNaN) || !PLAIN_RESULTS.includes(result)) return general;
  const [isPointer, isUnsigned] = [result === "pointer", result === "uint"];
  return (...values) => {
    for (let index = 0; index < least.length; index++) {
      const value = values[index];
      if (!isWord(value) || value < (least[index] as number)) return general(...values);
    }
    const word = boundary.call(raw, values as number[]) as number;
    if (isPointer) return word === 0 ? null : word;
    return isUnsigned ? word >>> 0 : word;
  };
}

/** A port from C keeps the length behind a buffer by habit, and dropping it quietly would send or read too much. */
function checkSurplus(functionName: string, words: string[], values: unknown[]): void {
  const isBuffer = (word = ""): boolean => /:(in|out|der)\??$/.test(word);
  const [last, length] = values.slice(words.length - 1);
  if (!words.some(isBuffer) || length === undefined) return;
  if (
    isBuffer(words.at(-1)) &&
    length === ((typeof last === "string" ? toUtf8(last) : (last as Uint8Array | null))?.length ?? 0)
  )
    return;
  throw new TypeError(`${functionName}: a buffer and its length are one argument: pass bytes.subarray(0, length)`);
}

function bind(boundary: Boundary, owners: Owners, exportName: string, name: string, signature: string): Bound {
  const raw = boundary.find(exportName);
  if (!raw) throw new OpenSSLError("ERR_UNSUPPORTED", `${name} is not in this build of OpenSSL`);
  const [result = "", ...words] = signature.split(" ");
  const parameters = words.map((word) => parameter(name, word));
  return withShortCut(boundary, raw, result, words, (...values) => {
    if (values.length > words.length) checkSurplus(name, words, values);
    const frame = new Frame(boundary, owners);
    try {
      for (let index = 0; index < parameters.length; index++) parameters[index]?.(frame, values[index]);
      if (result === "encoded") add(frame, frame.storeWord(0));
      const word = boundary.call(raw, frame.words);
      if (frame.copyBack) for (const action of frame.copyBack) action();
      return lift(frame, result, word);
    } finally {
      if (frame.borrowed) for (const address of frame.borrowed) boundary.release(address);
    }
  });
}

/** Each function reads its signature when it is first called, since most never are. */
export function bindAll<T>(boundary: Boundary, owners: Owners, prefix: string, signatures: Record<keyof T, string>): T {
  const entries = Object.entries<string>(signatures).map(([name, signature]) => {
    let bound: Bound | undefined;
    const lazy: Bound = (...values) => {
      bound ??= bind(boundary, owners, prefix + name, name, signature);
      return bound(...values);
    };
    return [name, lazy];
  });
  return Object.fromEntries(entries) as T;
}
