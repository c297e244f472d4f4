// A real server through a relay, and the settings in the page's address.
import assert from "node:assert/strict";
import { startWebsockify, startWisp } from "../fetch/peers.js";
import { serve } from "../fetch/support.js";
import { clientLeaf, root, serverLeaf } from "../support/tls.js";
import { open, openAnew, PHONE, test } from "./page.js";

const CHAIN = ["Test Root", "Test Intermediate", "localhost"];
const brief = ({ calls }) => calls.map(({ depth, error, returned }) => [depth, error, returned]);

function greet(request, response) {
  if (request.url === "/moved") return response.writeHead(302, { location: "/" }).end();
  if (request.url === "/endless") return response.write("a".repeat(100_000));
  if (request.url === "/lines") return response.end("\n".repeat(65_000));
  response.setHeader("set-cookie", "a=<b>1</b>");
  response.end(`<i>${request.socket.getPeerCertificate().subject?.CN}</i>\n\u202e`);
}

async function enter(playground, url, relay, kind = "Wisp") {
  const { page } = playground;
  await playground.press("A real server…");
  await page.getByLabel("URL").fill(url);
  await page.getByLabel("Relay", { exact: true }).fill(relay);
  await page.getByLabel("Kind of relay").selectOption({ label: kind });
}

/** Presses a button that makes one request, and no connection but to `relay`. */
async function request(playground, relay, button = "Fetch") {
  assert.deepEqual(playground.sockets, []);
  const shown = await playground.press(button);
  assert.deepEqual(playground.sockets.splice(0), [relay]);
  return shown;
}

test("a real server's chain, the callback's calls and the response are shown, through Wisp", async () => {
  const [playground, server] = [await open(), await serve("h2", greet)];
  const { url: relay } = await startWisp([server.port]);
  await enter(playground, server.url, relay);
  assert.equal(await playground.page.locator("[data-simulated]:visible").count(), 0);
  const refused = await request(playground, relay);
  assert.deepEqual(
    [refused.title, brief(refused.client)],
    ["The client refused the server’s certificate", [[1, 20, false]]],
  );
  assert.match(refused.client.text, /against Mozilla’s roots/);

  await playground.set({ "client.behaviour": "acceptAll" });
  const forgiven = await request(playground, relay);
  assert.deepEqual([forgiven.tone, forgiven.title], ["warning", "Connected, but not verified"]);

  await playground.set({ "client.behaviour": "agree" });
  const waiting = await playground.drop({ "ca.pem": root.pem, "me.pem": clientLeaf.cert, "me.key": clientLeaf.key });
  assert.match(waiting.title, /press Fetch/);
  const { tone, detail, client, answer } = await request(playground, relay);
  assert.deepEqual([tone, client.chain], ["good", CHAIN]);
  assert.deepEqual(
    brief(client),
    [2, 1, 0].map((depth) => [depth, 0, true]),
  );
  assert.match(detail, /^Status 200 · TLSv1.3 · .* · h2$/);
  assert.match(answer[0], /^200\n.*set-cookie: a=<b>1<\/b>$/s);
  assert.equal(answer[1], "<i>client</i>\n\\u{202e}");
  assert.equal(await playground.page.locator("body :is(b, i)").count(), 0);

  await playground.set({ time: "2999-01-01T00:00", version: "TLSv1.2" });
  assert.deepEqual((await request(playground, relay)).client.errors, [10]);
});

test("through websockify, on a phone: a root can be trusted, a redirect isn't followed, and a long body is cut", async () => {
  const server = await serve("http/1.1", greet, { cert: serverLeaf.cert + root.pem });
  const [playground, relay] = [await openAnew(PHONE), await startWebsockify(server.port)];
  const { page } = playground;
  await enter(playground, "https://localhost/moved", relay, "websockify");
  assert.deepEqual((await request(playground, relay)).client.errors, [19]);
  assert.match((await request(playground, relay, "Trust it in this page")).answer[0], /^302 Found\n.*location: \//s);

  await page.getByLabel("URL").fill("https://localhost/endless");
  const { answer } = await request(playground, relay);
  assert.deepEqual([answer[1].length, answer[2]], [65536, "The page read only the first 64 KiB of the body."]);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), PHONE.viewport.width);

  await page.getByLabel("URL").fill("https://localhost/lines");
  assert.equal((await request(playground, relay)).answer[1].length, 65_000);

  await page.getByLabel("URL").fill("https://other.example/");
  assert.deepEqual((await request(playground, relay)).client.errors, [62]);
});

test("a bad address, a certificate without its key and a relay's refusal are each named", async () => {
  const [playground, server] = [await open(), await serve("h2", greet)];
  const { url: relay } = await startWisp([]);
  await enter(playground, server.url.replace("https", "http"), relay);
  assert.match((await playground.press("Fetch")).detail, /The URL must be a whole address, such as https:/);
  await enter(playground, server.url, "relay");
  assert.match((await playground.press("Fetch")).detail, /The relay must be a whole address/);
  await enter(playground, server.url, relay);
  assert.match((await request(playground, relay)).detail, /the relay doesn't allow this host or port/);
  await playground.drop({ "client.pem": clientLeaf.cert });
  assert.match((await playground.press("Fetch")).detail, /came without its private key/);
  assert.equal(server.sockets.length, 0);
});

/** Opens the page's address as its receiver would, and returns that address's fragment and what is shown. */
async function share(playground) {
  const { hash } = new URL(playground.page.url());
  await playground.press("Working");
  await playground.page.evaluate(
    (hash) => new Promise((resolve) => Object.assign(location, { hash }) && addEventListener("hashchange", resolve)),
    hash,
  );
  return [hash, await playground.settled()];
}

test("the address holds the settings that were changed, and opens the same case", async () => {
  const playground = await open();
  await playground.press("Expired");
  const shown = await playground.set({
    version: "TLSv1.2",
    time: "2030-01-02T03:04:05",
    next: "renegotiate",
    "client.host": "",
    "client.behaviour": "acceptAll",
    "client.depth": "5",
    "server.mode": ["SSL_VERIFY_PEER", "SSL_VERIFY_CLIENT_ONCE"],
    "server.behaviour": "forgiveExpiry",
    "server.sendsIntermediates": false,
  });
  const { page } = playground;
  const url = page.url();
  assert.match(
    url,
    /#expired&version=TLSv1.2&time=2030-01-02T03:04:05Z&.*server.mode=SSL_VERIFY_PEER,SSL_VERIFY_CLIENT_ONCE/,
  );
  assert.deepEqual(await (await openAnew({ url })).settled(), shown);

  await page.focus("#skip");
  await page.keyboard.press("Enter");
  await page.waitForURL(url);

  for (const part of ["client.behaviour=constructor", "version=SSLv3", "key=1", "__proto__=1", "client.depth=101"]) {
    await page.evaluate(
      (part) =>
        Object.assign(location, { hash: `expired&${part}` }) &&
        new Promise((resolve) => addEventListener("hashchange", resolve)),
      part,
    );
    const { tone, detail } = await playground.settled();
    assert.ok(tone === "bad" && /is not a setting of this page|depth must be/.test(detail), detail);
  }
});

test("a link holds no file, and its settings wait for the receiver's", async () => {
  const playground = await open();
  const files = { "site.pem": serverLeaf.cert + serverLeaf.key, "ca.pem": root.pem };
  await playground.drop(files);
  const shown = await playground.set({ "client.depth": "0", "client.host": "127.0.0.1" });
  // A key that lands in a field by mistake.
  await playground.set({ "client.host": serverLeaf.key });
  const [hash, received] = await share(playground);
  assert.deepEqual(
    [hash, received.title],
    ["#files&client.depth=0&client.host=127.0.0.1", "This link needs its files"],
  );
  assert.deepEqual(await playground.drop(files), shown);
});

test("a link to a real server fills in the form, connects to nothing, and holds no password", async () => {
  const playground = await open();
  const { page } = playground;
  await enter(playground, "https://localhost/a?b=c&d", "ws://127.0.0.1:1/", "websockify");
  await playground.settled();
  const [, received] = await share(playground);
  assert.match(received.title, /press Fetch/);
  const values = await page.locator("#remote :is(input, select)").evaluateAll((all) => all.map(({ value }) => value));
  assert.deepEqual(values, ["https://localhost/a?b=c&d", "ws://127.0.0.1:1/", "websockify"]);

  await enter(playground, "https://me:secret@localhost/", clientLeaf.key);
  await playground.settled();
  assert.equal(new URL(page.url()).hash, "#server");
});

test.run();
