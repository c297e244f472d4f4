/** The scenarios for an unchanged program: the named cases, then generated mixtures of them. */
import { InputError, quote } from "../../core/errors.js";
import type { DiffOptions } from "../diff/diff.js";
import { type Link, names } from "../diff/faults.js";
import { Random } from "../diff/random.js";
import type { DescribedCrl, Role, Scenario } from "../scenario/types.js";
import type { ProgramUnderTest } from "../trace.js";
import { type CaseChain, FAULTY, type NamedCase, SOUND } from "./named.js";
import { otherRole } from "./placeholders.js";

type Program = Pick<ProgramUnderTest, "role" | "placeholders">;

/** What is left out is as in the good chain. */
interface Recipe {
  changes: string[];
  intermediates?: number | undefined;
  key?: string | undefined;
  tls12?: boolean | undefined;
}

export interface Case {
  name: string;
  scenario: Scenario;
  /** Each case that has one ingredient less. */
  simpler?(): Case[];
}

const CASES = { ...SOUND, ...FAULTY };
const VARIED = ["versions", "chains", "keys"];
const DAY = 86_400_000;

const day = (offset: number): string => new Date(Date.now() + offset * DAY).toISOString().slice(0, 10);

function addChain(scenario: Scenario, role: Role, { intermediates = 1, key }: Omit<Recipe, "changes">): CaseChain {
  const [sender, verifier] = [scenario[role], scenario[otherRole(role)]];
  const links: Link[] = [];
  const issuers = Array.from({ length: intermediates }, (_, level) => `${role}-ca-${level + 1}`);
  for (const name of [`${role}-root`, ...issuers, role === "server" ? "localhost" : "client.example"]) {
    const certificate = { ...(links[0] && { issuer: links[0].name }), ...(key && { key }) };
    links.unshift({ name, certificate });
    scenario.certificates = { ...scenario.certificates, [name]: certificate };
  }
  const [leaf, issuer, root] = [links[0], links[1], links.at(-1)] as [Link, Link, Link];
  sender.cert = leaf.name;
  verifier.trust = [root.name];
  const crls: Record<string, DescribedCrl> = {};
  function crlOf({ name }: Link): DescribedCrl {
    for (const each of names(links.slice(1))) crls[each] ??= { issuer: each };
    scenario.crls = crls;
    verifier.crls ??= Object.keys(crls);
    return crls[name] as DescribedCrl;
  }
  return { scenario, role, links, leaf: leaf.certificate, issuer, root, sender, verifier, crls, crlOf, day };
}

function describe({ changes, intermediates, key, tls12 }: Recipe): string {
  const what = (changes.length > 0 ? changes : ["good"]).map((name) => CASES[name]?.[0]).join(" and ");
  const how = [intermediates && `${intermediates} intermediates`, key && `${key} keys`, tls12 && "TLS 1.2"];
  return how.some(Boolean) ? `${what} (${how.filter(Boolean).join(", ")})` : what;
}

function cook({ role, placeholders }: Program, recipe: Recipe): Scenario {
  const scenario: Scenario = { version: 1, description: describe(recipe), time: day(0), client: {}, server: {} };
  const chain = addChain(scenario, otherRole(role), recipe);
  // A client that is given a certificate is also asked for it.
  if (role === "server" || (placeholders.includes("cert") && placeholders.includes("key"))) {
    // Some programs read only the first certificate of {cert}.
    addChain(scenario, role, { intermediates: 0 });
    scenario.server.verify = { mode: ["SSL_VERIFY_PEER", "SSL_VERIFY_FAIL_IF_NO_PEER_CERT"] };
  }
  // A program that checks CRLs would refuse every chain without them.
  if (placeholders.includes("crls")) chain.crlOf(chain.issuer);
  if (recipe.tls12) chain.sender.maxVersion = "TLSv1.2";
  for (const name of recipe.changes) (CASES[name] as NamedCase)[1](chain);
  return scenario;
}

export const goodScenario = (program: Program): Scenario => cook(program, { changes: [] });

function caseOf(program: Program, name: string, recipe: Recipe): Case {
  const { changes, ...shape } = recipe;
  const less: Partial<Recipe>[] = [
    ...changes.map((_, index) => ({ changes: changes.toSpliced(index, 1) })),
    ...Object.entries(shape).flatMap(([field, value]) => (value ? [{ [field]: undefined }] : [])),
  ];
  const simpler = () => less.map((change) => caseOf(program, name, { ...recipe, ...change }));
  return { name, scenario: cook(program, recipe), simpler };
}

function mix(random: Random, vary: readonly string[], choices: string[], skip: readonly string[]): Recipe {
  const varies = (dimension: string, chance: number): boolean => vary.includes(dimension) && random.chance(chance);
  const picked = [0.75, 0.25].flatMap((chance) => (varies("chains", chance) ? random.pick(choices) : []));
  const keys = skip.includes("rsa") ? ["P-384"] : ["P-384", "RSA-2048"];
  return {
    changes: choices.filter((name) => picked.includes(name)),
    intermediates: varies("chains", 0.6) ? 2 + random.below(2) : undefined,
    key: varies("keys", 0.5) ? random.pick(keys) : undefined,
    tls12: varies("versions", 0.5) && !skip.includes("tls-1.2"),
  };
}

export const DEFAULT_COUNT = 30;

export const namedCases = ({ role }: Pick<Program, "role">): string[] =>
  Object.keys(CASES).filter((name) => (CASES[name]?.[2] ?? role) === role);

export function* casesFor(program: Program, options: DiffOptions): Generator<Case> {
  const { count = DEFAULT_COUNT, seed = "0", vary = VARIED, skip = [] } = options;
  const all = namedCases(program);
  const [unknown, fixed] = [skip.find((name) => !all.includes(name)), vary.find((word) => !VARIED.includes(word))];
  if (unknown !== undefined)
    throw new InputError("skip", `${quote(unknown)} is not a case. They are ${all.join(", ")}`);
  if (fixed) throw new InputError("vary", `a program's ${fixed} can't be varied, but only ${VARIED.join(", ")}`);

  const named = all.filter((name) => !skip.includes(name));
  for (const name of named) yield { name, scenario: cook(program, { changes: [name] }) };

  const runnable = (name: string) => program.placeholders.includes("crls") || !cook(program, { changes: [name] }).crls;
  const choices = named.filter((name) => name in FAULTY && runnable(name));
  for (let index = 0; index < count; index++)
    yield caseOf(program, `generated-${index}`, mix(new Random(`${seed}/${index}`), vary, choices, skip));
}
