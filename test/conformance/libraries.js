// The engines for other TLS libraries, on what every TLS library must do alike. matrix.js has where they differ.
import assert from "node:assert/strict";
import { diff, formatReport, libraryEngine, runScenario, wasmEngine } from "libssl-wasm/testing";
import { mutual, usual } from "../diff/support.js";
import { after, test } from "../support/harness.js";
import { tlsLibrary, WITH_TOOLS } from "../support/tools.js";

const wasm = await wasmEngine();
const EXPIRED = { issuer: "ca", notAfter: "2010-01-01" };
const TEXT = 'é "quoted" \\ \n\t\u0001 \u2028 😀';

const inVersion = (maxVersion) => {
  const server = { maxVersion };
  const data = [
    { do: "send", text: TEXT, repeat: 4000 },
    { do: "send", by: "server", text: "pong" },
  ];
  return {
    accepted: [
      mutual({ server, steps: ["handshake", ...data, "resume", "send", "close", "resume", "handshake"] }),
      usual({ client: { alpn: ["b", "a"] }, server: { ...server, alpn: ["a", "b"] } }),
      usual({ server, certificates: { localhost: { issuer: "ca", key: "RSA-2048" } } }),
      usual({ server, certificates: { localhost: EXPIRED }, client: { verify: { mode: ["SSL_VERIFY_NONE"] } } }),
    ],
    refused: [
      usual({ server, certificates: { localhost: EXPIRED } }),
      usual({ server, client: { host: "other.example" } }),
      usual({ server, client: { trust: [] } }),
      usual({ client: { alpn: ["a"] }, server: { ...server, alpn: ["b"] } }),
      mutual({ server, certificates: { alice: EXPIRED } }),
      mutual({ server, client: { cert: [] } }),
    ],
  };
};

const [newer, older] = ["TLSv1.3", "TLSv1.2"].map(inVersion);
const ACCEPTED = [...newer.accepted, ...older.accepted];
const REFUSED = [
  ...newer.refused,
  ...older.refused,
  usual({ client: { minVersion: "TLSv1.3" }, server: { maxVersion: "TLSv1.2" } }),
];

const UNSUPPORTED = [
  [{ client: { verify: { callback: [{ return: true }] } } }, /verify callback/],
  [{ client: { verify: { depth: 0 } } }, /verify depth/],
  [{ client: { verify: { flags: ["X509_V_FLAG_PARTIAL_CHAIN"] } } }, /verify flags/],
  [{ client: { host: null } }, /needs a host/],
  [{ server: { verify: { mode: ["SSL_VERIFY_PEER", "SSL_VERIFY_POST_HANDSHAKE"] } } }, /verify mode/],
  [{ server: { config: { NumTickets: "0" } } }, /SSL_CONF/],
  [{ server: { groups: "P-384" } }, /ciphers or groups/],
  [{ server: { ciphers: "AESGCM" } }, /ciphers or groups/],
  [{ server: { maxVersion: "TLSv1.1" } }, /before TLS 1.2/],
  [{ steps: ["handshake", "renegotiate"] }, /step renegotiate/],
  [{ time: "1990-01-01" }, /clock/],
  [{ steps: [{ do: "handshake", damage: [{ from: "server", message: "Finished", copies: 0 }] }] }, /damage/],
];

async function startWithWarningsAsErrors(library) {
  const prefix = await tlsLibrary(library);
  const { CC = "cc" } = process.env;
  process.env.CC = `${CC} -Wall -Wextra -Werror`;
  after(() => Object.assign(process.env, { CC }));
  return libraryEngine(library, { prefix, timeout: 300_000 });
}

for (const library of ["go", "java", "gnutls", "mbedtls"]) {
  async function check() {
    const engine = await startWithWarningsAsErrors(library);
    after(engine.close);
    const report = await diff(wasm, engine, {
      scenarios: [...ACCEPTED, ...REFUSED],
      shrink: false,
      maxFindings: Infinity,
    });
    assert.deepEqual([report.accepted, report.refused], [ACCEPTED.length, REFUSED.length], formatReport(report));
    for (const [changes, message] of UNSUPPORTED)
      await assert.rejects(runScenario(usual(changes), engine), { code: "ERR_UNSUPPORTED", message });
    const generated = await diff(wasm, engine, { count: 20, shrink: false, maxFindings: Infinity });
    assert.ok(generated.agreed > 0 && generated.errors.length === 0, formatReport(generated));
    assert.doesNotMatch(formatReport(generated), /no (step|verify callback|SSL_CONF|lists)/);
  }
  test(`${library} agrees with OpenSSL on the basics, and turns down what it can't be told`, check, WITH_TOOLS);
}

test.run();
