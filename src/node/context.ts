/** From the options of `connect`, `createServer` and `wrapSocket` to a context. */
import { InputError } from "../core/errors.js";
import type { Context } from "../tls/context.js";
import { sniOptions } from "../tls/features/sni.js";
import { checkContextOptions } from "../tls/options.js";
import type { ContextOptions, Role } from "../tls/types.js";
import { sharedInstance } from "./instance.js";
import { ALIASES, checkAgreement, type SecureOptions, secureSchema, toContextOptions } from "./options.js";
import { defaultTrust } from "./roots.js";

/**
 * `createContext` on the instance that this module starts when it is first needed, with the defaults of `node:tls`:
 * TLS 1.2 or later, and for a client the roots of `systemRoots()`.
 */
export function createContext(options: ContextOptions): Context {
  const checked = checkContextOptions(options);
  if (checked.role === "client" && checked.trust === undefined && !checked.psk) checked.trust = defaultTrust();
  if (!Object.keys(checked.config ?? {}).some((command) => /^minprotocol$/i.test(command))) {
    if (!checked.minVersion && /^TLSv1(\.1)?$/.test(checked.maxVersion ?? ""))
      throw new InputError("minVersion", "is TLSv1.2 by default, which is above maxVersion: give it too");
    checked.minVersion ??= "TLSv1.2";
  }
  return sharedInstance().createContext(checked);
}

/** These may stand beside `context`, if they agree with it. */
export const BESIDE_CONTEXT = ["context", "role", "requestCert", "rejectUnauthorized"];

const secureKeys = (options: SecureOptions): string[] =>
  Object.keys(options).filter((key) => Object.hasOwn(secureSchema, key));

function checkGivenContext(role: Role, options: SecureOptions, context: Context): void {
  const { settings } = context.parts;
  if (settings.role !== role) throw new InputError("context", `is a ${settings.role}'s, but a ${role}'s is needed`);
  const ignored = secureKeys(options).find((key) => !BESIDE_CONTEXT.includes(key));
  if (ignored) throw new InputError(ignored, "would have no effect beside context: give it to createContext()");
  if (options.requestCert && settings.get(sniOptions.selectContext)) {
    throw new InputError("requestCert", "would have no effect on the contexts that this context selects");
  }
  checkAgreement(role, options, settings.mode, "the verify mode of context");
}

/** An error should name the option that the user wrote. */
function underGivenName(error: unknown, options: SecureOptions): unknown {
  if (!(error instanceof InputError)) return error;
  const name = error.option === "clientCAs" && options.clientCAs === undefined ? "trust" : error.option;
  const [alias] = ALIASES.find(([alias, own]) => own === name && options[alias] !== undefined) ?? [];
  if (!alias) return error;
  return new InputError(alias, error.message.slice(`${error.option}: `.length), { queue: error.queue });
}

/** What an ordinary client of the public internet sets. They are plain data, and none is a secret. */
const ORDINARY = ["role", "rejectUnauthorized", "ALPNProtocols", "alpn", "minVersion", "maxVersion", "ciphers"];
let lastOrdinary: { settings: string; trust: string; context: Context } | undefined;

/** Parsing the system's roots costs as much as dozens of handshakes, so the last such context is kept. */
function ordinaryContext(options: SecureOptions): Context {
  const [settings, trust] = [JSON.stringify(options, ORDINARY), defaultTrust()];
  if (lastOrdinary?.settings !== settings || lastOrdinary.trust !== trust) {
    const context = createContext({ ...toContextOptions("client", options), trust });
    lastOrdinary?.context.free();
    lastOrdinary = { settings, trust, context };
  }
  return lastOrdinary.context;
}

/** `options` have been checked. The second result frees the context if it was made here. */
export function contextFor(role: Role, options: SecureOptions): [Context, release: () => void] {
  const { context } = options;
  if ((options.role ?? role) !== role) throw new InputError("role", `must be "${role}" here, or left out`);
  if (context) {
    checkGivenContext(role, options, context);
    return [context, () => {}];
  }
  try {
    const isOrdinary = role === "client" && secureKeys(options).every((key) => ORDINARY.includes(key));
    if (isOrdinary) return [ordinaryContext(options), () => {}];
    const made = createContext(toContextOptions(role, options));
    return [made, () => made.free()];
  } catch (error) {
    throw underGivenName(error, options);
  }
}
