// The host for a first visit in Chromium: a page that has nothing cached imports a client and makes one request.
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname } from "node:path";
import { launchChromium } from "../test/support/tools.js";
import { bodyLength, LOOPBACK, listen } from "./contestants/http.js";

const TYPES = { ".js": "text/javascript", ".wasm": "application/wasm" };

async function serve({ url }, response) {
  if (url === "/")
    return response.writeHead(200, { "content-type": "text/html" }).end('<link rel="icon" href="data:,">');
  const known = /^\/(dist|bench)(\/[@\w-]+)+\.(js|wasm)$/.test(url);
  const body = known && (await readFile(new URL(`..${url}`, import.meta.url)).catch(() => undefined));
  return body
    ? response.writeHead(200, { "content-type": TYPES[extname(url)] }).end(body)
    : response.writeHead(404).end();
}

/** These run in the page, and return the response's text and the milliseconds that it took. */
const VISITS = {
  "wisp-tuned": async ({ relay, trust, url, group }) => {
    const start = performance.now();
    const { createFetch, wisp } = await import("/dist/browser/fetch.js");
    const response = await createFetch({ dial: wisp(relay), trust, groups: group })(url);
    return [await response.text(), performance.now() - start];
  },
  epoxy: async ({ relay, trust, url }) => {
    const start = performance.now();
    const epoxy = await import("/bench/rivals/node_modules/@mercuryworkshop/epoxy-tls/full/epoxy.js");
    await epoxy.default();
    const options = Object.assign(new epoxy.EpoxyClientOptions(), { pem_files: [trust], wisp_v2: false });
    const response = await new epoxy.EpoxyClient(relay, options).fetch(url);
    return [await response.text(), performance.now() - start];
  },
};

export async function firstVisit(column, { relay, trust }) {
  const server = createServer(serve);
  const browser = await launchChromium();
  const page = await browser.newPage();
  await page.goto(`http://${LOOPBACK}:${await listen(server)}/`);
  let row;
  return {
    prepare(next) {
      row = next;
    },
    async sinceBirth() {
      // The browser is still busy with its own start.
      await page.waitForTimeout(1000);
      const url = `https://localhost:${row.port}/`;
      const [text, cost] = await page.evaluate(VISITS[column], { relay, trust, url, group: row.group });
      if (text.length !== bodyLength(row)) throw new Error(`${column} got ${text.length} bytes`);
      return { cost };
    },
    async close() {
      await browser.close();
      server.close();
    },
  };
}
