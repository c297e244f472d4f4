// Node, Deno and Bun. It must end by itself, though its connections are still open.
import { createFetch } from "libssl-wasm/fetch";
import { visit } from "./visit.js";

const patient = (options) => createFetch({ ...options, idleTimeout: 3_600_000 });
console.log(JSON.stringify(await visit(patient, JSON.parse(process.argv[2]))));
