// Damaged scenarios, and those with the later features: what they mean, and that native OpenSSL agrees.
import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import {
  compareTraces,
  diff,
  generateScenario,
  parseScenario,
  resolveScenario,
  runScenario,
} from "libssl-wasm/testing";
import { after, binary, test } from "../support/harness.js";
import { attemptsAt, compare } from "./corpus.js";
import { Coverage } from "./coverage.js";
import { binaryEngine, buildNative, mutual, nativeEngine, usual } from "./support.js";

buildNative();
const wasm = await binaryEngine(binary);

async function engines() {
  const native = await nativeEngine(binary === "openssl.wasm" ? "oracle" : "oracle-generic-curves");
  after(native.close);
  return [native, wasm];
}

/** Native OpenSSL's steps, once ours have been found the same. */
async function agreedSteps(scenario) {
  const { status, why, traces } = await compare(await engines(), parseScenario(scenario));
  assert.equal(status, "agreed", why);
  return traces[0].steps;
}

test(
  "120 generated scenarios with damage, and 40 without, give native OpenSSL's traces and wire bytes",
  async () => {
    const [both, coverage] = [await engines(), new Coverage()];
    const numbers = Array.from({ length: 160 }, (_, index) => (index < 120 ? 4 * index + 3 : 4 * index));
    for (const number of numbers) {
      for await (const result of attemptsAt(both, "test", number)) {
        assert.notEqual(result.status, "differed", `${result.why}\n${JSON.stringify(result.scenario)}`);
        coverage.add(result);
      }
    }
    const damaged = ["certificate", "CRL", "OCSP response", "message"].map((what) => `damaged ${what}, refused`);
    assert.deepEqual(coverage.lacking([...damaged, "pre-shared key", "key update", "several identities"]), []);
  },
  { timeout: 20 * 60_000 },
);

test("the frozen file of additions opens and means what it meant", async () => {
  const steps = await agreedSteps(readFileSync(new URL("version-1-additions.json", import.meta.url)));
  assert.deepEqual(
    [steps[0].client.peer, steps[0].client.verifyResult, steps[0].client.resumed],
    ["CN=Edwin", 0, false],
  );
  assert.deepEqual(
    steps.slice(1).map(({ messages }) => messages.map(({ from, type }) => `${from} ${type}`).join()),
    ["client KeyUpdate", "server KeyUpdate", "client KeyUpdate,client Damage,server Alert"],
  );
  assert.equal(steps[3].server.reason, "bad key update");
});

const hex = (text) => Buffer.from(text).toString("hex");
const leafWith = (...damage) => usual({ certificates: { localhost: { issuer: "ca", damage } } });

test("Node reads the damage in a certificate, and finds it signed by its issuer", async () => {
  const end = { field: "validity", element: 2, contents: hex("21060207062816Z") };
  const { server } = await resolveScenario(leafWith({ field: "serialNumber", contents: "0100000000" }, end));
  const [leaf, ca] = server.chain.map((pem) => new X509Certificate(pem));
  assert.deepEqual([leaf.serialNumber, leaf.validTo], ["0100000000", "Feb  7 06:28:16 2106 GMT"]);
  assert.ok(leaf.verify(ca.publicKey));
});

const TLS12 = { maxVersion: "TLSv1.2" };
const key = "a5".repeat(32);
const psk = { identity: "sensor", key };
const fromServer = (message, change, rest) =>
  usual({ ...rest, steps: [{ do: "handshake", damage: [{ from: "server", message, ...change }] }] });
const stapling = (response) =>
  usual({
    client: { verify: { ocsp: "require" } },
    server: { ocspResponse: { certificate: "localhost", ...response } },
  });
const longCertificate = (length) => fromServer("Certificate", { at: 8, write: length });

/** Each scenario, and what the client's last step must hold. A record that was sealed wrongly would be a bad MAC. */
const CASES = {
  "a changed signature": [fromServer("CertificateVerify", { at: -1, xor: "01" }), { alertSent: 51 }],
  "a message that is cut": [fromServer("EncryptedExtensions", { at: 1, cut: true }), { alertSent: 50 }],
  "a repeated message": [fromServer("Certificate", { copies: 2 }), { reason: "unexpected message" }],
  "a message that is left out": [fromServer("Finished", { copies: 0 }), { verdict: "waiting" }],
  "messages out of order": [fromServer("Certificate", { late: true }), { reason: "unexpected message" }],
  "a ticket that is left out, under ChaCha20": [
    fromServer("NewSessionTicket", { copies: 0 }, { client: { ciphersuites: "TLS_CHACHA20_POLY1305_SHA256" } }),
    { verdict: "ok" },
  ],
  "a missing ServerHello, whose alert has the wrong version": [
    fromServer("ServerHello", { copies: 0 }, { server: TLS12 }),
    { alertSent: 10 },
  ],
  "a DER length of 2^31": [longCertificate("8480000000"), { reason: "too long" }],
  "a DER length of 2^63 - 1": [longCertificate("887fffffffffffffff"), { reason: "too long" }],
  "a DER length of 2^32 with leading zeros": [longCertificate("8a00000000000100000000"), { reason: "too long" }],
  "a DER length of 2^63": [longCertificate("888000000000000000"), { reason: "header too long" }],
  "a date that isn't one": [
    leafWith({ field: "validity", element: 1, contents: hex("250229000000Z") }),
    { verifyResult: 13 },
  ],
  "a root with invalid extensions": [
    usual({ certificates: { root: { extensions: { basicConstraints: "DER:30060101ff0201ff" } } } }),
    { verdict: "failed" },
  ],
  "a forgiven signature in place of a pre-shared key": [
    usual({
      certificates: { ca: { issuer: "root", key: "RSA-2048" }, localhost: { issuer: "ca", badSignature: true } },
      client: { psk, verify: { callback: [{ return: true }] } },
    }),
    { verdict: "failed", verifyResult: 7 },
  ],
  "a pre-shared key": [
    { version: 1, client: { psk }, server: { psk } },
    { verdict: "ok", peer: null },
  ],
  "a good staple": [stapling({}), { verdict: "ok" }],
  "a revoked staple": [stapling({ status: "revoked" }), { verifyResult: 23 }],
  "a staple that doesn't know": [stapling({ status: "unknown" }), { verifyResult: 75 }],
  "a resumption after a bad staple was let pass": [
    {
      ...stapling({ status: "revoked" }),
      client: { trust: ["root"], verify: { mode: [], ocsp: "request" } },
      steps: ["handshake", "resume"],
    },
    { resumed: false, verifyResult: 23 },
  ],
  "a client's chain that is too large for the server's cache": [
    mutual({
      certificates: { ca: { issuer: "root", key: "ML-DSA-65" }, alice: { issuer: "ca", key: "ML-DSA-65" } },
      server: { config: { Options: "-SessionTicket" } },
      steps: ["handshake", "close", "resume"],
    }),
    { verdict: "ok", resumed: false },
  ],
  "a staple that the server signed": [stapling({ signer: "localhost" }), { verifyResult: 74 }],
};

for (const [name, [scenario, expected]] of Object.entries(CASES)) {
  test(`native OpenSSL agrees on ${name}`, async () => {
    const { client } = (await agreedSteps(scenario)).at(-1);
    assert.deepEqual(client, { ...client, ...expected });
  });
}

test("a peer that names SRP or compression gets the answer of native OpenSSL", async () => {
  const both = await engines();
  const run = async (from, message, change) =>
    (
      await compare(
        both,
        usual({ client: TLS12, steps: [{ do: "handshake", damage: [{ from, message, ...change }] }] }),
      )
    ).traces;
  const [intact] = await run("client", "ClientHello", {});
  const [hello] = intact.steps[0].wire;
  // The empty extension encrypt_then_mac becomes an SRP extension without its user name.
  const at = hello.hex.slice(2 * 9).lastIndexOf("00160000") / 2;
  const srp = await run("client", "ClientHello", { at, write: "000c" });
  const compression = await run("server", "ServerHello", { at: 37, write: "01" });
  assert.equal(srp[0].steps[0].server.reason, "bad extension");
  assert.equal(compression[0].steps[0].client.reason, "compression disabled");
  for (const traces of [srp, compression]) assert.equal(compareTraces(...traces), undefined);
});

test("an engine that was written before the additions never gets one", async () => {
  const earlier = { name: "earlier", reports: wasm.reports, run: wasm.run };
  await assert.rejects(runScenario(stapling({}), earlier), { code: "ERR_UNSUPPORTED", message: /understands "ocsp"/ });
  assert.equal((await diff(earlier, wasm, { scenarios: [leafWith({ field: "version", copies: 0 })] })).agreed, 1);
  for (let seed = 0; seed < 300; seed++)
    assert.doesNotMatch(JSON.stringify(generateScenario(seed)), /"(damage|psk|ocsp\w*|otherIdentities|updateKeys)"/);
});

test("bad damage is refused by its place", () => {
  for (const [scenario, message] of [
    [leafWith({ field: "notAfter" }), /damage\[0\]\.field must be one of "version"/],
    [leafWith({ field: "issuer", xor: "f" }), /damage\[0\]\.xor must be at most 4096 bytes in hex/],
    [leafWith(...Array(9).fill({ field: "issuer" })), /damage has more than 8 changes/],
    [fromServer("Hello", {}), /steps\[0\]\.damage\[0\]\.message must be one of/],
    [usual({ client: { otherIdentities: ["ca"] } }), /otherIdentities needs a first one in "cert"/],
  ])
    assert.throws(() => parseScenario(scenario), { code: "ERR_SCENARIO", message });
});

test.run();
