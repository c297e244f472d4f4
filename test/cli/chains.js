// A folder's worth of chains, each with one fault.
import { createHash } from "node:crypto";
import { clientLeaf, inDays, intermediate, pki, root, serverLeaf } from "../support/tls.js";

export const POLICY = "1.2.3.4";

const extended = (extensions) => ({ extensions });
const withPolicy = extended({ certificatePolicies: POLICY });
const second = intermediate.intermediate("Second Intermediate");
const notCa = root.leaf("not a CA");
const short = root.intermediate("Short CA", extended({ basicConstraints: "critical,CA:TRUE,pathlen:0" }));
const constrained = root.intermediate(
  "Constrained CA",
  extended({ nameConstraints: "critical,permitted;DNS:.example.com,excluded;DNS:bad.example.com" }),
);
const oldCa = root.intermediate("Old CA", { notAfter: inDays(-10) });
const policyCa = root.intermediate("Policy CA", withPolicy);
const looseCa = root.intermediate("Loose CA", extended({ basicConstraints: "CA:TRUE", keyUsage: null }));
const stranger = pki.root("Stranger Root");
const rootAgain = pki.root("Test Root");
const bare = extended({ authorityKeyIdentifier: null });
const revoked = root.leaf("revoked", { serial: 0x1234 });

/** Each .pem of a leaf holds its intermediates too, so that it can go to -untrusted as well. */
export const FILES = {
  "ca.pem": root.pem,
  "intermediate.pem": intermediate.pem,
  "stranger-ca.pem": stranger.pem,
  "server.pem": serverLeaf.cert,
  "server.key": serverLeaf.key,
  "client.pem": clientLeaf.cert,
  "client.key": clientLeaf.key,
  "leaf.pem": root.leaf("leaf", { altNames: ["*.example.com", "127.0.0.1", "email:me@example.com"] }).pem,
  "orphan.pem": intermediate.leaf("orphan", extended({ authorityInfoAccess: "caIssuers;URI:http://ca.test/i.der" }))
    .pem,
  "stranger.pem": stranger.leaf("stranger").pem + stranger.pem,
  "reversed.pem": intermediate.pem + serverLeaf.pem,
  "self.pem": pki.selfSigned("self").pem,
  "expired.pem": root.leaf("expired", { notAfter: new Date("2020-01-02T03:04:05Z") }).pem,
  "future.pem": root.leaf("future", { notBefore: new Date("2090-01-01T00:00:00Z") }).pem,
  "old-ca.pem": oldCa.leaf("under old").cert,
  "deep.pem": second.leaf("deep").cert,
  "not-ca.pem": notCa.leaf("under leaf").cert,
  "pathlen.pem": short.intermediate("Extra CA").leaf("under short").cert,
  "outside.pem": constrained.leaf("example.org").cert,
  "excluded.pem": constrained.leaf("bad.example.com").cert,
  "client-only.pem": root.leaf("client only", extended({ extendedKeyUsage: "clientAuth" })).pem,
  "remade.pem": rootAgain.leaf("remade").pem,
  "remade-ca.pem": rootAgain.pem,
  "forged.pem": rootAgain.leaf("forged", bare).pem,
  "no-akid.pem": root.leaf("no akid", bare).pem,
  "loose.pem": looseCa.leaf("under loose").cert,
  "small.pem": root.leaf("small", { key: "RSA-1024" }).pem,
  "sha1.pem": root.leaf("sha1", { digest: "SHA1" }).pem,
  "critical.pem": root.leaf("critical", extended({ "1.2.3.5": "critical,DER:0500" })).pem,
  "policy.pem": policyCa.leaf("policy", withPolicy).cert,
  "named.pem": root.leaf("named", { subject: { C: "DE", O: 'Müller, "Söhne" + Co', OU: ["a", "b"], CN: "名前 " } }).pem,
  "revoked.pem": revoked.pem,
  "ca.crl": root.crl({ revoked: [revoked] }),
  "intermediate.crl": intermediate.crl(),
  "stale.crl": root.crl({ nextUpdate: inDays(-1) }),
  "early.crl": root.crl({ thisUpdate: inDays(1) }),
  "forged.crl": rootAgain.crl(bare),
  "ca-and-crl.pem": root.pem + root.crl({ revoked: [revoked] }),
};

/** The name that `openssl rehash` gives a subject of one common name: see X509_NAME_hash_ex(3). */
export function hashedName(commonName) {
  const der = (tag, ...parts) => Buffer.concat([Buffer.of(tag, Buffer.concat(parts).length), ...parts]);
  const canonical = der(0x31, der(0x30, der(6, Buffer.of(85, 4, 3)), der(12, Buffer.from(commonName.toLowerCase()))));
  return createHash("sha1").update(canonical).digest().readUInt32LE().toString(16).padStart(8, "0");
}

FILES[`hashed/${hashedName("Test Root")}.0`] = root.pem;
FILES[`hashed/${hashedName("Test Root")}.r0`] = FILES["ca.crl"];
FILES["unhashed/ca.pem"] = root.pem;
