/** The chain as a picture, root on top. */
import type { Certificate } from "../../src/x509/certificate.js";
import type { ChainCheck, Fault } from "../check.js";
import type { Trust } from "../plan.js";
import { among, hostNames, isSelfIssued } from "../uses.js";
import { type Child, element } from "./dom.js";

const MAX_NAMES = 3;
const MAX_UNUSED = 10;
const TRUSTED = { example: "trusted", files: "trusted", mozilla: "trusted by Mozilla" };

export const nameOf = ({ commonName, subject, subjectAltNames }: Certificate): string =>
  commonName || subject || subjectAltNames[0]?.value || "(no name)";

/** OpenSSL parses some certificates whose dates it can't read. */
const day = (date: Date): string => (Number.isNaN(Number(date)) ? "(unreadable)" : date.toISOString().slice(0, 10));

function validFor(certificate: Certificate): string | undefined {
  const names = hostNames(certificate);
  const more = names.length > MAX_NAMES ? ` and ${names.length - MAX_NAMES} more` : "";
  return names.length > 0 ? `for ${names.slice(0, MAX_NAMES).join(", ")}${more}` : undefined;
}

function card(certificate: Certificate, kind: string, tags: Child): HTMLElement {
  const facts = [kind, `${day(certificate.notBefore)} to ${day(certificate.notAfter)}`, validFor(certificate)];
  const summary = element(
    "summary",
    {},
    element("span", { class: "heading" }, element("bdi", { class: "name" }, nameOf(certificate)), tags),
    element(
      "span",
      { class: "facts" },
      facts.map((fact) => fact && element("span", {}, fact)),
    ),
  );
  const details = element("details", { class: "card" }, summary);
  const print = () => {
    const lines = certificate.toText().trimEnd().split("\n");
    const printed = element(
      "pre",
      { tabindex: "0" },
      lines.map((line) => [line, document.createTextNode("\n")]),
    );
    details.append(printed);
  };
  details.addEventListener("toggle", print, { once: true });
  return details;
}

function link(state: string, depth: string, content: HTMLElement): HTMLElement {
  const badge = element("span", { class: "depth", title: "Depth" }, depth);
  return element("li", { class: state }, badge, content);
}

/** Stands for a certificate that isn't there. */
export function absentLink(name: string, why: string, state = ""): HTMLElement {
  const heading = element("span", { class: "heading" }, element("bdi", { class: "name" }, name));
  return link(
    `ghost ${state}`,
    "?",
    element("div", { class: "card" }, heading, element("span", { class: "facts" }, why)),
  );
}

function stateOf(faults: Fault[]): string {
  if (faults.length === 0) return "";
  return faults.every(({ forgiven }) => forgiven) ? "forgiven" : "faulty";
}

export function chainPicture(check: ChainCheck, trustedBy: Trust["from"]): Child {
  const { chain, faults, calls, sent, trust } = check;
  const links = chain.map((certificate, depth) => {
    const own = faults.filter((fault) => fault.depth === depth);
    const passed = calls.some((call) => call.depth === depth && call.preverifyOk);
    const isRoot = isSelfIssued(certificate);
    const tags = [
      among(trust, certificate) && element("span", { class: "tag" }, TRUSTED[trustedBy]),
      own.map((fault) => element("span", { class: `tag ${stateOf([fault])}` }, fault.label)),
    ];
    const kind = depth === 0 ? "leaf" : isRoot ? "root" : "intermediate";
    return link(stateOf(own) || (passed ? "passed" : "unchecked"), String(depth), card(certificate, kind, tags));
  });

  const top = chain.at(-1);
  const missing = faults.some(({ missingIssuer }) => missingIssuer !== undefined);
  if (top && !isSelfIssued(top) && (missing || !among(trust, top))) {
    links.push(absentLink(top.issuer || "(no name)", missing ? "missing: neither sent nor trusted" : "not reached"));
  }

  const unused = sent.filter((certificate) => !among(chain, certificate)).map(nameOf);
  const more = unused.length > MAX_UNUSED ? ` and ${unused.length - MAX_UNUSED} more` : "";
  return [
    element("ol", { class: "chain", "aria-label": "The chain, from the root to the leaf" }, links.reverse()),
    unused.length > 0 &&
      element(
        "p",
        { class: "note unused" },
        `Sent, but not in this chain: ${unused.slice(0, MAX_UNUSED).join(", ")}${more}`,
      ),
  ];
}
