/**
 * Writes the program that does what a report shows. Nothing that a user controls goes into it but PEM, which the
 * library wrote, and the host as `parseHost` spells it.
 */
import type { DescribedCertificate, Scenario } from "../src/testing/index.js";
import { purposeFor, TLS_AUTH_LEVEL } from "./check.js";
import { pemOf } from "./files.js";
import type { Plan } from "./plan.js";
import type { Report } from "./run.js";
import { flagsOf, peerOf, type Role, ruleOf } from "./settings.js";

type Lines = (string | false | undefined)[];

const text = (value: string | undefined): string => JSON.stringify(value);
const date = (value: string | undefined): string => `new Date(${text(value)})`;
const present = (lines: Lines): string[] => lines.filter((line) => typeof line === "string");
const indented = (lines: Lines): string[] => present(lines).map((line) => `  ${line}`);
const block = (open: string, lines: Lines, close: string): string[] => [open, ...indented(lines), close];

class Program {
  readonly #imports = new Set<string>();
  readonly #otherImports = new Set<string>();
  readonly #data: string[][] = [];

  constructor(private readonly plan: Plan) {}

  #use(...names: string[]): string {
    for (const name of names) this.#imports.add(name);
    return names.join(" | ");
  }

  /** As a function, which can stand at the end, out of the way. */
  #pem(name: string, pem: string): string {
    this.#data.push(block(`function ${name}() {`, [`return \`${pem}\`;`], "}"));
    return `${name}()`;
  }

  #host(): string | undefined {
    const { host } = this.plan.settings.client;
    return host ? text(host) : undefined;
  }

  #trust(role: Role): Lines {
    const { trust, crls } = this.plan[role];
    if (trust.from === "mozilla") this.#otherImports.add('import { roots } from "libssl-wasm/roots";');
    const named = trust.from === "mozilla" ? "roots" : "root.pem";
    const given = trust.from === "files" && pemOf(trust.certificates);
    return [
      given === ""
        ? "trust: [], // none of those given issued the chain"
        : `trust: ${given ? this.#pem(`${role}Trust`, given) : named},`,
      crls.length > 0 && `crls: ${this.#pem(`${role}Crls`, crls.join(""))},`,
    ];
  }

  #callbackBody(role: Role): Lines {
    const rule = ruleOf(this.plan.settings[role]);
    if (!rule) return ["return preverifyOk;"];
    const { preverifyOk, depth, error } = rule.when ?? {};
    const conditions = present([
      preverifyOk !== undefined && `${preverifyOk ? "" : "!"}preverifyOk`,
      depth !== undefined && `store.depth === ${depth}`,
      error !== undefined && `store.error === ${this.#use(error)}`,
    ]);
    const action = [rule.setError && `store.error = ${this.#use(rule.setError)};`, `return ${rule.return};`];
    if (conditions.length === 0) return action;
    return [...block(`if (${conditions.join(" && ")}) {`, action, "}"), "return preverifyOk;"];
  }

  #checks(role: Role): Lines {
    const checks = this.plan.settings[role];
    const flags = flagsOf(this.plan.settings, role, this.plan[role].crls);
    const log = `console.log("${role} callback:", preverifyOk, store.depth, store.error, store.errorString);`;
    return [
      checks.depth !== undefined && `depth: ${checks.depth},`,
      flags.length > 0 && `flags: ${this.#use(...flags)},`,
      ...block("callback(preverifyOk, store) {", [log, ...this.#callbackBody(role)], "},"),
    ];
  }

  #issue(name: string, { issuer, ca, commonName, notBefore, notAfter }: DescribedCertificate): string[] {
    this.#otherImports.add('import { createPki } from "libssl-wasm/testing";');
    const isCA = ca ?? Object.values(this.plan.certificates).some((other) => other.issuer === name);
    const [asCA, asLeaf] = issuer ? [`${issuer}.intermediate`, `${issuer}.leaf`] : ["pki.root", "pki.selfSigned"];
    const dates = [`notBefore: ${date(notBefore)},`, `notAfter: ${date(notAfter)},`];
    const variable = name === "client" || name === "server" ? `${name}Leaf` : name;
    return block(`const ${variable} = ${isCA ? asCA : asLeaf}(${text(commonName)}, {`, dates, "});");
  }

  #identity(role: Role, scenario: Scenario): Lines {
    const { identity } = this.plan[role];
    if (identity === undefined) return [];
    if (identity === "example") {
      const alone = Array.isArray(scenario[role].cert);
      return [`cert: ${role}Leaf.${alone ? "pem, // without its intermediate" : "cert,"}`, `key: ${role}Leaf.key,`];
    }
    const [pem, key] = [pemOf(identity.chain), identity.key ?? ""];
    return [`cert: ${this.#pem(`${role}Chain`, pem)},`, `key: ${this.#pem(`${role}Key`, key)},`];
  }

  #context(role: Role, scenario: Scenario): string[] {
    const { version, client } = this.plan.settings;
    const mode = scenario[role].verify?.mode;
    const options = [
      `role: "${role}",`,
      role === "client" && `maxVersion: "${version}",`,
      role === "client" && client.postHandshakeAuth && "postHandshakeAuth: true,",
      ...this.#identity(role, scenario),
      ...(mode ? this.#trust(role) : []),
      ...(mode ? block("verify: {", [`mode: ${this.#use(...mode)},`, ...this.#checks(role)], "},") : []),
    ];
    return block(`const ${role}Context = openssl.createContext({`, options, "});");
  }

  #nextStep(): string[] {
    const { next } = this.plan.settings;
    if (!next) return [];
    const attempt = [
      "try {",
      `  server.${next === "renegotiate" ? "renegotiate" : "requestClientCertificate"}();`,
      "  outcome = await connectPair(client, server);",
      ...block("} catch (error) {", ['console.log("server declined:", String(error));'], "}"),
    ];
    return block('if (outcome.client.status === "done" && outcome.server.status === "done") {', attempt, "}");
  }

  handshake(scenario: Scenario): string[][] {
    const described = Object.entries(scenario.certificates ?? {}).filter(([, entry]) => !("pem" in entry));
    const issued = described.flatMap(([name, entry]) => this.#issue(name, entry as DescribedCertificate));
    const host = this.#host();
    return [
      issued.length > 0 ? ["const pki = createPki(openssl);", ...issued] : [],
      this.#context("client", scenario),
      this.#context("server", scenario),
      [
        `const client = clientContext.createConnection({ ${host ? `host: ${host}` : "dangerouslySkipHostCheck: true"} });`,
        "const server = serverContext.createConnection();",
        `${this.plan.settings.next ? "let" : "const"} outcome = await ${this.#use("connectPair")}(client, server);`,
        ...this.#nextStep(),
        'console.log("client:", outcome.client.status, client.verifyResult);',
        'console.log("server:", outcome.server.status, server.verifyResult);',
        ...block(
          "for (const side of [outcome.client, outcome.server]) {",
          ['if (side.status === "failed") console.log(String(side.error));'],
          "}",
        ),
      ],
    ];
  }

  verifyChain(verifier: Role, pem: string): string[] {
    const peer = peerOf(verifier);
    const host = verifier === "client" && this.#host();
    const options = [
      `cert: ${this.#pem(`${peer}Chain`, pem)},`,
      ...this.#trust(verifier),
      host && `host: ${host},`,
      `purpose: "${purposeFor(verifier)}",`,
      `authLevel: ${TLS_AUTH_LEVEL}, // as in a handshake`,
      ...this.#checks(verifier),
    ];
    return [
      ...block(`const ${peer}Result = openssl.verifyChain({`, options, "});"),
      `console.log("${peer}'s chain:", ${peer}Result.ok, ${peer}Result.error, ${peer}Result.errorString);`,
    ];
  }

  /** Puts around `body` all that writing it has called for. */
  finish(body: string[][]): string {
    const names = [...this.#imports].sort();
    const lines = names.map((name) => `${name},`);
    const named = names.length > 2 ? block("{", lines, "}").join("\n") : `{ ${names.join(", ")} }`;
    const paragraphs = [
      [`import init${names.length > 0 ? `, ${named}` : ""} from "libssl-wasm";`, ...[...this.#otherImports].sort()],
      [`const openssl = await init({ now: () => Date.parse(${text(this.plan.settings.time)}) });`],
      ...body,
      ...this.#data,
    ];
    return `${paragraphs.flatMap((lines) => (lines.length > 0 ? lines.join("\n") : [])).join("\n\n")}\n`;
  }
}

export function typescriptOf({ plan, scenario, verifications }: Report): string {
  const program = new Program(plan);
  if (scenario) return program.finish(program.handshake(scenario));
  return program.finish(
    verifications.map(({ verifier, check }) => program.verifyChain(verifier, pemOf(check?.sent ?? []))),
  );
}
