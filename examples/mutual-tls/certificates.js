import { writeFileSync } from "node:fs";
import init from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";

const pki = createPki(await init());
const ca = pki.root("My CA");

function save(name, { cert, key }) {
  writeFileSync(`${name}.pem`, cert);
  writeFileSync(`${name}.key`, key, { mode: 0o600 });
}

writeFileSync("ca.pem", ca.pem);
save("server", ca.leaf("localhost", { altNames: ["localhost", "127.0.0.1"] }));
save("client", ca.leaf("client"));
save("alice", ca.leaf("alice"));
save("mallory", pki.root("Another CA").leaf("mallory"));
