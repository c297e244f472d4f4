// Only compiled: under register, other libraries' types take this library's options.
import "libssl-wasm/register";
import https from "node:https";
import tls from "node:tls";
import pg from "pg";
import { Agent } from "undici";

tls.DEFAULT_VERIFY = { depth: 1 };
new pg.Client({ ssl: { ca: "", verify: { depth: 1, callback: (ok, { depth }) => ok && depth < 2 } } });
new https.Agent({ verify: { depth: 1 }, postHandshakeAuth: true });
new Agent({ connect: { verify: { depth: 1 } } });
// @ts-expect-error: a depth is a number
tls.createSecureContext({ verify: { depth: "1" } });
