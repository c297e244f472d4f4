/** What a command line can tell an unchanged program, and so which scenarios it can run. */
import {
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_NONE,
  SSL_VERIFY_PEER,
} from "../../../bindings/generated/constants.js";
import { withCrlChecks } from "../../verify/trust.js";
import { suitsRealClock } from "../engines/clock.js";
import type { ResolvedScenario, ResolvedSide, Role } from "../scenario/types.js";
import type { Placeholder, ProgramUnderTest } from "../trace.js";

/** PEM, by placeholder. */
export type Files = Partial<Record<Placeholder, string>>;

const PLACEHOLDER = /\{(host|port|trust|cert|key|crls)\}/g;
/** They mean loopback on every machine. A wrong host is therefore always the certificate's fault. */
const HOSTS = ["localhost", "127.0.0.1"];
const SETTINGS = ["minVersion", "maxVersion", "ciphers", "ciphersuites", "groups", "alpn", "config"] as const;

export const otherRole = (role: Role): Role => (role === "client" ? "server" : "client");

export function placeholdersIn(args: readonly string[]): Placeholder[] {
  return [...new Set(args.flatMap((arg) => [...arg.matchAll(PLACEHOLDER)].map(([, name]) => name as Placeholder)))];
}

export function fillIn(args: readonly string[], values: Record<string, string>): string[] {
  return args.map((arg) => arg.replace(PLACEHOLDER, (whole, name) => values[name] ?? whole));
}

/** Programs won't start with an empty file, so `spare` stands in where the side has no root or no certificate. */
export function filesOf(side: ResolvedSide, spare: ResolvedSide, wanted: readonly Placeholder[]): Files {
  const { chain, key = "" } = side.key === undefined ? spare : side;
  const trust = side.trust.length > 0 ? side.trust : spare.trust;
  const all = { trust: trust.join(""), cert: chain.join(""), key, crls: side.crls.join("") };
  return Object.fromEntries(Object.entries(all).filter(([name]) => wanted.includes(name as Placeholder)));
}

function settingBeyondReach(role: Role, side: ResolvedSide): string | undefined {
  const { mode, depth, flags, hostFlags, callback } = side.verify;
  const modes =
    role === "client" ? [SSL_VERIFY_PEER] : [SSL_VERIFY_NONE, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT];
  const given = {
    "verify.mode": !modes.includes(mode),
    "verify.depth": depth !== undefined,
    "verify.flags": flags !== withCrlChecks(0, side.crls.length > 0),
    "verify.hostFlags": hostFlags !== 0,
    "verify.callback": callback.length > 0,
    clientCAs: side.clientCAs.length > 0,
    postHandshakeAuth: side.postHandshakeAuth,
  };
  return SETTINGS.find((name) => side[name] !== undefined) ?? Object.entries(given).find(([, set]) => set)?.[0];
}

/** Why the program can't run this scenario, if it can't. */
export function findObstacle(
  { role, placeholders }: Pick<ProgramUnderTest, "role" | "placeholders">,
  scenario: ResolvedScenario,
): string | undefined {
  const side = scenario[role];
  const setting = settingBeyondReach(role, side);
  if (setting) return `a command can't be given ${role}.${setting}`;
  if (scenario.steps.length > 1) return "a program is judged by one handshake, with no further steps";
  if (!suitsRealClock(scenario)) return "the scenario needs another time than the real one";
  if (role === "client" && !HOSTS.includes(side.host ?? "")) return `client.host must be ${HOSTS.join(" or ")}`;

  const asks = scenario.server.verify.mode !== SSL_VERIFY_NONE;
  const mustProve = role === "server" || asks;
  const needs = {
    host: role === "client" && side.host !== HOSTS[0],
    trust: role === "client" ? side.trust.length > 0 : asks,
    cert: mustProve && side.key !== undefined,
    key: mustProve && side.key !== undefined,
    crls: side.crls.length > 0,
  };
  const has = (name: string): boolean => placeholders.includes(name as Placeholder);
  const lacking = Object.entries(needs).find(([name, needed]) => needed && !has(name));
  if (lacking) return `the command has no {${lacking[0]}}`;
  const unwanted = { crls: !needs.crls, cert: mustProve && !needs.cert, trust: role === "server" && !asks };
  const spare = Object.entries(unwanted).find(([name, idle]) => idle && has(name));
  return spare && `the command has {${spare[0]}}, and the scenario's ${role} does without`;
}
