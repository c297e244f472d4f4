// libssl-wasm/fetch from the packed tarball, in each runtime, against nginx, nghttpd and Node's servers.
import assert from "node:assert/strict";
import { join } from "node:path";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { startNghttpd, startNginx, startWebsockify, startWisp } from "../fetch/peers.js";
import { PROTOCOLS, redirectOrEcho, serve as serveTls } from "../fetch/support.js";
import { openInChromium, openInFirefox } from "../runtimes/browsers.js";
import { buildWithEsbuild, installedApp, quietEnv, succeed } from "../runtimes/packed.js";
import { answering, files, serve } from "../runtimes/site.js";
import { test } from "../support/harness.js";
import { clientLeaf, identity, root } from "../support/tls.js";
import { npmTool, WITH_TOOLS } from "../support/tools.js";
import { start } from "../support/workspace.js";

const ENCODED = {
  "/br": ["br", brotliCompressSync("brotli")],
  "/bomb": ["gzip", gzipSync(Buffer.alloc(64 << 20))],
  "/short": ["gzip", gzipSync("some text").subarray(0, 15)],
};

function handler(request, response) {
  const [coding, body] = ENCODED[request.url] ?? [];
  if (body) return response.writeHead(200, { "content-encoding": coding }).end(body);
  if (request.url === "/endless") return response.write("a");
  response.setHeader("set-cookie", ["a=1", "b=2"]);
  redirectOrEcho(request, response);
}

async function startWorld() {
  const urls = (start) => Promise.all(PROTOCOLS.map(async (protocol) => (await start(protocol)).url));
  const [nginx, node] = [await urls(startNginx), await urls((protocol) => serveTls(protocol, handler))];
  return { options: { trust: root.pem, ...identity(clientLeaf) }, nginx, node, nghttpd: (await startNghttpd()).url };
}

const FROM_NODE = {
  moved: [true, "/cookies", true, ["a=1", "b=2"], "a=b", "anywhere"],
  stream: ["POST", "none", "ab"],
  request: ["POST", "2", "ab"],
  form: true,
  head: null,
  brotli: "brotli",
  aborted: "AbortError",
  short: "TypeError ERR_DECOMPRESSION",
  inflatesLittle: true,
};
const EXPECTED = {
  nginx: ["HTTP/1.1", "HTTP/2.0"].map((version) => ["CN=localhost", `CN=client ${version}`, 1, "gzip", true]),
  node: [FROM_NODE, FROM_NODE],
  nghttpd: true,
  defaultRoots: "X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY",
};

const COMMANDS = {
  "the newest LTS of Node": ["node-lts"],
  Bun: ["bun", "--no-install"],
  Deno: ["deno", "run", "--allow-read", "--allow-env", "--allow-net=127.0.0.1"],
};

for (const [name, [tool, ...args]] of Object.entries(COMMANDS)) {
  test(
    `fetch works in ${name}`,
    async () => {
      const options = { cwd: await installedApp(), env: quietEnv() };
      const printed = await succeed(
        await npmTool(tool),
        [...args, "fetch/server.js", JSON.stringify(await startWorld())],
        options,
      );
      assert.deepEqual(JSON.parse(printed), EXPECTED);
    },
    WITH_TOOLS,
  );
}

test(
  "fetch works in a Worker, where one function can serve many requests",
  async () => {
    await buildWithEsbuild("fetch/build.sh");
    const workerd = start(await npmTool("workerd"), [
      "serve",
      join(await installedApp(), "fetch/config.capnp"),
      "--control-fd=1",
    ]);
    const [[, port], body] = [await workerd.printed(/"port":(\d+)\D/), JSON.stringify(await startWorld())];
    const ask = async (path) => {
      const response = await fetch(`http://127.0.0.1:${port}${path}`, { method: "POST", body });
      assert.ok(response.ok, response.ok || (await workerd.signalAll("SIGKILL")).stderr);
      return response.text();
    };
    const answers = [...(await Promise.all([ask("/shared"), ask("/shared")])), await ask("/shared")];
    assert.deepEqual(answers, Array(3).fill("CN=client HTTP/2.0"));
    assert.deepEqual(JSON.parse(await ask("/")), EXPECTED);
  },
  WITH_TOOLS,
);

for (const [browser, open] of Object.entries({ Chromium: openInChromium, Firefox: openInFirefox })) {
  test(
    `fetch works in ${browser}, built by Vite, through Wisp and through websockify`,
    async () => {
      const [cwd, world] = [await installedApp(), await startWorld()];
      await succeed(process.execPath, [await npmTool("vite"), "build", "fetch"], { cwd });
      const ports = [...world.nginx, ...world.node, world.nghttpd].map((url) => Number(new URL(url).port));
      const relays = { wisp: (await startWisp(ports)).url, websockify: await startWebsockify(ports[1]) };
      const [tell, others] = [answering(JSON.stringify({ ...world, ...relays })), files(join(cwd, "fetch/dist"))];
      const policy = `default-src 'self' ${Object.values(relays).join(" ")}; script-src 'self' 'wasm-unsafe-eval'`;
      const site = await serve((request, response) => (request.url === "/world" ? tell : others)(request, response), {
        policy,
      });
      const { crashed } = await open(site.origin);
      const [report] = await Promise.race([site.reports(1), crashed]);
      assert.deepEqual(report, { ...EXPECTED, websockify: "CN=client HTTP/2.0", sample: ["CN=localhost", "client"] });
    },
    WITH_TOOLS,
  );
}

test.run();
