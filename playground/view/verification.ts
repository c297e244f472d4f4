/** One side's view of the other: the chain, what is wrong with it, and the callback's calls. */
import type { Sys } from "../../bindings/sys.js";
import type { CallbackCall } from "../../src/testing/index.js";
import type { Certificate } from "../../src/x509/certificate.js";
import type { Fault } from "../check.js";
import type { Report, Verification } from "../run.js";
import { peerOf, type Role } from "../settings.js";
import { absentLink, chainPicture } from "./chain.js";
import { type Child, element } from "./dom.js";
import { STEP_TITLES } from "./ladder.js";

/** Adds a certificate to what a side trusts. */
export type AddTrust = (verifier: Role, certificate: Certificate) => void;

const UNTRUSTED_ROOT = ["X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT", "X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN"];
const COLUMNS = ["depth", "certificate", "preverifyOk", "error", "returns"];
const TRUSTS = { example: "the example’s root", files: "your files", mozilla: "Mozilla’s roots" };

function explanation({ code, error, problem, fix, forgiven }: Fault, action: Child): HTMLElement {
  return element(
    "div",
    { class: `explanation ${forgiven ? "forgiven" : "faulty"}` },
    element("p", { class: "code" }, `${code} (${error})`, forgiven && ", let pass by the callback"),
    element("p", { class: "problem" }, problem),
    fix && element("p", { class: "fix" }, element("strong", {}, "Fix: "), fix),
    action,
  );
}

/** A private CA's root often comes in the chain's own file, and until it is trusted OpenSSL looks no further. */
function trustButton(trust: () => void): HTMLElement {
  const button = element("button", { type: "button" }, "Trust it in this page");
  button.addEventListener("click", trust);
  return button;
}

function callRow(sys: Sys, { preverifyOk, depth, error, subject, returned }: CallbackCall): HTMLElement {
  const flag = (column: string, value: boolean) =>
    element("td", { class: value ? "yes" : "no", "data-column": column }, String(value));
  return element(
    "tr",
    {},
    element("td", { "data-column": "depth" }, String(depth)),
    element("td", { class: "subject" }, element("bdi", {}, subject ?? "(none)")),
    flag("preverifyOk", preverifyOk),
    element(
      "td",
      { class: "error", "data-column": "error" },
      `${error} `,
      element("span", {}, sys.X509_verify_cert_error_string(error) ?? ""),
    ),
    flag("returns", returned),
  );
}

function callTable(sys: Sys, caption: string, calls: CallbackCall[]): HTMLElement {
  const headings = COLUMNS.map((heading) => element("th", { scope: "col" }, heading));
  const rows = calls.map((call) => callRow(sys, call));
  const head = element("thead", {}, element("tr", {}, headings));
  return element("table", { class: "calls" }, element("caption", {}, caption), head, element("tbody", {}, rows));
}

function noCertificate(required: boolean, hasOne: boolean): Child {
  const fix = hasOne
    ? "The client has one, but can’t use its type of key here. Use TLS 1.3, or a key such as P-256 or RSA."
    : "Give the client a certificate, or turn that flag off.";
  const absent = absentLink("No certificate", "the client’s Certificate message was empty", required ? "faulty" : "");
  const words = required
    ? [
        element("p", { class: "code" }, "SSL_VERIFY_FAIL_IF_NO_PEER_CERT"),
        element(
          "p",
          { class: "problem" },
          "The server requires a certificate, and the client sent none. The callback never ran.",
        ),
        element("p", { class: "fix" }, element("strong", {}, "Fix: "), fix),
      ]
    : element(
        "p",
        {},
        "The callback never ran. The verify result is 0 all the same, so it doesn’t show that a client is authenticated.",
      );
  return [
    element("ol", { class: "chain" }, absent),
    element("div", { class: `explanation ${required ? "faulty" : "forgiven"}` }, words),
  ];
}

function unchecked({ plan, steps = [] }: Report, { verifier }: Verification): Child {
  const { mode } = plan.settings.server;
  const note = (words: string) => element("p", { class: "note" }, words);
  const sent = (from: string, type: string) =>
    steps.some(({ messages }) => messages.some((message) => message.from === from && message.type === type));
  if (verifier === "server") {
    if (mode.length === 0) return note("Under SSL_VERIFY_NONE it asks for no certificate.");
    if (sent("client", "Certificate"))
      return noCertificate(mode.includes("SSL_VERIFY_FAIL_IF_NO_PEER_CERT"), plan.client.identity !== undefined);
    if (steps[0]?.server.verdict === "ok" && !sent("server", "CertificateRequest"))
      return note("With POST_HANDSHAKE it asks for nothing in the handshake, and it hasn’t asked since.");
  }
  return note("The handshake ended before it got a certificate to check.");
}

function panel(sys: Sys, report: Report, verification: Verification, addTrust: AddTrust): HTMLElement {
  const { verifier, check, rounds } = verification;
  const { from } = report.plan[verifier].trust;
  const top = check?.chain.at(-1);
  const action = ({ code }: Fault) =>
    top && from !== "example" && UNTRUSTED_ROOT.includes(code) && trustButton(() => addTrust(verifier, top));
  const body: Child = check
    ? [
        chainPicture(check, from),
        check.faults.map((fault) => explanation(fault, action(fault))),
        rounds.map(({ step, calls }) => {
          const when = step === "handshake" ? "" : `: ${STEP_TITLES[step]?.toLowerCase()}`;
          return callTable(sys, `Calls to the verify callback, in order${when}`, calls);
        }),
      ]
    : unchecked(report, verification);
  return element(
    "section",
    { class: `panel ${verifier}`, id: `${verifier}-check`, "aria-labelledby": `${verifier}-check-title` },
    element(
      "header",
      {},
      element("h2", { id: `${verifier}-check-title` }, `The ${verifier} checks the ${peerOf(verifier)}`),
      check && element("p", { class: "note" }, `against ${TRUSTS[from]}`),
    ),
    body,
  );
}

/** A side that found a fault comes first. */
export function verificationPanels(sys: Sys, report: Report, addTrust: AddTrust): HTMLElement[] {
  const hasFault = (made: HTMLElement) => Number(made.querySelector(".explanation.faulty") !== null);
  return report.verifications
    .map((each) => panel(sys, report, each, addTrust))
    .sort((a, b) => hasFault(b) - hasFault(a));
}
