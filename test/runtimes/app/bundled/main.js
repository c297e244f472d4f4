import * as everything from "/node_modules/libssl-wasm/dist/browser/testing.js";
import { runInBrowser } from "../suite/browser.js";

const stock = "/node_modules/libssl-wasm/dist/openssl-stock.wasm";
runInBrowser({ library: everything, testing: everything }, everything.init(), stock);
