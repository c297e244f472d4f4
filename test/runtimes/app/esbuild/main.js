import * as library from "libssl-wasm";
import * as testing from "libssl-wasm/testing";
import { runInBrowser } from "../suite/browser.js";

runInBrowser({ library, testing }, library.default(), new URL("openssl-stock.wasm", import.meta.url));
