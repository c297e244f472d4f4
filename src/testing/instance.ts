import { outOfMemory } from "../../bindings/errors.js";
import { toUtf8 } from "../../bindings/heap.js";
import type { WasmSource } from "../../bindings/loader.js";
import type { Init, OpenSSL } from "../openssl.js";

/** An instance that is used again and again, since starting one takes longer than a handshake. */
export interface ReplayInstance {
  readonly openssl: OpenSSL;
  /** Seconds since 1970. */
  time: number;
  /** Puts the random stream where `init({ insecureSeed: seed })` leaves it. */
  restart(seed: string): void;
}

export async function startInstance(init: Init, wasm?: WasmSource): Promise<ReplayInstance> {
  const clock = { time: 0 };
  const openssl = await init({ wasm, insecureSeed: "", now: () => clock.time * 1000 });
  function restart(seed: string): void {
    if (!openssl.runtime.shim.shim_use_insecure_seed(toUtf8(seed))) throw outOfMemory();
  }
  return Object.assign(clock, { openssl, restart });
}
