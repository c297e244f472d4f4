/** One side's verification of the other's chain, with `verifyChain`. A trace has only names; the picture needs more. */
import type { OpenSSL } from "../src/openssl.js";
import type { CallbackCall } from "../src/testing/index.js";
import { constantValue } from "../src/testing/scenario/parse.js";
import type { VerifyStore } from "../src/tls/types.js";
import { type Explanation, explain, type Terms } from "../src/verify/explain.js";
import type { ChainResult } from "../src/verify/verify-chain.js";
import type { Certificate } from "../src/x509/certificate.js";
import { type Checks, flagsOf, type Role, ruleOf, type Settings } from "./settings.js";

/** The level at which a TLS context verifies by default. `verifyChain` by itself asks nothing of keys and digests. */
export const TLS_AUTH_LEVEL = 2;

export const purposeFor = (verifier: Role): string => (verifier === "client" ? "sslserver" : "sslclient");

export interface Fault extends Explanation {
  error: number;
  /** The callback let it pass. */
  forgiven: boolean;
}

export interface Inputs {
  sent: Certificate[];
  trust: Certificate[];
  crls: string[];
}

export interface ChainCheck extends Inputs, ChainResult {
  calls: CallbackCall[];
  faults: Fault[];
}

type Callback = (preverifyOk: boolean, store: VerifyStore) => boolean;

function termsFor(verifier: Role): Partial<Terms> {
  return {
    trust: `what the ${verifier} trusts`,
    intermediates: `the chain that the ${verifier === "client" ? "server" : "client"} sends`,
    crls: `the ${verifier}’s files`,
    depth: `the ${verifier}’s depth`,
    clock: `the ${verifier}’s clock`,
  };
}

/** The verify callback that `checks` describes, which adds each of its calls to `calls`. */
export function recordingCallback(checks: Checks, calls: CallbackCall[]): Callback {
  return (preverifyOk, store) => {
    const call = { preverifyOk, depth: store.depth, error: store.error, subject: store.certificate?.subject ?? null };
    const returned = answer(checks, preverifyOk, store);
    calls.push({ ...call, returned });
    return returned;
  };
}

export const flagBits = (names: string[]): number => names.reduce((bits, name) => bits | constantValue(name), 0);

function answer(checks: Checks, preverifyOk: boolean, store: VerifyStore): boolean {
  const rule = ruleOf(checks);
  const { when = {} } = rule ?? {};
  const applies =
    (when.preverifyOk ?? preverifyOk) === preverifyOk &&
    (when.depth ?? store.depth) === store.depth &&
    (when.error === undefined || constantValue(when.error) === store.error);
  if (!rule || !applies) return preverifyOk;
  if (rule.setError) store.error = constantValue(rule.setError);
  return rule.return;
}

export function checkChain(openssl: OpenSSL, settings: Settings, verifier: Role, inputs: Inputs): ChainCheck {
  const checks = settings[verifier];
  const host = (verifier === "client" && settings.client.host) || undefined;
  const circumstances = { time: new Date(settings.time), host, purpose: purposeFor(verifier) };
  const context = { ...circumstances, terms: termsFor(verifier), atHand: () => [...inputs.trust, ...inputs.sent] };
  const calls: CallbackCall[] = [];
  const faults: Fault[] = [];
  const callback = recordingCallback(checks, calls);

  function note(error: number, errorDepth: number, chain: Certificate[], forgiven: boolean): void {
    const errorString = openssl.sys.X509_verify_cert_error_string(error) ?? undefined;
    const found = explain({ error, errorDepth, chain, errorString }, context);
    if (found && !faults.some(({ problem }) => problem === found.problem)) faults.push({ ...found, error, forgiven });
  }

  const result = openssl.verifyChain({
    ...circumstances,
    cert: inputs.sent,
    trust: inputs.trust,
    crls: inputs.crls,
    depth: checks.depth,
    flags: flagBits(flagsOf(settings, verifier, inputs.crls)),
    authLevel: TLS_AUTH_LEVEL,
    callback(preverifyOk, store) {
      const { error, depth } = store;
      const returned = callback(preverifyOk, store);
      if (!preverifyOk) note(error, depth, store.chain, returned);
      return returned;
    },
  });
  // A refusal of the callback's own is no call's error on entry.
  if (!result.ok && faults.every(({ forgiven }) => forgiven))
    note(result.error, result.errorDepth, result.chain, false);
  return { ...inputs, ...result, calls, faults };
}
