import * as library from "libssl-wasm";
import stock from "libssl-wasm/openssl-stock.wasm?url";
import * as testing from "libssl-wasm/testing";
import { runInBrowser } from "../suite/browser.js";

runInBrowser({ library, testing }, library.default(), stock);
