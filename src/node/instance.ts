import { readFileSync } from "node:fs";
import { bundledUrl } from "../entry/bundled.js";
import { initSync, type OpenSSL } from "../openssl.js";

let shared: OpenSSL | undefined;

/** The instance of `libssl-wasm/node`, which is started when it is first needed. */
export function sharedInstance(): OpenSSL {
  shared ??= initSync({ wasm: readFileSync(bundledUrl()) });
  return shared;
}
