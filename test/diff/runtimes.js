// `[ONLY=NAME] npm run bit-exact:runtimes [-- COUNT]`: the default binary in other runtimes, against native traces.
import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { json } from "node:stream/consumers";
import { openInChromium, openInFirefox } from "../runtimes/browsers.js";
import { quietEnv } from "../runtimes/packed.js";
import { answering, files, serve } from "../runtimes/site.js";
import { after, test, unavailable } from "../support/harness.js";
import { npmTool } from "../support/tools.js";
import { ROOT, start, temporaryFolder } from "../support/workspace.js";
import { blocksOf, digestOf, nativeTraces } from "./native-traces.js";

const COUNT = Number(process.argv[2] ?? 2000);
assert.ok(Number.isInteger(COUNT) && COUNT > 0, "usage: npm run bit-exact:runtimes [-- COUNT]");
const BATCH = 50;
const SCRIPT = "test/diff/in-runtime.js";
const PAGE = `<!doctype html><meta charset="utf-8"><title>bit-exact</title><script type="module" src="/${SCRIPT}"></script>`;

/** The proof's first scenarios that count. */
async function nativeCases(native) {
  const attempts = [];
  for (const block of blocksOf(COUNT)) attempts.push(...(await native.read(block)));
  return attempts.filter(({ status }) => status === "agreed");
}

/** The end of a program that has posted its report comes after that. */
function watch({ ended }) {
  const crashed = ended.then(({ stderr }) => Promise.reject(new Error(`it ended:\n${stderr}`)));
  crashed.catch(() => {});
  return { crashed };
}

/** WebKit starts its helpers by their installed paths, so it can't be unpacked into the cache. */
function openInWebKit(url) {
  const browser = readdirSync("/usr/lib")
    .map((folder) => `/usr/lib/${folder}/webkit2gtk-4.1/MiniBrowser`)
    .find(existsSync);
  if (!browser) unavailable("install Debian's webkit2gtk-driver, xvfb and xauth");
  const home = temporaryFolder();
  const env = { PATH: process.env.PATH, HOME: home, TMPDIR: home, WEBKIT_DISABLE_COMPOSITING_MODE: "1" };
  return watch(start("xvfb-run", ["--auto-servernum", browser, url], { env }));
}

const runWith =
  (tool, ...args) =>
  async (origin) =>
    watch(start(await npmTool(tool), [...args, SCRIPT, origin], { cwd: ROOT, env: quietEnv() }));

const RUNTIMES = {
  Chromium: openInChromium,
  Firefox: openInFirefox,
  WebKit: openInWebKit,
  Deno: runWith("deno", "run", "--no-lock", "--allow-read=dist", "--allow-net=127.0.0.1"),
  Bun: runWith("bun", "run"),
};

for (const [name, open] of Object.entries(RUNTIMES)) {
  test(
    `${name} gives native OpenSSL's traces and wire bytes`,
    async () => {
      const native = await nativeTraces("oracle", "bit-exact");
      after(native.engine.close);
      const [cases, results] = [await nativeCases(native), []];
      const site = await serve(async (request, response) => {
        if (request.url === "/") return answering(PAGE, { "content-type": "text/html" })(request, response);
        if (request.url !== "/next") return files(ROOT)(request, response);
        results.push(...(await json(request)));
        response.end(
          JSON.stringify(cases.slice(results.length, results.length + BATCH).map(({ resolved }) => resolved)),
        );
      });
      const { crashed } = await open(site.origin);
      const [{ runtime, failure }] = await Promise.race([site.reports(1), crashed]);
      assert.equal(failure, undefined);
      assert.equal(results.length, COUNT);
      const differing = cases
        .map((each, number) => ({ ...each, ours: results[number] }))
        .filter(({ ours, digest }) => digestOf(ours) !== digest);
      console.log(`\n${name}: ${COUNT - differing.length} of ${COUNT} scenarios are identical (${runtime})`);
      assert.deepEqual(
        differing.map(({ number, scenario }) => `${number}: ${JSON.stringify(scenario)}`),
        [],
      );
    },
    { timeout: 120 * 60_000 },
  );
}

test.run();
