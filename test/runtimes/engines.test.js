// The packed tarball where loading is harder: engines that lack something, servers that misbehave, moved code.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { openssl, skip, test } from "../support/harness.js";
import { npmTool, WITH_TOOLS } from "../support/tools.js";
import { run, temporaryFolder, writeFiles } from "../support/workspace.js";
import { SEED } from "./app/suite/index.js";
import { openInChromium } from "./browsers.js";
import { installedApp, quietEnv, succeed } from "./packed.js";
import { replayHere } from "./report.js";
import { answering, files, HTML, serve } from "./site.js";

const DIST = "/node_modules/libssl-wasm/dist";

/** With conditions of the user's own, esbuild leaves out `module`, under which the binary is embedded. */
const OWN_CONDITIONS = ["--platform=node", "--conditions=production"];

/** V8 turns WebAssembly's SIMD off on a processor without these. */
function withoutSimd() {
  if (process.arch !== "x64") skip("V8 can do without SIMD only on x64");
  return ["--no-enable-sse4-1", "--no-enable-ssse3"];
}

const inNode = async (flags, code) =>
  succeed(process.execPath, [...flags, "--input-type=module", "--eval", code], { cwd: await installedApp() });

test(
  "Node without SIMD runs the stock binary by itself, and says why it can't run the other",
  async () => {
    const printed = await inNode(
      withoutSimd(),
      `import * as library from "libssl-wasm";
    import { createContext } from "libssl-wasm/node";
    import * as testing from "libssl-wasm/testing";
    import { replay } from "./suite/replay.js";
    console.log(JSON.stringify([
      await replay({ library, testing }, { insecureSeed: ${JSON.stringify(SEED)} }),
      createContext({ role: "client", trust: [] }).verifyMode,
      await library.init({ wasm: ".${DIST}/openssl.wasm" }).catch(String),
    ]));`,
    );
    const [hashes, verifyMode, refusal] = JSON.parse(printed);
    assert.deepEqual([hashes, verifyMode], [await replayHere("openssl-stock.wasm", SEED), 1]);
    assert.match(refusal, /no SIMD, so it can run only openssl-stock.wasm/);
  },
  WITH_TOOLS,
);

test(
  "a Node without WebAssembly can import the package, and init says what is missing",
  async () => {
    const printed = await inNode(
      ["--jitless"],
      'import init from "libssl-wasm"; console.log(await init().catch(String));',
    );
    assert.match(printed, /this runtime has no WebAssembly/);
  },
  WITH_TOOLS,
);

test(
  "Deno's refusal to read the binary is passed on",
  async () => {
    const options = { cwd: await installedApp(), env: quietEnv() };
    const { status, stderr } = await run(await npmTool("deno"), ["run", "--deny-read", "server/openssl.js"], options);
    assert.equal(status, 1);
    assert.match(stderr, /can't load OpenSSL: .*openssl.wasm.*Requires read access/);
    assert.doesNotMatch(stderr, /bundler/);
  },
  WITH_TOOLS,
);

test(
  "a bundle for Node without the module condition says that the binary is missing, and runs once that lies beside it",
  async () => {
    const [app, cwd] = [await installedApp(), temporaryFolder()];
    const args = ["server/openssl.js", "--bundle", "--format=esm", ...OWN_CONDITIONS, `--outfile=${cwd}/bundle.mjs`];
    await succeed(await npmTool("esbuild"), args, { cwd: app });
    const { stderr } = await run(process.execPath, ["bundle.mjs"], { cwd });
    assert.match(stderr, /can't load OpenSSL: file:\S+\/openssl.wasm: ENOENT.*If a bundler/);
    cpSync(join(app, DIST, "openssl.wasm"), join(cwd, "openssl.wasm"));
    await succeed(process.execPath, ["bundle.mjs"], { cwd });
  },
  WITH_TOOLS,
);

test(
  "such a bundle that has no import.meta.url says so, and runs when it is given the binary",
  async () => {
    const cwd = await installedApp();
    const args = ["server/commonjs.js", "--bundle", "--format=cjs", ...OWN_CONDITIONS, "--outfile=bundle.cjs"];
    await succeed(await npmTool("esbuild"), args, { cwd });
    const printed = await succeed(process.execPath, ["bundle.cjs"], { cwd });
    assert.match(printed, /can't load OpenSSL: the package's binary: .*import\.meta\.url.*init\(\{ wasm \}\)/);
    const given = await succeed(process.execPath, ["bundle.cjs", `.${DIST}/openssl.wasm`], { cwd });
    assert.equal(given.trim(), openssl.version);
  },
  WITH_TOOLS,
);

test(
  "without SIMD, a bundle for Node asks for the stock binary, and runs once that lies beside it",
  async () => {
    const [app, cwd] = [await installedApp(), temporaryFolder()];
    writeFiles(app, {
      "context.js": 'import { createContext } from "libssl-wasm/node"; createContext({ role: "client" });',
    });
    const args = ["context.js", "--bundle", "--format=esm", "--platform=node", `--outfile=${cwd}/bundle.mjs`];
    await succeed(await npmTool("esbuild"), args, { cwd: app });
    const { stderr } = await run(process.execPath, [...withoutSimd(), "bundle.mjs"], { cwd });
    assert.match(stderr, /can't load OpenSSL: file:\S+\/openssl-stock.wasm: ENOENT.*If a bundler/);
    cpSync(join(app, DIST, "openssl-stock.wasm"), join(cwd, "openssl-stock.wasm"));
    await succeed(process.execPath, [...withoutSimd(), "bundle.mjs"], { cwd });
  },
  WITH_TOOLS,
);

/**
 * Opens an empty page. `start()` calls `init` in it, and gives OpenSSL's version or the error. While `answers` holds
 * handlers, each answers one request for a binary.
 */
async function openPage({ answers = [], policy, args } = {}) {
  const app = files(await installedApp());
  const site = await serve(
    (request, response) => {
      const blank = request.url === "/" && answering(HTML, { "content-type": "text/html" });
      (blank || (request.url.endsWith(".wasm") && answers.shift()) || app)(request, response);
    },
    { policy },
  );
  const { page } = await openInChromium(site.origin, { args });
  const start = () =>
    page.evaluate(async (dist) => {
      const { init } = await import(`${dist}/src/index.js`);
      return init().then(({ version }) => version, String);
    }, DIST);
  const fetched = () => site.paths.filter((path) => path.endsWith(".wasm"));
  return { start, fetched, url: `${site.origin}${DIST}/openssl.wasm` };
}

test(
  "in Chromium, HTML or a 404 in place of the binary is named, and init can try again, under any MIME type",
  async () => {
    const app = files(await installedApp(), { ".wasm": "application/octet-stream" });
    const answers = [answering(HTML, { "content-type": "text/html" }), answering(HTML, {}, 404), app];
    const { start, fetched, url } = await openPage({ answers });
    assert.ok((await start()).includes(`${url} is not WebAssembly: it is an HTML page. If a bundler or dev server`));
    assert.ok((await start()).includes(`${url}: the server answered with status 404`));
    assert.deepEqual(await Promise.all([start(), start()]), [openssl.version, openssl.version]);
    assert.equal(await start(), openssl.version);
    assert.deepEqual(fetched(), Array(3).fill(`${DIST}/openssl.wasm`));
  },
  WITH_TOOLS,
);

test(
  "Chromium without SIMD fetches the stock binary alone",
  async () => {
    const { start, fetched } = await openPage({ args: [`--js-flags=${withoutSimd().join(" ")}`] });
    assert.equal(await start(), openssl.version);
    assert.deepEqual(fetched(), [`${DIST}/openssl-stock.wasm`]);
  },
  WITH_TOOLS,
);

test(
  "a policy without 'wasm-unsafe-eval' is named as the cause",
  async () => {
    const { start } = await openPage({ policy: "default-src 'self'" });
    assert.match(await start(), /can't load OpenSSL: .*Content Security.*add 'wasm-unsafe-eval'/is);
  },
  WITH_TOOLS,
);

test.run();
