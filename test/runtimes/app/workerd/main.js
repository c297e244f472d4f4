import * as library from "libssl-wasm";
import stock from "libssl-wasm/openssl-stock.wasm";
import * as testing from "libssl-wasm/testing";
import { runSuite } from "../suite/index.js";
import { visit } from "../suite/tcp.js";
import { getOpenssl } from "./openssl.js";
import { dial } from "./tcp.js";

const failureOf = (started) => started.then(() => "it started", String);
const EMPTY_MODULE = Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0);

const atTopLevel = await failureOf(library.default());

function connectSockets() {
  const sockets = Object.values(new WebSocketPair());
  for (const socket of sockets) socket.accept();
  return sockets;
}

export default {
  async fetch(request) {
    if (request.url.endsWith("/tcp")) return Response.json(await visit(await request.json(), dial));
    if (request.url.endsWith("/mistakes")) {
      return Response.json({
        atTopLevel,
        bytes: await failureOf(library.default({ wasm: EMPTY_MODULE })),
        url: await failureOf(library.default({ wasm: "/openssl.wasm" })),
      });
    }
    return Response.json(await runSuite({ library, testing }, { openssl: await getOpenssl(), stock, connectSockets }));
  },
};
