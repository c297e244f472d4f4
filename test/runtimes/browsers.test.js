// The runtime-neutral suite, from the packed tarball, in a page and in a Web Worker under the strict policy.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { startWisp } from "../fetch/peers.js";
import { serve as serveTls } from "../fetch/support.js";
import { test } from "../support/harness.js";
import { root } from "../support/tls.js";
import { freePort, npmTool, WITH_TOOLS } from "../support/tools.js";
import { start } from "../support/workspace.js";
import { openInChromium, openInFirefox } from "./browsers.js";
import { buildWithEsbuild, installedApp, succeed, userEnv } from "./packed.js";
import { assertReport } from "./report.js";
import { answering, files, forwardTo, serve } from "./site.js";

async function viteDev(app, tool, ...args) {
  const command = [await npmTool(tool), "vite", "--force", "--host", "127.0.0.1", "--port", await freePort(), ...args];
  const vite = start(process.execPath, command, { cwd: app, env: { ...userEnv, NO_COLOR: "1" } });
  const [, origin] = await vite.printed(/Local: +(http:\S+)\//);
  return forwardTo(origin);
}

async function viteBuild(app, tool) {
  await succeed(process.execPath, [await npmTool(tool), "build", "vite"], { cwd: app });
  return files(join(app, "vite/dist"));
}

/** Each gives a handler for the site, and the page's path in it. */
const WAYS = {
  "as plain ES modules": async (app) => [files(app), "/plain/"],
  "from the ready-made bundle": async (app) => [files(app), "/bundled/"],
  "from Vite's dev server": async (app) => [await viteDev(app, "vite"), "/"],
  "from Vite 7's dev server, with the documented line": async (app) => [
    await viteDev(app, "vite-7", "--config", "vite/vite-7.config.js"),
    "/",
  ],
  "built by Vite": async (app) => [await viteBuild(app, "vite"), "/"],
  "built by Vite 7": async (app) => [await viteBuild(app, "vite-7"), "/"],
  "built by esbuild": async (app) => buildWithEsbuild("esbuild/build.sh").then(() => [files(app), "/esbuild/"]),
};

const RUNS = [
  ...Object.keys(WAYS).map((way) => ["Chromium", openInChromium, way]),
  ["Firefox", openInFirefox, "from the ready-made bundle"],
  ["Firefox", openInFirefox, "built by Vite"],
];

for (const [browser, open, way] of RUNS) {
  test(
    `the suite passes in ${browser}, in a page and in a worker, ${way}`,
    async () => {
      const [handler, path] = await WAYS[way](await installedApp());
      const site = await serve(handler, { relay: true });
      const { crashed } = await open(site.origin + path);
      const reports = await Promise.race([site.reports(2), crashed]);
      for (const report of reports) await assertReport(report);
      assert.deepEqual(reports.map(({ scope, allowsEval }) => [scope, allowsEval]).sort(), [
        ["DedicatedWorkerGlobalScope", false],
        ["Window", false],
      ]);
    },
    WITH_TOOLS,
  );
}

/** Returns the page's report, and the package's files that it asked for. */
async function visitOneScript(page, world = {}) {
  const [tell, others] = [answering(JSON.stringify(world)), files(await installedApp())];
  const policy = `default-src 'self' ${world.relay ?? ""}; script-src 'self' 'wasm-unsafe-eval'`;
  const handler = (request, response) => (request.url === "/world" ? tell : others)(request, response);
  const site = await serve(handler, { policy });
  const { crashed } = await openInChromium(`${site.origin}/one-script/${page}`);
  const [report] = await Promise.race([site.reports(1), crashed]);
  return [report, site.paths.flatMap((path) => path.split("/libssl-wasm/dist/")[1] ?? []).sort()];
}

test(
  "a page without a bundler needs three of the package's files, with Mozilla's roots and with fetch",
  async () => {
    const files = (bundle) => [`browser/${bundle}`, "browser/roots.js", "openssl.wasm"];
    assert.deepEqual(await visitOneScript("core.html"), [[true], files("libssl-wasm.js")]);
    const { url, port } = await serveTls("h2", (_, response) => response.end("hi"));
    const world = { url, relay: (await startWisp([port])).url, trust: root.pem };
    const report = ["hi", "X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY"];
    assert.deepEqual(await visitOneScript("fetch.html", world), [report, files("fetch.js")]);
  },
  WITH_TOOLS,
);

test(
  "each bundle's source map holds the TypeScript, and no path of the machine that built it",
  async () => {
    const folder = join(await installedApp(), "node_modules/libssl-wasm/dist/browser");
    for (const bundle of ["libssl-wasm.js", "fetch.js", "testing.js"]) {
      const [, name] = /sourceMappingURL=(\S+)\s*$/.exec(readFileSync(join(folder, bundle), "utf8"));
      const { sources, sourcesContent } = JSON.parse(readFileSync(join(folder, name)));
      assert.match(
        sourcesContent[sources.indexOf("../../src/tls/connection.ts")],
        /export class Connection implements/,
      );
      for (const source of sources) assert.match(source, /^(\.\.\/\.\.\/(src|bindings)\/|locations:|<stdin>)/);
    }
  },
  WITH_TOOLS,
);

test(
  "Vite 7's dev server without the documented line gives an error that leads to it",
  async () => {
    const site = await serve(await viteDev(await installedApp(), "vite-7"));
    const { crashed } = await openInChromium(site.origin);
    const [{ failure }] = await Promise.race([site.reports(1), crashed]);
    assert.match(
      failure,
      /\.vite\/deps\/openssl\.wasm.*(HTML page|404).*dev server has moved.*docs\/guides\/runtimes\.md/,
    );
  },
  WITH_TOOLS,
);

test.run();
