/** From a scenario as it is written to what an engine gets. */
import { SSL_VERIFY_NONE, SSL_VERIFY_PEER } from "../../../bindings/generated/constants.js";
import { InputError } from "../../core/errors.js";
import { withCrlChecks } from "../../verify/trust.js";
import type { Certificate } from "../../x509/certificate.js";
import { parseHost } from "../../x509/host.js";
import type { MadeCertificate, Material, Materials } from "./materials.js";
import { constantValue } from "./parse.js";
import { fail, member } from "./shape.js";
import { END_OF_9999, parseTime } from "./time.js";
import type {
  CallbackRule,
  ClientSettings,
  DescribedCertificate,
  DescribedCrl,
  DescribedOcspResponse,
  GivenCertificate,
  GivenCrl,
  ResolvedScenario,
  ResolvedSide,
  ResolvedStep,
  Role,
  Scenario,
  ServerSettings,
  Step,
  StepName,
} from "./types.js";

const DEFAULT_TIME = "2025-01-01";
const STEP_DEFAULTS = {
  handshake: {},
  send: { by: "client", text: "hello", repeat: 1 },
  requestCertificate: {},
  renegotiate: { by: "server" },
  resume: { afterSeconds: 0 },
  close: { by: "client" },
} satisfies Record<StepName, object>;

const seconds = (time: Date): number => Number(time) / 1000;
const joinFlags = (names: string[] = []): number => names.reduce((flags, name) => flags | constantValue(name), 0);

/** Puts the scenario's field in front of the library's complaint about it. */
function at<T>(path: string, make: () => T): T {
  try {
    return make();
  } catch (error) {
    if (error instanceof InputError) fail(path, `can't be used: ${error.message}`, error);
    throw error;
  }
}

function resolveRule({ when: { error, ...when } = {}, setError, ...rule }: CallbackRule): CallbackRule<number> {
  return {
    when: { ...when, error: error === undefined ? undefined : constantValue(error) },
    setError: setError === undefined ? undefined : constantValue(setError),
    ...rule,
  };
}

function resolveStep(written: Step | StepName): ResolvedStep {
  const step = typeof written === "string" ? { do: written } : written;
  return { do: step.do, ...STEP_DEFAULTS[step.do], ...(step as object) } as ResolvedStep;
}

class Resolution {
  /** When each certificate and CRL in use begins and ends, in seconds. */
  readonly #edges: number[] = [];
  readonly #made = new Map<string, MadeCertificate>();
  readonly #time: number;

  constructor(
    private readonly scenario: Scenario,
    private readonly materials: Materials,
  ) {
    this.#time = seconds(parseTime(scenario.time ?? DEFAULT_TIME));
  }

  #entry(name: string): DescribedCertificate | GivenCertificate {
    return this.scenario.certificates?.[name] ?? {};
  }

  #make(name: string): MadeCertificate {
    const known = this.#made.get(name);
    if (known) return known;
    const { certificates = {}, crls = {} } = this.scenario;
    const described = this.#entry(name) as DescribedCertificate;
    const entries = [...Object.values(certificates), ...Object.values(crls)];
    const ca = described.ca ?? entries.some((entry) => "issuer" in entry && entry.issuer === name);
    const issuer = described.issuer === undefined ? undefined : this.#make(described.issuer);
    const made = at(member("scenario.certificates", name), () =>
      this.materials.certificate(name, { ...described, ca }, issuer),
    );
    this.#made.set(name, made);
    this.#noteDates(made);
    return made;
  }

  /** Where dates may be damaged, no time but the scenario's is known to give the same result. */
  #noteDates({ dates }: Material): void {
    this.#edges.push(...(dates?.map(seconds) ?? [this.#time]));
  }

  #ocspResponse(described: DescribedOcspResponse): string {
    const { certificate, signer } = described;
    const { issuer = certificate } = this.#entry(certificate) as DescribedCertificate;
    const made = { subject: this.#make(certificate), issuer: this.#make(issuer), signer: this.#make(signer ?? issuer) };
    this.#edges.push(this.#time);
    return at("scenario.server.ocspResponse", () => this.materials.ocspResponse(described, made));
  }

  #certificates(names: string[] = [], write = ({ pem }: Certificate) => pem): string[] {
    return names.flatMap((name) => {
      const entry = this.#entry(name);
      if (!("pem" in entry)) return this.#make(name).pem;
      const { openssl } = this.materials.instance;
      const path = member("scenario.certificates", name);
      if (entry.pem.includes("X509 CRL")) fail(path, 'holds a CRL, which belongs in "crls"');
      const parsed = at(path, () => openssl.parseCertificates(entry.pem));
      this.#edges.push(...parsed.flatMap(({ notBefore, notAfter }) => [notBefore, notAfter].map(seconds)));
      return parsed.map(write);
    });
  }

  #crls(name: string): string[] {
    const path = member("scenario.crls", name);
    const entry = this.scenario.crls?.[name] as DescribedCrl | GivenCrl;
    if ("pem" in entry) {
      // Its dates aren't read, so no time but the scenario's is known to give the same result.
      this.#edges.push(this.#time);
      return at(`${path}.pem`, () => this.materials.givenCrls(entry.pem));
    }
    const revoked = (entry.revoked ?? []).map((each) => this.#make(each));
    const made = at(path, () => this.materials.crl(entry, this.#make(entry.issuer), revoked));
    this.#noteDates(made);
    return [made.pem];
  }

  /** This name, and those of its issuers below the root. */
  #withIntermediates(name: string): string[] {
    const issuerOf = (of: string) => (this.#entry(of) as DescribedCertificate).issuer;
    const issuer = issuerOf(name);
    return [name, ...(issuer !== undefined && issuerOf(issuer) !== undefined ? this.#withIntermediates(issuer) : [])];
  }

  #key(name: string): string {
    const entry = this.#entry(name);
    if (!("pem" in entry)) return this.#make(name).issued.key;
    return at(`${member("scenario.certificates", name)}.key`, () => this.materials.givenKey(entry.key ?? ""));
  }

  #side(role: Role): ResolvedSide {
    const settings: ClientSettings & ServerSettings = this.scenario[role];
    const { cert = [], otherIdentities = [], trust, crls = [], clientCAs, ocspResponse, ...others } = settings;
    const { verify = {}, host = "localhost", ...rest } = others;
    const identity = (name: string) => ({
      chain: this.#certificates(this.#withIntermediates(name)),
      key: this.#key(name),
    });
    const sent = typeof cert === "string" ? this.#withIntermediates(cert) : cert;
    const defaultMode = role === "client" ? SSL_VERIFY_PEER : SSL_VERIFY_NONE;
    const flags = withCrlChecks(joinFlags(verify.flags), crls.length > 0);
    return {
      chain: this.#certificates(sent),
      key: sent[0] === undefined ? undefined : this.#key(sent[0]),
      otherIdentities: otherIdentities.length > 0 ? otherIdentities.map(identity) : undefined,
      ocspResponse: ocspResponse && this.#ocspResponse(ocspResponse),
      trust: this.#certificates(trust, (certificate) => certificate.pemWithTrustSettings),
      crls: crls.flatMap((name) => this.#crls(name)),
      clientCAs: this.#certificates(clientCAs),
      host: role === "client" && host !== null ? at("scenario.client.host", () => parseHost(host).name) : undefined,
      postHandshakeAuth: false,
      ...rest,
      verify: {
        mode: verify.mode ? joinFlags(verify.mode) : defaultMode,
        depth: verify.depth,
        flags,
        hostFlags: joinFlags(verify.hostFlags),
        ocsp: verify.ocsp,
        callback: (verify.callback ?? []).map(resolveRule),
      },
    };
  }

  /** Engines disagree about the very second of an edge, so the window stops short of it. */
  #timeWindow(): [number, number] {
    const time = this.#time;
    const from = Math.max(0, ...this.#edges.filter((edge) => edge <= time).map((edge) => edge + 1));
    const to = Math.min(END_OF_9999, ...this.#edges.filter((edge) => edge >= time).map((edge) => edge - 1));
    return from > to ? [time, time] : [from, to];
  }

  resolve(): ResolvedScenario {
    const { seed = "", steps = ["handshake"] } = this.scenario;
    const [client, server] = [this.#side("client"), this.#side("server")];
    return { time: this.#time, timeWindow: this.#timeWindow(), seed, client, server, steps: steps.map(resolveStep) };
  }
}

const throughJson = <T>(value: T): T => JSON.parse(JSON.stringify(value));

/** Takes a checked scenario. Both it and the result go through JSON, so that a field is either set or absent. */
export function resolve(scenario: Scenario, materials: Materials): ResolvedScenario {
  return throughJson(new Resolution(throughJson(scenario), materials).resolve());
}
