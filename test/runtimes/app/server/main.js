// Node, Deno and Bun. The argument, if there is one, is the origin of the test's WebSocket relay.
import * as library from "libssl-wasm";
import * as testing from "libssl-wasm/testing";
import { relayedSockets, runSuite } from "../suite/index.js";
import { openssl } from "./openssl.js";

const origin = process.argv[2];
const stock = import.meta.resolve("libssl-wasm/openssl-stock.wasm");
const connectSockets = origin && (() => relayedSockets(origin));
console.log(JSON.stringify(await runSuite({ library, testing }, { openssl, stock, connectSockets })));
