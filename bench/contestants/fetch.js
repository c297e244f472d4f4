// libssl-wasm/fetch through the relay that the rivals use.
import { readFileSync } from "node:fs";
import init from "libssl-wasm";
import { createFetch, wisp } from "libssl-wasm/fetch";
import { WebSocket } from "../rivals/web-socket.js";
import { fetchGet } from "./http.js";

export default async function ours({ wasm, relay, trust }) {
  const openssl = await init({ wasm: readFileSync(wasm) });
  const dial = wisp(relay, { WebSocket });
  return {
    get: (row) => fetchGet({ fetch: createFetch({ openssl, dial, trust, groups: row.group }) })(row),
  };
}
