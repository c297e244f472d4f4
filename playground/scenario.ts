/** A plan as a scenario file. */
import type { DescribedCertificate, Scenario, ServerSettings } from "../src/testing/index.js";
import { pemOf } from "./files.js";
import type { Plan } from "./plan.js";
import { flagsOf, type Role, ruleOf } from "./settings.js";

export function scenarioOf(plan: Plan): Scenario {
  const { settings } = plan;
  const certificates: NonNullable<Scenario["certificates"]> = {};
  const crls: NonNullable<Scenario["crls"]> = {};

  /** Issuers come before what they issue. */
  function describe(name: string): string {
    const described = plan.certificates[name] as DescribedCertificate;
    if (described.issuer) describe(described.issuer);
    certificates[name] = described;
    return name;
  }

  function certOf(role: Role): ServerSettings["cert"] {
    const { identity } = plan[role];
    if (identity === undefined) return undefined;
    if (identity === "example")
      return role === "client" || settings.server.sendsIntermediates ? describe(role) : [describe(role)];
    certificates[role] = { pem: pemOf(identity.chain), key: identity.key };
    return role;
  }

  function checksOf(role: Role): ServerSettings {
    const checks = settings[role];
    if (role === "server" && checks.mode.length === 0) return {};
    const { trust, crls: lists } = plan[role];
    const [name, rule, flags] = [`${role}Trust`, ruleOf(checks), flagsOf(settings, role, lists)];
    let trusted: string[] = [];
    if (trust.from === "example") trusted = [describe("root")];
    else if (trust.certificates.length > 0) {
      certificates[name] = { pem: pemOf(trust.certificates) };
      trusted = [name];
    }
    if (lists.length > 0) crls[`${role}Crls`] = { pem: lists.join("") };
    return {
      trust: trusted,
      crls: lists.length > 0 ? [`${role}Crls`] : undefined,
      verify: {
        mode: checks.mode.length > 0 ? checks.mode : ["SSL_VERIFY_NONE"],
        depth: checks.depth,
        flags: flags.length > 0 ? flags : undefined,
        callback: rule && [rule],
      },
    };
  }

  const client = {
    host: settings.client.host || null,
    maxVersion: settings.version,
    postHandshakeAuth: settings.client.postHandshakeAuth || undefined,
    ...checksOf("client"),
    cert: certOf("client"),
  };
  const server = { cert: certOf("server"), ...checksOf("server") };
  return {
    version: 1,
    time: settings.time,
    certificates,
    crls: Object.keys(crls).length > 0 ? crls : undefined,
    client,
    server,
    steps: settings.next ? ["handshake", settings.next] : ["handshake"],
  };
}
