import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import { text } from "node:stream/consumers";
import tls from "node:tls";
import { visit } from "../../examples/editions/client.js";
import { featuresOf } from "../../examples/editions/edition.js";
import { startServer } from "../../examples/editions/server.js";
import { after, openssl, test } from "../support/harness.js";
import { identity, inDays, intermediate, pki, root } from "../support/tls.js";

const trust = root.pem;
const hub = (name, options, issuer = intermediate) => issuer.leaf(name, { altNames: ["localhost"], ...options });
const studio = intermediate.leaf("Acme Studio (11)");
const STUDIO = { accepted: true, services: ["view", "edit", "share"] };

async function start(options) {
  const lines = [];
  const log = (line) => lines.push(line);
  const server = await startServer(openssl, { ...identity(hub("Acme Hub (13)")), trust, log, ...options });
  after(server.stop);
  const { port } = server;
  const ask = (policy, leaf = {}, more = {}) => visit(openssl, { port, trust, policy, ...identity(leaf), ...more });
  return { ...server, lines, ask };
}

/** Node's own TLS, as a client that needn't keep to the protocol. */
async function nodeClient(port, options) {
  const socket = tls.connect({ host: "127.0.0.1", port, servername: "localhost", ca: trust, ...options });
  after(() => socket.destroy());
  await once(socket, "secureConnect");
  return socket;
}

for (const [name, features] of [
  ["Acme Studio (11)", ["view", "edit", "share"]],
  ["Acme (0)", []],
  ["Acme (15) Lite (4)", ["export"]],
  ["Acme (2147483649)", ["view"]],
  ["Acme (4294967295)", ["view", "edit", "export", "share"]],
]) {
  test(`${name} unlocks [${features}]`, () => assert.deepEqual(featuresOf(root.leaf(name).certificate), features));
}

const NO_NUMBER = "the common name doesn't end in an edition number";
const MALFORMED = "the edition number is malformed";
const TOO_BIG = "the edition number is past 32 bits";

for (const [subject, reason] of [
  ...["Acme", "Acme 11", "Acme (11) Pro", "Acme (11", "Acme (11)\n"].map((CN) => [{ CN }, NO_NUMBER]),
  ...["", "-1", "+11", "011", " 11", "0xb", "1e1", "11.0", "١١"].map((n) => [{ CN: `Acme (${n})` }, MALFORMED]),
  ...["4294967296", "4294967307", "9".repeat(50)].map((n) => [{ CN: `Acme (${n})` }, TOO_BIG]),
  [{ O: "CN=Acme (11)" }, NO_NUMBER],
  [{ CN: "Acme", O: "x, CN=Acme (11)" }, NO_NUMBER],
  [{ O: "x/CN=Acme (11)", CN: "Acme" }, NO_NUMBER],
]) {
  test(`the server refuses ${JSON.stringify(subject)}`, async () => {
    const { ask } = await start();
    assert.deepEqual((await ask("viewer", root.leaf("a b", { subject }))).verdict, { accepted: false, reason });
  });
}

test("the client reads the server's certificate, the server the client's, and both at once", async () => {
  const { ask } = await start();
  const features = ["view", "export", "share"];
  assert.deepEqual(await ask("guest", {}, { unlock: true }), { features, verdict: { accepted: true, services: [] } });
  assert.deepEqual(await ask("studio", studio), { features: undefined, verdict: STUDIO });
  assert.deepEqual(await ask("studio", studio, { unlock: true }), { features, verdict: STUDIO });
});

test("one server refuses client after client, and still serves the next", async () => {
  const { ask } = await start();
  for (const [policy, leaf, reason] of [
    ["nobody", studio, "there is no such policy"],
    ["constructor", studio, "there is no such policy"],
    ["", studio, "there is no such policy"],
    ["x".repeat(2000), studio, "the line is too long"],
    ["viewer", undefined, "this policy needs a certificate"],
    ["studio", root.leaf("Acme (4)"), "the edition lacks view and edit"],
  ]) {
    assert.deepEqual((await ask(policy, leaf)).verdict, { accepted: false, reason });
  }
  await assert.rejects(ask("studio", pki.selfSigned("Acme (15)")), { alertReceived: 48 });
  await assert.rejects(ask("studio", root.leaf("Acme (15)", { notAfter: inDays(-1) })), { alertReceived: 45 });
  const verdicts = await Promise.all([1, 2, 3].map(async () => (await ask("studio", studio)).verdict));
  assert.deepEqual(verdicts, [STUDIO, STUDIO, STUDIO]);
});

test("a name can't put control characters into the server's log", async () => {
  const { ask, lines } = await start();
  await ask("viewer", root.leaf("a b", { subject: { CN: "a\nb\x9bc\u202ed (1)" } }));
  assert.deepEqual(lines, ["CN=a\\0Ab?c?d (1): accepted"]);
});

test("the verdict warns of a certificate that runs out within the policy's days", async () => {
  const { ask } = await start();
  const warning = async (days) =>
    (await ask("viewer", root.leaf("Acme (1)", { notAfter: inDays(days) }))).verdict.warning;
  assert.equal(await warning(0.5), "the certificate runs out within 1 day");
  assert.equal(await warning(29.5), "the certificate runs out within 30 days");
  assert.equal(await warning(30.5), undefined);
});

test("the client reads nothing from a server that fails verification", async () => {
  const rogue = pki.root("Rogue");
  const { ask } = await start({ ...identity(hub("Acme Hub (15)", {}, rogue)), trust: rogue.pem });
  await assert.rejects(ask("guest", {}, { unlock: true }), { verifyResult: 20 });
});

test("the client refuses to unlock from a server's name with no number", async () => {
  const { ask } = await start({ ...identity(hub("Acme Hub")), ownPolicy: "guest" });
  await assert.rejects(ask("guest", {}, { unlock: true }), { message: NO_NUMBER });
  assert.deepEqual((await ask("studio", studio)).verdict, STUDIO);
});

for (const [fault, options, reason] of [
  ["too small an edition", identity(hub("Acme Hub (7)")), "the edition lacks share"],
  ["no number", identity(hub("Acme Hub")), NO_NUMBER],
  ["an expired certificate", identity(hub("Acme Hub (8)", { notAfter: inDays(-1) })), "certificate has expired"],
  ["another CA", identity(hub("Acme Hub (8)", {}, pki.root("Rogue"))), "unable to get local issuer certificate"],
  ["another host's certificate", identity(hub("Acme Hub (8)", { altNames: ["example.test"] })), "hostname mismatch"],
  ["an unknown policy of its own", { ownPolicy: "nobody" }, "there is no such policy"],
]) {
  test(`the server won't start with ${fault}`, () =>
    assert.rejects(start(options), { message: `the server won't start: ${reason}` }));
}

test("the server starts, with a warning, when its own certificate runs out soon", async () => {
  const { lines } = await start(identity(hub("Acme Hub (8)", { notAfter: inDays(44.5) })));
  assert.deepEqual(lines, ["warning: the certificate runs out within 45 days"]);
});

for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
  test(`${maxVersion}: node:tls gets its verdict, and then the server closes the connection`, async () => {
    const socket = await nodeClient((await start()).port, { ...identity(studio), maxVersion });
    for (const part of ["stu", "dio\r", "\n"]) socket.write(part);
    assert.deepEqual(JSON.parse(await text(socket)), STUDIO);
  });
}

test("clients that vanish, stop short or speak no TLS don't stop the server", async () => {
  const { port, ask } = await start();
  (await nodeClient(port)).destroy();
  assert.match(await text((await nodeClient(port)).end("gue")), /ended before a whole line/);
  const plain = net.connect(port, "127.0.0.1").on("error", () => {});
  await new Promise((resolve) => plain.end("GET / HTTP/1.0\r\n\r\n").resume().on("close", resolve));
  assert.deepEqual((await ask("studio", studio)).verdict, STUDIO);
});

test("a silent client is dropped when the server's patience ends", async () => {
  const { port } = await start({ patience: 20 });
  assert.equal(await text(net.connect(port, "127.0.0.1")), "");
});

test("stop() ends the connections that are still open", async () => {
  const { port, stop } = await start();
  const socket = (await nodeClient(port)).on("error", () => {}).resume();
  await Promise.all([stop(), new Promise((resolve) => socket.on("close", resolve))]);
  assert.ok(socket.destroyed);
});

test.run();
