// npm run example:logging-callback
import init from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";
import { newClient, shakeHands } from "./client.js";
import { startServer } from "./server.js";

// What `sys` can open by name. OpenSSL sees no other files.
const files = new Map();
const openssl = await init({ files });
const { sys } = openssl;

const pki = createPki(openssl);
const root = pki.root("Root");
const office = root.intermediate("Office");
const partner = pki.root("Partner Root").intermediate("Partner");
files.set("ca.pem", root.pem + partner.pem);
for (const [name, { cert, key }] of Object.entries({
  server: office.leaf("localhost"),
  alice: office.leaf("alice"),
  bob: office.leaf("bob", { notAfter: new Date("2020-01-01") }),
  carol: office.intermediate("Team").leaf("carol"),
  dave: partner.leaf("dave"),
})) {
  files.set(`${name}.pem`, cert).set(`${name}.key`, key);
}

const server = startServer(sys, (line) => console.log(`  ${line}`));

function visit(title, name, settings) {
  console.log(title);
  const ssl = server.newConnection({ verbose: false, depthLimit: 2, alwaysContinue: false, ...settings });
  const client = newClient(sys, name);
  if (!shakeHands(sys, client, ssl)) console.log("  => refused");
  else console.log(server.isAuthenticated(ssl) ? "  => authenticated" : "  => connected, but not authenticated");
  sys.SSL_free(client);
  sys.SSL_free(ssl);
}

visit("A good chain, verbosely", "alice", { verbose: true });
visit("An expired certificate", "bob");
visit("The same, told to continue", "bob", { alwaysContinue: true });
visit("A chain past the depth limit", "carol");
visit("A trusted intermediate without its root", "dave");
visit("No certificate");
server.stop();
