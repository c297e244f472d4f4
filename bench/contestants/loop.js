// loop.c, linked with either binary's objects.
import { readFileSync } from "node:fs";
import { prepareRuntime } from "../../dist/bindings/runtime.js";

export default async function loop({ wasm }) {
  const [imports, start] = prepareRuntime({});
  const { instance } = await WebAssembly.instantiate(readFileSync(wasm), imports);
  const { exports } = instance;
  start(instance);

  function copyIn(text) {
    const bytes = Buffer.from(`${text}\0`);
    const address = exports.malloc(bytes.length);
    new Uint8Array(exports.memory.buffer).set(bytes, address);
    return address;
  }

  const task = (name) => (row) => {
    const state = exports.loop_new(...[row.cert, row.key, row.trust, row.group, row.suite].map(copyIn));
    if (name === "transfer") exports.loop_handshake(state);
    return () => exports[`loop_${name}`](state);
  };
  return Object.fromEntries(["handshake", "transfer", "verify", "context"].map((name) => [name, task(name)]));
}
