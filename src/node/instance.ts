import { readFileSync } from "node:fs";
import { binary } from "#binary";
import { readBundled } from "../../bindings/loader.js";
import { initSync, type OpenSSL } from "../openssl.js";

let shared: OpenSSL | undefined;

/** The instance of `libssl-wasm/node`, which is started when it is first needed. */
export function sharedInstance(): OpenSSL {
  shared ??= initSync({ wasm: readBundled(binary, readFileSync) });
  return shared;
}
