/** The three forms of a result: that of `openssl verify`, `-explain` and `-json`. */
import { constantName } from "../../core/error-queue.js";
import { type Explanation, explain, type Terms } from "../../verify/explain.js";
import { type Certificate, certificatesOf } from "../../x509/certificate.js";
import type { Arguments } from "../arguments.js";
import { printChain, printExplanations } from "../chain.js";
import type { Terminal } from "../terminal.js";
import type { Fault } from "./check.js";
import { NAME_FLAGS, notesOn, type Result } from "./notes.js";
import { secondsOf } from "./parameters.js";

function explanationOf(fault: Fault, { sources }: Result, args: Arguments): Explanation {
  const terms: Terms = {
    trust: args.has("trusted") ? "-trusted" : "-CAfile",
    intermediates: "-untrusted (and in the chain that a server sends)",
    crls: "-CRLfile",
    depth: "-verify_depth",
    partialChain: "-partial_chain",
    securityLevel: "-auth_level",
    clock: args.has("attime") ? "-attime" : "the clock",
  };
  const seconds = args.get("attime");
  const time = seconds === undefined ? undefined : new Date(secondsOf(seconds) * 1000);
  const host = args.get(NAME_FLAGS[constantName("X509_V_ERR_", fault.error) ?? ""] ?? "");
  const failure = { ...fault, chain: certificatesOf(fault.chain) };
  const atHand = (): Certificate[] => certificatesOf(Object.values(sources()).flat());
  const found = explain(failure, { time, host, purpose: args.get("purpose"), atHand, terms }) as Explanation;
  if (!fault.crlPath) return found;
  const problem = `In the chain of a revocation list's signer: ${found.problem}`;
  return { ...found, problem, depth: undefined, missingIssuer: undefined };
}

export function printResult({ out, err }: Terminal, result: Result, args: Arguments): void {
  const { ok, file, log, queue, subjects, trustedFrom } = result;
  err.lines(log);
  if (ok) out.line(`${file}: `, ["green", "OK"]);
  else err.line(["red", `error ${file}: verification failed`]);
  err.lines(queue);
  if (ok && args.has("show_chain")) {
    out.line("Chain:");
    for (const [depth, subject] of subjects.entries())
      out.lines(`depth=${depth}: ${subject}${depth < trustedFrom ? " (untrusted)" : ""}\n`);
  }
  if (!args.has("explain")) return;

  const explanations = result.faults.map((fault) => explanationOf(fault, result, args));
  if (!ok) out.line(`${file}: `, ["red", "FAILED"]);
  out.line();
  printChain(out, { chain: certificatesOf(result.chain), explanations, trustedFrom });
  printExplanations(out, explanations);
  const notes = notesOn(result, args);
  if (notes.length > 0) out.line();
  for (const note of notes) out.paragraph(["yellow", "Note:    "], note);
  out.line();
}

export function resultJson(result: Result, args: Arguments): object {
  const { file, ok, faults, chain, trustedFrom } = result;
  return {
    file,
    ok,
    errors: faults.map((fault) => {
      const { error, errorString, errorDepth, crlPath } = fault;
      const { code, problem, fix = null } = explanationOf(fault, result, args);
      return { error, code, errorString, depth: errorDepth, crlPath, problem, fix };
    }),
    chain: certificatesOf(chain).map((certificate, depth) => ({
      ...certificate.toJSON(),
      trusted: depth >= trustedFrom,
    })),
    notes: notesOn(result, args),
  };
}
