// The host that runs contestants/facade.js in a page.
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { basename } from "node:path";
import { launchChromium } from "../test/support/tools.js";
import { LOOPBACK, listen } from "./contestants/http.js";

const PAGE = '<script type="importmap">{ "imports": { "libssl-wasm": "/dist/src/index.js" } }</script>';
/** These give the page its finest clock. */
const ISOLATED = { "cross-origin-opener-policy": "same-origin", "cross-origin-embedder-policy": "require-corp" };

async function serve({ url }, response) {
  const reply = (type, body) => response.writeHead(200, { "content-type": type, ...ISOLATED }).end(body);
  if (url === "/") return reply("text/html", PAGE);
  const known = /^\/(dist|bench)(\/[\w-]+)+\.(js|wasm)$/.test(url);
  const body = known && (await readFile(new URL(`..${url}`, import.meta.url)).catch(() => undefined));
  return body ? reply("text/javascript", body) : response.writeHead(404).end();
}

export async function chromium(wasm) {
  const server = createServer(serve);
  const browser = await launchChromium();
  const page = await browser.newPage();
  await page.goto(`http://${LOOPBACK}:${await listen(server)}/`);
  const state = await page.evaluateHandle(async (name) => {
    const { inMemory } = await import("/bench/contestants/facade.js");
    const { slice } = await import("/bench/slice.js");
    return { slice, tasks: await inMemory(await (await fetch(`/dist/${name}`)).bytes()) };
  }, basename(wasm));
  const protocol = await page.context().newCDPSession(page);
  await protocol.send("Performance.enable");

  /** A page has no CPU clock of its own. */
  async function cpuMilliseconds() {
    const { metrics } = await protocol.send("Performance.getMetrics");
    return 1000 * metrics.find(({ name }) => name === "ThreadTime").value;
  }

  return {
    version: `Chromium ${browser.version()}`,
    prepare: (row) =>
      state.evaluate((state, row) => {
        state.operation = state.tasks[row.task](row);
        return true;
      }, row),
    async slice(milliseconds) {
      const start = await cpuMilliseconds();
      const sample = await state.evaluate(
        ({ slice, operation }, milliseconds) => slice(operation, milliseconds, () => performance.now()),
        milliseconds,
      );
      return { ...sample, cost: ((await cpuMilliseconds()) - start) / sample.count };
    },
    async close() {
      await browser.close();
      server.close();
    },
  };
}
