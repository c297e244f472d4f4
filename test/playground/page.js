// The playground in Chromium, as its user sees it. Every test also checks that it threw nothing and fetched nothing late.
import assert from "node:assert/strict";
import { join } from "node:path";
import { buildPlayground } from "../../playground/build.js";
import { serveFolder } from "../../playground/static-server.js";
import { after, test as anyTest } from "../support/harness.js";
import { launchChromium, WITH_TOOLS } from "../support/tools.js";
import { temporaryFolder } from "../support/workspace.js";

/** The page is always hosted below the site's root, where a path that isn't relative would fail. */
const SUB_PATH = "tools/tls/";
const PATIENCE = 120_000;

export const PHONE = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true };

export const test = (name, body) => anyTest(name, body, WITH_TOOLS);
test.run = anyTest.run;

let site;
let browser;
let shared;
let closing;

async function host() {
  const folder = temporaryFolder();
  buildPlayground(join(folder, SUB_PATH));
  const server = (await serveFolder(folder, 0)).unref();
  return `http://127.0.0.1:${server.address().port}/${SUB_PATH}`;
}

/** A file's tests share a browser, which is closed when no test has followed for a moment. */
async function keepBrowser() {
  clearTimeout(closing);
  after(() => {
    clearTimeout(closing);
    closing = setTimeout(() => {
      browser?.close();
      browser = shared = undefined;
    }, 500);
  });
  browser ??= await launchChromium();
  site ??= await host();
}

async function blankPage(options) {
  const page = await browser.newPage({ viewport: { width: 1360, height: 900 }, ...options });
  page.setDefaultTimeout(PATIENCE);
  return page;
}

/** A page of the test's own that has loaded nothing. `options` are those of Playwright's `newPage`. */
export async function newPage(options) {
  await keepBrowser();
  const page = await blankPage(options);
  after(() => page.close());
  return { page, site };
}

async function load(page, address) {
  const mishaps = [];
  let loaded = false;
  page.on("pageerror", (error) => mishaps.push(error.stack));
  page.on("console", (message) => message.type() === "error" && mishaps.push(message.text()));
  const sockets = [];
  page.on("websocket", (socket) => sockets.push(socket.url()));
  page.on("request", (request) => {
    if (loaded || !request.url().startsWith(address.split("#")[0])) mishaps.push(`requested ${request.url()}`);
  });
  await page.goto(address);
  const playground = new Playground(page, mishaps, sockets);
  await playground.settled();
  loaded = true;
  return playground;
}

function watched(playground) {
  after(() => assert.deepEqual([...playground.mishaps.splice(0), ...playground.sockets.splice(0)], []));
  return playground;
}

/** The playground in a page of the test's own, by default from the tests' site. */
export async function openAnew({ url, ...options } = {}) {
  const { page } = await newPage(options);
  return watched(await load(page, url ?? site));
}

/** The playground on its first example. Loading takes longer than most tests, so a file's tests share this page. */
export async function open() {
  await keepBrowser();
  if (shared) await shared.press("Working");
  else shared = await load(await blankPage(), site);
  return watched(shared);
}

/** Runs in the page. */
function readResults() {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const texts = (selector, within) => all(selector, within).map((element) => element.textContent);
  const verdict = document.getElementById("verdict");
  const [title, detail] = texts("h2, p", verdict);
  const shown = { tone: verdict.className, title, detail, files: texts("#files li > p") };
  if (document.getElementById("results").hidden) return shown;
  for (const role of ["client", "server"]) {
    const panel = document.getElementById(`${role}-check`);
    if (!panel) continue;
    shown[role] = {
      text: panel.textContent,
      chain: texts(".chain .name", panel),
      marked: texts(".chain > .faulty .name", panel),
      errors: texts(".explanation .code", panel).map((code) => Number(/\((\d+)\)/.exec(code)?.[1])),
      problems: texts(".problem", panel),
      fixes: texts(".fix", panel),
      calls: all(".calls tbody tr", panel).map((row) => {
        const [depth, subject, preverifyOk, error, returned] = texts("td", row);
        return {
          preverifyOk: preverifyOk === "true",
          depth: Number(depth),
          error: Number.parseInt(error, 10),
          subject,
          returned: returned === "true",
        };
      }),
    };
  }
  return {
    ...shown,
    ladder: texts(".rung"),
    endings: texts("#endings > span"),
    handshake: texts("#ladder")[0],
    answer: texts("#answer > *"),
  };
}

class Playground {
  /** `sockets` has the address of each WebSocket that the page has opened. */
  constructor(page, mishaps, sockets) {
    this.sockets = sockets;
    this.page = page;
    this.mishaps = mishaps;
  }

  /** Waits for the result of all that was done, and returns what is shown. */
  async settled() {
    await this.page.waitForSelector('#output[aria-busy="false"]', { state: "attached" });
    return this.page.evaluate(readResults);
  }

  async press(name) {
    await this.page.evaluate((name) => {
      const buttons = [...document.querySelectorAll("button")];
      buttons.find((button) => (button.ariaLabel ?? button.textContent) === name).click();
    }, name);
    return this.settled();
  }

  /** By the controls' names. A list is of the values to tick. */
  async set(settings) {
    await this.page.evaluate((settings) => {
      for (const [name, value] of Object.entries(settings)) {
        for (const control of document.getElementsByName(name)) {
          if (typeof value === "boolean") control.checked = value;
          else if (/checkbox|radio/.test(control.type)) control.checked = [value].flat().includes(control.value);
          else control.value = value;
        }
      }
      document.getElementById("settings").dispatchEvent(new Event("input"));
    }, settings);
    return this.settled();
  }

  /** Drops `{ name: contents }` on the page. */
  async drop(files) {
    const listed = Object.entries(files).map(([name, contents]) => [name, Buffer.from(contents).toString("latin1")]);
    await this.page.evaluate((listed) => {
      const dataTransfer = new DataTransfer();
      for (const [name, bytes] of listed)
        dataTransfer.items.add(new File([Uint8Array.from(bytes, (byte) => byte.charCodeAt(0))], name));
      document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
    }, listed);
    return this.settled();
  }

  /** Drops files on a page that has none. */
  async dropAfresh(files) {
    await this.press("Working");
    return this.drop(files);
  }

  /** What Copy puts on the clipboard for "typescript" or "scenario", or undefined if it is disabled. */
  async copy(kind) {
    this.granted ??= await this.page
      .context()
      .grantPermissions(["clipboard-read", "clipboard-write"])
      .then(() => true);
    const isOffered = await this.page.evaluate((kind) => {
      document.getElementById(`show-${kind}`).click();
      document.getElementById("copied").textContent = "";
      document.getElementById("copy").click();
      return !document.getElementById("copy").disabled;
    }, kind);
    if (!isOffered) return undefined;
    await this.page.waitForSelector("#copied:not(:empty)", { state: "attached" });
    return this.page.evaluate(() => navigator.clipboard.readText());
  }
}
