import assert from "node:assert/strict";
import { X509_V_FLAG_CRL_CHECK, X509_V_FLAG_PARTIAL_CHAIN } from "libssl-wasm";
import { test } from "../support/harness.js";
import {
  BOTH_DONE,
  clientLeaf,
  connect,
  identity,
  intermediate,
  names,
  pki,
  REQUIRE,
  root,
  serverContext,
  serverLeaf,
  VERSIONS,
} from "../support/tls.js";

const URL = "http://ca.example/intermediate.der";
const alone = ({ pem, key }) => ({ cert: pem, key });
const orphan = alone(
  intermediate.leaf("localhost", {
    extensions: { authorityInfoAccess: `OCSP;URI:http://ocsp.example/,caIssuers;URI:${URL}` },
  }),
);

test("a missing intermediate is error 20, which names the issuer and its URL", async () => {
  const { error } = (await connect({ server: orphan })).outcome.client;
  assert.equal(error.verifyResult, 20);
  assert.match(
    error.message,
    /^unable to get local issuer certificate \(depth 0, CN=localhost\).*CN=Test Intermediate/,
  );
  assert.ok(error.message.endsWith(URL));
});

for (const version of VERSIONS) {
  test(`fetchIssuer completes the chain, and the callback sees no error, under ${version}`, async () => {
    const [asked, errors] = [[], []];
    const fetchIssuer = async ({ issuerUrls }) => asked.push(issuerUrls) && intermediate.certificate.der;
    const callback = (ok, store) => errors.push(store.error) > 0 && ok;
    const { client, outcome } = await connect({
      version,
      server: orphan,
      client: { verify: { fetchIssuer, callback } },
    });
    assert.deepEqual([outcome, asked, errors, client.authenticated], [BOTH_DONE, [[URL]], [0, 0, 0], true]);
    assert.deepEqual([names(client.peerChain).length, names(client.verifiedChain).length], [1, 3]);
  });

  test(`a session whose issuer was fetched resumes without another fetch under ${version}`, async () => {
    let fetches = 0;
    const options = {
      version,
      server: serverContext(orphan),
      client: { verify: { fetchIssuer: () => ++fetches && intermediate.pem } },
    };
    const { session } = (await connect(options)).client;
    const { client } = await connect({ ...options, connection: { session } });
    assert.deepEqual([client.resumed, client.authenticated, fetches], [true, true, 1]);
  });
}

test("a whole chain needs no fetch", async () => {
  assert.deepEqual(
    (await connect({ client: { verify: { fetchIssuer: () => assert.fail("asked") } } })).outcome,
    BOTH_DONE,
  );
});

for (const flags of [0, X509_V_FLAG_PARTIAL_CHAIN]) {
  test(`what is fetched is never trusted, with flags ${flags}`, async () => {
    const stranger = pki.root("Stranger");
    const { outcome } = await connect({
      server: alone(stranger.leaf("localhost")),
      client: { verify: { flags, fetchIssuer: () => stranger.pem } },
    });
    assert.equal(outcome.client.error.verifyResult, 19);
  });
}

for (const [missing, result] of [
  [4, 0],
  [5, 20],
]) {
  test(`${missing} missing intermediates take 4 rounds and give result ${result}`, async () => {
    const ladder = [root];
    while (ladder.length <= missing) ladder.push(ladder.at(-1).intermediate(`Level ${ladder.length}`));
    let rounds = 0;
    const fetchIssuer = async ({ issuer }) =>
      ++rounds && ladder.find(({ certificate }) => certificate.subject === issuer).pem;
    const { client } = await connect({
      server: alone(ladder.at(-1).leaf("localhost")),
      client: { verify: { fetchIssuer } },
    });
    assert.deepEqual([rounds, client.verifyResult], [4, result]);
  });
}

test("a fetch that finds nothing leaves error 20, and one that fails gives its own error", async () => {
  const errorWith = async (fetchIssuer) =>
    (await connect({ server: orphan, client: { verify: { fetchIssuer } } })).outcome.client.error;
  assert.equal((await errorWith(async () => undefined)).verifyResult, 20);
  assert.equal((await errorWith(async () => "<html>404</html>")).option, "verify.fetchIssuer");
  assert.equal((await errorWith(() => Promise.reject(new Error("offline")))).message, "offline");
});

test("an intermediate alone in trust is error 2 with a hint, and passes with PARTIAL_CHAIN", async () => {
  const { error } = (await connect({ client: { trust: intermediate.pem } })).outcome.client;
  assert.equal(error.verifyResult, 2);
  assert.match(error.message, /X509_V_FLAG_PARTIAL_CHAIN/);
  const { outcome } = await connect({
    client: { trust: intermediate.pem, verify: { flags: X509_V_FLAG_PARTIAL_CHAIN } },
  });
  assert.deepEqual(outcome, BOTH_DONE);
});

const CRL_CASES = [
  ["nothing is revoked", root.crl() + intermediate.crl(), 0],
  ["the second revokes the leaf", root.crl() + intermediate.crl({ revoked: [serverLeaf, clientLeaf] }), 23],
  ["the second revokes the intermediate", intermediate.crl() + root.crl({ revoked: [intermediate] }), 23],
  ["the root's is missing", intermediate.crl(), 3],
  ["the root's is missing, and only the leaf is checked", intermediate.crl(), 0, X509_V_FLAG_CRL_CHECK],
];
for (const [name, crls, result, flags] of CRL_CASES) {
  test(`CRLs in one file give result ${result} in both roles when ${name}`, async () => {
    const checking = { crls, verify: { mode: REQUIRE, flags } };
    assert.equal((await connect({ client: checking })).client.verifyResult, result);
    assert.equal((await connect({ client: identity(clientLeaf), server: checking })).server.verifyResult, result);
  });
}

test.run();
