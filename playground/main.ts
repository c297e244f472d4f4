/** Holds the page's state, and runs it again at each change. */
import init, { type OpenSSL } from "../src/index.js";
import type { Certificate } from "../src/x509/certificate.js";
import { type ReadFile, readFile } from "./files.js";
import { type Link, readLink, writeLink } from "./link.js";
import { makePlan } from "./plan.js";
import { exampleOf, isPreset, PRESETS, type PresetName } from "./presets.js";
import { type Visit, visit } from "./remote.js";
import { type Report, run } from "./run.js";
import { REQUIRE_CERTIFICATE, ROLES, type Role, type Settings, usualSettings } from "./settings.js";
import { contentsFor, forClient, hostOf, identityOf, type OwnFile, remarkOn, sorted, withFiles } from "./uses.js";
import { type Verdict, verdictOf } from "./verdict.js";
import { nameOf } from "./view/chain.js";
import { showCode, startCode } from "./view/code.js";
import { byId, element, fill } from "./view/dom.js";
import { acceptFiles, showFiles } from "./view/files.js";
import { formProblem, readSettings, startForm, writeSettings } from "./view/form.js";
import { ladder } from "./view/ladder.js";
import { readTarget, showAnswer, showRemote, startRemote, writeTarget } from "./view/remote.js";
import { type AddTrust, verificationPanels } from "./view/verification.js";

/** The example's verdict would be taken for one on the user's files. */
const NOTHING_TO_CHECK: Verdict = {
  tone: "warning",
  title: "No certificate to check yet",
  detail:
    "See what the list of files says. A certificate is checked when it is used as a server’s or a client’s chain.",
};

const AWAITS_FILES: Verdict = {
  tone: "warning",
  title: "This link needs its files",
  detail: "A link holds the settings, and never a certificate or a key. Drop the files on the page.",
};

const AWAITS_FETCH: Verdict = {
  tone: "",
  title: "Enter a URL and a relay, and press Fetch",
  detail: "The page connects only when you do that. It sends one GET, with the client’s certificate if you gave one.",
};

/** Where the certificates come from: a preset, the user's files, or a real server. */
type Source = PresetName | "files" | "server";

const isSource = (name: string): name is Source => isPreset(name) || name === "files" || name === "server";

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
  #source: Source = "working";
  /** The source's own settings. A link has those that differ. */
  #baseline = usualSettings(new Date());
  /** A link has brought settings for files that are still to come. */
  #awaitsFiles = false;
  /** Aborted by any change, since its result would be for the page as it was. */
  #request: AbortController | undefined;
  /** Changes run one after another, in the order in which they were made. */
  #queue: Promise<void> = Promise.resolve();
  #waiting = 0;

  constructor(private readonly openssl: OpenSSL) {}

  /** Applies `change`, and shows the result unless another change is waiting. */
  update(change: () => void | Promise<void> = () => {}): Promise<void> {
    this.#waiting++;
    this.#request?.abort();
    this.#request = undefined;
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
    this.keepLink();
    if (this.#source === "server") return this.#visit();
    if (this.#awaitsFiles) return showVerdict(AWAITS_FILES, false);
    const hasChain = ROLES.some((role) => contentsFor(this.#files, role).certificates.length > 0);
    if (this.#files.length > 0 && !hasChain) return showVerdict(NOTHING_TO_CHECK, false);
    const example = { certificates: this.#certificates, settings: readSettings() };
    this.#show(await run(this.openssl, makePlan(this.openssl, example, this.#files)));
  }

  /** Nothing else leads to a connection: neither a link nor a change of a setting. */
  fetch(change?: () => void): void {
    this.update(change);
    this.#request = new AbortController();
  }

  async #visit(): Promise<void> {
    const { signal } = this.#request ?? {};
    if (!signal) return showVerdict(AWAITS_FETCH, false);
    showVerdict({ tone: "", title: "Connecting…", detail: "Change anything on the page to stop." }, false);
    const given = { settings: readSettings(), files: this.#files, signal };
    const visited = await visit(this.openssl, readTarget(), given);
    if (!signal.aborted) this.#show(visited);
  }

  #show(result: Report | Visit): void {
    const { sys } = this.openssl;
    const report = "report" in result ? result.report : result;
    const unread = this.#files.flatMap(({ name, problem }) => (problem ? name : []));
    const addTrust: AddTrust = (verifier, certificate) =>
      this[result === report ? "update" : "fetch"](() => this.#trust(verifier, certificate));
    fill("checks", verificationPanels(sys, report, addTrust));
    byId("results").classList.toggle("chains-alone", !report.steps);
    if ("report" in result) showAnswer(result);
    else {
      fill("ladder", ladder(report));
      showCode(report);
    }
    showVerdict(verdictOf(sys, result, unread), true);
  }

  #trust(verifier: Role, certificate: Certificate): void {
    const contents = { certificates: [certificate], keys: [], crls: [] };
    this.#setFiles([...this.#files, { name: nameOf(certificate), ...contents, use: `${verifier}Trust`, chosen: true }]);
    // The button that had the focus is about to go.
    byId("verdict").focus();
  }

  /** A real server is tried with the files that are there. */
  choose(source: Source): void {
    const now = new Date();
    const { certificates, settings } = exampleOf(isPreset(source) ? source : "working", now);
    this.#certificates = certificates;
    this.#files = source === "server" ? forClient(this.#files) : [];
    this.#awaitsFiles = source === "files";
    this.#setSource(source, isPreset(source) ? settings : usualSettings(now));
    this.#listFiles();
    writeSettings(this.#baseline);
  }

  /** `hash` is the page's address from its # on. */
  follow(hash: string): void {
    const [source = "", ...pairs] = hash.slice(1).split("&");
    this.choose(isSource(source) ? source : "working");
    const { settings, target } = readLink(pairs.join("&"), this.#baseline);
    writeSettings(settings);
    writeTarget(target);
  }

  keepLink(): void {
    if (formProblem()) return;
    const link: Link = { settings: readSettings(), target: this.#source === "server" ? readTarget() : {} };
    const hash = [this.#source, writeLink(link, this.#baseline)].filter(Boolean).join("&");
    const address = `${location.pathname}${location.search}${hash === "working" ? "" : `#${hash}`}`;
    if (new URL(address, location.href).href !== location.href) history.replaceState(null, "", address);
  }

  #setSource(source: Source, baseline: Settings): void {
    [this.#source, this.#baseline] = [source, baseline];
    for (const button of byId("presets").querySelectorAll("button"))
      button.ariaPressed = String(button.value === source);
    showRemote(source === "server");
  }

  async add(chosen: File[]): Promise<void> {
    const added = await Promise.all(chosen.map((file) => readFile(this.openssl, file)));
    if (added.length > 0) this.#setFiles(withFiles(this.openssl, this.#files, added));
  }

  #leaf(role: Role): Certificate | undefined {
    return identityOf(this.openssl, this.#files, role)?.chain[0];
  }

  #setFiles(files: OwnFile[]): void {
    if (this.#source === "server") this.#files = forClient(files);
    else this.#adopt(files);
    this.#listFiles();
  }

  /** The first file leaves the preset's fault behind, and a new leaf brings the settings that it needs. */
  #adopt(files: OwnFile[]): void {
    const leavesPreset = this.#source !== "files";
    if (leavesPreset) {
      this.#certificates = exampleOf("working", new Date()).certificates;
      this.#setSource("files", usualSettings(new Date()));
    }
    const settings = leavesPreset ? structuredClone(this.#baseline) : readSettings();
    const usualHost = this.#baseline.client.host;
    const before = { client: this.#leaf("client"), server: this.#leaf("server") };
    this.#files = files;
    const [client, server] = [this.#leaf("client"), this.#leaf("server")];
    const hasLinksHost = this.#awaitsFiles && settings.client.host !== usualHost;
    if (server?.sha256 !== before.server?.sha256 && !hasLinksHost)
      settings.client.host = server ? hostOf(server) : usualHost;
    if (client && !before.client && settings.server.mode.length === 0) settings.server.mode = REQUIRE_CERTIFICATE;
    if (client || server) this.#awaitsFiles = false;
    writeSettings(settings);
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
    const remark = (file: OwnFile) => remarkOn(this.openssl, this.#files, file, this.#source === "server");
    showFiles(this.#files, remark, {
      setUse: (file, use) => replace(file, () => [{ ...file, use, chosen: true }]),
      unlock: (file, passphrase) => replace(file, () => [file.unlock?.(passphrase) ?? file]),
      remove: (file) => replace(file, () => []),
    });
  }
}

/** A policy can only be tightened, so from here on the browser itself lets the page open nothing but a WebSocket. */
function forbidRequests(): void {
  const content = "default-src 'none'; script-src 'wasm-unsafe-eval'; connect-src ws: wss:; img-src data:";
  document.head.append(element("meta", { "http-equiv": "Content-Security-Policy", content }));
}

async function start(): Promise<void> {
  const openssl = await init();
  const playground = new Playground(openssl);
  const follow = (hash: string) => playground.update(() => playground.follow(hash));
  const buttons = Object.entries({ ...PRESETS, server: { label: "A real server…" } }).map(([value, { label }]) =>
    element("button", { type: "button", value }, label),
  );
  for (const button of buttons)
    button.addEventListener("click", () => playground.update(() => playground.choose(button.value as Source)));
  fill("presets", buttons);
  fill("version", openssl.version.split(" ", 2).join(" "));
  // Another fragment is a place in the page, and must not take the settings out of the address.
  addEventListener("hashchange", () =>
    isSource(location.hash.slice(1).replace(/&.*/, "")) ? follow(location.hash) : playground.keepLink(),
  );
  startForm(() => playground.update());
  startRemote({ onChange: () => playground.update(), onFetch: () => playground.fetch() });
  startCode();
  acceptFiles((files) => playground.update(() => playground.add(files)));
  await follow(location.hash);
  forbidRequests();
  for (const part of document.querySelectorAll("[inert]")) part.removeAttribute("inert");
}

start().catch((error) => {
  showProblem("OpenSSL didn’t load", error);
  byId("output").ariaBusy = "false";
});
