// The scenario format: what it accepts, what it means, and how it refuses the rest.
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { createPki, generateScenario, parseScenario, resolveScenario, runScenario } from "libssl-wasm/testing";
import * as assert from "uvu/assert";
import { openssl, test } from "../support/harness.js";
import { mutual, rejection, usual } from "./support.js";

const frozen = readFileSync(new URL("version-1.json", import.meta.url));

// native.test.js holds the whole trace of this file to native OpenSSL's.
test("the frozen version 1 file opens and means what it meant", async () => {
  const { steps } = await runScenario(frozen);
  assert.equal(
    steps.map((step) => `${step.do} ${step.client.verdict} ${step.server.verdict}`),
    ["handshake ok ok", "send ok ok", "requestCertificate ok ok", "renegotiate declined ok"].concat(
      ["close", "resume", "send"].map((name) => `${name} ok ok`),
    ),
  );
  const { protocol, cipher, group, alpn, chain } = steps[0].client;
  assert.equal([protocol, cipher, group, alpn], ["TLSv1.3", "TLS_CHACHA20_POLY1305_SHA256", "secp256r1", "http/1.1"]);
  assert.equal(chain, ["CN=site", "CN=ca", "CN=Frozen Root"]);
  assert.is(steps[0].messages.filter(({ type }) => type === "NewSessionTicket").length, 1);
  assert.is(steps[1].client.received, "né né ");
  assert.equal(
    steps[2].server.callbacks.map(({ depth, error }) => `${depth}:${error}`),
    ["2:0", "1:0", "0:7", "0:10", "0:0"],
  );
  assert.equal([steps[4].client.peerClosed, steps[5].client.resumed, steps[6].server.received], [true, true, "hello"]);
});

const text = JSON.stringify(usual({ description: "café" }), null, 2);
const utf16 = (string) => Buffer.from(string, "utf16le");
const SAVED_AS = {
  "text with a byte-order mark": `\uFEFF${text}`,
  "UTF-8 with a byte-order mark": Buffer.from(`\uFEFF${text}`),
  "UTF-16 from PowerShell": utf16(`\uFEFF${text.replaceAll("\n", "\r\n")}\r\n`),
  "UTF-16 without a mark": utf16(text),
  "big-endian UTF-16": utf16(`\uFEFF${text}`).swap16(),
  "CR line ends and tabs": text.replaceAll("\n", "\r").replaceAll("  ", "\t"),
  "an ArrayBuffer": new TextEncoder().encode(text).buffer,
};
for (const [name, file] of Object.entries(SAVED_AS))
  test(`a file saved as ${name} reads the same`, () => assert.equal(parseScenario(file), JSON.parse(text)));

const certificate = (localhost) => usual({ certificates: { localhost } });
const verify = (settings) => usual({ client: { verify: settings } });
const steps = (...list) => usual({ steps: list });
const given = { pem: createPki(openssl).root().pem };
const someCrl = createPki(openssl).root().crl();

const REFUSED = [
  ["", "is empty"],
  ["scenarios/expired.json", "looks like a path"],
  ["<html>", 'expected a value, but found "<" (line 1, column 1)'],
  ['{\n  "version": 1,\n}', "remove the comma after the last item (line 2, column 15)"],
  ['{\r\n  // why\r\n  "version": 1 }', 'no comments: use "description" (line 2, column 3)'],
  ["{ 'version': 1 }", "a field's name in double quotes"],
  ['{ "version": 1 "client": {} }', "expected a comma or }"],
  ['{ "seed": "a\nb" }', "Write a line break as \\n"],
  ['{ "seed": "C:\\users" }', "Write a backslash as"],
  ['{ "version": 1, "client": {', "but found the end"],
  ['{ "client": {},\n "\\u0063lient": {} }', 'has the field "client" twice (line 2, column 2)'],
  ["{} {}", "expected the end"],
  ["[".repeat(100_000), "nested too deeply"],
  [Buffer.from('{ "description": "café" }', "latin1"), "save it as UTF-8"],
  [[usual()], "must be an object, but is an Array"],
  [{ client: {}, server: {} }, 'scenario.version is missing: add "version": 1'],
  [{ version: 2, novelty: true }, "scenario.version must be 1, the only version that this release reads, but is 2"],
  [{ version: 1, client: {} }, "scenario.server is missing"],
  [usual({ step: [] }), "scenario.step is not a field here. The fields are version,"],
  [usual({ server: { host: "a" } }), "scenario.server.host is not a field"],
  [usual({ client: { "\u001b[2J": 1 } }), 'scenario.client["\\u001b[2J"] is not a field'],
  [usual({ time: "2025-02-30" }), "scenario.time must be a day or a time with its zone"],
  [usual({ time: "2025-01-01T12:00:00" }), "scenario.time must be a day or a time with its zone"],
  [usual({ time: "2025-01-01T12:00:00+25:00" }), "scenario.time must be a day or a time with its zone"],
  [usual({ time: "1970-01-01T00:00:00+01:00" }), "from 1970 to 9999"],
  [certificate({ notAfter: "9999-12-31T23:00:00-05:00" }), "from 1970 to 9999"],
  [usual({ time: "01/02/2025" }), "scenario.time must be a day or a time with its zone"],
  [usual({ seed: "a\0b" }), "scenario.seed holds a NUL"],
  [usual({ client: { trust: "root" } }), 'scenario.client.trust must be a list, but is "root"'],
  [usual({ client: { trust: ["constructor"] } }), 'trust[0] must be one of "root", "ca", "localhost"'],
  [usual({ client: { crls: ["ca"] } }), 'crls[0] needs an entry in "crls"'],
  [usual({ client: { maxVersion: "1.2" } }), 'maxVersion must be one of "TLSv1",'],
  [usual({ client: { host: "local host" } }), "scenario.client.host can't be used"],
  [verify({ mode: [1] }), 'mode[0] must be the name of a constant such as "SSL_VERIFY_PEER", but is 1'],
  [verify({ flags: ["SSL_VERIFY_PEER"] }), "flags[0] must be the name of a constant"],
  [verify({ depth: "2" }), 'depth must be a whole number from 0 to 2147483647, but is "2"'],
  [verify({ callback: [{ when: { depth: 0 } }] }), "callback[0].return is missing"],
  [verify({ callback: [{ setError: "X509_V_ERR_NONSENSE", return: true }] }), "callback[0].setError must be"],
  [certificate({ issuer: "localhost" }), "localhost.issuer leads in a circle"],
  [certificate({ key: "P-257" }), 'scenario.certificates.localhost can\'t be used: key: "P-257" is not a key type'],
  [certificate({ extensions: { keyUsage: "flying" } }), "scenario.certificates.localhost can't be used"],
  [certificate({ pem: "nonsense", key: "nonsense" }), "scenario.certificates.localhost can't be used"],
  [certificate({ ...given, key: "nonsense" }), "scenario.certificates.localhost.key can't be used"],
  [certificate(given), 'scenario.server.cert names "localhost", which has no "key"'],
  [usual({ certificates: { root: given } }), 'ca.issuer names "root", which is given as PEM'],
  [usual({ crls: { list: given }, client: { crls: ["list"] } }), "scenario.crls.list.pem can't be used"],
  [usual({ certificates: { extra: { pem: given.pem + someCrl } }, client: { trust: ["extra"] } }), "holds a CRL"],
  [steps(), "scenario.steps is empty"],
  [steps("send"), 'scenario.steps[0] must be "handshake"'],
  [steps("handshake", "dance"), 'scenario.steps[1] must be one of "handshake", "send",'],
  [steps("handshake", { do: "resume", by: "client" }), "scenario.steps[1].by is not a field"],
  [steps("handshake", "close", "send"), 'scenario.steps[2] follows "close"'],
  [steps("handshake", { do: "send", repeat: 2 ** 21 }), "sends more than"],
];
for (const [input, message] of REFUSED) {
  test(`a bad scenario is refused with: ${message}`, async () => {
    const error = await rejection(() => resolveScenario(input));
    assert.is(error.code, "ERR_SCENARIO", error.stack);
    assert.ok(error.message.includes(message), error.message);
  });
}

test("a private key in the wrong field stays out of the message", async () => {
  const key = createPki(openssl).key();
  const { message } = await rejection(() => parseScenario(usual({ server: { cert: key } })));
  assert.not.match(message, key.split("\n")[1].slice(0, 20));
});

test("the reader's idea of JSON is that of JSON.parse", () => {
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom(...'{}[]",:\\ \n0-.eu', ""));
  const property = fc.property(fc.json({ maxDepth: 4 }), edit, (json, [place, removed, added]) => {
    const at = place % (json.length + 1);
    const edited = json.slice(0, at) + added + json.slice(at + removed);
    const outcome = (read) => {
      try {
        return read(edited) && "";
      } catch (error) {
        return error;
      }
    };
    const { code, message } = outcome(parseScenario);
    assert.is(code, "ERR_SCENARIO");
    if (!/twice/.test(message))
      assert.is(/not JSON|is empty/.test(message), outcome(JSON.parse) instanceof SyntaxError);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test("an engine gets every default filled in, and constants as numbers", async () => {
  const scenario = mutual({
    crls: { list: { issuer: "ca" } },
    server: { crls: ["list"] },
    steps: ["handshake", "send"],
  });
  const { time, seed, client, server, steps } = await resolveScenario(scenario);
  assert.equal([time, seed, client.host, server.host], [Date.UTC(2025, 0, 1) / 1000, "", "localhost", undefined]);
  assert.equal(client.verify, { mode: 1, flags: 0, hostFlags: 0, callback: [] });
  assert.equal(server.verify, { mode: 3, flags: 12, hostFlags: 0, callback: [] });
  assert.equal(steps, [{ do: "handshake" }, { do: "send", by: "client", text: "hello", repeat: 1 }]);
  const [leaf, ca, root] = [...server.chain, ...client.trust].map((pem) => new X509Certificate(pem));
  assert.equal([leaf.subjectAltName, leaf.ca, ca.ca, root.subject], ["DNS:localhost", false, true, "CN=root"]);
  assert.ok(leaf.verify(ca.publicKey) && ca.verify(root.publicKey));
});

test("a time means the same in each spelling of RFC 3339", async () => {
  const noon = Date.UTC(2030, 5, 1, 12) / 1000;
  const clocks = ["T12:00:00Z", " 12:00:00Z", "T12:00:00.999999+00:00", "T17:30:00+05:30", "T05:00:00-07:00"];
  for (const time of clocks.map((clock) => `2030-06-01${clock}`)) {
    assert.is((await resolveScenario(usual({ time }))).time, noon);
    assert.is((await resolveScenario(certificate({ issuer: "ca", notAfter: time }))).timeWindow[1], noon - 1);
  }
});

test("the time window stops a second short of the nearest dates", async () => {
  const { timeWindow } = await resolveScenario(certificate({ issuer: "ca", notAfter: "2010-01-01" }));
  assert.equal(timeWindow, [Date.UTC(2010, 0, 1) / 1000 + 1, Date.UTC(2100, 0, 1) / 1000 - 1]);
});

test("certificates, keys and CRLs given as PEM reach an engine clean, however they were pasted", async () => {
  const root = createPki(openssl).root();
  const ca = root.intermediate("ca");
  const leaf = ca.leaf("localhost");
  const crls = [root.crl(), ca.crl({ revoked: [leaf] })];
  const scenario = (paste) => ({
    version: 1,
    time: new Date().toISOString().slice(0, 19).concat("Z"),
    certificates: { root: { pem: paste(root.pem) }, leaf: { pem: paste(leaf.cert), key: paste(leaf.key) } },
    crls: { all: { pem: paste(crls.join("")) } },
    client: { trust: ["root"], crls: ["all"] },
    server: { cert: "leaf" },
  });
  for (const paste of [String, (pem) => pem.replaceAll("\n", " "), (pem) => pem.replaceAll("\n", "\r\n  ")]) {
    const { client, server } = await resolveScenario(scenario(paste));
    assert.equal([client.trust, client.crls], [[root.pem], crls]);
    assert.equal([server.chain, server.key], [[leaf.pem, ca.pem], leaf.key]);
  }
  assert.is((await runScenario(scenario(String))).steps[0].client.verifyResult, 23);
});

test("generated scenarios are valid JSON scenarios, and follow from their seed", () => {
  const seen = new Set();
  for (let seed = 0; seed < 3000; seed++) {
    const scenario = generateScenario(seed);
    assert.equal(parseScenario(JSON.stringify(scenario)), scenario);
    assert.equal(generateScenario(String(seed)), scenario);
    seen.add(JSON.stringify({ ...scenario, seed: "" }));
  }
  assert.ok(seen.size > 2900);
});

test("the generator varies only what it is asked to", () => {
  for (let seed = 0; seed < 200; seed++) {
    const { client, server, steps, certificates } = generateScenario(seed, { vary: ["keys"] });
    assert.equal([client, server, steps], [{ trust: ["server-root"] }, { cert: "localhost" }, undefined]);
    assert.is(Object.keys(certificates).length, 3);
  }
});

test.run();
