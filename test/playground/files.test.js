// Users' own files.
import assert from "node:assert/strict";
import { createPrivateKey } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { roots } from "libssl-wasm/roots";
import { openssl } from "../support/harness.js";
import { clientLeaf, inDays, intermediate, pki, root, serverLeaf } from "../support/tls.js";
import { debianProgram } from "../support/tools.js";
import { ROOT, run, temporaryFolder } from "../support/workspace.js";
import { open, test } from "./page.js";

const CHAIN = ["Test Root", "Test Intermediate", "localhost"];
const PASSES = "The server’s chain passes";
const SERVER_VERIFIED = "Connected: the server is verified";

test("a chain without its key is checked, and the key adds the handshake with the same calls", async () => {
  const playground = await open();
  await playground.press("Too deep");
  await playground.set({ "client.depth": "0" });
  const alone = await playground.drop({ "fullchain.pem": serverLeaf.cert });
  assert.deepEqual([alone.client.errors, alone.client.marked], [[20], ["Test Intermediate"]]);
  assert.match(alone.client.text, /against Mozilla’s roots/);

  const trusted = await playground.drop({ "ca.pem": root.pem });
  assert.deepEqual([trusted.tone, trusted.title, trusted.client.chain], ["good", PASSES, CHAIN]);
  assert.match(trusted.handshake, /came without its private key/);

  const keyed = await playground.drop({ "privkey.pem": serverLeaf.key });
  assert.equal(keyed.title, SERVER_VERIFIED);
  assert.deepEqual(keyed.client.calls, trusted.client.calls);

  const mutual = await playground.drop({ "client.pem": clientLeaf.cert + clientLeaf.key });
  assert.deepEqual([mutual.title, mutual.server.chain.at(-1)], ["Connected: both sides are verified", "client"]);

  assert.equal((await playground.press("Remove privkey.pem")).title, "Both chains pass");
  assert.deepEqual((await playground.press("Expired")).files, []);
});

test("with one side's files alone, the verdict doesn't vouch for the other side", async () => {
  const playground = await open();
  await playground.drop({ "site.pem": serverLeaf.cert + serverLeaf.key, "ca.pem": root.pem });
  const server = await playground.set({ "server.mode": ["SSL_VERIFY_PEER"] });
  assert.deepEqual([server.tone, server.title], ["good", SERVER_VERIFIED]);
  assert.match(server.detail, /The client used the example’s certificate/);

  const client = await playground.dropAfresh({ "client.pem": clientLeaf.cert + clientLeaf.key, "ca.pem": root.pem });
  assert.deepEqual([client.tone, client.title], ["good", "Connected: the client is verified"]);
  assert.match(client.detail, /The server used the example’s certificate/);
  const unasked = await playground.set({ "server.mode": [] });
  assert.deepEqual([unasked.tone, unasked.title], ["warning", "Connected, but your certificate wasn’t checked"]);
});

test("a fault is explained in the words of `verify -explain`", async () => {
  const playground = await open();
  const now = new Date().toISOString().slice(0, 16);
  const faulty = [
    intermediate.leaf("localhost", { notAfter: inDays(-3) }),
    intermediate.leaf("localhost", { extensions: { extendedKeyUsage: "clientAuth" } }),
    intermediate.leaf("localhost", { key: "RSA-1024" }),
    root.intermediate("Late", { notBefore: inDays(3) }).leaf("localhost"),
    pki.root("Another Root").leaf("localhost"),
    pki.root("Test Root").leaf("localhost"),
  ];
  for (const { cert } of faulty) {
    const files = { "chain.pem": cert, "ca.pem": root.pem };
    await playground.dropAfresh(files);
    const { client } = await playground.set({ time: now });
    const flags = `-CAfile ca.pem -untrusted chain.pem -purpose sslserver -auth_level 2 -attime ${Date.parse(`${now}Z`) / 1000}`;
    const command = [join(ROOT, "dist/src/cli/main.js"), "verify", "-explain", ...flags.split(" "), "chain.pem"];
    const { stdout, stderr } = await run(process.execPath, command, { cwd: temporaryFolder(files) });
    assert.equal(client.problems.length, 1);
    assert.ok((stdout + stderr).replace(/\s+/g, " ").includes(client.problems[0]), client.problems[0] + stdout);
  }
});

test("files are read in the forms that people have", async () => {
  const playground = await open();
  for (const files of [
    { "leaf.cer": serverLeaf.certificate.der, "issuer.cer": intermediate.certificate.der },
    { "powershell.txt": Buffer.from(`\ufeff${serverLeaf.cert.replaceAll("\n", "\r\n")}`, "utf16le") },
    { "tls.crt": btoa(serverLeaf.cert) },
    { "backwards.pem": intermediate.pem + serverLeaf.pem },
  ]) {
    const { title, client } = await playground.dropAfresh({ ...files, "ca.der": root.certificate.der });
    assert.deepEqual([title, client.chain], [PASSES, CHAIN], Object.keys(files)[0]);
  }
  assert.match((await playground.settled()).files[0], /The leaf isn’t first/);
});

test("files can be chosen or pasted, and put to another use", async () => {
  const playground = await open();
  const { page } = playground;
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), page.click("#choose")]);
  await chooser.setFiles({ name: "ca.pem", mimeType: "text/plain", buffer: Buffer.from(intermediate.pem) });
  await page.getByLabel("Use of ca.pem").selectOption("Trusted by the client");
  assert.equal((await playground.settled()).title, "No certificate to check yet");

  await page.click("#paste");
  await page.fill("#pasted", `depth=0 CN=localhost\n---\n${serverLeaf.pem}---\n`);
  assert.deepEqual((await playground.press("Add")).client.errors, [2]);
  assert.equal((await playground.set({ "client.partialChain": true })).title, PASSES);
});

test("an encrypted key and a PKCS#12 file ask for their passphrase", async () => {
  const cwd = temporaryFolder({ "all.pem": serverLeaf.cert + serverLeaf.key });
  const exporting = "pkcs12 -export -in all.pem -out site.p12 -passout pass:sesame".split(" ");
  assert.equal((await run(await debianProgram("openssl"), exporting, { cwd })).status, 0);
  const encryption = { type: "pkcs8", format: "pem", cipher: "aes-256-cbc", passphrase: "sesame" };
  const playground = await open();
  const unlock = async (passphrase) => {
    await playground.page.getByPlaceholder("Passphrase").fill(passphrase);
    await playground.page.keyboard.press("Enter");
    return playground.settled();
  };
  for (const files of [
    { "site.p12": readFileSync(join(cwd, "site.p12")) },
    { "site.key": createPrivateKey(serverLeaf.key).export(encryption), "site.pem": serverLeaf.cert },
  ]) {
    assert.match((await playground.dropAfresh({ ...files, "ca.pem": root.pem })).files[0], /needs its passphrase/);
    assert.match((await unlock("barley")).files[0], /doesn’t open with that passphrase/);
    assert.equal((await unlock("sesame")).title, SERVER_VERIFIED);
  }
});

test("a file that can't be used says why, and keeps the verdict from being good", async () => {
  const playground = await open();
  for (const [contents, problem] of [
    ["", /empty/],
    ["<!doctype html><title>404</title>", /HTML/],
    [root.crl().replace(/\n.{64}/, ""), /damaged|cut/],
    [Buffer.alloc((4 << 20) + 1, "A"), /too large/],
  ]) {
    const shown = await playground.dropAfresh({
      "list.crl": contents,
      "site.pem": serverLeaf.cert,
      "ca.pem": root.pem,
    });
    assert.match(shown.files[0], problem);
    assert.deepEqual([shown.tone, shown.title], ["warning", PASSES]);
    assert.match(shown.detail, /couldn’t be read: list\.crl/);
  }
});

test("a key that doesn't fit, or that TLS won't take, leaves the chain to be checked alone", async () => {
  const playground = await open();
  const wrong = await playground.drop({ "site.pem": serverLeaf.cert, "site.key": pki.key(), "ca.pem": root.pem });
  assert.equal(wrong.title, PASSES);
  assert.match(wrong.handshake, /key doesn’t belong to its certificate/);

  const weak = intermediate.leaf("localhost", { key: "RSA-1024" });
  const replaced = await playground.drop({ "weak.pem": weak.cert + weak.key });
  assert.deepEqual([replaced.files.length, replaced.client.errors], [2, [66]]);
  assert.match(replaced.handshake, /server can’t start with its certificate/);
});

test("a key of a type that the version can't use is named as the cause", async () => {
  const playground = await open();
  const { cert, key } = intermediate.leaf("localhost", { key: "ML-DSA-44" });
  assert.equal((await playground.drop({ "site.pem": cert + key, "ca.pem": root.pem })).title, SERVER_VERIFIED);
  assert.match((await playground.set({ version: "TLSv1.2" })).detail, /can’t use the server’s type of key/);

  await playground.dropAfresh({ "client.pem": cert + key, "ca.pem": root.pem });
  const { server, ladder } = await playground.set({ version: "TLSv1.2" });
  assert.match(server.fixes[0], /can’t use its type of key/);
  assert.ok(ladder.includes("client sends Certificate empty"));
});

test("a folder's worth of files is sorted by what they hold", async () => {
  const playground = await open();
  const alice = intermediate.leaf("alice");
  const { title, client, server } = await playground.drop({
    "alice.crt": alice.cert,
    "alice.key": alice.key,
    "ca.crt": root.pem,
    "ca.key": root.key,
    "cert.pem": serverLeaf.pem,
    "chain.pem": intermediate.pem,
    "privkey.pem": serverLeaf.key,
  });
  assert.deepEqual([title, client.chain, server.chain.at(-1)], ["Connected: both sides are verified", CHAIN, "alice"]);
});

test("a root whose trust settings reject servers stays rejected", async () => {
  const cwd = temporaryFolder({ "ca.pem": root.pem });
  const rejecting = await run(await debianProgram("openssl"), "x509 -in ca.pem -addreject serverAuth".split(" "), {
    cwd,
  });
  const playground = await open();
  for (const files of [{ "site.pem": serverLeaf.cert, "ca.pem": rejecting.stdout }, { "site.key": serverLeaf.key }]) {
    const { tone, client } = await playground.drop(files);
    assert.deepEqual([tone, client.errors], ["bad", [28]]);
    assert.match(await playground.copy("typescript"), /BEGIN TRUSTED CERTIFICATE/);
  }
  assert.equal((await playground.settled()).title, "The client refused the server’s certificate");
});

test("a root that comes with the chain is trusted only on request", async () => {
  const playground = await open();
  const bundled = await playground.drop({ "bundle.pem": serverLeaf.cert + root.pem });
  assert.deepEqual([bundled.client.errors, bundled.client.marked], [[19], ["Test Root"]]);
  assert.equal((await playground.press("Trust it in this page")).title, PASSES);

  // As `openssl req -x509` makes them: a CA by its extensions, and a server's by its key.
  const own = pki.root("My Server");
  assert.deepEqual((await playground.dropAfresh({ "cert.pem": own.pem, "key.pem": own.key })).client.errors, [18]);
});

test("a root is found among Mozilla's, and in a bundle as long as theirs", async () => {
  const playground = await open();
  const current = openssl.parseCertificates(roots).find(({ notAfter }) => notAfter > inDays(30));
  await playground.drop({ "public.pem": current.pem });
  await playground.page.getByLabel("Use of public.pem").selectOption("Server’s chain or key");
  assert.match((await playground.settled()).client.text, /trusted by Mozilla/);

  const shown = await playground.dropAfresh({ "site.pem": serverLeaf.cert, "bundle.crt": roots + root.pem });
  assert.deepEqual([shown.title, shown.client.chain], [PASSES, CHAIN]);
  const remade = await playground.drop({ "site.pem": pki.root("Test Root").leaf("localhost").pem });
  assert.match(remade.client.problems[0], /made again/);
});

test("CRLs are used for the whole chain, or for the leaf alone", async () => {
  const playground = await open();
  const files = { "site.pem": serverLeaf.cert, "ca.pem": root.pem };
  const revoked = await playground.drop({ ...files, "a.crl": intermediate.crl({ revoked: [serverLeaf] }) });
  assert.deepEqual([revoked.client.errors, revoked.client.marked], [[23], ["localhost"]]);
  const partly = await playground.dropAfresh({ ...files, "a.crl": intermediate.crl() });
  assert.deepEqual([partly.client.errors, partly.client.marked], [[3], ["Test Intermediate"]]);
  await playground.page.getByLabel("Check only the leaf against CRLs").check();
  assert.equal((await playground.settled()).title, PASSES);
});

test("a certificate named <script> stays text", async () => {
  const playground = await open();
  const [name, caName] = ["<script>alert(1)</script>", "<img src=x>\u202e\u001b"];
  const ca = pki.root(caName);
  const leaf = ca.leaf(name, { altNames: ["DNS:<b>bold</b>"], notAfter: inDays(-1) });
  const shown = await playground.drop({ "<i>leaf</i>.pem": leaf.cert + leaf.key, "ca.pem": ca.pem });
  assert.deepEqual(shown.client.chain, ["<img src=x>\\u{202e}\\u{1b}", name]);
  assert.ok(shown.client.problems[0].startsWith(`"${name}" expired`));
  assert.ok(shown.files[0].startsWith("<i>leaf</i>.pem"));

  const { page } = playground;
  await page.locator("#client-check summary").last().click();
  assert.match(await page.locator("#client-check pre").textContent(), /DNS:<b>bold<\/b>/);
  assert.equal(await page.locator("body :is(script, img, b, i)").count(), 0);
});

test.run();
