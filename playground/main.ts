/** Holds the page's state, and runs it again at each change. */
import init, { type OpenSSL } from "../src/index.js";
import type { Certificate } from "../src/x509/certificate.js";
import { type ReadFile, readFile } from "./files.js";
import { makePlan } from "./plan.js";
import { exampleOf, isPreset, PRESETS, type PresetName } from "./presets.js";
import { type Report, run } from "./run.js";
import { REQUIRE_CERTIFICATE, ROLES, type Role, usualSettings } from "./settings.js";
import { contentsFor, hostOf, identityOf, type OwnFile, remarkOn, sorted, withFiles } from "./uses.js";
import { type Verdict, verdictOf } from "./verdict.js";
import { nameOf } from "./view/chain.js";
import { showCode, startCode } from "./view/code.js";
import { byId, element, fill } from "./view/dom.js";
import { acceptFiles, showFiles } from "./view/files.js";
import { formProblem, readSettings, startForm, writeSettings } from "./view/form.js";
import { ladder } from "./view/ladder.js";
import { type AddTrust, verificationPanels } from "./view/verification.js";

/** The example's verdict would be taken for one on the user's files. */
const NOTHING_TO_CHECK: Verdict = {
  tone: "warning",
  title: "No certificate to check yet",
  detail:
    "See what the list of files says. A certificate is checked when it is used as a server’s or a client’s chain.",
};

/** Results for other settings or files than those on the page would mislead, so they go when there are no new ones. */
function showVerdict({ tone, title, detail }: Verdict, withResults: boolean): void {
  byId("verdict").className = tone;
  fill("verdict", element("h2", {}, title), element("p", {}, detail));
  byId("results").hidden = !withResults;
}

function showProblem(title: string, problem: unknown): void {
  showVerdict({ tone: "bad", title, detail: problem instanceof Error ? problem.message : String(problem) }, false);
}

class Playground {
  #certificates = exampleOf("working", new Date()).certificates;
  #files: OwnFile[] = [];
  /** Changes run one after another, in the order in which they were made. */
  #queue: Promise<void> = Promise.resolve();
  #waiting = 0;

  constructor(private readonly openssl: OpenSSL) {}

  /** Applies `change`, and shows the result unless another change is waiting. */
  update(change: () => void | Promise<void> = () => {}): Promise<void> {
    this.#waiting++;
    byId("output").ariaBusy = "true";
    this.#queue = this.#queue
      .then(change)
      .then(() => (this.#waiting === 1 ? this.#run() : undefined))
      .catch((error) => showProblem("This can’t be run", error))
      .finally(() => {
        byId("output").ariaBusy = String(--this.#waiting > 0);
      });
    return this.#queue;
  }

  async #run(): Promise<void> {
    const problem = formProblem();
    if (problem) return showProblem("A setting can’t be used", problem);
    const hasChain = ROLES.some((role) => contentsFor(this.#files, role).certificates.length > 0);
    if (this.#files.length > 0 && !hasChain) return showVerdict(NOTHING_TO_CHECK, false);
    const example = { certificates: this.#certificates, settings: readSettings() };
    this.#show(await run(this.openssl, makePlan(this.openssl, example, this.#files)));
  }

  #show(report: Report): void {
    const { sys } = this.openssl;
    const unread = this.#files.flatMap(({ name, problem }) => (problem ? name : []));
    const addTrust: AddTrust = (verifier, certificate) => this.update(() => this.#trust(verifier, certificate));
    fill("checks", verificationPanels(sys, report, addTrust));
    fill("ladder", ladder(report));
    byId("results").classList.toggle("chains-alone", !report.steps);
    showCode(report);
    showVerdict(verdictOf(sys, report, unread), true);
  }

  #trust(verifier: Role, certificate: Certificate): void {
    const contents = { certificates: [certificate], keys: [], crls: [] };
    this.#setFiles([...this.#files, { name: nameOf(certificate), ...contents, use: `${verifier}Trust`, chosen: true }]);
    // The button that had the focus is about to go.
    byId("verdict").focus();
  }

  choose(name: PresetName): void {
    const { certificates, settings } = exampleOf(name, new Date());
    this.#certificates = certificates;
    this.#files = [];
    this.#listFiles();
    writeSettings(settings);
    this.#markPreset(name);
  }

  #markPreset(name: PresetName | undefined): void {
    for (const button of byId("presets").querySelectorAll("button")) button.ariaPressed = String(button.value === name);
    history.replaceState(null, "", name && name !== "working" ? `#${name}` : location.pathname + location.search);
  }

  async add(chosen: File[]): Promise<void> {
    const added = await Promise.all(chosen.map((file) => readFile(this.openssl, file)));
    if (added.length > 0) this.#setFiles(withFiles(this.openssl, this.#files, added));
  }

  #leaf(role: Role): Certificate | undefined {
    return identityOf(this.openssl, this.#files, role)?.chain[0];
  }

  /** The first file leaves the preset's fault behind, and a new leaf brings the settings that it needs. */
  #setFiles(files: OwnFile[]): void {
    const isFirst = this.#files.length === 0;
    const settings = isFirst ? usualSettings(new Date()) : readSettings();
    const before = { client: this.#leaf("client"), server: this.#leaf("server") };
    this.#files = files;
    const [client, server] = [this.#leaf("client"), this.#leaf("server")];
    if (server?.sha256 !== before.server?.sha256)
      settings.client.host = server ? hostOf(server) : usualSettings(new Date()).client.host;
    if (client && !before.client && settings.server.mode.length === 0) settings.server.mode = REQUIRE_CERTIFICATE;
    if (isFirst) this.#certificates = exampleOf("working", new Date()).certificates;
    writeSettings(settings);
    this.#markPreset(undefined);
    this.#listFiles();
  }

  #listFiles(): void {
    const replace = (file: OwnFile, by: () => (ReadFile | OwnFile)[]) =>
      this.update(() =>
        this.#setFiles(
          sorted(
            this.openssl,
            this.#files.flatMap((each) => (each === file ? by() : each)),
          ),
        ),
      );
    showFiles(this.#files, (file) => remarkOn(this.openssl, this.#files, file), {
      setUse: (file, use) => replace(file, () => [{ ...file, use, chosen: true }]),
      unlock: (file, passphrase) => replace(file, () => [file.unlock?.(passphrase) ?? file]),
      remove: (file) => replace(file, () => []),
    });
  }
}

/** A policy can only be tightened, so from here on the browser itself lets the page fetch nothing. */
function forbidRequests(): void {
  const content = "default-src 'none'; script-src 'wasm-unsafe-eval'; img-src data:";
  document.head.append(element("meta", { "http-equiv": "Content-Security-Policy", content }));
}

async function start(): Promise<void> {
  const openssl = await init();
  const playground = new Playground(openssl);
  const choose = (name: string) => playground.update(() => playground.choose(isPreset(name) ? name : "working"));
  const buttons = Object.entries(PRESETS).map(([value, { label }]) =>
    element("button", { type: "button", value }, label),
  );
  for (const button of buttons) button.addEventListener("click", () => choose(button.value));
  fill("presets", buttons);
  fill("version", openssl.version.split(" ", 2).join(" "));
  addEventListener("hashchange", () => isPreset(location.hash.slice(1)) && choose(location.hash.slice(1)));
  startForm(() => playground.update());
  startCode();
  acceptFiles((files) => playground.update(() => playground.add(files)));
  await choose(location.hash.slice(1));
  forbidRequests();
  for (const part of document.querySelectorAll("[inert]")) part.removeAttribute("inert");
}

start().catch((error) => {
  showProblem("OpenSSL didn’t load", error);
  byId("output").ariaBusy = "false";
});
