import { startTls } from "libssl-wasm";
import { visit } from "../suite/tcp.js";
import { openssl } from "./openssl.js";

async function dial(options, hostname, port) {
  using context = openssl.createContext({ role: "client", ...options });
  const socket = await Deno.connect({ hostname, port });
  return await startTls(context.createConnection({ host: hostname }), socket);
}

console.log(JSON.stringify(await visit(JSON.parse(Deno.args[0]), dial)));
