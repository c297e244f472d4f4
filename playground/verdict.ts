/** A report in one line. */
import type { Sys } from "../bindings/sys.js";
import { constantName } from "../src/core/error-queue.js";
import type { Visit } from "./remote.js";
import type { Report, Step, Verification } from "./run.js";
import { peerOf, ROLES } from "./settings.js";

export interface Verdict {
  /** Empty where there is nothing to judge. */
  tone: "good" | "warning" | "bad" | "";
  title: string;
  detail: string;
}

/** By its constant, since `SSL_alert_desc_string_long` calls TLS 1.3's certificate_required "unknown". */
export const alertText = (alert: number): string =>
  `${constantName("SSL_AD_", alert)?.replace("SSL_AD_", "").toLowerCase() ?? "unknown"} (${alert})`;

const errorText = (sys: Sys, error: number): string => `error ${error}, ${sys.X509_verify_cert_error_string(error)}`;
const sentence = (text: string): string => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
const listed = (...parts: (string | null | undefined)[]): string => parts.filter(Boolean).join(" · ");

const SERVER_VERIFIED = "Connected: the server is verified";

/** Why a side would go on without having proof of its peer, if it would. */
function doubt(sys: Sys, { plan }: Report, { verifier, check }: Verification): string | undefined {
  if (!check) return undefined;
  const chain = `The ${peerOf(verifier)}’s chain has ${errorText(sys, check.error)}`;
  if (!check.ok) return `${chain}, but under SSL_VERIFY_NONE the client goes on.`;
  if (check.error !== 0) return `${chain}, but the ${verifier}’s callback let it pass.`;
  if (verifier === "client" && !plan.settings.client.host)
    return "No host name was checked, so a certificate for any other site would pass too.";
  return undefined;
}

function ofChains(sys: Sys, report: Report): Verdict {
  const { verifications, plan } = report;
  for (const { verifier, check } of verifications) {
    if (!check || check.ok) continue;
    const goesOn = plan.settings[verifier].mode.length === 0 ? " Under SSL_VERIFY_NONE the client would go on." : "";
    const detail = sentence(errorText(sys, check.error)) + goesOn;
    return { tone: "bad", title: `The ${peerOf(verifier)}’s chain fails`, detail };
  }
  const [only, second] = verifications;
  const passes = only && !second ? `The ${peerOf(only.verifier)}’s chain passes` : "Both chains pass";
  const doubts = verifications.flatMap((verification) => doubt(sys, report, verification) ?? []);
  if (doubts.length > 0) return { tone: "warning", title: `${passes}, but isn’t verified`, detail: doubts.join(" ") };
  const host = only?.verifier === "client" ? ` for ${plan.settings.client.host}` : "";
  const isPublic = verifications.every(({ verifier }) => plan[verifier].trust.from === "mozilla");
  const anchor = isPublic ? "one of Mozilla’s roots" : "a certificate that you gave as trusted";
  return { tone: "good", title: passes, detail: `Valid${host} at the date set, up to ${anchor}.` };
}

function ofFailure(sys: Sys, { verifications, plan }: Report, step: Step): Verdict | undefined {
  const failed = ROLES.filter((role) => step[role].verdict === "failed");
  const role = failed.find((each) => step[each].alertSent !== null) ?? failed[0];
  if (!role) return undefined;
  const { alertSent, verifyResult, reason, callbacks } = step[role];
  const alert = alertSent === null ? "" : ` It sent the alert ${alertText(alertSent)}.`;
  const refused = verifications.some(({ verifier, check }) => verifier === role && check?.ok === false);
  if (refused && callbacks.length > 0 && plan.settings[role].mode.length > 0) {
    const detail = sentence(errorText(sys, verifyResult)) + alert;
    return { tone: "bad", title: `The ${role} refused the ${peerOf(role)}’s certificate`, detail };
  }
  // Both sides have OpenSSL's default algorithms, so nothing but the key can be the cause.
  const cause = /^no (shared cipher|suitable signature)/.test(reason ?? "")
    ? " This version of TLS can’t use the server’s type of key with OpenSSL’s default algorithms."
    : "";
  const gotNone = reason === "peer did not return a certificate";
  const title = gotNone ? "The server required a certificate and got none" : `The ${role} ended the handshake`;
  return { tone: "bad", title, detail: sentence(reason ?? "OpenSSL gave no reason") + cause + alert };
}

/** What to change, by OpenSSL's reason for not starting the step. */
function remedy({ do: step, server }: Step): string {
  if (server.reason === "extension not received") return "The client must offer post-handshake authentication.";
  if (server.reason === "invalid config") return "It needs PEER, and with CLIENT_ONCE it asks only once.";
  if (server.reason !== "wrong ssl version") return "";
  return step === "renegotiate" ? "TLS 1.3 has no renegotiation." : "Post-handshake authentication needs TLS 1.3.";
}

function ofHandshake(sys: Sys, report: Report, last: Step): Verdict {
  const failure = ofFailure(sys, report, last);
  if (failure) return failure;
  const doubts = report.verifications.flatMap((verification) => doubt(sys, report, verification) ?? []);
  if (last.server.verdict === "declined") {
    const wish = last.do === "renegotiate" ? "renegotiate" : "ask for a certificate";
    const detail = [`OpenSSL says: ${last.server.reason}.`, remedy(last), ...doubts].join(" ");
    return { tone: "warning", title: `Connected, but the server couldn’t ${wish}`, detail };
  }
  if (ROLES.some((role) => last[role].verdict !== "ok"))
    return { tone: "bad", title: "The handshake never ended", detail: "Each side is waiting for the other." };
  if (doubts.length > 0) return { tone: "warning", title: "Connected, but not verified", detail: doubts.join(" ") };
  const { protocol, cipher, group } = last.client;
  return ofSuccess(report, last.server.peer !== null, listed(protocol, cipher, group));
}

/** Beside the user's files, the example's certificate is only a stand-in, and proves nothing. */
function ofSuccess({ plan }: Report, clientVerified: boolean, detail: string): Verdict {
  const [own, second] = ROLES.filter((role) => plan[peerOf(role)].trust.from !== "example");
  const alone = second ? undefined : own;
  if (alone === "client" && !clientVerified) {
    const why = "The server is the example’s, and it didn’t get a certificate from the client.";
    return { tone: "warning", title: "Connected, but your certificate wasn’t checked", detail: why };
  }
  if (!clientVerified) return { tone: "good", title: SERVER_VERIFIED, detail };
  if (!alone) return { tone: "good", title: "Connected: both sides are verified", detail };
  const standIn = `The ${peerOf(alone)} used the example’s certificate, since you gave none for it.`;
  return { tone: "good", title: `Connected: the ${alone} is verified`, detail: `${detail}. ${standIn}` };
}

function ofVisit(sys: Sys, { report, answer, failure = "" }: Visit): Verdict {
  const [verification] = report.verifications;
  const check = verification?.check;
  if (!answer) {
    if (!check || check.ok || report.plan.settings.client.mode.length === 0)
      return { tone: "bad", title: "The request failed", detail: sentence(failure.replace(/\.$/, "")) };
    const detail = sentence(errorText(sys, check.error));
    return { tone: "bad", title: "The client refused the server’s certificate", detail };
  }
  const { authenticated, protocol, cipher, group, alpn } = answer.tls;
  const detail = listed(`Status ${answer.status}`, protocol, cipher, group, alpn);
  if (authenticated) return { tone: "good", title: SERVER_VERIFIED, detail };
  const why = (verification && doubt(sys, report, verification)) ?? detail;
  return { tone: "warning", title: "Connected, but not verified", detail: why };
}

function ofReport(sys: Sys, report: Report): Verdict {
  const last = report.steps?.at(-1);
  return last ? ofHandshake(sys, report, last) : ofChains(sys, report);
}

/** `unread` names the files that couldn't be read. One may be a CRL, so without them nothing is called good. */
export function verdictOf(sys: Sys, result: Report | Visit, unread: string[]): Verdict {
  const verdict = "report" in result ? ofVisit(sys, result) : ofReport(sys, result);
  if (unread.length === 0) return verdict;
  const detail = `${verdict.detail.replace(/\.?\s*$/, ".")} This leaves out what couldn’t be read: ${unread.join(", ")}.`;
  return { ...verdict, tone: verdict.tone === "good" ? "warning" : verdict.tone, detail };
}
