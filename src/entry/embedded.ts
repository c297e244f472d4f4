/** The entry point for a bundler that doesn't say where its bundle will run, as Rollup by default doesn't. */
import { stockUrl } from "../../binaries.js";
import { hasSimd } from "../../bindings/loader.js";
import gzipped from "../../openssl.embedded.js";
import { createInit, type Init } from "../openssl.js";
import { located } from "./bundled.js";

export * from "./api.js";

function unpack(): Response {
  const bytes = Uint8Array.from(atob(gzipped), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

export const init: Init = createInit({
  bundled: () => (hasSimd() ? unpack() : located(stockUrl)),
  open: (location) => fetch(location),
});
export default init;
