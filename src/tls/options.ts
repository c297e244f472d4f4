/** All of a context's options, gathered from the features that declare them. They are applied in this order. */
import { InputError } from "../core/errors.js";
import { type Check, checkOptions, nested, oneOf, type Schema } from "../core/options.js";
import { type Identity, identitySchema } from "../input/index.js";
import type { Option, Role, Values } from "./engine/settings.js";
import { alpnOptions } from "./features/alpn.js";
import { approvalOptions } from "./features/approval.js";
import { requestOptions } from "./features/certificate-request.js";
import { configOptions } from "./features/config.js";
import { identityOptions } from "./features/identity.js";
import { issuerOptions } from "./features/missing-issuers.js";
import { ocspOptions, staplingOptions } from "./features/ocsp.js";
import { protocolOptions } from "./features/protocol.js";
import { pskOptions } from "./features/psk.js";
import { sniOptions } from "./features/sni.js";
import { tracingOptions } from "./features/tracing.js";
import { trustOptions, verificationOptions } from "./features/verification.js";
import { ticketOptions } from "./sessions/server.js";

const VERIFY_OPTIONS = { ...verificationOptions, ...approvalOptions, ...issuerOptions, ...ocspOptions };

const OPTIONS = {
  ...trustOptions,
  ...pskOptions,
  ...protocolOptions,
  ...alpnOptions,
  ...requestOptions,
  ...identityOptions,
  ...sniOptions,
  ...staplingOptions,
  ...ticketOptions,
  ...tracingOptions,
  ...configOptions,
};

export interface VerifyOptions extends Values<typeof VERIFY_OPTIONS> {}

export interface ContextOptions extends Identity, Values<typeof OPTIONS> {
  role: Role;
  verify?: VerifyOptions | undefined;
}

type Table = Record<string, Option<unknown>>;

const checksOf = <T extends Table>(table: T): Record<keyof T, Check> =>
  Object.fromEntries(Object.entries(table).map(([name, { check }]) => [name, check])) as Record<keyof T, Check>;

export const verifySchema: Schema<VerifyOptions> = checksOf(VERIFY_OPTIONS);

export const contextSchema: Schema<ContextOptions> = {
  role: oneOf("client", "server"),
  ...identitySchema,
  verify: nested(verifySchema),
  ...checksOf(OPTIONS),
};

/** The options that are given, each with its declaration. */
export function declared(options: ContextOptions): [name: string, Option<unknown>, value: unknown][] {
  const given = (table: Table, values: object = {}, prefix = ""): ReturnType<typeof declared> =>
    Object.entries(values).flatMap(([name, value]) => (table[name] ? [[prefix + name, table[name], value]] : []));
  return [...given(VERIFY_OPTIONS, options.verify, "verify."), ...given(OPTIONS, options)];
}

/** Throws for the first of `options` that is given, since they belong to the other role. */
export function refuseFor(role: Role, options: Record<string, unknown>): void {
  const misplaced = Object.keys(options).find((name) => options[name] !== undefined);
  if (misplaced) throw new InputError(misplaced, `would have no effect on a ${role}`);
}

/** Returns a checked copy, with its members in the order of the tables. */
export function checkContextOptions(given: ContextOptions): ContextOptions {
  const options = checkOptions(given, contextSchema);
  contextSchema.role(options.role, "role");
  for (const [name, { role = options.role }, value] of declared(options))
    if (role !== options.role) refuseFor(options.role, { [name]: value });
  return options;
}
