import { createFetch } from "libssl-wasm/fetch";
import { visit } from "./visit.js";

let shared;

export default {
  async fetch(request) {
    const world = await request.json();
    if (request.url.endsWith("/shared")) {
      shared ??= createFetch(world.options);
      return shared(world.nginx[1]);
    }
    // One that is made for this request alone can keep its connections.
    const keeping = (options) => createFetch({ ...options, idleTimeout: 1000 });
    return Response.json(await visit(keeping, world).catch((error) => `${error.stack} ${error.cause?.stack}`));
  },
};
