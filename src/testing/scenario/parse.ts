/** Checks that a value is a scenario. */
import { isBytes } from "../../../bindings/errors.js";
import * as constants from "../../../bindings/generated/constants.js";
import { type Check, isRecord } from "../../core/checks.js";
import { VERSION_NAMES } from "../../tls/features/protocol.js";
import { FIELDS } from "../damage/signed.js";
import { MESSAGE_NAMES } from "../engines/messages.js";
import { ROLES } from "../trace.js";
import { readJson } from "./json.js";
import {
  aBoolean,
  anInteger,
  anObject,
  expect,
  fail,
  listOf,
  mapOf,
  member,
  object,
  oneOf,
  quote,
  text,
} from "./shape.js";
import { isOnTheClock, parseTime } from "./time.js";
import type { DescribedCertificate, Scenario, StepName } from "./types.js";

const MAX_SEND_LENGTH = 2 ** 22;
/** With these, a damaged record's length still fits its two bytes, and copies of copies stay small. */
const [MAX_HEX_BYTES, MAX_COPIES, MAX_CHANGES] = [4096, 3, 8];

export function constantValue(name: string): number {
  return (constants as Record<string, unknown>)[name] as number;
}

export function constantName(prefix: string, value: number): string {
  return Object.keys(constants).find((name) => name.startsWith(prefix) && constantValue(name) === value) ?? "unknown";
}

function constant(pattern: RegExp, example: string): Check {
  const exists = (name: unknown) => typeof name === "string" && pattern.test(name) && name in constants;
  return expect(`the name of a constant such as "${example}"`, exists);
}

const time = expect(
  'a day or a time with its zone, from 1970 to 9999, such as "2025-01-31" or "2025-01-31T12:00:00Z"',
  (value) => typeof value === "string" && isOnTheClock(Number(parseTime(value)) / 1000),
);
const role = oneOf(...ROLES);
const version = oneOf(...VERSION_NAMES);
const depth = anInteger(0);
const verifyError = constant(/^X509_V_(OK$|ERR_)/, "X509_V_ERR_CERT_HAS_EXPIRED");

function orNull(check: Check): Check {
  return (value, path) => (value === null ? undefined : check(value, path));
}

const rule = object(
  {
    when: object({ preverifyOk: aBoolean, depth, minDepth: depth, error: verifyError }),
    setError: verifyError,
    return: aBoolean,
  },
  ["return"],
);

const verifyFields = {
  mode: listOf(constant(/^SSL_VERIFY_/, "SSL_VERIFY_PEER")),
  depth,
  flags: listOf(constant(/^X509_V_FLAG_/, "X509_V_FLAG_PARTIAL_CHAIN")),
  callback: listOf(rule),
};
const hostFlags = listOf(constant(/^X509_CHECK_FLAG_/, "X509_CHECK_FLAG_NO_WILDCARDS"));

const hex = expect(
  `at most ${MAX_HEX_BYTES} bytes in hex, such as "00ff"`,
  (value) => typeof value === "string" && value.length <= 2 * MAX_HEX_BYTES && /^([\da-f]{2})*$/i.test(value),
);

function changes(target: Record<string, Check>, required: string[]): Check {
  const bytes = { contents: hex, append: hex, at: anInteger(-(2 ** 31)), write: hex, xor: hex, cut: aBoolean };
  const framing = { tag: anInteger(0, 255), length: hex, copies: anInteger(0, MAX_COPIES) };
  const list = listOf(object({ ...target, ...bytes, ...framing }, required));
  return (value, path) => {
    list(value, path);
    if ((value as unknown[]).length > MAX_CHANGES) fail(path, `has more than ${MAX_CHANGES} changes`);
  };
}

const derDamage = (kind: keyof typeof FIELDS) =>
  changes({ field: oneOf(...FIELDS[kind]), element: anInteger(0) }, ["field"]);
const messageDamage = changes({ from: role, message: oneOf(...MESSAGE_NAMES), late: aBoolean }, ["from", "message"]);

const STEP_FIELDS: Record<StepName, Record<string, Check>> = {
  handshake: {},
  send: { by: role, text, repeat: anInteger(1, MAX_SEND_LENGTH), updateKeys: oneOf("own", "both") },
  requestCertificate: {},
  renegotiate: { by: role },
  resume: { afterSeconds: anInteger(0) },
  close: { by: role },
};

const step: Check = (value, path) => {
  const name = oneOf(...Object.keys(STEP_FIELDS));
  if (!isRecord(value)) return name(value, path);
  name(value.do, `${path}.do`);
  object({ do: name, ...STEP_FIELDS[value.do as StepName], damage: messageDamage })(value, path);
};

function givenOrDescribed(given: Check, described: Check): Check {
  return (value, path) => (isRecord(value) && "pem" in value ? given : described)(value, path);
}

function nameIn(table: unknown, tableName: string): Check {
  const names = isRecord(table) ? Object.keys(table) : [];
  return names.length > 0
    ? oneOf(...names)
    : (_, path) => fail(path, `needs an entry in "${tableName}", which is empty`);
}

function scenarioShape(scenario: Record<string, unknown>): Check {
  const name = nameIn(scenario.certificates, "certificates");
  const names = listOf(name);
  const extensions = mapOf(orNull(text));
  const certificate = object({
    issuer: name,
    ca: aBoolean,
    key: text,
    commonName: text,
    altNames: listOf(text),
    notBefore: time,
    notAfter: time,
    digest: text,
    extensions,
    badSignature: aBoolean,
    damage: derDamage("certificate"),
  });
  const crl = object(
    { issuer: name, revoked: names, thisUpdate: time, nextUpdate: time, extensions, damage: derDamage("crl") },
    ["issuer"],
  );
  const ocspResponse = object(
    {
      certificate: name,
      status: oneOf("good", "revoked", "unknown"),
      signer: name,
      thisUpdate: time,
      nextUpdate: orNull(time),
      damage: derDamage("ocsp"),
    },
    ["certificate"],
  );
  const side: Record<string, Check> = {
    cert: (value, path) => (Array.isArray(value) ? names : name)(value, path),
    otherIdentities: names,
    trust: names,
    crls: listOf(nameIn(scenario.crls, "crls")),
    verify: object(verifyFields),
    minVersion: version,
    maxVersion: version,
    ciphers: text,
    ciphersuites: text,
    groups: text,
    alpn: listOf(text),
    config: mapOf(text),
    psk: object({ identity: text, key: hex }, ["identity", "key"]),
  };
  const fields = {
    version: () => {},
    description: text,
    time,
    seed: text,
    certificates: mapOf(givenOrDescribed(object({ pem: text, key: text }, ["pem"]), certificate)),
    crls: mapOf(givenOrDescribed(object({ pem: text }, ["pem"]), crl)),
    client: object({
      ...side,
      verify: object({ ...verifyFields, hostFlags, ocsp: oneOf("request", "require") }),
      host: orNull(text),
      postHandshakeAuth: aBoolean,
    }),
    server: object({ ...side, clientCAs: names, ocspResponse }),
    steps: listOf(step),
  };
  return object(fields, ["client", "server"]);
}

function checkCertificates({ certificates = {}, crls = {}, client, server }: Scenario): void {
  const needDescribed = (name: string | undefined, path: string) => {
    if (name !== undefined && "pem" in (certificates[name] ?? {}))
      fail(path, `names ${quote(name)}, which is given as PEM: only a described certificate can stand here`);
  };
  const issuerOf = (name: string) => (certificates[name] as DescribedCertificate).issuer;
  for (const name of Object.keys(certificates)) {
    const path = `${member("scenario.certificates", name)}.issuer`;
    needDescribed(issuerOf(name), path);
    const seen = new Set<string>();
    for (let next: string | undefined = name; next !== undefined; next = issuerOf(next)) {
      if (seen.has(next)) fail(path, "leads in a circle. A self-signed certificate has no issuer");
      seen.add(next);
    }
  }
  for (const [name, crl] of Object.entries(crls)) {
    if ("pem" in crl) continue;
    for (const used of [crl.issuer, ...(crl.revoked ?? [])]) needDescribed(used, member("scenario.crls", name));
  }
  for (const field of ["certificate", "signer"] as const)
    needDescribed(server.ocspResponse?.[field], `scenario.server.ocspResponse.${field}`);
  const needKey = (name: string | undefined, path: string) => {
    const leaf = name === undefined ? undefined : certificates[name];
    if (leaf && "pem" in leaf && leaf.key === undefined) fail(path, `names ${quote(name)}, which has no "key"`);
  };
  for (const [sideName, side] of Object.entries({ client, server })) {
    const [name] = [side.cert ?? []].flat();
    needKey(name, `scenario.${sideName}.cert`);
    for (const other of side.otherIdentities ?? []) {
      if (name === undefined) fail(`scenario.${sideName}.otherIdentities`, 'needs a first one in "cert"');
      needKey(other, `scenario.${sideName}.otherIdentities`);
    }
  }
}

function checkSteps({ steps }: Scenario): void {
  if (steps?.length === 0) fail("scenario.steps", 'is empty: begin it with "handshake"');
  let closed = false;
  for (const [index, entry] of (steps ?? []).entries()) {
    const path = `scenario.steps[${index}]`;
    const name = typeof entry === "string" ? entry : entry.do;
    const connects = name === "handshake" || name === "resume";
    if (index === 0 && name !== "handshake") fail(path, 'must be "handshake"');
    if (closed && !connects) fail(path, 'follows "close", so it must be "handshake" or "resume"');
    if (typeof entry !== "string" && entry.do === "send") {
      const length = (entry.text ?? "hello").length * (entry.repeat ?? 1);
      if (length > MAX_SEND_LENGTH) fail(path, `sends more than ${MAX_SEND_LENGTH} characters`);
    }
    closed = name === "close";
  }
}

/** Checks a scenario: a value, JSON text, or a file's bytes. An error has the code ERR_SCENARIO and names the field. */
export function parseScenario(input: unknown): Scenario {
  const given = input instanceof ArrayBuffer ? new Uint8Array(input) : input;
  const value = typeof given === "string" || isBytes(given) ? readJson(given) : given;
  anObject(value, "the scenario");
  const fields = value as Record<string, unknown>;
  if (fields.version === undefined) fail("scenario.version", 'is missing: add "version": 1');
  expect("1, the only version that this release reads", (number) => number === 1)(fields.version, "scenario.version");
  scenarioShape(fields)(value, "scenario");
  const scenario = value as Scenario;
  checkCertificates(scenario);
  checkSteps(scenario);
  return scenario;
}
