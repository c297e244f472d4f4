/** The named cases. Each changes one thing in a good chain, which is a leaf, an intermediate and a root. */
import { allowWeak, type Chain, extend, FUTURE, type Link, names, PAST } from "../diff/faults.js";
import type { DescribedCrl, Role, Scenario } from "../scenario/types.js";

export interface CaseChain extends Chain {
  scenario: Scenario;
  /** The leaf's issuer. */
  issuer: Link;
  /** A day by the real clock, counted from today. */
  day(offset: number): string;
  /** Gives the verifier a CRL from each issuer, and returns this one's. */
  crlOf(issuer: Link): DescribedCrl;
}

export type NamedCase = [
  /** What the program is given, to follow "accepts" or "refuses". */
  words: string,
  change: (chain: CaseChain) => unknown,
  /** If it is for only one kind of program. */
  tests?: Role,
];

const UNKNOWN_EXTENSION = ["1.3.6.1.4.1.32473.1", "critical,DER:05:00"] as const;

const onLeaf = (fields: Chain["leaf"]) => (chain: CaseChain) => Object.assign(chain.leaf, fields);
const onIssuer = (fields: Chain["leaf"]) => (chain: CaseChain) => Object.assign(chain.issuer.certificate, fields);
const extendIssuer = (name: string, value: string | null) => (chain: CaseChain) =>
  extend(chain.issuer.certificate, name, value);
const otherPurpose = ({ role }: Chain): string => (role === "server" ? "clientAuth" : "serverAuth");
const leafName = ({ links }: Chain): string => links[0]?.name ?? "";
const forHost = (name: string) => onLeaf({ commonName: name, altNames: [name] });

function weak(change: (chain: CaseChain) => unknown) {
  return (chain: CaseChain): void => {
    change(chain);
    allowWeak(chain);
  };
}

function byAddress(address: string) {
  return (chain: CaseChain): void => {
    forHost(address)(chain);
    chain.scenario.client.host = "127.0.0.1";
  };
}

/** OpenSSL accepts these. */
export const SOUND: Record<string, NamedCase> = {
  good: ["a good chain", () => {}],
  "tls-1.2": ["a good chain in TLS 1.2", ({ sender }) => Object.assign(sender, { maxVersion: "TLSv1.2" })],
  rsa: ["a certificate with an RSA-2048 key", onLeaf({ key: "RSA-2048" })],
  "root-sent": ["a chain with its root included", ({ links, sender }) => Object.assign(sender, { cert: names(links) })],
  "out-of-order": [
    "a chain in the wrong order",
    ({ links, sender }) => Object.assign(sender, { cert: names([...links.slice(0, 1), ...links.slice(1).reverse()]) }),
  ],
  "name-permitted": [
    "a name within its issuer's name constraints",
    (chain) => extendIssuer("nameConstraints", `critical,permitted;DNS:${leafName(chain)}`)(chain),
  ],
  "ip-address": ["a certificate for the right IP address", byAddress("127.0.0.1"), "client"],
  "common-name-only": ["a host in the common name alone", onLeaf({ altNames: [] }), "client"],
  "not-revoked": ["a chain with current CRLs", ({ crlOf, issuer }) => crlOf(issuer)],
};

/** OpenSSL refuses these. */
export const FAULTY: Record<string, NamedCase> = {
  expired: ["an expired certificate", onLeaf({ notAfter: PAST })],
  "expired-yesterday": ["a certificate expired since yesterday", ({ leaf, day }) => (leaf.notAfter = day(-1))],
  "expired-intermediate": ["an expired intermediate", onIssuer({ notAfter: PAST })],
  "expired-root": ["an expired root", ({ root }) => (root.certificate.notAfter = PAST)],
  "not-yet-valid": ["a not yet valid certificate", onLeaf({ notBefore: FUTURE })],
  "not-yet-valid-intermediate": ["a not yet valid intermediate", onIssuer({ notBefore: FUTURE })],
  "self-signed": [
    "a self-signed certificate",
    (chain) => {
      delete chain.leaf.issuer;
      chain.sender.cert = [leafName(chain)];
      chain.verifier.trust = [];
    },
  ],
  "untrusted-root": [
    "a chain from an untrusted root",
    ({ links, sender, verifier }) => {
      sender.cert = names(links);
      verifier.trust = [];
    },
  ],
  "missing-intermediate": ["a chain with a missing intermediate", (chain) => (chain.sender.cert = [leafName(chain)])],
  "trusted-intermediate": [
    "a chain with a trusted intermediate but no trusted root",
    ({ issuer, verifier }) => (verifier.trust = [issuer.name]),
  ],
  "bad-signature": ["a certificate with a bad signature", onLeaf({ badSignature: true })],
  "bad-signature-intermediate": ["an intermediate with a bad signature", onIssuer({ badSignature: true })],
  "wrong-host": ["a certificate for the wrong host", forHost("other.example"), "client"],
  "wrong-host-right-common-name": [
    "a certificate for the wrong host with the right common name",
    onLeaf({ altNames: ["other.example"] }),
    "client",
  ],
  "wrong-host-prefix": ["a certificate for the wrong host localhost.example", forHost("localhost.example"), "client"],
  "wrong-host-suffix": ["a certificate for the wrong host notlocalhost", forHost("notlocalhost"), "client"],
  "wrong-host-wildcard": ["a certificate for the wrong host *.localhost", forHost("*.localhost"), "client"],
  "wrong-ip-address": ["a certificate for the wrong host's IP address", byAddress("127.0.0.2"), "client"],
  "no-certificate": ["a client with no certificate", ({ sender }) => (sender.cert = []), "server"],
  "issuer-not-ca": ["an issuer marked as no CA", extendIssuer("basicConstraints", "critical,CA:FALSE")],
  "issuer-unmarked": ["an issuer without basic constraints", extendIssuer("basicConstraints", null)],
  "issuer-may-not-sign": [
    "an issuer without the key usage to sign certificates",
    extendIssuer("keyUsage", "critical,digitalSignature,cRLSign"),
  ],
  "path-length": [
    "a chain longer than its root's path length",
    ({ root }) => extend(root.certificate, "basicConstraints", "critical,CA:TRUE,pathlen:0"),
  ],
  "wrong-purpose": [
    "a certificate for the wrong purpose",
    (chain) => extend(chain.leaf, "extendedKeyUsage", otherPurpose(chain)),
  ],
  "wrong-purpose-intermediate": [
    "an intermediate for the wrong purpose",
    (chain) => extendIssuer("extendedKeyUsage", otherPurpose(chain))(chain),
  ],
  "critical-extension": ["an unknown critical extension", ({ leaf }) => extend(leaf, ...UNKNOWN_EXTENSION)],
  "critical-extension-intermediate": [
    "an intermediate with an unknown critical extension",
    extendIssuer(...UNKNOWN_EXTENSION),
  ],
  "name-not-permitted": [
    "a name outside its issuer's name constraints",
    extendIssuer("nameConstraints", "critical,permitted;DNS:example.com"),
  ],
  "name-excluded": [
    "a name excluded by its issuer's name constraints",
    (chain) => extendIssuer("nameConstraints", `critical,excluded;DNS:${leafName(chain)}`)(chain),
  ],
  "weak-key": ["a certificate with a weak RSA-1024 key", weak(onLeaf({ key: "RSA-1024" }))],
  "weak-digest": ["a certificate with a weak SHA-1 signature", weak(onLeaf({ digest: "SHA1" }))],
  revoked: ["a revoked certificate", (chain) => (chain.crlOf(chain.issuer).revoked = [leafName(chain)])],
  "revoked-intermediate": [
    "a revoked intermediate",
    ({ crlOf, links, root }) => (crlOf(root).revoked = names(links.slice(-2, -1))),
  ],
  "crl-expired": ["a chain with an expired CRL", ({ crlOf, issuer }) => (crlOf(issuer).nextUpdate = PAST)],
  "crl-not-yet-valid": ["a chain with a not yet valid CRL", ({ crlOf, issuer }) => (crlOf(issuer).thisUpdate = FUTURE)],
  "crl-missing": [
    "a certificate without a CRL from its issuer",
    ({ crlOf, issuer, verifier }) => {
      crlOf(issuer);
      verifier.crls = verifier.crls?.filter((name) => name !== issuer.name);
    },
  ],
  "issuer-may-not-sign-crls": [
    "a CRL from an issuer without the key usage to sign it",
    (chain) => {
      chain.crlOf(chain.issuer);
      extendIssuer("keyUsage", "critical,keyCertSign")(chain);
    },
  ],
};
