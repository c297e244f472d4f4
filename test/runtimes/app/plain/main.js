import * as library from "/node_modules/libssl-wasm/dist/src/index.js";
import * as testing from "/node_modules/libssl-wasm/dist/src/testing/index.js";
import { runInBrowser } from "../suite/browser.js";

const starting = import("./openssl.js").then(({ openssl }) => openssl);
runInBrowser({ library, testing }, starting, "/node_modules/libssl-wasm/dist/openssl-stock.wasm");
