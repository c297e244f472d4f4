import { createFetch, webSocketRelay, wisp } from "libssl-wasm/fetch";
import { getStatus } from "./status.js";
import { visit } from "./visit.js";

async function run() {
  const world = await (await fetch("/world")).json();
  const relayed = createFetch({ ...world.options, dial: webSocketRelay(world.websockify) });
  const websockify = await (await relayed(world.nginx[1])).text();
  const { server, status } = await getStatus(world.node[1], { ...world.options, relay: world.wisp });
  return { ...(await visit(createFetch, world, wisp(world.wisp))), websockify, sample: [server, status.client] };
}

run()
  .catch((error) => `${error} ${error.stack} ${error.cause}`)
  .then((report) => fetch("/report", { method: "POST", body: JSON.stringify(report) }));
