// Compares the two binaries' code, call by call.
import assert from "node:assert/strict";
import { caller, compile, start } from "./modules.js";

export const tuned = caller(start(compile("tuned.wasm")));
export const stock = caller(start(compile("stock.wasm")));

function show({ args, ...rest }) {
  return JSON.stringify({ ...rest, args: args.map((value) => (value.buffer ? value.toString("hex") : value)) });
}

/** Makes the call, as `caller` describes it, in the tuned code and fails unless the output is as expected. */
export function expect(call, expected) {
  const actual = tuned(call);
  if (!actual.equals(expected)) assert.equal(actual.toString("hex"), expected.toString("hex"), show(call));
  return actual;
}

export function agree(call) {
  return expect(call, stock(call));
}
