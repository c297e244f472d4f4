// The one suite that runs in every runtime. It reports; test/runtimes/report.js judges.
import { handshakes } from "./handshakes.js";
import { replay } from "./replay.js";
import { streams, webSocketChecks } from "./streams.js";
import { createWorld, same } from "./world.js";

export const SEED = "the same in every runtime";

export const checksFor = (withSockets) => ({ ...handshakes, ...streams, ...(withSockets && webSocketChecks) });

async function runChecks(world) {
  const results = {};
  for (const [name, check] of Object.entries(checksFor(world.connectSockets))) {
    let timer;
    const stuck = new Promise((_, reject) => {
      timer = setTimeout(reject, 60_000, new Error("never ended"));
    });
    try {
      await Promise.race([check(world), stuck]);
      world.free();
      same(world.openssl.memoryUsage().liveHandles, 0);
      results[name] = "ok";
    } catch (error) {
      world.free();
      results[name] = `${error}\n${error?.stack}`;
    }
    clearTimeout(timer);
  }
  return results;
}

function allowsEval() {
  try {
    return new Function("return true")();
  } catch {
    return false;
  }
}

/** Two of the runtime's own WebSockets, still connecting, that the test's server at `origin` joins to each other. */
export function relayedSockets(origin) {
  const url = `${origin.replace("http", "ws")}/relay/${crypto.randomUUID()}`;
  return [new WebSocket(url), new WebSocket(url)];
}

/**
 * `modules` holds `library` and `testing`. `openssl` is the instance that the runtime's recipe made, and `stock`
 * names the stock binary.
 */
export async function runSuite(modules, { openssl, stock, connectSockets }) {
  async function onBinary(instance, binary) {
    return {
      checks: await runChecks({ ...createWorld(modules, instance), connectSockets }),
      replay: await replay(modules, { wasm: binary, insecureSeed: SEED }),
    };
  }
  return {
    allowsEval: allowsEval(),
    "openssl.wasm": await onBinary(openssl),
    "openssl-stock.wasm": await onBinary(await modules.library.default({ wasm: stock }), stock),
  };
}
