// npm run example:old-depth
import init, { connectPair } from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";
import { oldDepth } from "./old-depth.js";

const openssl = await init();
const root = createPki(openssl).root("Root");
const first = root.intermediate("First");
const second = first.intermediate("Second");
const chains = [root, first, second].map((issuer) => issuer.leaf("localhost"));

/** What a client with these `verify` options makes of a server's chain. */
async function verdict({ cert, key }, verify) {
  const serverContext = openssl.createContext({ role: "server", cert, key });
  const clientContext = openssl.createContext({ role: "client", trust: root.pem, verify });
  const server = serverContext.createConnection();
  const client = clientContext.createConnection({ host: "localhost" });
  const outcome = await connectPair(client, server);
  const text = outcome.client.status === "done" ? "ok" : `error ${client.verifyResult}`;
  for (const resource of [client, server, clientContext, serverContext]) resource.free();
  return text;
}

const printRow = (...cells) => console.log(`| ${cells.map((cell) => String(cell).padEnd(13)).join(" | ")} |`);

printRow("depth", "intermediates", "old rules", "today");
printRow(...Array(4).fill("-".repeat(13)));
for (const depth of [0, 1, 2]) {
  for (const [intermediates, leaf] of chains.entries()) {
    printRow(depth, intermediates, await verdict(leaf, oldDepth(depth)), await verdict(leaf, { depth }));
  }
}
