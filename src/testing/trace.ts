/** What running a scenario shows, and what runs one. docs/reference/scenarios.md is the reference. */
import { InputError, quote } from "../core/errors.js";
import type { ResolvedScenario, Role, StepName } from "./scenario/types.js";

export interface CallbackCall {
  preverifyOk: boolean;
  depth: number;
  /** The error on entry. */
  error: number;
  /** RFC 2253. */
  subject: string | null;
  returned: boolean;
}

/** One side during one step. */
export interface SideTrace {
  /** The verify callback's calls in this step. */
  callbacks: CallbackCall[];
  /** `SSL_get_verify_result`. */
  verifyResult: number;
  /** "declined": it wouldn't start this step, and is still connected. "waiting": its handshake never ended. */
  verdict: "ok" | "failed" | "declined" | "waiting";
  /** For "failed" and "declined", the first reason on OpenSSL's error queue. */
  reason: string | null;
  /** Fatal alerts, by number. */
  alertSent: number | null;
  alertReceived: number | null;
  /** This and the next five are null unless the side is connected. */
  protocol: string | null;
  cipher: string | null;
  group: string | null;
  alpn: string | null;
  resumed: boolean | null;
  /** The subject of the peer's certificate. */
  peer: string | null;
  /** The subjects of the chain as the callback's last call in this step saw it, leaf first. */
  chain: string[];
  /** The application data that arrived in this step. */
  received: string;
  /** Whether close_notify has arrived. */
  peerClosed: boolean;
}

export interface Message {
  from: Role;
  /** A handshake message such as "ClientHello", or "ChangeCipherSpec", or "Alert". "Damage" marks a changed flight. */
  type: string;
  alert?: number;
}

/** One TLS record, header included. */
export interface WireRecord {
  from: Role;
  hex: string;
}

/** How an unchanged program showed its verdict. It is never compared. */
export interface Observation {
  /** What it did, such as "sent the alert unknown_ca (48)". */
  evidence: string;
  /** The end of its standard output and error. */
  output: string;
}

/** An engine fills in the parts that it reports. */
export interface StepTrace {
  client?: Partial<SideTrace>;
  server?: Partial<SideTrace>;
  messages?: Message[];
  wire?: WireRecord[];
  observed?: Observation;
}

/** In the order in which they are compared: causes before their effects. */
export const SIDE_FIELDS = [
  "callbacks",
  "verifyResult",
  "verdict",
  "reason",
  "alertSent",
  "alertReceived",
  "protocol",
  "cipher",
  "group",
  "alpn",
  "resumed",
  "peer",
  "chain",
  "received",
  "peerClosed",
] as const satisfies (keyof SideTrace)[];

/** A part of a trace. */
export type Part = `${Role}.${keyof SideTrace}` | "messages" | "wire";
/** A part, or a field for both sides at once. */
export type PartName = Part | keyof SideTrace;

export const ROLES = ["client", "server"] as const;
export const PARTS: readonly Part[] = [
  ...SIDE_FIELDS.flatMap((field) => ROLES.map((role) => `${role}.${field}` as const)),
  "messages",
  "wire",
];

export interface Trace {
  version: 1;
  engine: string;
  reports: Part[];
  /** One for each step, up to the first that leaves a side "failed" or "waiting". */
  steps: (StepTrace & { do: StepName })[];
}

export type EngineResult = { steps: StepTrace[] } | { unsupported: string };

export type Placeholder = "host" | "port" | "trust" | "cert" | "key" | "crls";

/** An unchanged client or server, for which `diff` has cases of its own. */
export interface ProgramUnderTest {
  readonly role: Role;
  /** The command and its arguments. */
  readonly words: readonly string[];
  /** Those that the arguments have. */
  readonly placeholders: readonly Placeholder[];
  /** The PEM that each placeholder's file holds in this scenario. */
  files(scenario: ResolvedScenario): Promise<Partial<Record<Placeholder, string>>>;
}

export interface Engine {
  readonly name: string;
  /** The parts that each of its steps holds. Nothing else is compared. */
  readonly reports: readonly PartName[];
  /** What `diff` varies by default, for an engine that would answer "unsupported" to most of the rest. */
  readonly varies?: readonly string[];
  /** Set by `clientEngine` and `serverEngine`. */
  readonly program?: ProgramUnderTest;
  /** The later additions to the format that it can run, such as "psk". It gets no scenario that has another. */
  readonly understands?: readonly string[];
  run(scenario: ResolvedScenario): EngineResult | Promise<EngineResult>;
  /** Ends whatever the engine started. */
  close?(): void | Promise<void>;
}

/** The parts that these names stand for. */
export function expandParts(names: readonly string[], option = "reports"): Part[] {
  const covers = (name: string, part: Part) => part === name || part.endsWith(`.${name}`);
  for (const name of names) {
    if (PARTS.some((part) => covers(name, part))) continue;
    const known = [...SIDE_FIELDS, "messages", "wire"].join(", ");
    throw new InputError(option, `${quote(String(name))} is not a part of a trace. The parts are ${known}`);
  }
  return PARTS.filter((part) => names.some((name) => covers(name, part)));
}

export function readPart(step: StepTrace, part: Part): unknown {
  if (part === "messages" || part === "wire") return step[part];
  const [role, field] = part.split(".") as [Role, keyof SideTrace];
  return step[role]?.[field];
}
