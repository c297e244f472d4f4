// The types of `libssl-wasm/testing` in release 0.1.0. Never edit them: ../released.once.test.js says how they are used.
import type * as lib from "libssl-wasm";
import type * as testing from "libssl-wasm/testing";

export interface CertificateOptions extends SignedOptions {
  key?: string | undefined;
  subject?: Record<string, string | string[]> | undefined;
  altNames?: string[] | undefined;
  notBefore?: Date | undefined;
  notAfter?: Date | undefined;
  serial?: number | bigint | undefined;
}
export interface CrlOptions extends SignedOptions {
  revoked?: (testing.Issued | lib.Certificate | number | bigint)[] | undefined;
  thisUpdate?: Date | undefined;
  nextUpdate?: Date | undefined;
}
export interface Issued {
  readonly certificate: lib.Certificate;
  readonly pem: string;
  readonly cert: string;
  readonly key: string;
  intermediate: (name: string, options?: testing.CertificateOptions) => testing.Issued;
  leaf: (name: string, options?: testing.CertificateOptions) => testing.Issued;
  crl: (options?: testing.CrlOptions) => string;
}
export interface Pki {
  root: (name?: string, options?: testing.CertificateOptions) => testing.Issued;
  selfSigned: (name: string, options?: testing.CertificateOptions) => testing.Issued;
  key: (type?: string) => string;
}
export interface Difference {
  step: number;
  do: StepName;
  part: testing.Part | "steps";
  path: string;
  values: [unknown, unknown];
  record?: number;
  offset?: number;
}
export interface DiffOptions {
  scenarios?: Iterable<testing.ScenarioInput> | undefined;
  count?: number | undefined;
  seed?: string | number | undefined;
  vary?: readonly testing.Dimension[] | undefined;
  ignore?: readonly testing.PartName[] | undefined;
  shrink?: boolean | undefined;
  maxFindings?: number | undefined;
  onResult?: ((result: testing.ScenarioResult) => void) | undefined;
}
export interface DiffReport {
  ok: boolean;
  engines: [string, string];
  compared: testing.Part[];
  notCompared: testing.Part[];
  ran: number;
  agreed: number;
  accepted: number;
  refused: number;
  verifyErrors: number[];
  alerts: number[];
  differences: {
    index: number;
    difference: testing.Difference;
    scenario: testing.Scenario;
    original: testing.Scenario;
  }[];
  unsupported: {
    engine: string;
    reason: string;
    count: number;
  }[];
  errors: {
    index: number;
    engine: string;
    reason: string;
    scenario: testing.Scenario;
  }[];
}
export type ScenarioResult = {
  index: number;
  scenario: testing.Scenario;
} & Outcome;
export type Dimension =
  "versions" | "modes" | "depths" | "chains" | "keys" | "groups" | "ciphers" | "callbacks" | "steps" | "config";
export interface WasmEngineOptions {
  wasm?: lib.WasmSource | undefined;
  name?: string | undefined;
}
export interface CallbackRule<ErrorCode = string> {
  when?: {
    preverifyOk?: boolean;
    depth?: number;
    minDepth?: number;
    error?: ErrorCode;
  };
  setError?: ErrorCode;
  return: boolean;
}
export interface ClientSettings extends SideSettings {
  host?: string | null;
  postHandshakeAuth?: boolean;
}
export interface DescribedCertificate {
  issuer?: string;
  ca?: boolean;
  key?: string;
  commonName?: string;
  altNames?: string[];
  notBefore?: string;
  notAfter?: string;
  digest?: string;
  extensions?: Record<string, string | null>;
  badSignature?: boolean;
}
export interface DescribedCrl {
  issuer: string;
  revoked?: string[];
  thisUpdate?: string;
  nextUpdate?: string;
}
export interface GivenCertificate {
  pem: string;
  key?: string;
}
export interface GivenCrl {
  pem: string;
}
export interface ResolvedScenario {
  time: number;
  timeWindow: [from: number, to: number];
  seed: string;
  client: testing.ResolvedSide;
  server: testing.ResolvedSide;
  steps: Required<testing.Step>[];
}
export interface ResolvedSide extends ProtocolSettings {
  chain: string[];
  key?: string;
  trust: string[];
  crls: string[];
  clientCAs: string[];
  host?: string;
  postHandshakeAuth: boolean;
  verify: {
    mode: number;
    depth?: number;
    flags: number;
    hostFlags: number;
    callback: testing.CallbackRule<number>[];
  };
}
export interface Scenario {
  version: 1;
  description?: string;
  time?: string;
  seed?: string;
  certificates?: Record<string, testing.DescribedCertificate | testing.GivenCertificate>;
  crls?: Record<string, testing.DescribedCrl | testing.GivenCrl>;
  client: testing.ClientSettings;
  server: testing.ServerSettings;
  steps?: (testing.Step | StepName)[];
}
export type ScenarioInput = testing.Scenario | string | Uint8Array | ArrayBuffer;
export interface ServerSettings extends SideSettings {
  clientCAs?: string[];
}
export type Step =
  | {
      do: "handshake";
    }
  | {
      do: "send";
      by?: lib.Role;
      text?: string;
      repeat?: number;
    }
  | {
      do: "requestCertificate";
    }
  | {
      do: "renegotiate";
      by?: lib.Role;
    }
  | {
      do: "resume";
      afterSeconds?: number;
    }
  | {
      do: "close";
      by?: lib.Role;
    };
export interface CallbackCall {
  preverifyOk: boolean;
  depth: number;
  error: number;
  subject: string | null;
  returned: boolean;
}
export interface Engine {
  readonly name: string;
  readonly reports: readonly testing.PartName[];
  run: (scenario: testing.ResolvedScenario) => testing.EngineResult | Promise<testing.EngineResult>;
  close?: () => void | Promise<void>;
}
export type EngineResult =
  | {
      steps: testing.StepTrace[];
    }
  | {
      unsupported: string;
    };
export interface Message {
  from: lib.Role;
  type: string;
  alert?: number;
}
export type Part = `${lib.Role}.${keyof SideTrace}` | "messages" | "wire";
export type PartName = Part | keyof SideTrace;
export interface SideTrace {
  callbacks: testing.CallbackCall[];
  verifyResult: number;
  verdict: "ok" | "failed" | "declined" | "waiting";
  reason: string | null;
  alertSent: number | null;
  alertReceived: number | null;
  protocol: string | null;
  cipher: string | null;
  group: string | null;
  alpn: string | null;
  resumed: boolean | null;
  peer: string | null;
  chain: string[];
  received: string;
  peerClosed: boolean;
}
export interface StepTrace {
  client?: Partial<testing.SideTrace>;
  server?: Partial<testing.SideTrace>;
  messages?: testing.Message[];
  wire?: testing.WireRecord[];
}
export interface Trace {
  version: 1;
  engine: string;
  reports: testing.Part[];
  steps: (testing.StepTrace & {
    do: StepName;
  })[];
}
export interface WireRecord {
  from: lib.Role;
  hex: string;
}
export interface ProgramOptions {
  timeout?: number | undefined;
}
interface SignedOptions {
  digest?: string | undefined;
  extensions?: Record<string, string | null> | undefined;
  sections?: Record<string, Record<string, string>> | undefined;
}
type Outcome =
  | {
      status: "agreed";
      traces: [testing.Trace, testing.Trace];
    }
  | {
      status: "differed";
      traces: [testing.Trace, testing.Trace];
      difference: testing.Difference;
    }
  | {
      status: "unsupported" | "error";
      engine: string;
      reason: string;
    };
interface ProtocolSettings {
  minVersion?: lib.Version;
  maxVersion?: lib.Version;
  ciphers?: string;
  ciphersuites?: string;
  groups?: string;
  alpn?: string[];
  config?: Record<string, string>;
}
interface SideSettings extends ProtocolSettings {
  cert?: string | string[];
  trust?: string[];
  crls?: string[];
  verify?: {
    mode?: string[];
    depth?: number;
    flags?: string[];
    hostFlags?: string[];
    callback?: testing.CallbackRule[];
  };
}
type StepName = testing.Step["do"];
interface Tester {
  wasmEngine: (options?: testing.WasmEngineOptions) => Promise<testing.Engine>;
  resolveScenario: (scenario: testing.ScenarioInput) => Promise<testing.ResolvedScenario>;
  runScenario: (scenario: testing.ScenarioInput, engine?: testing.Engine) => Promise<testing.Trace>;
  diff: (a: testing.Engine, b: testing.Engine, options?: testing.DiffOptions) => Promise<testing.DiffReport>;
}
export interface Values extends Tester {
  createPki: (openssl: lib.OpenSSL) => testing.Pki;
  compareTraces: (
    a: testing.Trace,
    b: testing.Trace,
    options?: {
      ignore?: readonly testing.PartName[] | undefined;
    },
  ) => testing.Difference | undefined;
  generateScenario: (
    seed: string | number,
    options?: {
      vary?: readonly testing.Dimension[] | undefined;
    },
  ) => testing.Scenario;
  formatReport: (report: testing.DiffReport) => string;
  parseScenario: (input: unknown) => testing.Scenario;
}
export interface NodeValues extends Values {
  nodeTlsEngine: () => testing.Engine;
  programEngine: (command: string, args?: readonly string[], options?: ProgramOptions) => Promise<testing.Engine>;
}
