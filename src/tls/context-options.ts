/** Checks `ContextOptions` before any of them reaches OpenSSL. */
import { TLS1_1_VERSION, TLS1_2_VERSION, TLS1_3_VERSION, TLS1_VERSION } from "../../bindings/generated/constants.js";
import { toUtf8 } from "../../bindings/heap.js";
import { InputError } from "../errors.js";
import {
  aBoolean,
  aFunction,
  anInteger,
  anything,
  aString,
  type Check,
  checkOptions,
  listOf,
  nested,
  oneOf,
  recordOf,
  type Schema,
  someBytes,
} from "../options.js";
import { identitySchema } from "../x509/input.js";
import { aDepth, someFlags } from "../x509/verify-chain.js";
import { aMode } from "./settings.js";
import type { ContextOptions, Role, VerifyOptions, Version } from "./types.js";

export const VERSIONS: Record<Version, number> = {
  TLSv1: TLS1_VERSION,
  "TLSv1.1": TLS1_1_VERSION,
  "TLSv1.2": TLS1_2_VERSION,
  "TLSv1.3": TLS1_3_VERSION,
};

const TICKET_KEY_BYTES = 80;
const aRole = oneOf("client", "server");
const aVersion = oneOf(...Object.keys(VERSIONS));

const aProtocolName: Check = (value, option) => {
  const { length } = toUtf8(aString(value, option) as string);
  if (length < 1 || length > 255) throw new InputError(option, `a protocol's name has 1 to 255 bytes, not ${length}`);
  return value;
};

/** node:tls takes both kinds of suite in one list. OpenSSL would pass over these names, and leave TLS 1.3 as it was. */
export const aCipherList: Check = (value, option) => {
  const [misplaced] = /\bTLS_(?!\w*_WITH_)\w+/.exec(aString(value, option) as string) ?? [];
  if (misplaced) throw new InputError(option, `holds ${misplaced}, but TLS 1.3's suites belong in ciphersuites`);
  return value;
};

const ticketKeys: Check = (value, option) => {
  const { length } = someBytes(value, option) as Uint8Array;
  if (length !== TICKET_KEY_BYTES)
    throw new InputError(option, `must be ${TICKET_KEY_BYTES} random bytes, not ${length}`);
  return value;
};

export const contextSchema: Schema<ContextOptions> = {
  role: aRole,
  ...identitySchema,
  trust: anything,
  crls: anything,
  verify: nested<VerifyOptions>({
    mode: aMode,
    depth: aDepth,
    flags: someFlags,
    hostFlags: someFlags,
    callback: aFunction,
    replaceProcedure: aFunction,
    approve: aFunction,
    fetchIssuer: aFunction,
  }),
  postHandshakeAuth: aBoolean,
  clientCAs: anything,
  selectClientCertificate: aFunction,
  selectContext: aFunction,
  ticketKeys,
  minVersion: aVersion,
  maxVersion: aVersion,
  ciphers: aCipherList,
  ciphersuites: aString,
  groups: aString,
  alpn: listOf(aProtocolName),
  config: recordOf(aString),
  maxUnreadBytes: anInteger(1, Number.MAX_SAFE_INTEGER),
  onKeylog: aFunction,
  onMessage: aFunction,
};

/** Throws for the first of `options` that is given, since they belong to the other role. */
export function refuseFor(role: Role, options: Record<string, unknown>): void {
  const misplaced = Object.keys(options).find((option) => options[option] !== undefined);
  if (misplaced) throw new InputError(misplaced, `would have no effect on a ${role}`);
}

export function checkContextOptions(given: ContextOptions): ContextOptions {
  const options = checkOptions(given, contextSchema);
  const { role, verify, clientCAs, selectContext, ticketKeys, selectClientCertificate } = options;
  aRole(role, "role");
  if (role === "client") refuseFor(role, { clientCAs, selectContext, ticketKeys });
  else
    refuseFor(role, {
      selectClientCertificate,
      "verify.fetchIssuer": verify?.fetchIssuer,
      "verify.hostFlags": verify?.hostFlags,
    });
  return options;
}
