/** The entry point for Node, Deno and Bun, where the binary is a file. */
import { readFile } from "node:fs/promises";
import { binary } from "#binary";
import { createInit, type Init } from "../openssl.js";

export * from "./api.js";

function open(location: URL | string): Promise<Response | Uint8Array> {
  if (/^(https?|data|blob):/i.test(String(location))) return fetch(location);
  return readFile(/^file:/i.test(String(location)) ? new URL(location) : location);
}

export const init: Init = createInit({ bundled: binary, open });
export default init;
