/** `#binary` in a server's bundle. Most bundlers leave a .wasm file behind, so the binary travels in the code. */
import { gunzipSync } from "node:zlib";
import { stockUrl } from "../../../binaries.js";
import { hasSimd } from "../../../bindings/loader.js";
import gzipped from "../../../openssl.embedded.js";
import { located } from "../bundled.js";

export const binary = (): URL | Uint8Array =>
  hasSimd() ? gunzipSync(Buffer.from(gzipped, "base64")) : located(stockUrl);
