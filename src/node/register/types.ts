/** Tells TypeScript of what `node:tls` takes under `libssl-wasm/register`, and so of what other libraries pass on to it. */
import type { VerifyOptions } from "../../tls/types.js";

declare module "node:tls" {
  interface SecureContextOptions {
    verify?: VerifyOptions | undefined;
    postHandshakeAuth?: boolean | undefined;
  }

  /** The `verify` of each client that has none. */
  let DEFAULT_VERIFY: VerifyOptions | undefined;
}
