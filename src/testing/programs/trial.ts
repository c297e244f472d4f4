/** What the tests of a client and of a server have in common. */
import { quote } from "../../core/errors.js";
import type { TlsError } from "../../tls/engine/tls-error.js";
import type { Side } from "../engines/wasm-side.js";
import { constantName } from "../scenario/parse.js";
import type { ResolvedScenario } from "../scenario/types.js";
import type { Observation } from "../trace.js";
import { type Child, GRACE } from "./child.js";

/** One scenario, ready to run. */
export interface Trial {
  scenario: ResolvedScenario;
  /** In milliseconds. */
  timeout: number;
  start(address: { host: string; port: number }, input?: string): Child;
  /** This library, in the other role. */
  peer(): Side;
}

export type Verdict = Observation & { accepted: boolean };

/**
 * Programs show acceptance in different ways: one that closes without a word may have refused, or have nothing to say.
 * So an examiner first watches its program on a good chain, and returns the judge of every other trial.
 */
export type Examiner = (good: Trial) => Promise<(trial: Trial) => Promise<Verdict>>;

/** How long it takes to tell a program that is slow from one that stays as it is. No ordinary case waits for this. */
export const longWait = ({ timeout }: Trial): number => Math.max(GRACE, timeout / 6);

/** The program gave no verdict. */
export function noVerdict(problem: string, { output }: Child): Error {
  const lastWords = output.trim().slice(-200);
  return new Error(lastWords ? `${problem}. Its output ends: ${quote(lastWords.replace(/\s+/g, " "))}` : problem);
}

/** Follows evidence that would be a refusal from another program. This one may be refusing the good chain too. */
export const BY_HABIT = ", which counts as acceptance only because a good chain gets the same";

export const hung = ({ timeout }: Trial, doing: string): string => `hung: after ${timeout / 1000} s it ${doing}`;

export function describeFailure({ alertReceived, message }: TlsError): string {
  if (alertReceived === undefined) return `met an error on our side: ${message}`;
  return `sent the alert ${constantName("SSL_AD_", alertReceived).replace("SSL_AD_", "").toLowerCase()} (${alertReceived})`;
}
