/** The handshake as a ladder between client and server. */
import type { Message } from "../../src/testing/index.js";
import type { Report, Step } from "../run.js";
import { peerOf, ROLES, type Role } from "../settings.js";
import { alertText } from "../verdict.js";
import { type Child, counted, element } from "./dom.js";

export const STEP_TITLES: Partial<Record<Step["do"], string>> = {
  requestCertificate: "After the handshake",
  renegotiate: "Renegotiation",
};

const ENDINGS = { ok: "connected", declined: "connected", failed: "failed", waiting: "waiting" };

function rung(report: Report, step: Step, { from, type, alert }: Message): HTMLElement {
  let detail: string | undefined;
  if (alert !== undefined) detail = alertText(alert);
  else if (type === "Certificate") {
    const check = report.verifications.find(({ verifier }) => verifier !== from)?.check;
    const signs = step.messages.some((other) => other.from === from && other.type === "CertificateVerify");
    if (from === "client" && !signs) detail = "empty";
    else if (check) detail = check.sent.length === 1 ? "leaf only" : `chain of ${check.sent.length}`;
  }
  const weight = alert !== undefined ? "alert" : /^Certificate(Request)?$/.test(type) ? "major" : "";
  return element(
    "li",
    { class: `rung ${from} ${weight}` },
    element("span", { class: "spoken" }, `${from} sends `),
    element("span", { class: "type" }, type),
    detail && [" ", element("span", { class: "detail" }, detail)],
  );
}

function verifying(role: Role, { callbacks }: Step[Role]): Child {
  const last = callbacks.at(-1);
  if (!last) return undefined;
  const tone = !last.returned ? "faulty" : callbacks.some(({ preverifyOk }) => !preverifyOk) ? "forgiven" : "passed";
  const words = `${counted(callbacks.length, "callback call")}, ${last.returned ? "accepted" : "refused"}`;
  return element("li", { class: `event ${role} ${tone}` }, element("span", { class: "spoken" }, `${role}: `), words);
}

/** A side verifies when the flight that holds its peer's Certificate has arrived. */
function rungs(report: Report, step: Step): Child {
  let carriesChain = false;
  return step.messages.map((message, index) => {
    carriesChain ||= message.type === "Certificate";
    const arrived = carriesChain && step.messages[index + 1]?.from !== message.from;
    if (arrived) carriesChain = false;
    const receiver = peerOf(message.from);
    return [rung(report, step, message), arrived && verifying(receiver, step[receiver])];
  });
}

export function ladder(report: Report): Child {
  if (!report.steps) {
    const hint = "A chain can be checked without one. The calls above are those that a handshake would make.";
    return element(
      "div",
      { class: "no-ladder" },
      element("p", {}, element("strong", {}, "No handshake to show: "), `${report.noHandshake}.`),
      element("p", { class: "note" }, hint),
    );
  }
  const last = report.steps.at(-1) as Step;
  const rows = report.steps.map((step) => {
    const title = STEP_TITLES[step.do];
    return [
      title && element("li", { class: "step" }, element("span", {}, title)),
      step.server.verdict === "declined" &&
        element("li", { class: "event server forgiven" }, `not started: ${step.server.reason}`),
      rungs(report, step),
    ];
  });
  const ends = ROLES.map((role) => {
    const ending = ENDINGS[last[role].verdict];
    const speaker = element("span", { class: "spoken" }, `${role}: `);
    return element("span", { class: ending === "connected" ? "passed" : "faulty" }, speaker, ending);
  });
  return [
    element(
      "p",
      { class: "ends", "aria-hidden": "true" },
      ROLES.map((role) => element("span", { class: role }, role)),
    ),
    element("ol", { class: "ladder" }, rows),
    element("p", { class: "ends", id: "endings" }, ends),
  ];
}
