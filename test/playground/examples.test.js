// The presets and the settings. Error numbers are those of x509_vfy.h, and alerts those of RFC 8446.
import assert from "node:assert/strict";
import { open, test } from "./page.js";

const [ROOT, ISSUER, LEAF] = ["Example Root CA", "Example Issuing CA", "shop.example"];
const PEER = ["SSL_VERIFY_PEER"];

const brief = ({ calls }) =>
  calls.map(({ depth, preverifyOk, error, returned }) => [depth, preverifyOk, error, returned]);
const passes = (...depths) => depths.map((depth) => [depth, true, 0, true]);

test("it opens on a mutual handshake that works", async () => {
  const shown = await (await open()).settled();
  assert.deepEqual([shown.tone, shown.title], ["good", "Connected: both sides are verified"]);
  assert.deepEqual(shown.client.chain, [ROOT, ISSUER, LEAF]);
  assert.deepEqual(brief(shown.client), passes(2, 1, 0));
  assert.deepEqual(brief(shown.server), passes(1, 0));
  assert.deepEqual(
    shown.ladder.filter((rung) => !/ChangeCipherSpec|NewSessionTicket/.test(rung)),
    [
      "client sends ClientHello",
      "server sends ServerHello",
      "server sends EncryptedExtensions",
      "server sends CertificateRequest",
      "server sends Certificate chain of 2",
      "server sends CertificateVerify",
      "server sends Finished",
      "client sends Certificate leaf only",
      "client sends CertificateVerify",
      "client sends Finished",
    ],
  );
});

const REFUSALS = [
  { preset: "Expired", before: passes(2, 1), depth: 0, error: 10, marked: LEAF, alert: "certificate_expired (45)" },
  { preset: "Missing intermediate", before: [], depth: 0, error: 20, marked: LEAF, alert: "unknown_ca (48)" },
  { preset: "Too deep", before: [], depth: 2, error: 22, marked: ISSUER, alert: "unknown_ca (48)" },
  { preset: "Wrong host", before: [], depth: 0, error: 62, marked: LEAF, alert: "bad_certificate (42)" },
  { preset: "Self-signed", before: [], depth: 0, error: 18, marked: LEAF, alert: "unknown_ca (48)" },
];

test("each faulty preset marks its certificate, lists the calls and ends at the alert, in both versions", async () => {
  const playground = await open();
  for (const { preset, before, depth, error, marked, alert } of REFUSALS) {
    for (const shown of [await playground.press(preset), await playground.set({ version: "TLSv1.2" })]) {
      assert.deepEqual([shown.tone, shown.title], ["bad", "The client refused the server’s certificate"], preset);
      assert.deepEqual(brief(shown.client), [...before, [depth, false, error, false]], preset);
      assert.deepEqual([shown.client.marked, shown.client.errors], [[marked], [error]], preset);
      assert.equal(shown.client.fixes.length, 1, preset);
      assert.equal(shown.ladder.at(-1), `client sends Alert ${alert}`, preset);
    }
  }
});

test("a client without a certificate is refused only under FAIL_IF_NO_PEER_CERT, with each version's alert", async () => {
  const playground = await open();
  const shown = await playground.press("No client certificate");
  assert.equal(shown.title, "The server required a certificate and got none");
  assert.deepEqual([shown.server.marked, shown.server.calls], [["No certificate"], []]);
  assert.ok(shown.ladder.includes("client sends Certificate empty"));
  assert.match(shown.ladder.at(-1), /^server sends Alert certificate_required \(116\)$/);
  assert.match(
    (await playground.set({ version: "TLSv1.2" })).ladder.at(-1),
    /^server sends Alert handshake_failure \(40\)$/,
  );

  const optional = await playground.set({ "server.mode": PEER });
  assert.equal(optional.title, "Connected: the server is verified");
  assert.match(optional.server.text, /doesn’t show that a client is authenticated/);
});

test("post-handshake authentication asks after Finished, and says why when it can't", async () => {
  const playground = await open();
  const shown = await playground.press("Post-handshake authentication");
  assert.equal(shown.title, "Connected: both sides are verified");
  assert.ok(shown.ladder.indexOf("server sends CertificateRequest") > shown.ladder.indexOf("client sends Finished"));
  assert.deepEqual(brief(shown.server), passes(1, 0));
  assert.match(playground.page.url(), /\/tools\/tls\/#post-handshake$/);

  assert.match((await playground.set({ "client.postHandshakeAuth": false })).detail, /client must offer/);
  assert.match((await playground.set({ version: "TLSv1.2" })).detail, /needs TLS 1\.3/);
  assert.deepEqual(brief((await playground.set({ next: "renegotiate" })).server), passes(1, 0, 1, 0));
  const once = await playground.set({ "server.mode": [...PEER, "SSL_VERIFY_CLIENT_ONCE"] });
  assert.deepEqual(brief(once.server), passes(1, 0));
});

test("typing a depth, a host or a date changes the result at once", async () => {
  const playground = await open();
  const type = async (name, value) => {
    await playground.page.locator(`[name="${name}"]`).fill(value);
    return playground.settled();
  };
  await playground.press("Too deep");
  assert.equal((await type("client.depth", "2")).tone, "good");
  assert.deepEqual((await type("client.host", "other.example")).client.errors, [62]);
  assert.deepEqual((await type("client.host", "192.0.2.1")).client.errors, [64]);
  assert.equal((await type("client.host", "https://SHOP.example./basket")).tone, "good");
  assert.deepEqual((await type("time", "1999-01-01T00:00")).client.errors, [9]);
});

test("a connection whose peer isn't verified is never shown as good", async () => {
  const playground = await open();
  for (const [preset, settings, why] of [
    ["Expired", { "client.mode": [] }, /error 10.*SSL_VERIFY_NONE/],
    ["Expired", { "client.behaviour": "forgiveExpiry" }, /error 10.*callback let it pass/],
    ["Self-signed", { "client.behaviour": "acceptAll" }, /error 18.*callback let it pass/],
    ["Wrong host", { "client.host": "" }, /No host name was checked/],
  ]) {
    await playground.press(preset);
    const { tone, title, detail, endings } = await playground.set(settings);
    assert.deepEqual([tone, title], ["warning", "Connected, but not verified"]);
    assert.deepEqual(endings, ["client: connected", "server: connected"]);
    assert.match(detail, why);
  }
});

test("a callback can refuse a chain that OpenSSL accepts", async () => {
  const playground = await open();
  const { title, server } = await playground.set({ "server.behaviour": "refuseLeaf" });
  assert.equal(title, "The server refused the client’s certificate");
  assert.deepEqual(brief(server), [...passes(1), [0, true, 0, false]]);
  assert.deepEqual([server.marked, server.errors], [["Order service"], [50]]);
  const { client } = await playground.set({ "client.behaviour": "refuseAll" });
  assert.deepEqual([client.marked, client.errors], [[ROOT], [1]]);
});

test("a setting that can't be used is named, and the old result goes until it is put right", async () => {
  const playground = await open();
  for (const [name, bad, good, problem] of [
    ["client.host", "two words", LEAF, /"two words" is not a host name/],
    ["client.depth", "-3", "", /client’s depth must be a whole number/],
    ["server.depth", "1.5", "1", /server’s depth must be a whole number/],
    ["time", "", new Date().toISOString().slice(0, 16), /date must be complete/],
  ]) {
    const shown = await playground.set({ [name]: bad });
    assert.match(shown.detail, problem);
    assert.equal(shown.ladder, undefined);
    assert.equal(await playground.page.locator('[aria-invalid="true"]').getAttribute("name"), name);
    assert.equal((await playground.set({ [name]: good })).tone, "good");
  }
});

test.run();
