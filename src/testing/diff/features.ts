/** The generator's word "features": several identities, pre-shared keys, OCSP stapling and key updates. */
import type { Version } from "../../tls/types.js";
import type { DescribedCertificate, DescribedOcspResponse, Scenario, WrittenStep } from "../scenario/types.js";
import { ROLES } from "../trace.js";
import { extend, FUTURE, PAST } from "./faults.js";
import type { Random } from "./random.js";

type Feature = (scenario: Scenario, random: Random, version: Version) => void;

/** The generator describes every certificate, and writes each step as an object. */
export const certificatesOf = (scenario: Scenario) => scenario.certificates as Record<string, DescribedCertificate>;

export function stepsOf(scenario: Scenario): WrittenStep[] {
  scenario.steps ??= [{ do: "handshake" }];
  return scenario.steps as WrittenStep[];
}

/** For each type of key, a signature algorithm that only it can use. */
const SIGNATURES = { "P-256": "ECDSA+SHA256", "RSA-2048": "rsa_pss_rsae_sha256", Ed25519: "ed25519" };

const identities: Feature = (scenario, random) => {
  const certificates = certificatesOf(scenario);
  const role = scenario.client.cert && random.chance(0.5) ? "client" : "server";
  const name = role === "server" ? "localhost" : "client";
  const { key: first = "P-256", issuer } = certificates[name] as DescribedCertificate;
  const others = Object.entries(SIGNATURES).filter(([key]) => key[0] !== first[0]);
  // RSA keys take long to make, so the names are few.
  for (const [key] of others) certificates[`${name}-${key}`] = { ...(issuer && { issuer }), commonName: name, key };
  scenario[role].otherIdentities = others.map(([key]) => `${name}-${key}`);
  if (random.chance(0.3)) return;
  const peer = scenario[role === "client" ? "server" : "client"];
  const command = role === "client" ? "ClientSignatureAlgorithms" : "SignatureAlgorithms";
  const fallback = random.chance(0.7) ? `:${Object.values(SIGNATURES).join(":")}:ECDSA+SHA384` : "";
  peer.config = {
    ...peer.config,
    [command]: [...new Set(`${random.pick(others)[1]}${fallback}`.split(":"))].join(":"),
  };
};

const psk: Feature = ({ client, server }, random, version) => {
  const shared = {
    identity: random.pick(["sensor-7", "é", "x".repeat(255)]),
    key: "a5".repeat(random.pick([16, 32, 48, 512])),
  };
  client.psk = shared;
  // A client with a key verifies in any mode.
  delete client.verify?.mode;
  server.psk = random.pick([
    shared,
    shared,
    shared,
    shared,
    { ...shared, key: "5a".repeat(32) },
    { ...shared, identity: "other" },
  ]);
  if (random.chance(0.1)) delete random.pick([client, server]).psk;
  else if (random.chance(0.4) && !server.otherIdentities) delete server.cert;
  if (version !== "TLSv1.2" || random.chance(0.2)) return;
  for (const side of [client, server]) delete side.ciphers;
  if (random.chance(0.5)) client.ciphers = random.pick(["kPSK", "kDHEPSK", "kRSAPSK:kECDHEPSK"]).concat(":!eNULL");
};

export function staple(scenario: Scenario, random: Random): DescribedOcspResponse {
  scenario.client.verify = { ...scenario.client.verify, ocsp: random.pick(["request", "require"]) };
  scenario.server.ocspResponse = { certificate: "localhost" };
  return scenario.server.ocspResponse;
}

const ocsp: Feature = (scenario, random) => {
  const certificates = certificatesOf(scenario);
  const leaf = certificates.localhost as DescribedCertificate;
  const response = staple(scenario, random);
  if (random.chance(0.15)) extend(leaf, "tlsfeature", "status_request");
  if (random.chance(0.15)) delete scenario.server.ocspResponse;
  if (random.chance(0.25) && leaf.issuer) {
    const extendedKeyUsage = random.pick(["OCSPSigning", "OCSPSigning", "serverAuth"]);
    certificates.responder = { issuer: leaf.issuer, extensions: { extendedKeyUsage } };
    response.signer = "responder";
  }
  if (random.chance(0.5)) return;
  const faults: Partial<DescribedOcspResponse>[] = [
    ...[
      { status: "revoked" as const },
      { status: "unknown" as const },
      { certificate: "server-root" },
      { signer: "localhost" },
    ],
    ...[{ nextUpdate: PAST }, { thisUpdate: FUTURE }, { thisUpdate: "2025-01-01T00:04:00Z" }],
    ...[{ nextUpdate: null }, { nextUpdate: null, thisUpdate: "2024-12-31T12:00:00Z" }],
  ];
  Object.assign(response, random.pick(faults));
};

export function updateKeys(scenario: Scenario, random: Random): WrittenStep {
  const step: WrittenStep = {
    do: "send",
    by: random.pick(ROLES),
    text: random.pick(["", "new keys"]),
    updateKeys: random.pick(["own", "both"]),
  };
  stepsOf(scenario).splice(
    1,
    0,
    step,
    ...ROLES.filter(() => random.chance(0.5)).map((by): WrittenStep => ({ do: "send", by })),
  );
  return step;
}

export function addFeatures(scenario: Scenario, random: Random, version: Version): void {
  const features: Feature[] = [identities, psk, ocsp, ...(version === "TLSv1.3" ? [updateKeys] : [])];
  const first = random.pick(features);
  for (const feature of features) if (feature === first || random.chance(0.15)) feature(scenario, random, version);
}
