// OpenSSL's own handshake cases, read in place from its source, on both layers.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import * as c from "libssl-wasm";
import { openssl, own, skip, test } from "../support/harness.js";
import { send } from "../support/tls.js";
import { upstreamSource } from "../support/upstream.js";
import { LAYERS } from "./matrix.js";

const { sys } = openssl;
const folder = `${upstreamSource()}/test`;
const read = (path) => path && readFileSync(path.replace(/^\$\{ENV::TEST_CERTS_DIR\}/, `${folder}/certs`), "utf8");

function sectionsOf(file) {
  const sections = { "": {} };
  let current = sections[""];
  for (const line of read(`${folder}/ssl-tests/${file}`).split("\n")) {
    const [, heading, key, value] = /^(?:\[(.+)\]|([\w-]+) = (.*))$/.exec(line) ?? [];
    if (heading) current = sections[heading] = {};
    else if (key) current[key] = value;
  }
  return sections;
}

/** What upstream's test program installs with SSL_CTX_set_cert_verify_callback. */
function procedureFor(name, passes) {
  return {
    AcceptAll: () => true,
    RejectAll(store) {
      store.error = c.X509_V_ERR_APPLICATION_VERIFICATION;
      return false;
    },
    RetryOnce(store) {
      if (passes.push("pass") === 1) store.retry();
      return true;
    },
  }[name];
}

function contextOptions(role, { Certificate, PrivateKey, VerifyCAFile, ClientCAFile, ...config }) {
  const [cert, key, trust = [], clientCAs] = [Certificate, PrivateKey, VerifyCAFile, ClientCAFile].map(read);
  return { role, cert, key, trust, clientCAs, config };
}

const constants = { ...c };
const alertNumber = (name) => constants[`SSL_AD_${name.replace(/(?<=[a-z])(?=[A-Z])/g, "_").toUpperCase()}`];

/** Upstream's expectations that only `sys` can be asked about. */
function checkInC(
  client,
  server,
  { ExpectedClientCertType, ExpectedClientSignType, ExpectedClientSignHash, ExpectedClientCANames },
) {
  const nidFrom = (get) => {
    const nid = { value: 0 };
    get(server.ssl, nid);
    return nid.value;
  };
  const NAMES = { RSA: "rsaEncryption", "RSA-PSS": "RSASSA-PSS" };
  if (ExpectedClientCertType) {
    assert.equal(
      sys.EVP_PKEY_get0_type_name(sys.X509_get0_pubkey(sys.SSL_get0_peer_certificate(server.ssl))),
      ExpectedClientCertType,
    );
  }
  if (ExpectedClientSignType)
    assert.equal(sys.OBJ_nid2sn(nidFrom(sys.SSL_get_peer_signature_type_nid)), NAMES[ExpectedClientSignType]);
  if (ExpectedClientSignHash)
    assert.equal(sys.OBJ_nid2sn(nidFrom(sys.SSL_get_peer_signature_nid)), ExpectedClientSignHash);
  if (ExpectedClientCANames) {
    const names = sys.SSL_get_client_CA_list(client.ssl);
    const sent = Array.from({ length: Math.max(sys.sk_X509_NAME_num(names), 0) }, (_, index) =>
      sys.X509_NAME_get_text_by_NID(sys.sk_X509_NAME_value(names, index), c.NID_commonName),
    );
    const wanted = ExpectedClientCANames === "empty" ? [] : openssl.parseCertificates(read(ExpectedClientCANames));
    assert.deepEqual(
      sent,
      wanted.map(({ commonName }) => commonName),
    );
  }
}

async function runCase(layer, sections, name, expected) {
  const [clientExtra, serverExtra] = [sections[expected.client] ?? {}, sections[expected.server] ?? {}];
  if (expected.Method === "DTLS") skip("this build has no DTLS");
  // Forcing changes nothing where the client has offered post-handshake authentication anyway.
  if (serverExtra.ForcePHA && !clientExtra.EnablePHA) skip("it overwrites a private field of OpenSSL's SSL");
  const passes = [];
  const clientContext = LAYERS[layer].createContext({
    ...contextOptions("client", sections[`${name}-client`]),
    verify: { mode: c.SSL_VERIFY_NONE, replaceProcedure: procedureFor(clientExtra.VerifyCallback, passes) },
    postHandshakeAuth: clientExtra.EnablePHA === "Yes",
  });
  const serverContext = own(LAYERS[layer].createContext(contextOptions("server", sections[`${name}-server`])));
  const client = own(own(clientContext).createConnection({ dangerouslySkipHostCheck: true }));
  const server = own(serverContext.createConnection());

  let outcome = await c.connectPair(client, server);
  if (outcome.client.status === "want-retry-verify") outcome = await c.connectPair(client, server);
  if (expected.HandshakeMode === "PostHandshakeAuth" && outcome.server.status === "done") {
    try {
      server.requestClientCertificate();
      outcome = await c.connectPair(client, server);
    } catch (error) {
      outcome.server = { status: "failed", error };
    }
  }

  const blamed = ["client", "server"].find((side) => outcome[side].error && !outcome[side].error.alertReceived);
  assert.equal({ client: "ClientFail", server: "ServerFail" }[blamed] ?? "Success", expected.ExpectedResult);
  if (!blamed) assert.equal(send(client, server, "ping"), "ping");
  if (clientExtra.VerifyCallback === "RetryOnce") assert.equal(passes.length, 2);
  for (const [side, alert] of [
    ["client", expected.ExpectedClientAlert],
    ["server", expected.ExpectedServerAlert],
  ]) {
    if (alert) assert.equal(outcome[side].error.alertSent ?? "none", alertNumber(alert));
  }
  if (layer === "sys") checkInC(client, server, expected);
}

for (const file of ["03-custom_verify.cnf", "04-client_auth.cnf", "26-tls13_client_auth.cnf"]) {
  const sections = sectionsOf(file);
  assert.ok(Number(sections[""].num_tests) >= 10);
  for (let index = 0; index < Number(sections[""].num_tests); index++) {
    const name = sections[""][`test-${index}`];
    for (const layer of Object.keys(LAYERS)) {
      test(`${file} ${name} (${layer})`, () => runCase(layer, sections, name, sections[`test-${index}`]));
    }
  }
}

test.run();
