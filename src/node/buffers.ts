/**
 * A copy that fills an ArrayBuffer of its own, as those from Node's C++ do. `Buffer.from` would put it into Node's pool,
 * where a secret can be read through the `buffer` of any other small Buffer.
 */
export function ownBuffer(bytes: Uint8Array): Buffer {
  const copy = Buffer.alloc(bytes.length);
  copy.set(bytes);
  return copy;
}
