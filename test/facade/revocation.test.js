// Every CRL takes effect or is refused by name. Where OpenSSL can use a CRL, the verdict is the `openssl` command's.
import assert from "node:assert/strict";
import { sign } from "node:crypto";
import {
  X509_V_ERR_CRL_HAS_EXPIRED,
  X509_V_ERR_UNABLE_TO_GET_CRL_ISSUER,
  X509_V_FLAG_CRL_CHECK,
  X509_V_FLAG_CRL_CHECK_ALL,
  X509_V_FLAG_EXTENDED_CRL_SUPPORT,
} from "libssl-wasm";
import { derOf, explicit, integer, octets, oid, pem, sequence, tlv } from "../inputs/der.js";
import { opensslCommand } from "../inputs/native.js";
import { openssl, test } from "../support/harness.js";
import { connect, identity, inDays, pki, REQUIRE, VERSIONS } from "../support/tls.js";

const root = pki.root("CRL Root");
const SERIAL = 4711;
const leaf = root.leaf("localhost", { serial: SERIAL });
const number = (value) => `DER:0201${value.toString(16).padStart(2, "0")}`;
const FRESHEST = { freshestCRL: "URI:http://crl.example/delta" };

const complete = (value, { extensions, ...options } = {}) =>
  root.crl({ ...options, extensions: { crlNumber: number(value), ...extensions } });
const delta = (base, value, options = {}) =>
  complete(value, { ...options, extensions: { deltaCRL: `critical,${number(base)}` } });

/** A delta on CRL 1 that lists the leaf with a reason, which the builder can't give. */
function deltaWithReason(value, thisUpdate, reason) {
  const extension = (id, contents) => sequence(oid(`551d${id}`), octets(contents));
  const time = (date) => tlv(0x17, Buffer.from(`${date.toISOString().replace(/\D/g, "").slice(2, 14)}Z`));
  const algorithm = sequence(oid("2a8648ce3d040302"));
  const issuer = sequence(tlv(0x31, sequence(oid("550403"), tlv(0x0c, Buffer.from("CRL Root")))));
  const entry = sequence(integer(SERIAL), time(thisUpdate), sequence(extension("15", tlv(0x0a, Buffer.of(reason)))));
  const keyId = sequence(tlv(0x80, root.certificate.extension("2.5.29.14").value.subarray(2)));
  const extensions = sequence(extension("23", keyId), extension("14", integer(value)), extension("1b", integer(1)));
  const dates = [time(thisUpdate), time(inDays(1))];
  const signed = sequence(integer(1), algorithm, issuer, ...dates, sequence(entry), explicit(extensions));
  return pem("X509 CRL", sequence(signed, algorithm, tlv(0x03, Buffer.of(0), sign("sha256", signed, root.key))));
}

function nativeErrors({ cert = leaf.pem, untrusted = root.pem, crls }, flags) {
  const files = { root: root.pem, cert, untrusted, crls: crls.join("") };
  try {
    opensslCommand("openssl")(`verify -CAfile root -no-CApath -untrusted untrusted -CRLfile crls ${flags} cert`, files);
    return [0];
  } catch ({ stderr }) {
    return Array.from(String(stderr).matchAll(/error (\d+) at/g), ([, error]) => Number(error));
  }
}

const nativeError = (...given) => nativeErrors(...given)[0];

const chainError = (options) => openssl.verifyChain({ cert: leaf.pem, trust: root.pem, ...options }).error;

/** The error in `verifyChain`, and in both roles of both versions, which must all agree. */
async function errorEverywhere({ crls, flags, peer = identity(leaf) }) {
  const errors = [chainError({ cert: peer.cert, crls, flags })];
  const checks = { trust: root.pem, crls };
  for (const version of VERSIONS) {
    const { client } = await connect({ version, client: { ...checks, verify: { flags } }, server: peer });
    const { server } = await connect({
      version,
      client: peer,
      server: { ...checks, verify: { mode: REQUIRE, flags } },
    });
    errors.push(client.verifyResult, server.verifyResult);
  }
  assert.equal(new Set(errors).size, 1, `the verdicts differ: ${errors}`);
  return errors[0];
}

const base = complete(1, { extensions: FRESHEST });
const hourAgo = inDays(-1 / 24);

for (const [name, crls, error] of [
  ["revokes the peer", [base, delta(1, 2, { revoked: [leaf] })], 23],
  ["comes before its base", [delta(1, 2, { revoked: [leaf] }), base], 23],
  ["revokes somebody else", [base, delta(1, 2, { revoked: [7] })], 0],
  ["is older than the complete CRL", [delta(1, 2, { revoked: [leaf] }), complete(3, { thisUpdate: hourAgo })], 0],
]) {
  test(`a delta CRL that ${name} gives error ${error}, as with -use_deltas`, async () => {
    assert.equal(nativeError({ crls }, "-crl_check -use_deltas"), error);
    assert.equal(await errorEverywhere({ crls }), error);
  });
}

const day = { thisUpdate: inDays(-1) };
for (const [name, clean, revoking] of [
  ["a delta that its base doesn't announce", [complete(1)], delta(1, 2, { revoked: [leaf] })],
  ["the later of two deltas", [base, delta(1, 2, day)], delta(1, 3, { ...day, revoked: [leaf] })],
  ["a second CRL of the same date", [complete(1, day)], complete(1, { ...day, revoked: [leaf] })],
  [
    "a CRL of narrower scope beside a later one",
    [complete(2, { thisUpdate: hourAgo })],
    complete(1, { revoked: [leaf], extensions: { issuingDistributionPoint: "critical,onlyuser:TRUE" } }),
  ],
  [
    "a CRL with an unknown critical extension beside an earlier one",
    [complete(1)],
    complete(2, { thisUpdate: hourAgo, revoked: [leaf], extensions: { "1.2.3.4": "critical,DER:0500" } }),
  ],
]) {
  test(`${name} revokes the peer, in either order`, async () => {
    assert.equal(await errorEverywhere({ crls: clean }), 0);
    assert.equal(await errorEverywhere({ crls: [...clean, revoking] }), 23);
    assert.equal(await errorEverywhere({ crls: [revoking, ...clean] }), 23);
  });
}

test("a later delta that is silent about the peer doesn't undo an earlier one's revocation", async () => {
  const [revoking, silent] = [delta(1, 2, { ...day, revoked: [leaf] }), delta(1, 3, { thisUpdate: hourAgo })];
  // Without -extended_crl, OpenSSL 3.0 takes the later delta for a complete CRL.
  assert.equal(nativeError({ crls: [base, revoking, silent] }, "-crl_check -use_deltas -extended_crl"), 23);
  assert.equal(await errorEverywhere({ crls: [base, revoking, silent] }), 23);
  assert.equal(await errorEverywhere({ crls: [silent, revoking, base] }), 23);
});

test("a later delta lifts a hold with removeFromCRL", async () => {
  const [hold, lift] = [deltaWithReason(2, inDays(-1), 6), deltaWithReason(3, hourAgo, 8)];
  for (const [crls, error] of [
    [[base, hold], 23],
    [[base, lift, hold], 0],
  ]) {
    assert.equal(nativeError({ crls }, "-crl_check -use_deltas"), error);
    assert.equal(await errorEverywhere({ crls }), error);
    assert.equal(await errorEverywhere({ crls: crls.toReversed() }), error);
  }
});

test("a callback that forgives an expired CRL still hears of the revocation in it, as that of `openssl verify` does", () => {
  const listing = complete(2, { revoked: [leaf], thisUpdate: inDays(-2), nextUpdate: hourAgo });
  const errors = [];
  const callback = (ok, { error }) => ok || (errors.push(error) > 0 && error === X509_V_ERR_CRL_HAS_EXPIRED);
  assert.equal(chainError({ crls: [complete(1, { thisUpdate: inDays(-3) }), listing], callback }), 23);
  assert.deepEqual(errors, nativeErrors({ crls: [listing] }, "-crl_check"));
});

test("a later CRL supersedes an earlier one, once it has begun", async () => {
  const crls = [complete(1, { revoked: [leaf] }), complete(2, { thisUpdate: hourAgo })];
  assert.equal(nativeError({ crls }, "-crl_check"), 0);
  assert.equal(await errorEverywhere({ crls }), 0);
  const partition = (options) => complete(1, { ...options, extensions: { issuingDistributionPoint: "onlyuser:TRUE" } });
  const early = [crls[1], partition({ revoked: [leaf] }), partition({ thisUpdate: inDays(1) })];
  assert.equal(await errorEverywhere({ crls: early }), 23);
});

test("a later CRL with a bad signature supersedes nothing", async () => {
  const partition = (options) => complete(1, { ...options, extensions: { issuingDistributionPoint: "onlyuser:TRUE" } });
  const der = derOf(partition({ thisUpdate: inDays(-0.5) }));
  der[der.length - 1] ^= 1;
  const [revoking, forged] = [partition({ revoked: [leaf] }), pem("X509 CRL", der)];
  assert.equal(nativeError({ crls: [forged] }, "-crl_check"), 8);
  assert.equal(nativeError({ crls: [revoking] }, "-crl_check"), 23);
  assert.equal(await errorEverywhere({ crls: [complete(2, { thisUpdate: hourAgo }), revoking, forged] }), 23);
});

test("a CRL that lists the peer and can't be used refuses it with the reason, beside one that passes it", async () => {
  const clean = complete(1, { thisUpdate: inDays(-3) });
  for (const [listing, error] of [
    [complete(2, { revoked: [leaf], thisUpdate: inDays(-2), nextUpdate: hourAgo }), 12],
    [complete(2, { revoked: [leaf], thisUpdate: inDays(1) }), 11],
  ]) {
    assert.equal(nativeError({ crls: [listing] }, "-crl_check"), error);
    assert.equal(await errorEverywhere({ crls: [clean, listing] }), error);
  }
});

test("a revoked peer doesn't get in by leaving out the certificate of the CRL's signer", () => {
  const own = root.leaf("CRL Root", { extensions: { keyUsage: "cRLSign" } });
  const crls = [complete(1), own.crl({ revoked: [leaf] })];
  assert.equal(chainError({ crls, untrusted: own.pem }), 23);
  assert.equal(chainError({ crls, trust: [root.pem, own.pem] }), 23);
  assert.equal(chainError({ crls }), X509_V_ERR_UNABLE_TO_GET_CRL_ISSUER);
});

test("a revoked intermediate is reported at its depth, once", () => {
  const ca = root.intermediate("CRL Intermediate");
  const crls = [ca.crl(), complete(2, day), complete(1, { ...day, revoked: [ca] })];
  const errors = [];
  const callback = (ok, { error, depth }) => ok || errors.push([error, depth]) > 0;
  chainError({ cert: ca.leaf("below").cert, crls, callback });
  assert.deepEqual(errors, [[23, 1]]);
});

test("a delta CRL without its base is refused by name", () => {
  const unnumbered = root.crl({ thisUpdate: inDays(-0.5), extensions: { crlNumber: null } });
  const baseReplaced = [base, unnumbered, delta(1, 2, { thisUpdate: hourAgo })];
  for (const crls of [[delta(1, 2)], [base, delta(2, 3)], [base, delta(1, 1, { revoked: [leaf] })], baseReplaced]) {
    const refusal = { option: "crls", message: /delta CRL of "CN=CRL Root" that would go unused/ };
    assert.throws(() => chainError({ crls }), refusal);
    assert.throws(() => openssl.createContext({ role: "client", trust: root.pem, crls }), refusal);
  }
});

// OpenSSL holds the signer to the purpose and the host name of the certificate that is being checked.
const signer = root.leaf("CRL Signer", {
  altNames: ["localhost"],
  extensions: { keyUsage: "digitalSignature,cRLSign" },
});
const delegated = root.leaf("localhost", {
  extensions: { crlDistributionPoints: "point" },
  sections: { point: { CRLissuer: "dirName:signer" }, signer: { CN: "CRL Signer" } },
});
const indirect = signer.crl({ extensions: { issuingDistributionPoint: "critical,indirectCRL:TRUE" } });

test("an indirect CRL is found, as with -extended_crl", async () => {
  const flags = X509_V_FLAG_CRL_CHECK | X509_V_FLAG_EXTENDED_CRL_SUPPORT;
  const given = { cert: delegated.pem, untrusted: signer.pem, crls: [indirect] };
  assert.equal(nativeError(given, "-crl_check -extended_crl"), 0);
  const peer = { cert: delegated.pem + signer.pem, key: delegated.key };
  assert.equal(await errorEverywhere({ crls: [indirect], flags, peer }), 0);
});

test("an indirect CRL without its flag is refused by name", () => {
  assert.throws(() => chainError({ crls: [base, indirect] }), {
    option: "crls",
    message: /"CN=CRL Signer" that is indirect.*X509_V_FLAG_EXTENDED_CRL_SUPPORT/,
  });
});

test("X509_V_FLAG_CRL_CHECK_ALL alone demands CRLs, as -crl_check_all does", async () => {
  assert.equal(nativeError({ crls: [pki.root("Another").crl()] }, "-crl_check_all"), 3);
  assert.equal(await errorEverywhere({ crls: [], flags: X509_V_FLAG_CRL_CHECK_ALL }), 3);
});

test.run();
