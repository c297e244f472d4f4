/** Makes a scenario as small as it can be while something stays true of it. */
import { isRecord } from "../../core/checks.js";
import type { DescribedCertificate, Scenario } from "../scenario/types.js";

/** Each value that is one removal, or one smaller number, away. The largest removals come first. */
function* smaller(value: unknown): Generator<unknown> {
  if (Array.isArray(value)) {
    for (let index = value.length - 1; index >= 0; index--) yield value.toSpliced(index, 1);
    for (const [index, item] of value.entries()) for (const less of smaller(item)) yield value.with(index, less);
  } else if (isRecord(value)) {
    // Backwards, because later fields refer to earlier ones.
    const entries = Object.entries(value).reverse();
    for (const [key] of entries) {
      const { [key]: _removed, ...rest } = value;
      yield rest;
    }
    for (const [key, item] of entries) for (const less of smaller(item)) yield { ...value, [key]: less };
  } else if (typeof value === "number" && value > 0) {
    yield* new Set([0, value >> 1, value - 1]);
  }
}

/** Takes one intermediate out of the chain, alone and together with a level of each depth limit. */
function* shorterChains(scenario: Scenario): Generator<Scenario> {
  for (const [name, removed] of Object.entries(scenario.certificates ?? {})) {
    const { issuer } = removed as DescribedCertificate;
    if (issuer === undefined) continue;
    const copy = structuredClone(scenario);
    delete copy.certificates?.[name];
    for (const other of Object.values(copy.certificates ?? {}) as DescribedCertificate[]) {
      if (other.issuer === name) other.issuer = issuer;
    }
    for (const side of [copy.client, copy.server]) {
      if (Array.isArray(side.cert)) side.cert = side.cert.filter((sent) => sent !== name);
    }
    yield structuredClone(copy);
    const limited = [copy.client.verify, copy.server.verify].filter((verify) => verify?.depth);
    for (const verify of limited) if (verify?.depth) verify.depth--;
    if (limited.length > 0) yield copy;
  }
}

/**
 * Returns a scenario for which `holds` is true, and false for everything one change smaller.
 * `holds` also gets values that are no valid scenario.
 */
export async function shrink(scenario: Scenario, holds: (candidate: Scenario) => Promise<boolean>): Promise<Scenario> {
  const tried = new Set<string>();
  async function shrinkFrom(current: Scenario): Promise<Scenario> {
    for (const candidate of [...smaller(current), ...shorterChains(current)] as Scenario[]) {
      const json = JSON.stringify(candidate);
      if (tried.has(json)) continue;
      tried.add(json);
      if (await holds(candidate)) return shrinkFrom(candidate);
    }
    return current;
  }
  return shrinkFrom(scenario);
}
