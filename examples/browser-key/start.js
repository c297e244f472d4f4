// Starts nginx, which requires a client certificate; websockify, which relays the page's WebSocket to it; and a server
// for the page, which is also its CA. All listen on loopback alone, until Ctrl-C.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import init from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";
import { serveFolder } from "../../playground/static-server.js";
import { debianProgram } from "../../test/tools/get.js";
import { freePort, untilListening } from "../../test/tools/ports.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

function fail(message) {
  console.error(message);
  process.exit(1);
}

const folder = mkdtempSync(join(tmpdir(), "browser-key-"));
const write = (path, contents) => writeFileSync(join(folder, path), contents);
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit());

/** `argumentsFor` is given the port that the program is to listen on, which is also the result. */
async function launch(name, argumentsFor) {
  const program = await debianProgram(name).catch((error) => fail(error.message));
  const port = await freePort();
  const child = spawn(program, argumentsFor(port), { cwd: folder, stdio: ["ignore", "ignore", "pipe"] });
  let log = "";
  child.stderr.on("data", (text) => (log = (log + text).slice(-4000)));
  once(child, "close").then(() => fail(`${name} has ended:\n${log}`), fail);
  process.prependListener("exit", () => child.kill("SIGKILL"));
  await untilListening(port);
  return port;
}

const ca = createPki(await init()).root("Example Root");
const server = ca.leaf("internal.example");
write("ca.pem", ca.pem);
write("server.pem", server.cert);
write("server.key", server.key);

console.log("Finding nginx and websockify. Any that isn't on PATH is fetched into the cache.");
const tlsPort = await launch("nginx", (port) => {
  write("nginx.conf", readFileSync(here("../browser-nginx/nginx.conf"), "utf8").replace("@PORT@", port));
  return ["-p", folder, "-c", "nginx.conf", "-e", "stderr"];
});
const relayPort = await launch("websockify", (port) => [`127.0.0.1:${port}`, `127.0.0.1:${tlsPort}`]);

cpSync(here("page"), join(folder, "site"), { recursive: true });
cpSync(here("../../dist"), join(folder, "site/libssl-wasm"), { recursive: true });
write("site/settings.json", JSON.stringify({ trust: ca.pem, relay: `ws://127.0.0.1:${relayPort}/` }));

/** It gives anybody any name. A real CA would first check who is asking. */
async function enrol(incoming, response) {
  response.setHeader("Content-Type", "text/plain; charset=utf-8");
  try {
    if (!(incoming.headers["content-length"] < 10_000)) throw new Error("the request is too large");
    const { request, name } = await json(incoming);
    response.end(ca.certify(request, name, { altNames: [], extensions: { extendedKeyUsage: "clientAuth" } }).cert);
  } catch (error) {
    response.writeHead(400).end(error.message);
  }
}

const site = await serveFolder(join(folder, "site"), 0);
const [serveFile] = site.listeners("request");
site.off("request", serveFile);
site.on("request", (incoming, response) => (incoming.url === "/enrol" ? enrol : serveFile)(incoming, response));
console.log(`Open http://127.0.0.1:${site.address().port}/ in a browser. Ctrl-C stops the servers.`);
