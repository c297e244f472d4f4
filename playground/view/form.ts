/** Between the form and `Settings`. A control's name is the path of its setting. */
import { InputError } from "../../src/core/errors.js";
import { parseHost } from "../../src/x509/host.js";
import { problemOf } from "../files.js";
import { BEHAVIOURS, type Checks, ROLES, type Role, type Settings, toTime } from "../settings.js";
import { byId, element } from "./dom.js";

const form = (): HTMLFormElement => byId<HTMLFormElement>("settings");
const controls = (name: string): HTMLInputElement[] => [
  ...form().querySelectorAll<HTMLInputElement>(`[name="${name}"]`),
];
const control = (name: string): HTMLInputElement => controls(name)[0] as HTMLInputElement;

const isToggle = ({ type }: HTMLInputElement): boolean => type === "checkbox" || type === "radio";

function write(name: string, value: unknown): void {
  for (const each of controls(name)) {
    if (!isToggle(each)) each.value = String(value ?? "");
    else if (typeof value === "boolean") each.checked = value;
    else each.checked = [value].flat().includes(each.value);
  }
}

export function writeSettings(settings: Settings): void {
  const { version, time, next, leafCrlOnly } = settings;
  for (const [name, value] of Object.entries({ version, time: time.slice(0, -1), next, leafCrlOnly }))
    write(name, value);
  for (const role of ROLES) for (const [name, value] of Object.entries(settings[role])) write(`${role}.${name}`, value);
}

/** A server ignores its other settings without SSL_VERIFY_PEER, and the library refuses a useless one. */
function disableUseless(): void {
  const asks = control("server.mode").checked;
  for (const each of form().querySelectorAll<HTMLInputElement>("[data-needs-peer]")) each.disabled = !asks;
}

function readHost(): { name: string; problem: string } {
  const given = control("client.host").value.trim();
  try {
    return { name: given && parseHost(given).name, problem: "" };
  } catch (error) {
    if (error instanceof InputError) return { name: given, problem: `${problemOf(error)}.` };
    throw error;
  }
}

/** Marks the controls that can't be used, and says what is wrong with the first. */
export function formProblem(): string | undefined {
  disableUseless();
  control("client.host").setCustomValidity(readHost().problem);
  let problem: string | undefined;
  for (const each of form().querySelectorAll("input")) {
    const invalid = each.willValidate && !each.validity.valid;
    each.setAttribute("aria-invalid", String(invalid));
    if (invalid) problem ??= each.dataset.problem ?? each.validationMessage;
  }
  return problem;
}

export function readSettings(): Settings {
  disableUseless();
  const data = new FormData(form());
  const value = (name: string) => String(data.get(name) ?? "").trim();
  const checks = (role: Role): Checks => ({
    mode: data.getAll(`${role}.mode`).map(String),
    depth: value(`${role}.depth`) ? Number(value(`${role}.depth`)) : undefined,
    partialChain: data.has(`${role}.partialChain`),
    behaviour: control(`${role}.behaviour`).value as Checks["behaviour"],
  });
  return {
    version: value("version") as Settings["version"],
    time: toTime(new Date(control("time").validity.valid ? control("time").valueAsNumber : Date.now())),
    next: value("next") as Settings["next"],
    leafCrlOnly: data.has("leafCrlOnly"),
    client: {
      ...checks("client"),
      host: readHost().name,
      sendsCertificate: control("client.sendsCertificate").checked,
      postHandshakeAuth: data.has("client.postHandshakeAuth"),
    },
    server: { ...checks("server"), sendsIntermediates: data.has("server.sendsIntermediates") },
  };
}

export function startForm(onChange: () => void): void {
  for (const role of ROLES) {
    const options = Object.entries(BEHAVIOURS).map(([value, { label }]) => element("option", { value }, label));
    control(`${role}.behaviour`).append(...options);
  }
  form().addEventListener("input", onChange);
  form().addEventListener("submit", (event) => event.preventDefault());
  byId("now").addEventListener("click", () => {
    write("time", toTime(new Date()).slice(0, -1));
    onChange();
  });
  // On a narrow screen the settings would push the results out of sight.
  const narrow = matchMedia("(max-width: 820px)");
  const fold = () => byId("settings-fold").toggleAttribute("open", !narrow.matches);
  narrow.addEventListener("change", fold);
  fold();
}
