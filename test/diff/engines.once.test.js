// The engines that run in this process. Expected values are native OpenSSL's, or those in Node's manual.
import { readFileSync } from "node:fs";
import { diff, formatReport, nodeTlsEngine, runScenario, wasmEngine } from "libssl-wasm/testing";
import * as assert from "uvu/assert";
import { test } from "../support/harness.js";
import { inCheckout, mutual, rejection, usual } from "./support.js";

const [wasm, node] = [await wasmEngine(), nodeTlsEngine()];
const leaf = (described) => ({ certificates: { localhost: { issuer: "ca", ...described } } });
const EXPIRED = leaf({ notAfter: "2010-01-01" });
const TLS12 = { maxVersion: "TLSv1.2" };

test("a trace holds each callback, the verdicts, the alert and the messages, and ends at the failure", async () => {
  const { steps } = await runScenario(usual({ ...EXPIRED, steps: ["handshake", "send"] }));
  const [{ client, server, messages, wire }] = steps;
  assert.is(steps.length, 1);
  assert.equal(client.callbacks, [
    { preverifyOk: true, depth: 2, error: 0, subject: "CN=root", returned: true },
    { preverifyOk: true, depth: 1, error: 0, subject: "CN=ca", returned: true },
    { preverifyOk: false, depth: 0, error: 10, subject: "CN=localhost", returned: false },
  ]);
  assert.equal([client.verdict, client.verifyResult, client.alertSent, client.protocol], ["failed", 10, 45, null]);
  assert.equal([server.verdict, server.alertReceived], ["failed", 45]);
  assert.equal(
    [messages[0], messages.at(-1)],
    [
      { from: "client", type: "ClientHello" },
      { from: "client", type: "Alert", alert: 45 },
    ],
  );
  for (const { hex } of wire) assert.is(hex.length / 2, 5 + Number.parseInt(hex.slice(6, 10), 16));
});

test("the wasm engine takes another build, which agrees on all but the random bytes", async () => {
  const stock = await wasmEngine({ wasm: readFileSync(inCheckout("dist/openssl-stock.wasm")), name: "stock" });
  const report = await diff(wasm, stock, { count: 20, vary: ["chains", "modes", "steps"], ignore: ["wire"] });
  assert.is(report.agreed, 20, formatReport(report));
  assert.match(report.engines.join(), /^wasm OpenSSL 3\.\d+\.\d+,stock$/);
});

test("settings that the library refuses are unsupported, and leave the engine usable", async () => {
  const error = await rejection(() => runScenario(usual({ server: { ciphers: "NONSENSE" } }), wasm));
  assert.is(error.code, "ERR_UNSUPPORTED");
  assert.match(error.message, "server.ciphers");
  assert.is((await runScenario(usual(), wasm)).steps[0].client.verdict, "ok");
});

test("the entry point for browsers reaches no module of Node's", () => {
  const seen = new Set([new URL("../../dist/src/testing/index.js", import.meta.url).href]);
  for (const url of seen) {
    for (const [, path] of readFileSync(new URL(url), "utf8").matchAll(/^(?:import|export)\b[^;"]*\bfrom "(.*)"/gm)) {
      assert.match(path, /^\./, `${url} imports ${path}`);
      seen.add(new URL(path, url).href);
    }
  }
  assert.ok([...seen].some((url) => url.endsWith("/engines/wasm.js")));
});

const steps = ["handshake", { do: "send", repeat: 10_000 }, { do: "send", by: "server", text: "é" }, "close", "resume"];
const NODE_AGREES = {
  "mutual TLS 1.3, data and resumption": mutual({ client: { ciphersuites: "TLS_AES_128_GCM_SHA256" }, steps }),
  "the same under TLS 1.2": mutual({ client: { ...TLS12, ciphers: "ECDHE-ECDSA-CHACHA20-POLY1305" }, steps }),
  "resuming twice": usual({ steps: ["handshake", "resume", "resume"] }),
  ALPN: usual({ client: { alpn: ["a", "b"] }, server: { alpn: ["b", "a"] } }),
  "an IP address": usual({ ...leaf({ altNames: ["127.0.0.1"] }), client: { host: "127.0.0.1" } }),
  "an expired leaf that isn't enforced": usual({ ...EXPIRED, client: { verify: { mode: [] } } }),
  "a missing client certificate": mutual({ client: { cert: [] } }),
  "no common version": usual({ client: TLS12, server: { minVersion: "TLSv1.3" } }),
  "renegotiation under TLS 1.3": usual({ steps: ["handshake", "renegotiate", "send"] }),
};
for (const [name, scenario] of Object.entries(NODE_AGREES)) {
  test(`node:tls agrees on ${name}`, async () => {
    const report = await diff(wasm, node, { scenarios: [scenario] });
    assert.ok(report.ok, formatReport(report));
  });
}

const renegotiation = (by) => usual({ client: TLS12, steps: ["handshake", { do: "renegotiate", by }] });
const NODE_DIFFERS = {
  "it refuses a chain without an alert": [usual(EXPIRED), "server.alertReceived", [45, null]],
  "it checks the host itself": [usual(leaf({ altNames: ["other"] })), "server.alertReceived", [42, null]],
  "it reports the last error": [usual({ server: { cert: ["localhost"] } }), "client.verifyResult", [20, 21]],
  "a renegotiation resumes": [renegotiation("server"), "client.resumed", [false, true]],
  "a client may renegotiate": [renegotiation("client"), "client.verdict", ["failed", "ok"]],
};
for (const [name, [scenario, path, values]] of Object.entries(NODE_DIFFERS)) {
  test(`node:tls differs as the docs say: ${name}`, async () => {
    const report = await diff(wasm, node, { scenarios: [scenario], ignore: ["cipher"], shrink: false });
    const { difference } = report.differences[0];
    assert.equal([difference.path, difference.values], [path, values]);
  });
}

const NODE_CANNOT = {
  "no verify callback": { client: { verify: { callback: [{ return: true }] } } },
  "no verify depth": { client: { verify: { depth: 1 } } },
  "no verify flags": { client: { verify: { flags: ["X509_V_FLAG_X509_STRICT"] } } },
  "no such verify mode": { server: { trust: [], verify: { mode: ["SSL_VERIFY_PEER"] } } },
  "no SSL_CONF commands": { server: { config: { NumTickets: "0" } } },
  "no post-handshake authentication": { steps: ["handshake", "requestCertificate"] },
  "clock can't be set": { ...EXPIRED, time: "2005-01-01" },
  "refuses the settings": { client: { groups: "NONSENSE" } },
};
for (const [reason, changes] of Object.entries(NODE_CANNOT)) {
  test(`node:tls says what it can't do: ${reason}`, async () => {
    assert.match((await rejection(() => runScenario(usual(changes), node))).message, reason);
  });
}

test("node:tls gets through generated scenarios without an error of its own", async () => {
  const vary = ["versions", "modes", "chains", "steps"];
  const report = await diff(node, nodeTlsEngine(), { count: 40, vary });
  assert.ok(report.ok && report.accepted > 0 && report.refused > 0, formatReport(report));
});

test.run();
