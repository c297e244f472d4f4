// The binary under test against the same OpenSSL compiled for this machine.
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { diff, formatReport, programEngine, resolveScenario, runScenario } from "libssl-wasm/testing";
import * as assert from "uvu/assert";
import { after, binary, test } from "../support/harness.js";
import { Coverage } from "./coverage.js";
import { binaryEngine, buildNative, inCheckout, mutual, nativeEngine, usual } from "./support.js";

buildNative();
const wasm = await binaryEngine(binary);
const SAME_CURVE_CODE = binary === "openssl.wasm" ? "oracle" : "oracle-generic-curves";

async function native(name = SAME_CURVE_CODE) {
  const engine = await nativeEngine(name);
  after(engine.close);
  return engine;
}

function assertAllAgreed(report) {
  const shrunk = report.differences.map(({ scenario }) => JSON.stringify(scenario));
  assert.is(report.agreed, report.ran, [formatReport(report), ...shrunk].join("\n"));
  assert.equal(report.notCompared, []);
}

test(
  "300 generated scenarios give native OpenSSL's traces and wire bytes",
  async () => {
    const coverage = new Coverage();
    const report = await diff(wasm, await native(), { count: 300, onResult: (result) => coverage.add(result) });
    assertAllAgreed(report);
    assert.is(report.ran, 300);
    assert.equal(coverage.missing, []);
    assert.ok(report.accepted >= 100 && report.refused >= 75, formatReport(report));
    assert.ok(report.verifyErrors.length >= 15 && report.alerts.length >= 8, formatReport(report));
  },
  { timeout: 20 * 60_000 },
);

test("the default ClientHello is, byte for byte, that of a default native build", async () => {
  const hello = async (engine) => (await runScenario(usual(), engine)).steps[0].wire[0].hex;
  const expected = await hello(await native("oracle"));
  assert.match(expected, /^160301.{4}01/);
  assert.is(await hello(wasm), expected);
});

test("the other curve code does change the bytes, and nothing else", async () => {
  const other = await native(SAME_CURVE_CODE === "oracle" ? "oracle-generic-curves" : "oracle");
  const [found] = (await diff(wasm, other, { scenarios: [mutual()], shrink: false })).differences;
  assert.is(found.difference.part, "wire");
  assert.ok((await diff(wasm, other, { scenarios: [mutual()], ignore: ["wire"] })).ok);
});

const TLS12 = { maxVersion: "TLSv1.2" };
const ANONYMOUS = { ...TLS12, ciphers: "aNULL:@SECLEVEL=0" };
const large = ["handshake", { do: "send", text: 'é€😀\n"\\', repeat: 20_000 }];
const resume = (afterSeconds) => ({ do: "resume", afterSeconds });
const longChain = (length) =>
  Object.fromEntries(Array.from({ length }, (_, n) => [`ca${n}`, { issuer: n === 0 ? "root" : `ca${n - 1}` }]));

/** What the generator never makes. */
const BEYOND_THE_GENERATOR = {
  "the frozen version 1 file": readFileSync(new URL("version-1.json", import.meta.url)),
  "a large write of text that isn't ASCII": usual({ steps: large }),
  "an empty write": usual({ steps: ["handshake", { do: "send", text: "" }, "send"] }),
  "an anonymous cipher": usual({ client: ANONYMOUS, server: ANONYMOUS, steps: ["handshake", "send", "resume"] }),
  "a server without a certificate": usual({ server: { cert: [] } }),
  "a key that TLS 1.3 can't use": usual({ certificates: { localhost: { issuer: "ca", key: "secp256k1" } } }),
  "resumption from the server's cache": mutual({
    client: TLS12,
    server: { config: { Options: "-SessionTicket" } },
    steps: ["handshake", "close", "resume", "resume"],
  }),
  "resumption after the server's certificate has run out": usual({
    certificates: { localhost: { issuer: "ca", notAfter: "2025-01-01T00:10:00Z" } },
    steps: ["handshake", resume(300), resume(600)],
  }),
  "resumption after the client's certificate has run out": mutual({
    certificates: { alice: { issuer: "ca", notAfter: "2025-01-01T00:10:00Z" } },
    steps: ["handshake", resume(300), resume(600)],
  }),
  "an expired client certificate whose error the callback clears": mutual({
    certificates: { alice: { issuer: "ca", notAfter: "2010-01-01" } },
    server: { verify: { mode: ["SSL_VERIFY_PEER"], callback: [{ setError: "X509_V_OK", return: true }] } },
    steps: ["handshake", "resume"],
  }),
  "the cause of a failure that follows a forgiven signature": usual({
    certificates: { localhost: { issuer: "ca", key: "RSA-1024", badSignature: true } },
    client: { ...TLS12, verify: { callback: [{ return: true }] } },
    server: { ciphers: "kDHE:@SECLEVEL=0" },
  }),
  "resumption after an intermediate of the client has run out": mutual({
    certificates: { sub: { issuer: "root", notAfter: "2025-01-01T00:10:00Z" }, alice: { issuer: "sub" } },
    steps: ["handshake", resume(300), resume(600)],
  }),
  "resumption after the server's CRL has run out": mutual({
    crls: { a: { issuer: "root" }, b: { issuer: "ca", nextUpdate: "2025-01-01T00:10:00Z" } },
    server: { crls: ["a", "b"] },
    steps: ["handshake", resume(300), resume(600)],
  }),
  "a renewed ticket, which ends when the first did": mutual({
    steps: ["handshake", resume(3600), resume(3600), resume(1)],
  }),
  "a certificate request on a resumed connection": mutual({
    client: { postHandshakeAuth: true },
    steps: ["handshake", resume(60), "requestCertificate", resume(7170)],
  }),
  "a second full handshake": mutual({ steps: ["handshake", "send", "handshake", "resume"] }),
  "record padding": usual({ server: { config: { RecordPadding: "512" } }, steps: ["handshake", "send"] }),
  "RSA-PSS and Ed448 keys": mutual({
    certificates: { localhost: { issuer: "ca", key: "RSA-PSS-2048" }, alice: { issuer: "ca", key: "Ed448" } },
  }),
  "a name that needs escaping": mutual({
    certificates: { alice: { issuer: "ca", commonName: ' Zoë, "x"+\u001b\\ ' } },
  }),
  "a host as people write it": usual({ client: { host: "LocalHost." }, steps: ["handshake", "resume"] }),
  "60 intermediates": usual({ certificates: { ...longChain(60), localhost: { issuer: "ca59" } } }),
  "the last second of a certificate": usual({ time: "2100-01-01" }),
  "the first second of 1970": usual({ time: "1970-01-01", client: { verify: { mode: [] } } }),
};

for (const [name, scenario] of Object.entries(BEYOND_THE_GENERATOR)) {
  test(`native OpenSSL agrees on ${name}`, async () => {
    assertAllAgreed(await diff(wasm, await native(), { scenarios: [scenario] }));
  });
}

test("a root given with trust settings keeps them", async () => {
  const [pem] = (await resolveScenario(usual())).client.trust;
  // X509_CERT_AUX with serverAuth in its reject list, as `openssl x509 -addreject serverAuth` appends it.
  const bytes = Buffer.concat([new X509Certificate(pem).raw, Buffer.from("300ca00a06082b06010505070301", "hex")]);
  const trusted = `-----BEGIN TRUSTED CERTIFICATE-----\n${bytes.toString("base64")}\n-----END TRUSTED CERTIFICATE-----`;
  const scenario = usual({ certificates: { trusted: { pem: trusted } }, client: { trust: ["trusted"] } });
  const report = await diff(wasm, await native(), { scenarios: [scenario] });
  assertAllAgreed(report);
  assert.equal([report.refused, report.verifyErrors], [1, [28]]);
});

test("MAC-then-encrypt agrees once the native build is kept from its stitched AES-NI cipher", async () => {
  const client = { ...TLS12, ciphers: "AES128+SHA1+ECDHE", config: { Options: "-EncryptThenMac" } };
  const command = ["OPENSSL_ia32cap=~0x200000000000000", inCheckout(`build/${SAME_CURVE_CODE}`)];
  const engine = await programEngine("env", command, { timeout: 300_000 });
  after(engine.close);
  assertAllAgreed(await diff(wasm, engine, { scenarios: [usual({ client, steps: large })] }));
});

test("neither engine lets a scenario name a file", async () => {
  const scenario = usual({ server: { config: { VerifyCAFile: "ca.pem" } } });
  for (const engine of [wasm, await native()]) {
    const { unsupported } = await diff(engine, engine, { scenarios: [scenario] });
    assert.match(unsupported[0].reason, "config");
  }
});

test.run();
