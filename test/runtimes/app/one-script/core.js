import { roots } from "/node_modules/libssl-wasm/dist/browser/roots.js";
import { openssl } from "./openssl.js";

const [cert] = openssl.parseCertificates(roots);
const { chain } = openssl.verifyChain({ cert, trust: roots });
await fetch("/report", { method: "POST", body: JSON.stringify(chain.map(({ pem }) => roots.startsWith(pem))) });
