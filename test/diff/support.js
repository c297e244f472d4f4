import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { programEngine, wasmEngine } from "libssl-wasm/testing";

export const inCheckout = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** The engine for one of the two binaries in dist/. */
export const binaryEngine = (binary) => wasmEngine({ wasm: inCheckout(`dist/${binary}`), name: binary });

/** A driver from `./build.sh native`. */
export const nativeEngine = (name) => programEngine(inCheckout(`build/${name}`), [], { timeout: 300_000 });

export function buildNative() {
  execFileSync(inCheckout("build.sh"), ["native"], { stdio: ["ignore", "ignore", "inherit"] });
}

/** A scenario that connects: localhost ← ca ← root. `changes` are merged into it, one level deep. */
export function usual({ certificates, client, server, ...rest } = {}) {
  return {
    version: 1,
    certificates: { root: {}, ca: { issuer: "root" }, localhost: { issuer: "ca" }, ...certificates },
    client: { trust: ["root"], ...client },
    server: { cert: "localhost", ...server },
    ...rest,
  };
}

/** The same, with a client certificate that the server requires. */
export function mutual({ certificates, client, server, ...rest } = {}) {
  const verify = { mode: ["SSL_VERIFY_PEER", "SSL_VERIFY_FAIL_IF_NO_PEER_CERT"] };
  return usual({
    certificates: { alice: { issuer: "ca" }, ...certificates },
    client: { cert: "alice", ...client },
    server: { trust: ["root"], verify, ...server },
    ...rest,
  });
}

export async function rejection(work) {
  let result;
  try {
    result = await work();
  } catch (error) {
    return error;
  }
  throw new Error(`expected an error, but got ${JSON.stringify(result)?.slice(0, 200)}`);
}
