/** The ways in which the generator spoils, or merely bends, a chain. */
import type { DescribedCertificate, DescribedCrl, Role, SideSettings } from "../scenario/types.js";
import type { Random } from "./random.js";

export interface Link {
  name: string;
  certificate: DescribedCertificate;
}

export interface Chain {
  /** Who sends it. */
  role: Role;
  /** From the leaf to the root. */
  links: Link[];
  leaf: DescribedCertificate;
  root: Link;
  sender: SideSettings;
  verifier: SideSettings;
  crls: Record<string, DescribedCrl>;
}

type Fault = (chain: Chain, random: Random) => void;

// Far from today, so that an engine that can't set its clock sees the same chain.
export const PAST = "2010-01-01";
export const FUTURE = "2090-01-01";

export const names = (links: Link[]) => links.map((link) => link.name);
const anyLink = ({ links }: Chain, random: Random) => random.pick(links).certificate;
const anyIssuer = ({ links }: Chain, random: Random) => random.pick(links.slice(1)).certificate;

export function extend(certificate: DescribedCertificate, name: string, value: string | null): void {
  certificate.extensions = { ...certificate.extensions, [name]: value };
}

function addFlag({ verifier }: Chain, flag: string): void {
  verifier.verify = { ...verifier.verify, flags: [...(verifier.verify?.flags ?? []), flag] };
}

/** Without this, OpenSSL would refuse to load a weak certificate, and the peer would never see it. */
export function allowWeak({ sender }: Chain): void {
  sender.ciphers = "DEFAULT:@SECLEVEL=0";
}

/** Gives the verifier a CRL from each issuer, and returns one of them with the name that it covers. */
function addCrls(chain: Chain, random: Random): { crl: DescribedCrl; covers: string } {
  const added = chain.links.slice(1).map(({ name }, index) => {
    const crl = { issuer: name };
    chain.crls[name] = crl;
    return { crl, covers: chain.links[index]?.name ?? name };
  });
  chain.verifier.crls = names(chain.links.slice(1));
  return random.pick(added);
}

export const FAULTS: Record<string, Fault> = {
  expired(chain, random) {
    anyLink(chain, random).notAfter = PAST;
  },
  notYetValid(chain, random) {
    anyLink(chain, random).notBefore = FUTURE;
  },
  badSignature(chain, random) {
    anyLink(chain, random).badSignature = true;
  },
  intermediateNotSent({ links, sender }) {
    sender.cert = names(links.slice(0, Math.max(1, links.length - 2)));
  },
  sentOutOfOrder({ links, sender }) {
    sender.cert = names([...links.slice(0, 1), ...links.slice(1).reverse()]);
  },
  selfSigned({ leaf, links, sender, verifier }, random) {
    delete leaf.issuer;
    delete leaf.digest;
    sender.cert = names(links.slice(0, 1));
    if (random.chance(0.3)) verifier.trust = sender.cert;
  },
  untrustedRoot({ links, sender, verifier }, random) {
    verifier.trust = [];
    if (random.chance(0.7)) sender.cert = names(links);
  },
  trustedBelowTheRoot(chain, random) {
    chain.verifier.trust = [random.pick(chain.links.slice(0, -1)).name];
    if (random.chance(0.5)) addFlag(chain, "X509_V_FLAG_PARTIAL_CHAIN");
  },
  issuerIsNoCa(chain, random) {
    extend(anyIssuer(chain, random), "basicConstraints", random.pick(["critical,CA:FALSE", null]));
  },
  issuerMayNotSign(chain, random) {
    extend(anyIssuer(chain, random), "keyUsage", "critical,digitalSignature");
  },
  pathLength({ root }, random) {
    extend(root.certificate, "basicConstraints", `critical,CA:TRUE,pathlen:${random.below(2)}`);
  },
  wrongPurpose(chain, random) {
    extend(anyLink(chain, random), "extendedKeyUsage", chain.role === "server" ? "clientAuth" : "serverAuth");
  },
  unknownCriticalExtension(chain, random) {
    extend(anyLink(chain, random), "1.3.6.1.4.1.32473.1", "critical,DER:05:00");
  },
  nameConstraints(chain, random) {
    const constraint = random.pick(["permitted;DNS:example.com", "excluded;DNS:localhost", "permitted;DNS:localhost"]);
    extend(anyIssuer(chain, random), "nameConstraints", `critical,${constraint}`);
  },
  otherNames({ leaf }, random) {
    leaf.altNames = random.pick([["other.example"], ["127.0.0.2"], [], ["*.example.com", "localhost"]]);
  },
  explicitPolicy(chain, random) {
    addFlag(chain, "X509_V_FLAG_EXPLICIT_POLICY");
    if (random.chance(0.5)) extend(chain.leaf, "certificatePolicies", "1.3.6.1.4.1.32473.2");
  },
  strict(chain, random) {
    addFlag(chain, "X509_V_FLAG_X509_STRICT");
    const [name, value] = random.pick([
      ["authorityKeyIdentifier", null],
      ["keyUsage", null],
      ["basicConstraints", "CA:TRUE"],
    ]);
    extend(anyLink(chain, random), name, value);
  },
  weakKey(chain, random) {
    anyLink(chain, random).key = "RSA-1024";
    allowWeak(chain);
  },
  weakDigest(chain) {
    const signer = chain.leaf.issuer === undefined ? chain.leaf : chain.links[1]?.certificate;
    if (!/^(RSA|P)-/.test(signer?.key ?? "P-256")) return;
    chain.leaf.digest = "SHA1";
    allowWeak(chain);
  },
  notRevoked: addCrls,
  revoked(chain, random) {
    const { crl, covers } = addCrls(chain, random);
    crl.revoked = [covers];
  },
  crlOutOfDate(chain, random) {
    Object.assign(addCrls(chain, random).crl, random.pick([{ nextUpdate: PAST }, { thisUpdate: FUTURE }]));
  },
  crlMissing(chain) {
    addFlag(chain, "X509_V_FLAG_CRL_CHECK");
  },
  issuerMayNotSignCrls(chain, random) {
    addCrls(chain, random);
    extend(anyIssuer(chain, random), "keyUsage", "critical,keyCertSign");
  },
};
