/** `#http-binary` in a server's bundle. */
import { gunzipSync } from "node:zlib";
import gzipped from "../../../http.embedded.js";

export const httpBinary = (): Uint8Array => gunzipSync(Buffer.from(gzipped, "base64"));
