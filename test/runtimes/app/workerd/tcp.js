import { connect } from "cloudflare:sockets";
import { startTls } from "libssl-wasm";
import { getOpenssl } from "./openssl.js";

export async function dial(options, hostname, port) {
  using context = (await getOpenssl()).createContext({ role: "client", ...options });
  const socket = connect({ hostname, port }, { allowHalfOpen: true });
  return await startTls(context.createConnection({ host: hostname }), socket);
}
