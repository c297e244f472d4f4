// npm run example:editions              a server and its clients, over TCP on loopback
// npm run example:editions -- --serve   the same, and then the server listens until Ctrl-C
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import init from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";
import { visit } from "./client.js";
import { startServer } from "./server.js";

const { serve } = parseArgs({ options: { serve: { type: "boolean" } } }).values;
const openssl = await init();

const pki = createPki(openssl);
const vendor = pki.root("Acme Root");
const trust = vendor.pem;
const hub = vendor.leaf("Acme Hub (13)", { altNames: ["localhost"] });
const studio = vendor.leaf("Acme Studio (11)");

const log = (line) => console.log(`  server: ${line}`);
const server = await startServer(openssl, { cert: hub.cert, key: hub.key, trust, log });

async function show(title, { cert, key }, options) {
  console.log(title);
  try {
    const { features, verdict } = await visit(openssl, { port: server.port, trust, cert, key, ...options });
    if (features) console.log(`  client: unlocked ${features.join(", ")}`);
    console.log(`  client: was told ${JSON.stringify(verdict)}`);
  } catch (error) {
    console.log(`  client: ${error.message}`);
  }
}

const soon = new Date(Date.now() + 5 * 86_400_000);
const impostor = vendor.leaf("Acme Trial", { subject: { CN: "Acme Trial", O: "x, CN=Acme Studio (15)" } });

await show("The client reads the server's certificate", {}, { policy: "guest", unlock: true });
await show("The server reads the client's", studio, { policy: "studio" });
await show("Both at once", studio, { policy: "studio", unlock: true });
await show("A certificate that runs out soon", vendor.leaf("Acme Viewer (1)", { notAfter: soon }), {
  policy: "viewer",
});
await show("An edition that is too small", vendor.leaf("Acme Viewer (1)"), { policy: "studio" });
await show("An unknown policy", studio, { policy: "root" });
await show("A number past 32 bits", vendor.leaf("Acme Studio (4294967307)"), { policy: "studio" });
await show("CN= inside another field", impostor, { policy: "studio" });
await show("A certificate that the vendor didn't issue", pki.selfSigned("Acme Studio (15)"), { policy: "studio" });

console.log("A server whose own edition fails its policy");
const small = vendor.leaf("Acme Hub (1)", { altNames: ["localhost"] });
await startServer(openssl, { cert: small.cert, key: small.key, trust, log }).catch((error) => log(error.message));

if (serve) {
  const folder = mkdtempSync(join(tmpdir(), "editions-"));
  writeFileSync(join(folder, "ca.pem"), trust);
  writeFileSync(join(folder, "studio.pem"), studio.cert + studio.key);
  const stopped = new Promise((resolve) => process.once("SIGINT", resolve).once("SIGTERM", resolve));
  console.log(`\nListening until Ctrl-C. In ${folder}, try:`);
  console.log(
    `  echo studio | openssl s_client -quiet -CAfile ca.pem -cert studio.pem -connect 127.0.0.1:${server.port}`,
  );
  await stopped;
  rmSync(folder, { recursive: true });
}
await server.stop();
