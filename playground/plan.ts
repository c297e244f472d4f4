/** From the example, the settings and users' files to what each side has. */
import { roots } from "../src/generated/roots.js";
import type { OpenSSL } from "../src/openssl.js";
import type { Certificate } from "../src/x509/certificate.js";
import { purposeFor } from "./check.js";
import type { Example } from "./presets.js";
import { peerOf, type Role } from "./settings.js";
import { among, contentsFor, identityOf, type OwnFile, type OwnIdentity } from "./uses.js";

export type Trust = { from: "example" } | { from: "files" | "mozilla"; certificates: Certificate[] };

export interface Party {
  identity: OwnIdentity | "example" | undefined;
  /** What it checks its peer against. */
  trust: Trust;
  crls: string[];
}

export interface Plan extends Example, Record<Role, Party> {}

const MAX_TRUST_KEPT_WHOLE = 20;

let mozilla: Certificate[] | undefined;
const lastNarrowed: Partial<Record<Role, { key: string; found: Certificate[] }>> = {};

/** The certificates that the user gave, or without any, Mozilla's. */
export function trustIn(openssl: OpenSSL, given: Certificate[]): Exclude<Trust, { from: "example" }> {
  if (given.length > 0) return { from: "files", certificates: given };
  mozilla ??= openssl.parseCertificates(roots);
  return { from: "mozilla", certificates: mozilla };
}

/**
 * Of a long list, those that OpenSSL picks for this chain, and those with an issuer's name, which an explanation may
 * point to. The rest would only slow each run and fill what is copied.
 */
function narrowed(
  openssl: OpenSSL,
  verifier: Role,
  trust: Certificate[],
  cert: Certificate[],
  time: string,
): Certificate[] {
  if (trust.length <= MAX_TRUST_KEPT_WHOLE) return trust;
  const key = JSON.stringify([
    time,
    ...[cert, trust].map((list) => list.map((each) => each.sha256 + each.encoding.length)),
  ]);
  const last = lastNarrowed[verifier];
  if (last?.key === key) return last.found;
  const purpose = purposeFor(verifier);
  const { chain } = openssl.verifyChain({ cert, trust, purpose, time: new Date(time), callback: () => true });
  const found = trust.filter((each) => among(chain, each) || chain.some(({ issuer }) => issuer === each.subject));
  lastNarrowed[verifier] = { key, found };
  return found;
}

export function makePlan(openssl: OpenSSL, example: Example, files: OwnFile[]): Plan {
  const { client, server, time } = example.settings;
  const own = { client: identityOf(openssl, files, "client"), server: identityOf(openssl, files, "server") };
  if (!server.sendsIntermediates) own.server?.chain.splice(1);

  function party(role: Role): Party {
    const sends = role === "server" || (client.sendsCertificate && server.mode.length > 0);
    const identity = sends ? (own[role] ?? "example") : undefined;
    const peer = own[peerOf(role)];
    if (!peer) return { identity, trust: { from: "example" }, crls: [] };
    const given = contentsFor(files, `${role}Trust`);
    // One CA usually issues both sides' certificates.
    const shared = role === "server" && given.certificates.length === 0 ? contentsFor(files, "clientTrust") : undefined;
    const { from, certificates } = trustIn(openssl, (shared ?? given).certificates);
    return {
      identity,
      trust: { from, certificates: narrowed(openssl, role, certificates, peer.chain, time) },
      crls: [given, shared, contentsFor(files, peerOf(role))].flatMap((contents) => contents?.crls ?? []),
    };
  }
  return { ...example, client: party("client"), server: party("server") };
}
