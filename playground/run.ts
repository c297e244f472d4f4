/** Runs a plan: as a handshake where each side has its key, and otherwise its chains alone. */
import { OpenSSLError } from "../bindings/errors.js";
import type { OpenSSL } from "../src/openssl.js";
import {
  type CallbackCall,
  type Message,
  resolveScenario,
  runScenario,
  type Scenario,
  type SideTrace,
} from "../src/testing/index.js";
import type { StepName } from "../src/testing/scenario/types.js";
import { type ChainCheck, checkChain } from "./check.js";
import type { Plan } from "./plan.js";
import { scenarioOf } from "./scenario.js";
import { peerOf, ROLES, type Role } from "./settings.js";

/** This library's engine reports every part of a trace. */
export interface Step extends Record<Role, SideTrace> {
  do: StepName;
  messages: Message[];
}

/** What one side made of the other's chain. */
export interface Verification {
  verifier: Role;
  /** Absent if it never looked at one. */
  check: ChainCheck | undefined;
  /** For each time that it did. */
  rounds: { step: StepName; calls: CallbackCall[] }[];
}

export type Report = { plan: Plan; verifications: Verification[] } & (
  | { scenario: Scenario; steps: Step[] }
  | { scenario?: undefined; steps?: undefined; noHandshake: string }
);

function chainsAlone(openssl: OpenSSL, plan: Plan, noHandshake: string): Report {
  const verifications = ROLES.flatMap((verifier): Verification[] => {
    const { identity } = plan[peerOf(verifier)];
    const { trust, crls } = plan[verifier];
    if (typeof identity !== "object" || trust.from === "example") return [];
    const inputs = { sent: identity.chain, trust: trust.certificates, crls };
    const check = checkChain(openssl, plan.settings, verifier, inputs);
    return [{ verifier, check, rounds: [{ step: "handshake", calls: check.calls }] }];
  });
  return { plan, verifications, noHandshake };
}

async function handshake(openssl: OpenSSL, plan: Plan): Promise<Report> {
  const scenario = scenarioOf(plan);
  const steps = (await runScenario(scenario)).steps as Step[];
  const resolved = await resolveScenario(scenario);
  const verifications = ROLES.map((verifier) => {
    const rounds = steps
      .map((step) => ({ step: step.do, calls: step[verifier].callbacks }))
      .filter(({ calls }) => calls.length > 0);
    if (rounds.length === 0) return { verifier, check: undefined, rounds };
    const sent = openssl.parseCertificates(resolved[peerOf(verifier)].chain);
    const trust = openssl.parseCertificates(resolved[verifier].trust);
    const check = checkChain(openssl, plan.settings, verifier, { sent, trust, crls: resolved[verifier].crls });
    return { verifier, check, rounds };
  });
  return { plan, verifications, scenario, steps };
}

export async function run(openssl: OpenSSL, plan: Plan): Promise<Report> {
  for (const { identity } of [plan.server, plan.client]) {
    if (typeof identity === "object" && identity.key === undefined) return chainsAlone(openssl, plan, identity.noKey);
  }
  try {
    return await handshake(openssl, plan);
  } catch (error) {
    // Such as a key too small for TLS, which OpenSSL won't load. Its chain can still be judged.
    if (!(error instanceof OpenSSLError && error.code === "ERR_UNSUPPORTED")) throw error;
    const [, role, why] = /(client|server)\.\w+: (.*)/s.exec(error.message) ?? [];
    if (!role) throw error;
    return chainsAlone(openssl, plan, `the ${role} can’t start with its certificate. ${why}`);
  }
}
