// What `npm run playground` runs: builds the page and serves it on loopback.
import { parseArgs } from "node:util";
import { buildPlayground } from "./build.js";
import { serveFolder } from "./static-server.js";

const DEFAULT_PORT = 8035;
const USAGE = "usage: npm run playground [-- --port NUMBER]";

async function main() {
  const { port, help } = parseArgs({ options: { port: { type: "string" }, help: { type: "boolean" } } }).values;
  if (help) return console.log(USAGE);
  if (port !== undefined && !(/^\d+$/.test(port) && Number(port) < 65536))
    throw new Error(`--port takes a number from 0 to 65535, not ${JSON.stringify(port)}`);
  const folder = buildPlayground();
  const server = await serveFolder(folder, Number(port ?? DEFAULT_PORT)).catch((error) => {
    if (port === undefined && error.code === "EADDRINUSE") return serveFolder(folder, 0);
    throw error;
  });
  console.log(`The playground is at http://127.0.0.1:${server.address().port}/ (Ctrl+C stops it)`);
  console.log(`Its static files are in ${folder}`);
}

await main().catch((error) => {
  console.error(`${error.message}\n${USAGE}`);
  process.exitCode = 1;
});
