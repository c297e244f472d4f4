import { createFetch, wisp } from "/node_modules/libssl-wasm/dist/browser/fetch.js";

const { url, relay, trust } = await (await fetch("/world")).json();
const text = await (await createFetch({ dial: wisp(relay), trust })(url)).text();
// Without `trust` it loads Mozilla's roots, which don't vouch for the test's server.
const refusal = await createFetch({ dial: wisp(relay) })(url).catch(({ cause }) => cause.code);
await fetch("/report", { method: "POST", body: JSON.stringify([text, refusal]) });
