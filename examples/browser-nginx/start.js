// Starts nginx, which requires a client certificate, and websockify, which serves the page and relays its WebSocket
// to nginx. Both listen on loopback alone, until Ctrl-C.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import init from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";
import { debianProgram } from "../../test/tools/get.js";
import { freePort, untilListening } from "../../test/tools/ports.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

function fail(message) {
  console.error(message);
  process.exit(1);
}

console.log("Finding nginx and websockify. Any that isn't on PATH is fetched into the cache.");
const [nginx, websockify] = await Promise.all(["nginx", "websockify"].map(debianProgram)).catch((error) =>
  fail(error.message),
);

const folder = mkdtempSync(join(tmpdir(), "browser-nginx-"));
const children = [];
// websockify can swallow a SIGTERM that comes while it accepts a connection.
const kill = (child) => child.kill("SIGKILL");
process.on("exit", () => {
  children.forEach(kill);
  rmSync(folder, { recursive: true, force: true });
});

async function stop() {
  // The end of a child that we kill is no failure.
  await Promise.all(children.map((child) => kill(child.removeAllListeners("close")) && once(child, "close")));
  process.exit();
}
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, stop);

const write = (path, contents) => writeFileSync(join(folder, path), contents);

/** Keeps the program's output to itself, unless it ends before we do. */
async function launch(name, program, args, port) {
  const child = spawn(program, args, { cwd: folder, stdio: ["ignore", "ignore", "pipe"] });
  let log = "";
  child.stderr.on("data", (text) => (log = (log + text).slice(-4000)));
  child.on("error", (error) => fail(`can't run ${name}: ${error.message}`));
  child.on("close", () => fail(`${name} has ended:\n${log}`));
  children.push(child);
  await untilListening(port);
}

const pki = createPki(await init());
const root = pki.root("Example Root");
const server = root.leaf("device.example");
write("ca.pem", root.pem);
write("server.pem", server.cert);
write("server.key", server.key);

const identity = ({ cert, key }) => ({ cert, key });
const identities = {
  valid: identity(root.leaf("alice")),
  expired: identity(root.leaf("alice", { notAfter: new Date("2020-01-01") })),
  stranger: identity(pki.root("Another Root").leaf("alice")),
  none: {},
};
cpSync(here("page"), join(folder, "site"), { recursive: true });
symlinkSync(here("../../dist"), join(folder, "site/libssl-wasm"));
write("site/certificates.json", JSON.stringify({ trust: root.pem, identities }));

const tlsPort = await freePort();
write("nginx.conf", readFileSync(here("nginx.conf"), "utf8").replace("@PORT@", tlsPort));
await launch("nginx", nginx, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], tlsPort);

const port = await freePort();
await launch("websockify", websockify, ["--web", "site", `127.0.0.1:${port}`, `127.0.0.1:${tlsPort}`], port);

console.log(`Open http://127.0.0.1:${port}/ in a browser. Ctrl-C stops the servers.`);
