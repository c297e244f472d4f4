/** The three forms of a result: that of `openssl verify`, `-explain` and `-json`. */
import { X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY } from "../../../bindings/generated/constants.js";
import { constantName } from "../../error-queue.js";
import { certificatesOf } from "../../x509/certificate.js";
import { type Explanation, explain, type Terms } from "../../x509/explain.js";
import type { Arguments } from "../arguments.js";
import { printChain, printExplanations } from "../chain.js";
import type { Terminal } from "../terminal.js";
import type { Checked, Fault } from "./check.js";
import { secondsOf } from "./parameters.js";

export interface Result extends Checked {
  file: string;
  /** How many certificates follow the first in the file. */
  ignored: number;
}

const NAME_FLAGS: Record<string, string> = {
  X509_V_ERR_HOSTNAME_MISMATCH: "verify_hostname",
  X509_V_ERR_IP_ADDRESS_MISMATCH: "verify_ip",
  X509_V_ERR_EMAIL_MISMATCH: "verify_email",
};

function explanationOf(fault: Fault, args: Arguments): Explanation {
  const terms: Terms = {
    trust: args.has("trusted") ? "-trusted" : "-CAfile",
    intermediates: "-untrusted (and in the chain that a server sends)",
    crls: "-CRLfile",
    depth: "-verify_depth",
    partialChain: "-partial_chain",
    securityLevel: "-auth_level",
  };
  const seconds = args.get("attime");
  const time = seconds === undefined ? undefined : new Date(secondsOf(seconds) * 1000);
  const host = args.get(NAME_FLAGS[constantName("X509_V_ERR_", fault.error) ?? ""] ?? "");
  const failure = { ...fault, chain: certificatesOf(fault.chain) };
  const found = explain(failure, { time, host, purpose: args.get("purpose"), terms }) as Explanation;
  if (!fault.crlPath) return found;
  const problem = `In the chain of a revocation list's signer: ${found.problem}`;
  return { ...found, problem, depth: undefined, missingIssuer: undefined };
}

/** The ways in which `openssl verify` does less than people take it to. */
function notesOn({ ok, file, ignored, faults }: Result, args: Arguments): string[] {
  const notes: string[] = [];
  const hasAny = (...names: string[]): boolean => names.some((name) => args.has(name));
  const lacksIssuer = faults.some(({ error }) => error === X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY);
  if (ignored > 0) {
    const advice = lacksIssuer && !args.all("untrusted").includes(file);
    notes.push(
      `Only the first of the ${ignored + 1} certificates in ${file} was checked.` +
        (advice ? " The others weren't used as intermediates: for that, give the file to -untrusted too." : ""),
    );
  }
  const checksCrls = hasAny("crl_check", "crl_check_all");
  if (args.has("CRLfile") && !checksCrls) notes.push("-CRLfile has no effect without -crl_check or -crl_check_all.");
  if (args.has("policy") && !args.has("explicit_policy"))
    notes.push("-policy requires nothing without -explicit_policy.");
  const unchecked = [
    !hasAny(...Object.values(NAME_FLAGS)) && "the name (-verify_hostname)",
    !hasAny("purpose", "verify_name") && "the purpose (-purpose)",
    !args.has("auth_level") && "the strength of keys and signatures (-auth_level)",
    !checksCrls && "revocation (-crl_check_all)",
    args.has("no_check_time") && !args.has("attime") && "the dates (-no_check_time)",
  ].filter(Boolean);
  if (ok && unchecked.length > 0) notes.push(`Not checked: ${unchecked.join(", ")}.`);
  return notes;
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

  const explanations = result.faults.map((fault) => explanationOf(fault, args));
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
      const { code, problem, fix = null } = explanationOf(fault, args);
      return { error, code, errorString, depth: errorDepth, crlPath, problem, fix };
    }),
    chain: certificatesOf(chain).map((certificate, depth) => ({
      ...certificate.toJSON(),
      trusted: depth >= trustedFrom,
    })),
    notes: notesOn(result, args),
  };
}
