/** Turns a callback's generated signature, such as `int cert ssl:pointer arg:arg`, into the import that C calls. */
import type { Boundary } from "./boundary.js";
import { kindOf } from "./errors.js";
import { callbackSignatures, type Generated, type Shim } from "./generated/api.js";
import * as C from "./generated/constants.js";
import type { Heap } from "./heap.js";
import { liftWord, type Parameter, readParameter, wordIn } from "./marshal.js";
import type { Owners } from "./owners.js";
import type { Ptr, Ref, Slot } from "./types.js";

type Ssl = Ptr<"SSL">;
type Store = Ptr<"X509_STORE_CTX">;

/** `at` is the place of its first word among C's arguments. */
type Placed = Parameter & { at: number };

/** These are two arguments in C. */
const PAIRS = ["in", "out", "choice"];

function integerFrom(slot: Slot, result: unknown): number {
  if (typeof result === "boolean" || (typeof result === "number" && result === (result | 0))) return Number(result);
  throw new TypeError(`the ${slot} callback must return an integer, as in C, but returned ${kindOf(result)}`);
}

/** Where `name`'s length byte stands in a list of length-prefixed names. */
function offsetInList(list: Uint8Array, name: Uint8Array | null): number {
  for (let at = 0; name && at < list.length; at += 1 + (list[at] ?? 0)) {
    if (list[at] === name.length && name.every((byte, index) => byte === list[at + 1 + index])) return at;
  }
  throw new TypeError("the ALPN callback must select one of the protocols that the client offered");
}

/** The value that JavaScript's callback gets for a parameter. */
function handOver(heap: Heap, { kind, detail, at }: Placed, words: number[]): unknown {
  const word = words[at] as number;
  switch (kind) {
    case "in":
      return heap.copy(word, words[at + 1] as number);
    case "out":
      return new Uint8Array(words[at + 1] as number);
    case "ref":
    case "alert":
      return { value: liftWord(heap, detail, heap.data.getInt32(word, true)) };
    case "choice":
      return { value: null };
    default:
      return liftWord(heap, kind, word);
  }
}

/** Gives C what the callback has left in that value. */
function takeBack(
  heap: Heap,
  { name, kind, detail, at }: Placed,
  words: number[],
  value: unknown,
  verdict: number,
): void {
  const address = words[at] as number;
  if (kind === "ref" || kind === "alert")
    heap.data.setInt32(address, wordIn(value as Ref<unknown>, detail, name), true);
  else if (kind === "out") {
    heap.bytes.set(value as Uint8Array, address);
    (value as Uint8Array).fill(0); // It may be a password or a key.
  } else if (kind === "choice" && verdict === C.SSL_TLSEXT_ERR_OK) {
    // The chosen name must outlive the callback, so C gets its place in the peer's own list.
    const [sizeAddress = 0, list = 0, length = 0] = words.slice(at + 1);
    const chosen = list + offsetInList(heap.view(list, length), (value as Ref<Uint8Array | null>).value);
    heap.data.setUint32(address, chosen + 1, true);
    heap.data.setUint8(sizeAddress, heap.data.getUint8(chosen));
  }
}

function place(words: string[]): Placed[] {
  let next = 0;
  return words.map(readParameter).map((parameter) => {
    const at = next;
    next += PAIRS.includes(parameter.kind) ? 2 : 1;
    return { ...parameter, at };
  });
}

export function callbackImports(
  boundary: Boundary,
  owners: Owners,
  c: Generated,
  shim: Shim,
): WebAssembly.ModuleImports {
  /** The callback that OpenSSL means: the object's own, else its context's, else that of the context that made it. */
  function lookUp(slot: Slot, address: number): [callback: (...values: unknown[]) => unknown, arg: unknown] {
    let owner = owners.find(address);
    if (owner?.origin && !owner.callbacks[slot]) {
      const current = owners.find(c.SSL_get_SSL_CTX(address as Ssl));
      owner = current?.callbacks[slot] ? current : owners.find(owner.origin);
    }
    const callback = owner?.callbacks[slot];
    if (!callback) throw new TypeError(`OpenSSL called a ${slot} callback that is no longer set`);
    return [callback as (...values: unknown[]) => unknown, owner?.args[slot]];
  }

  /** A client under SSL_VERIFY_NONE ignores a refusal, but it must not ignore a callback that broke. */
  function refuse(store: Store): void {
    const outermost = c.X509_STORE_CTX_get0_parent_ctx(store) ?? store;
    const ssl = shim.X509_STORE_CTX_get_ex_data(outermost, shim.SSL_get_ex_data_X509_STORE_CTX_idx()) as Ssl | null;
    const owner = owners.find(ssl);
    if (owner) c.SSL_set_verify(ssl, c.SSL_get_verify_mode(ssl) | C.SSL_VERIFY_PEER, owner.callbacks.verify ?? null);
    if (c.X509_STORE_CTX_get_error(store) === C.X509_V_OK) {
      c.X509_STORE_CTX_set_error(store, C.X509_V_ERR_APPLICATION_VERIFICATION);
    }
  }

  function bind(signature: string): (owner: number, failure: number, ...words: number[]) => number {
    const [result, slot, ...rest] = signature.split(" ") as [string, Slot, ...string[]];
    const parameters = place(rest);

    function run(owner: number, words: number[]): number {
      const { heap } = boundary;
      const [callback, arg] = lookUp(slot, owner);
      const values = parameters.map((parameter) => (parameter.kind === "arg" ? arg : handOver(heap, parameter, words)));
      const returned = callback(...values);
      const verdict = result === "void" ? 0 : integerFrom(slot, returned);
      for (let index = 0; index < values.length; index++)
        takeBack(heap, parameters[index] as Placed, words, values[index], verdict);
      return verdict;
    }

    function fail(failure: number, words: number[]): number {
      for (const { kind, at } of parameters) {
        if (kind === "store") refuse(words[at] as Store);
        if (kind === "alert") boundary.heap.data.setInt32(words[at] as number, C.SSL_AD_INTERNAL_ERROR, true);
      }
      return failure;
    }

    return (owner, failure, ...words) =>
      boundary.shield(
        // OpenSSL may go on verifying after a refusal, and a later answer must not undo it.
        () => (slot === "verify" && boundary.faulted ? fail(failure, words) : run(owner, words)),
        () => fail(failure, words),
      );
  }

  return {
    created: (address: number) => void owners.created(address),
    released: (address: number) => owners.released(address),
    ...Object.fromEntries(Object.entries(callbackSignatures).map(([name, signature]) => [name, bind(signature)])),
  };
}
