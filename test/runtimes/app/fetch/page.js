import { createFetch, webSocketRelay, wisp } from "libssl-wasm/fetch";
import { visit } from "./visit.js";

async function run() {
  const world = await (await fetch("/world")).json();
  const relayed = createFetch({ ...world.options, dial: webSocketRelay(world.websockify) });
  const websockify = await (await relayed(world.nginx[1])).text();
  return { ...(await visit(createFetch, world, wisp(world.wisp))), websockify };
}

run()
  .catch((error) => `${error} ${error.stack} ${error.cause}`)
  .then((report) => fetch("/report", { method: "POST", body: JSON.stringify(report) }));
