// Serving, privacy, the keyboard, colours and small screens.
import assert from "node:assert/strict";
import { join } from "node:path";
import { after } from "../support/harness.js";
import { intermediate, root, serverLeaf } from "../support/tls.js";
import { ROOT, run, start } from "../support/workspace.js";
import { newPage, open, openAnew, PHONE, test } from "./page.js";

const SERVE = join(ROOT, "playground/serve.js");

test("serve.js serves the page on loopback, at the preset in its address, and no file of the checkout", async () => {
  const [url] = await start(process.execPath, [SERVE, "--port", "0"]).printed(/http:\/\/127\.0\.0\.1:\d+\//);
  const playground = await openAnew({ url: `${url}#wrong-host` });
  assert.deepEqual((await playground.settled()).client.errors, [62]);
  for (const link of ["LICENSE", "LICENSE-OpenSSL.txt"]) assert.match(await (await fetch(url + link)).text(), /Apache/);
  assert.equal((await fetch(`${url}package.json`)).status, 404);
});

test("serve.js names a bad port", async () => {
  const { status, stderr } = await run(process.execPath, [SERVE, "--port", "eighty"]);
  assert.equal(status, 1);
  assert.match(stderr, /^--port takes a number.*"eighty"\nusage: .*\n$/);
});

test("once loaded it works offline, and its own policy forbids a request", async () => {
  const playground = await open();
  const { page, mishaps } = playground;
  const fetched = await page.evaluate(() => fetch("LICENSE").then(Boolean, () => false));
  assert.equal(fetched, false);
  await page.context().setOffline(true);
  after(() => page.context().setOffline(false));
  assert.deepEqual((await playground.press("Expired")).client.errors, [10]);
  assert.deepEqual((await playground.drop({ "site.pem": serverLeaf.cert + serverLeaf.key })).client.errors, [20]);
  for (const mishap of mishaps.splice(0)) assert.match(mishap, /Content.Security.Policy/);
  assert.equal(await page.evaluate(() => localStorage.length + sessionStorage.length + document.cookie.length), 0);
});

test("it links to the manual, whose own links and anchors all lead somewhere", async () => {
  const { page, site } = await newPage();
  const html = async (url) => {
    const response = await fetch(url);
    assert.equal(response.status, 200, url);
    return /\.html$/.test(url) ? response.text() : "";
  };
  const pages = new Map([[`${site}index.html`, await html(`${site}index.html`)]]);
  for (const [base, text] of pages) {
    for (const [, target] of text.matchAll(/<(?:a|link|img)\b[^>]* (?:href|src)="([^":]+)"/g)) {
      const [url, anchor] = new URL(target, base).href.split("#");
      if (!pages.has(url)) pages.set(url, await html(url));
      assert.ok(!anchor || pages.get(url).includes(` id="${anchor}"`), `${base} links to ${target}`);
    }
  }
  assert.ok(pages.has(`${site}manual/docs/reference/api.html`));
  await page.goto(`${site}manual/docs/guides/playground.html`);
  assert.equal(await page.title(), "Playground");
});

test("it says so when the host lacks the binary", async () => {
  const { page, site } = await newPage();
  await page.route("**/*.wasm", (route) => route.fulfill({ status: 404, body: "Not found" }));
  await page.goto(site);
  assert.match(await page.innerText("#verdict.bad"), /OpenSSL didn’t load.*404/s);
});

test("Tab reaches every control, each has a name, and the focus is in sight", async () => {
  const playground = await open();
  const { page } = playground;
  await page.setViewportSize({ width: 1280, height: 640 });
  await playground.drop({ "site.pem": serverLeaf.cert + root.pem, "a.crl": intermediate.crl() });
  await playground.set({ "server.mode": ["SSL_VERIFY_PEER"] });
  const stops = await page.evaluateHandle(() => {
    const all = document.querySelectorAll("a, button, input, select, summary, pre");
    const isStop = (each) => each.checkVisibility() && !each.disabled && (each.type !== "radio" || each.checked);
    return new Set([...all].filter(isStop));
  });
  // The date has a stop for each of its parts.
  for (let left = (await stops.evaluate(({ size }) => size)) + 8; left > 0; left--) {
    await page.keyboard.press("Tab");
    const fault = await stops.evaluate((stops) => {
      const focused = document.activeElement;
      if (!stops.delete(focused)) return undefined;
      const { left, top, width, height } = focused.getClientRects()[0];
      const onTop = document.elementFromPoint(left + width / 2, Math.min(top + height / 2, innerHeight - 1));
      const hasRing = getComputedStyle(focused.closest(".segments label") ?? focused).outlineStyle !== "none";
      const name = focused.ariaLabel ?? (focused.labels?.[0] ?? focused).textContent.trim();
      return focused.contains(onTop) && hasRing && name ? undefined : focused.outerHTML;
    });
    assert.equal(fault, undefined);
  }
  assert.deepEqual(await stops.evaluate((stops) => [...stops].map(({ outerHTML }) => outerHTML)), []);
});

test("the keyboard alone chooses a preset, changes a setting, pastes and removes a file", async () => {
  const playground = await open();
  const { page } = playground;
  const keys = async (...names) => {
    for (const name of names) await page.keyboard.press(name);
    return playground.settled();
  };
  const focused = () => page.evaluate(() => document.activeElement.id);
  await page.focus("#skip");
  assert.deepEqual((await keys("Tab", "Tab", "Enter")).client.errors, [10]);
  assert.ok((await keys(...Array(10).fill("Tab"), "ArrowRight")).ladder.includes("server sends ServerHelloDone"));

  await keys("Shift+Tab", "Enter");
  await page.keyboard.insertText(serverLeaf.cert);
  assert.equal((await keys("Tab", "Tab", "Enter")).client.chain.at(-1), "localhost");
  assert.equal(await focused(), "paste");
  assert.deepEqual((await keys("Tab", "Tab", "Enter")).files, []);
  assert.equal(await focused(), "choose");

  await page.focus("#skip");
  await keys("Enter");
  assert.equal(await focused(), "verdict");
});

/** Runs in the page: the texts whose contrast is under WCAG's 4.5, and the lightness of the page. */
function contrasts() {
  const luminance = (colour) => {
    const linear = (value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
    const [red, green, blue] = colour.match(/[\d.]+/g).map((value) => linear(value / 255));
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
  };
  const behind = (element) => {
    const colour = getComputedStyle(element).backgroundColor;
    return colour === "rgba(0, 0, 0, 0)" ? behind(element.parentElement) : luminance(colour);
  };
  const faint = [...document.querySelectorAll("body *")].filter((element) => {
    if (!element.checkVisibility() || ![...element.childNodes].some((node) => node.nodeValue?.trim())) return false;
    const pair = [luminance(getComputedStyle(element).color) + 0.05, behind(element) + 0.05];
    return Math.max(...pair) / Math.min(...pair) < 4.5;
  });
  return { faint: faint.map(({ outerHTML }) => outerHTML), isDark: behind(document.body) < 0.5 };
}

test("it follows the system's light or dark, and all text is legible in both", async () => {
  const playground = await open();
  for (const colorScheme of ["light", "dark"]) {
    await playground.page.emulateMedia({ colorScheme });
    for (const change of [
      () => playground.press("Post-handshake authentication"),
      () => playground.press("Missing intermediate"),
      () => playground.set({ "client.behaviour": "acceptAll" }),
    ]) {
      await change();
      assert.deepEqual(await playground.page.evaluate(contrasts), { faint: [], isDark: colorScheme === "dark" });
    }
  }
});

test("on a phone nothing sticks out sideways, and the verdict stays in sight of the settings", async () => {
  const playground = await openAnew(PHONE);
  const { page } = playground;
  const fits = async () =>
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), PHONE.viewport.width);
  await page.getByRole("button", { name: "Too deep" }).tap();
  assert.deepEqual((await playground.settled()).client.errors, [22]);
  await fits();

  await page.getByText("Settings", { exact: true }).tap();
  await page.getByLabel("Sends its intermediates").tap();
  assert.deepEqual((await playground.settled()).client.errors, [20]);
  const { y, height } = await page.locator("#verdict").boundingBox();
  assert.ok(y >= 0 && y + height <= PHONE.viewport.height);

  const long = root.leaf("W".repeat(64), { altNames: [`${"w".repeat(63)}.example`] });
  await playground.drop({ [`${"w".repeat(100)}.pem`]: long.cert + long.key, "empty.pem": "" });
  await page.locator("#client-check summary").tap();
  await page.waitForSelector("#client-check pre");
  await fits();
});

test.run();
