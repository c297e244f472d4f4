/** Makes scenarios from a seed. Certificates come from a small set of descriptions, so that most are made only once. */

import { checkOptions, expect, listOf, oneOf } from "../../core/options.js";
import type { Version } from "../../tls/types.js";
import type { CallbackRule, DescribedCrl, Role, Scenario, SideSettings, Step } from "../scenario/types.js";
import { ROLES } from "../trace.js";
import { addDamage } from "./damage.js";
import { FAULTS, type Link } from "./faults.js";
import { addFeatures } from "./features.js";
import { Random } from "./random.js";

export const DIMENSIONS = [
  "versions",
  "modes",
  "depths",
  "chains",
  "keys",
  "groups",
  "ciphers",
  "callbacks",
  "steps",
  "config",
] as const;
/** Few engines can run what these add, so they count only where `vary` names them. */
export const EXTRA_DIMENSIONS = ["features", "damage"] as const;
export type Dimension = (typeof DIMENSIONS | typeof EXTRA_DIMENSIONS)[number];

export const aSeed = expect("a string or a number", (value) => typeof value === "string" || typeof value === "number");
export const someDimensions = listOf(oneOf(...DIMENSIONS, ...EXTRA_DIMENSIONS));

const CLASSIC_KEYS = ["P-256", "P-256", "RSA-2048", "P-384", "Ed25519"];
const GROUPS = ["X25519", "P-256", "X25519MLKEM768", "P-384", "X25519:P-256", "P-256:X25519", "X25519MLKEM768:X25519"];
const RARE_GROUPS = ["X448", "P-521", "ffdhe2048", "SecP256r1MLKEM768", "MLKEM768"];
const CIPHERS = ["AESGCM", "CHACHA20", "AES128+SHA256", "AES256+SHA1", "AESCCM:AESGCM", "kRSA:kECDHE", "kDHE:kECDHE"];
const CIPHERSUITES = ["AES_128_GCM_SHA256", "AES_256_GCM_SHA384", "CHACHA20_POLY1305_SHA256", "AES_128_CCM_SHA256"];
const OPTIONS = ["-SessionTicket", "-ExtendedMasterSecret", "-MiddleboxCompat", "AllowNoDHEKEX", "NoRenegotiation"];
const SET_ERRORS = ["CERT_CHAIN_TOO_LONG", "APPLICATION_VERIFICATION", "CERT_REVOKED", "CERT_REJECTED"];

interface Draft {
  scenario: Scenario;
  crls: Record<string, DescribedCrl>;
  random: Random;
  /** Whether to make a choice in this dimension. */
  varies(dimension: Dimension, probability: number): boolean;
  /** The version that the two sides will settle on, if any. */
  version: Version;
}

function setVerify(side: SideSettings, settings: SideSettings["verify"]): void {
  side.verify = { ...side.verify, ...settings };
}

function chooseVersions(draft: Draft): void {
  const { scenario, random, varies } = draft;
  if (!varies("versions", 0.45)) return;
  const [older, newer] = random.chance(0.5) ? [scenario.client, scenario.server] : [scenario.server, scenario.client];
  draft.version = random.chance(0.85) ? "TLSv1.2" : random.pick(["TLSv1", "TLSv1.1"]);
  older.maxVersion = draft.version;
  if (draft.version !== "TLSv1.2") {
    for (const side of [older, newer]) Object.assign(side, { minVersion: "TLSv1", ciphers: "DEFAULT:@SECLEVEL=0" });
  }
  if (random.chance(0.04)) newer.minVersion = "TLSv1.3";
}

function chooseKey({ random, varies, version }: Draft): { key?: string } {
  if (!varies("keys", 0.8)) return {};
  if (version === "TLSv1.3" && random.chance(0.2)) return { key: random.pick(["ML-DSA-44", "ML-DSA-65", "ML-DSA-65"]) };
  return { key: random.pick(CLASSIC_KEYS) };
}

function addChain(draft: Draft, role: Role): void {
  const { scenario, random, varies, crls } = draft;
  const [sender, verifier] = [scenario[role], scenario[role === "client" ? "server" : "client"]];
  const issuerKey = chooseKey(draft);
  const root: Link = { name: `${role}-root`, certificate: { ...issuerKey } };
  const links = [root];
  const intermediates = varies("chains", 1) || varies("depths", 1) ? random.pick([0, 1, 1, 1, 2, 3]) : 1;
  for (let level = 1; level <= intermediates; level++) {
    // RSA keys take long to make, so there are few.
    const key = issuerKey.key === "RSA-2048" ? {} : issuerKey;
    links.unshift({ name: `${role}-ca-${level}`, certificate: { issuer: (links[0] as Link).name, ...key } });
  }
  const name = role === "server" ? "localhost" : "client";
  const leaf = { issuer: (links[0] as Link).name, ...chooseKey(draft) };
  links.unshift({ name, certificate: leaf });
  sender.cert = name;
  verifier.trust = [root.name];
  for (const link of links.toReversed())
    scenario.certificates = { ...scenario.certificates, [link.name]: link.certificate };

  for (let probability = 0.35; varies("chains", probability); probability = 0.2) {
    random.pick(Object.values(FAULTS))({ role, links, leaf, root, sender, verifier, crls }, random);
  }
  if (varies("depths", 0.25)) setVerify(verifier, { depth: Math.max(0, intermediates + random.pick([-1, 0, 0, 1])) });
  if (varies("callbacks", 0.3)) setVerify(verifier, { callback: chooseCallback(random) });
}

function chooseCallback(random: Random): CallbackRule[] {
  const setError = `X509_V_ERR_${random.pick(SET_ERRORS)}`;
  const depth = random.below(4);
  return random.pick<CallbackRule[]>([
    [{ return: true }],
    [{ return: true }],
    [{ setError: "X509_V_OK", return: true }],
    [{ when: { error: "X509_V_ERR_CERT_HAS_EXPIRED" }, return: true }],
    [{ when: { depth }, return: false }],
    [{ when: { depth, preverifyOk: true }, setError, return: random.chance(0.5) }],
    [{ when: { minDepth: depth + 1 }, setError, return: false }, { return: true }],
  ]);
}

function chooseHost({ scenario, random, varies }: Draft): void {
  const leaf = scenario.certificates?.localhost;
  if (!varies("chains", 0.1) || !leaf || "pem" in leaf) return;
  leaf.altNames ??= ["127.0.0.1", "::1", "*.example.com"];
  scenario.client.host = random.pick(["127.0.0.1", "::1", "www.example.com", "a.b.example.com", null]);
  if (random.chance(0.2)) setVerify(scenario.client, { hostFlags: ["X509_CHECK_FLAG_NO_WILDCARDS"] });
}

function chooseModes(draft: Draft): void {
  const { scenario, random, varies } = draft;
  const { client, server } = scenario;
  if (varies("modes", 0.1)) setVerify(client, { mode: ["SSL_VERIFY_NONE"] });
  if (!varies("modes", 0.55)) return;
  const odds = { FAIL_IF_NO_PEER_CERT: 0.5, CLIENT_ONCE: 0.15, POST_HANDSHAKE: 0.3 };
  const flags = Object.entries(odds).filter(([, probability]) => random.chance(probability));
  setVerify(server, { mode: ["SSL_VERIFY_PEER", ...flags.map(([flag]) => `SSL_VERIFY_${flag}`)] });
  addChain(draft, "client");
  if (random.chance(0.15)) delete client.cert;
  if (random.chance(0.25)) server.clientCAs = ["client-root"];
  if (random.chance(0.7)) client.postHandshakeAuth = true;
}

function chooseAlgorithms({ scenario, random, varies, version }: Draft): void {
  const someSides = () => random.pick([["client"], ["server"], ROLES]).map((role) => scenario[role]);
  for (let probability = 0.6; varies("groups", probability); probability = 0.08) {
    const groups = random.pick(random.chance(0.08) ? RARE_GROUPS : GROUPS);
    // Before TLS 1.3 the list must also hold the curve of each ECDSA certificate.
    const curves = version === "TLSv1.3" ? [] : ["P-256", "P-384"].filter((curve) => !groups.includes(curve));
    for (const side of someSides()) side.groups = [groups, ...curves].join(":");
  }
  for (let probability = 0.5; varies("ciphers", probability); probability = 0.08) {
    const [ciphers, suite] = [random.pick(CIPHERS), random.pick(CIPHERSUITES)];
    for (const side of someSides()) {
      if (version !== "TLSv1.3") side.ciphers ??= `${ciphers}:!aNULL:!PSK:!SRP`;
      else if (suite.includes("CCM")) for (const role of ROLES) scenario[role].ciphersuites = `TLS_${suite}`;
      else side.ciphersuites = `TLS_${suite}`;
    }
  }
  if (varies("ciphers", 0.15)) {
    scenario.client.alpn = random.pick([["h2", "http/1.1"], ["http/1.1"]]);
    scenario.server.alpn = random.pick([["http/1.1", "h2"], ["h2", "http/1.1"], ["h2"]]);
  }
}

function chooseStep({ scenario, random, version }: Draft): Step[] {
  const by = random.pick(ROLES);
  const send: Step = { do: "send", by, text: "0123456789", repeat: random.pick([1, 1, 7, 100, 1639, 4000]) };
  const resume: Step = random.chance(0.15)
    ? { do: "resume", afterSeconds: random.pick([60, 86400]) }
    : { do: "resume" };
  const [request, renegotiate]: [Step, Step] = [{ do: "requestCertificate" }, { do: "renegotiate", by }];
  const canRequest = scenario.client.postHandshakeAuth ? request : send;
  const again = version === "TLSv1.3" ? canRequest : renegotiate;
  if (random.chance(0.06)) return [random.pick([request, renegotiate])];
  return random.pick<Step[]>([[send], [send], [resume], [{ do: "close", by }, resume], [again], [again]]);
}

function chooseSteps(draft: Draft): void {
  const { scenario, random, varies } = draft;
  if (!varies("steps", 0.75)) return;
  const steps: Step[] = [{ do: "handshake" }];
  for (let left = 1 + random.below(3); left > 0; left--) steps.push(...chooseStep(draft));
  if (random.chance(0.3)) steps.push({ do: "close", by: random.pick(ROLES) });
  if (random.chance(0.1)) scenario.time = "2046-06-01T12:00:00Z";
  scenario.steps = steps;
}

function chooseConfig({ scenario, random, varies }: Draft): void {
  const { client, server, steps = [] } = scenario;
  const set = (side: SideSettings, command: string, value: string) => {
    const earlier = side.config?.[command];
    side.config = { ...side.config, [command]: earlier ? `${earlier},${value}` : value };
  };
  const renegotiates = steps.some((step) => typeof step === "object" && step.do === "renegotiate");
  if (renegotiates && varies("config", 0.7)) set(server, "Options", "ClientRenegotiation");
  for (const side of [client, server]) {
    if (varies("config", 0.1)) set(side, "Options", random.pick(OPTIONS));
    if (varies("config", 0.03)) set(side, "RecordPadding", "256");
  }
  if (varies("config", 0.05)) set(server, "Options", "ServerPreference");
  if (varies("config", 0.05)) set(server, "NumTickets", random.pick(["0", "1", "3"]));
}

/** The same seed and options give the same scenario within one release of this package. */
export function generateScenario(
  seed: string | number,
  options: { vary?: readonly Dimension[] | undefined } = {},
): Scenario {
  aSeed(seed, "seed");
  const { vary = DIMENSIONS }: typeof options = checkOptions(options, { vary: someDimensions });
  const random = new Random(String(seed));
  const scenario: Scenario = { version: 1, seed: String(seed), certificates: {}, crls: {}, client: {}, server: {} };
  const varies = (dimension: Dimension, probability: number) => vary.includes(dimension) && random.chance(probability);
  const draft: Draft = { scenario, crls: {}, random, varies, version: "TLSv1.3" };
  chooseVersions(draft);
  addChain(draft, "server");
  chooseHost(draft);
  chooseModes(draft);
  chooseAlgorithms(draft);
  chooseSteps(draft);
  chooseConfig(draft);
  if (Object.keys(draft.crls).length > 0) scenario.crls = draft.crls;
  else delete scenario.crls;
  if (varies("features", 0.35)) addFeatures(scenario, random, draft.version);
  if (varies("damage", 1)) addDamage(scenario, random, draft.version);
  return scenario;
}
