/** The generator's word "damage". Its numbers and dates lie where 32 bits and 64 bits part, or at the ends of a range. */
import { toUtf8 } from "../../../bindings/heap.js";
import { toHex } from "../../core/bytes.js";
import type { Version } from "../../tls/types.js";
import { element } from "../certificates/der.js";
import { fromHex } from "../damage/change.js";
import { FIELDS } from "../damage/signed.js";
import type {
  Change,
  DerDamage,
  DescribedCertificate,
  DescribedCrl,
  MessageDamage,
  Role,
  Scenario,
  SideSettings,
  WrittenStep,
} from "../scenario/types.js";
import { extend } from "./faults.js";
import { certificatesOf, staple, stepsOf, updateKeys } from "./features.js";
import type { Random } from "./random.js";

const words = (text: string): string[] => text.split(/\s+/);

const INTEGERS = words(`00 01 02 03 05 7f 80 ff 0001 ff80 3fffffff 40000000 7fffffff 80000000 0080000000 00ffffffff
  0100000000 0100000001 0100000002 0100000005 0100000008 0100000020 ff7fffffff ff00000002 7fffffffffffffff
  8000000000000000 008000000000000000 00ffffffffffffffff 010000000000000002 7f${"ff".repeat(20)}`);
const LENGTHS = words(`00 7f 80 8101 ff 82ffff 8400000002 847fffffff 8480000000 84ffffffff 850100000002
  887fffffffffffffff 888000000000000000 89010000000000000002`);
const TIMES = words(`500101000000Z 491231235959Z 691231235959Z 700101000000Z 380119031407Z 380119031408Z 250101000000Z
  241231235959Z 250101000001Z 2501010000Z 250101000000+0100 250229000000Z 240229000000Z 251301000000Z 250101000060Z
  250101000000 00000101000000Z 00010101000000Z 19011213204551Z 19691231235959Z 20250101000000Z 20380119031408Z
  20930119031408Z 21060207062816Z 21610207062816Z 21000229000000Z 99991231235959Z 99991231235959-2359 20500101000000.5Z`);
const TAGS = [
  0, 1, 2, 3, 4, 5, 6, 0x0a, 0x0c, 0x13, 0x14, 0x16, 0x17, 0x18, 0x1c, 0x1e, 0x1f, 0x24, 0x30, 0x31, 0x80, 0x82, 0x87,
  0xa0,
];
const BYTES = words("00 01 7f 80 ff 0000 0001 7fff ffff 00000000 7fffffff 80000000 ffffffff");

/** Extensions with something inside to damage. */
const RICH: [name: string, value: string][] = [
  ["subjectAltName", "DNS:localhost,IP:127.0.0.1,IP:::1,email:a@example.com,URI:https://example.com/a,RID:1.2.3"],
  ["subjectAltName", "DNS:*.example.com,DNS:localhost,otherName:1.3.6.1.5.5.7.8.9;UTF8:a@example.com"],
  ["nameConstraints", "critical,permitted;DNS:localhost,permitted;IP:127.0.0.0/255.0.0.0,excluded;email:.example.com"],
  ["certificatePolicies", "2.5.29.32.0,1.3.6.1.4.1.32473.2"],
  ["policyMappings", "1.3.6.1.4.1.32473.2:1.3.6.1.4.1.32473.3"],
  ["crlDistributionPoints", "URI:http://example.com/a.crl"],
  ["authorityInfoAccess", "OCSP;URI:http://example.com/,caIssuers;URI:http://example.com/a.cer"],
  ["authorityKeyIdentifier", "issuer:always"],
  ["sbgp-ipAddrBlock", "critical,IPv4:10.0.0.0/8,IPv6:2001:db8::/32"],
  ["sbgp-autonomousSysNum", "critical,AS:64496-64511"],
  ["nsCertType", "server,client,sslCA"],
];

const der = (tag: number, ...parts: string[]): string => toHex(element(tag, ...parts.map(fromHex)));
const byte = (value: number): string => toHex(Uint8Array.of(value));

function anyChange(random: Random, at: number, lengths: readonly string[], tags: readonly number[]): Change {
  return random.pick<Change>([
    { at, xor: byte(1 << random.below(8)) },
    { at, xor: byte(1 << random.below(8)) },
    { at, xor: byte(1 + random.below(255)) },
    { at, write: random.pick(BYTES) },
    { at, write: random.pick(BYTES) },
    { at, cut: true },
    { append: random.pick(BYTES) },
    { tag: random.pick(tags) },
    { length: random.pick(lengths) },
    { copies: random.pick([0, 2]) },
  ]);
}

function mutation(random: Random, fields: readonly string[]): DerDamage {
  const change = anyChange(random, random.below(256), LENGTHS, TAGS);
  return { field: random.pick(fields), element: random.below(1000), ...change };
}

function extremeTime(random: Random): Change {
  const text = random.pick(TIMES);
  const isLong = /^\d{14}/.test(text) !== random.chance(0.05);
  return { tag: isLong ? 0x18 : 0x17, contents: toHex(toUtf8(text)) };
}

function addFlags(side: SideSettings, ...flags: string[]): void {
  side.verify = {
    ...side.verify,
    flags: [...(side.verify?.flags ?? []), ...flags.map((flag) => `X509_V_FLAG_${flag}`)],
  };
}

interface Target {
  scenario: Scenario;
  random: Random;
  version: Version;
  /** The names in one side's chain, leaf first, and the side that verifies it. */
  chain: string[];
  verifier: SideSettings;
}

const anyCertificate = ({ scenario, random, chain }: Target, from = 0) =>
  certificatesOf(scenario)[random.pick(chain.slice(Math.min(from, chain.length - 1)))] as DescribedCertificate;

function mutateCertificate(target: Target): void {
  const { random, verifier } = target;
  const certificate = anyCertificate(target);
  if (random.chance(0.5)) extend(certificate, ...random.pick(RICH));
  if (random.chance(0.2)) addFlags(verifier, random.pick(["X509_STRICT", "POLICY_CHECK", "CHECK_SS_SIGNATURE"]));
  const fields = random.chance(0.6) ? ["extensions"] : FIELDS.certificate;
  certificate.damage = Array.from({ length: random.pick([1, 1, 1, 2]) }, () => mutation(random, fields));
}

function extremeDate(target: Target): void {
  const { random } = target;
  anyCertificate(target).damage = [{ field: "validity", element: random.pick([1, 2]), ...extremeTime(random) }];
}

function extremeNumber(target: Target): void {
  const { scenario, random, verifier, chain } = target;
  const contents = random.pick(INTEGERS);
  const integer = der(2, contents);
  const inExtension = (name: string, value: string) => () => {
    extend(anyCertificate(target, 1), name, `critical,DER:${value}`);
    if (name !== "basicConstraints") addFlags(verifier, random.pick(["POLICY_CHECK", "EXPLICIT_POLICY"]));
  };
  const inField = (field: string, number: number) => () => {
    anyCertificate(target).damage = [{ field, element: number, contents }];
  };
  // The root signs with, or holds, the key that has the number.
  const inRootOfType = (key: string, field: string, number: number) => () => {
    const [root, below = root] = chain.map((name) => certificatesOf(scenario)[name]).reverse();
    if (!root || !below || root === below) return inField("version", 1)();
    root.key = key;
    (field === "signature" ? below : root).damage = [{ field, element: number, contents }];
  };
  random.pick([
    inField("version", 1),
    inField("serialNumber", 0),
    inExtension("basicConstraints", der(0x30, "0101ff", integer)),
    inExtension("policyConstraints", der(0x30, der(random.pick([0x80, 0x81]), contents))),
    inExtension("inhibitAnyPolicy", integer),
    inExtension(
      "nameConstraints",
      der(0x30, der(0xa0, der(0x30, der(0x82, toHex(toUtf8("localhost"))), der(random.pick([0x80, 0x81]), contents)))),
    ),
    // The last element of each: RSA-PSS's salt length, and RSA's exponent.
    inRootOfType("RSA-PSS-2048", "signature", 14),
    inRootOfType("RSA-2048", "publicKey", 7),
  ])();
}

function damageCrl({ scenario, random, chain, verifier }: Target): void {
  const issuers = chain.length > 1 ? chain.slice(1) : chain;
  const level = random.below(issuers.length);
  const issuer = issuers[level] as string;
  const crl: DescribedCrl = { issuer, revoked: [random.pick([chain[level] as string, issuer])] };
  scenario.crls = {
    ...scenario.crls,
    ...Object.fromEntries(issuers.map((name) => [name, { issuer: name }])),
    [issuer]: crl,
  };
  verifier.crls = issuers;
  if (random.chance(0.3)) addFlags(verifier, "EXTENDED_CRL_SUPPORT", "USE_DELTAS");
  if (random.chance(0.3)) {
    const number = `DER:${der(2, random.pick(INTEGERS))}`;
    const point = "critical,onlysomereasons:keyCompromise,fullname:URI:http://example.com/a.crl";
    crl.extensions = random.pick<Record<string, string>>([
      { crlNumber: number },
      { deltaCRL: number },
      { issuingDistributionPoint: point },
    ]);
  }
  const contents = random.pick(INTEGERS);
  const reason = der(0x30, der(0x30, "0603551d15", der(4, der(0x0a, random.pick([contents, "08"])))));
  const withReason: DerDamage = { field: "revoked", element: 1, append: reason };
  crl.damage = random.pick<DerDamage[]>([
    [mutation(random, FIELDS.crl)],
    [mutation(random, ["extensions"])],
    [withReason],
    [withReason, mutation(random, ["revoked"])],
    [{ field: random.pick(["thisUpdate", "nextUpdate"]), ...extremeTime(random) }],
    [{ field: "revoked", element: 3, ...extremeTime(random) }],
    [
      random.pick([
        { field: "version", contents },
        { field: "revoked", element: 2, contents },
      ]),
    ],
  ]);
}

function damageStaple({ scenario, random }: Target): void {
  // In a good response, these two elements are thisUpdate and nextUpdate.
  const date = { field: "responses", element: random.pick([10, 12]), ...extremeTime(random) };
  staple(scenario, random).damage = [random.pick([date, mutation(random, FIELDS.ocsp)])];
}

/** What each side may send in a step, as far as a relay can read it. */
function messagesOf({ scenario, version }: Target, step: WrittenStep): [Role, string][] {
  const from = (role: Role, names: string): [Role, string][] => words(names).map((name) => [role, name]);
  const asks = scenario.server.verify?.mode !== undefined;
  const proof = from("client", "Certificate CertificateVerify");
  const hellos = [
    ...from("client", "ClientHello ClientHello ChangeCipherSpec"),
    ...from("server", "ServerHello ServerHello ChangeCipherSpec NewSessionTicket"),
  ];
  if (step.do === "send") return from(step.by ?? "client", "KeyUpdate");
  if (step.do === "requestCertificate") return [...from("server", "CertificateRequest"), ...proof];
  if (step.do === "resume") return hellos;
  const mutual = asks ? [...from("server", "CertificateRequest"), ...proof] : [];
  const rest =
    version === "TLSv1.3"
      ? [
          ...from("server", "HelloRetryRequest EncryptedExtensions CertificateVerify Finished NewSessionTicket"),
          ...from("client", "Finished"),
        ]
      : [
          ...from("server", "ServerKeyExchange ServerKeyExchange ServerHelloDone"),
          ...from("client", "ClientKeyExchange"),
        ];
  const status = scenario.server.ocspResponse && version !== "TLSv1.3" ? from("server", "CertificateStatus") : [];
  return [...hellos, ...from("server", "Certificate Certificate"), ...mutual, ...rest, ...status];
}

function damageMessage(target: Target): void {
  const { scenario, random, version } = target;
  const steps = stepsOf(scenario);
  const later = steps.filter(
    (step) => step.do === "resume" || (step.do === "requestCertificate" && version === "TLSv1.3"),
  );
  let step = random.pick([steps[0] as WrittenStep, ...later]);
  if (version === "TLSv1.3" && random.chance(0.04)) step = updateKeys(scenario, random);
  const [from, message] = random.pick(messagesOf(target, step));
  // A message's structure is near its ends. Between them are mostly keys and signatures.
  const at = random.pick([
    random.below(8),
    random.below(128),
    random.below(400),
    random.below(2000),
    -1 - random.below(64),
  ]);
  const lengths = words("000000 000001 004001 019001 7fffff ffffff");
  const change = random.chance(0.2)
    ? random.pick<Partial<MessageDamage>>([{ late: true }, { copies: 2 }, { copies: 0 }])
    : anyChange(random, at, lengths, [0, 1, 2, 4, 5, 8, 11, 12, 13, 14, 15, 16, 20, 22, 24, 25, 254]);
  // A sender can't load a certificate whose framing is broken, so that is done here, to the first one's length.
  const framing = { at: version === "TLSv1.3" ? 8 : 7, write: random.pick(LENGTHS) };
  step.damage = [{ from, message, ...(message === "Certificate" && random.chance(0.2) ? framing : change) }];
  // What a damaged ticket does shows when it is used.
  if (message === "NewSessionTicket")
    steps.splice(steps.indexOf(step) + 1, 0, { do: "resume", afterSeconds: random.pick([0, 60]) });
  for (const side of [scenario.client, scenario.server])
    if (side.ciphersuites?.includes("CCM")) delete side.ciphersuites;
}

const KINDS = [
  mutateCertificate,
  mutateCertificate,
  mutateCertificate,
  mutateCertificate,
  extremeDate,
  extremeNumber,
  extremeNumber,
  damageCrl,
  damageCrl,
  damageStaple,
];

export function addDamage(scenario: Scenario, random: Random, version: Version): void {
  const role = scenario.client.cert && random.chance(0.4) ? "client" : "server";
  const chain = [role === "server" ? "localhost" : "client"];
  for (const name of chain) {
    const issuer = certificatesOf(scenario)[name]?.issuer;
    if (issuer !== undefined) chain.push(issuer);
  }
  const verifier = scenario[role === "client" ? "server" : "client"];
  const target = { scenario, random, version, chain, verifier };
  if (random.chance(0.4)) {
    damageMessage(target);
    return;
  }
  random.pick(KINDS)(target);
  // A callback that forgives everything sees every error, and not only the first.
  if (random.chance(0.3)) verifier.verify = { ...verifier.verify, callback: [{ return: true }] };
}
