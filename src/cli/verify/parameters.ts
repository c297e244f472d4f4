/** The flags of openssl-verification-options(1), which fill an X509_VERIFY_PARAM in the order given. */
import * as C from "../../../bindings/generated/constants.js";
import type { Ptr } from "../../../bindings/types.js";
import { quote } from "../../core/errors.js";
import type { Scope } from "../../core/scope.js";
import { addPolicy, purposeNames, setPurpose } from "../../verify/verify-chain.js";
import { type Arguments, type Flags, UsageError } from "../arguments.js";

type Parameters = Ptr<"X509_VERIFY_PARAM">;

export const SWITCHES: Record<string, [bits: number, help: string]> = {
  partial_chain: [C.X509_V_FLAG_PARTIAL_CHAIN, "Let a chain end at a trusted intermediate"],
  x509_strict: [C.X509_V_FLAG_X509_STRICT, "Hold certificates to RFC 5280"],
  no_check_time: [C.X509_V_FLAG_NO_CHECK_TIME, "Ignore validity periods"],
  ignore_critical: [C.X509_V_FLAG_IGNORE_CRITICAL, "Accept unknown critical extensions"],
  check_ss_sig: [C.X509_V_FLAG_CHECK_SS_SIGNATURE, "Check the root's signature on itself"],
  allow_proxy_certs: [C.X509_V_FLAG_ALLOW_PROXY_CERTS, "Accept proxy certificates"],
  crl_check: [C.X509_V_FLAG_CRL_CHECK, "Look the leaf up in a CRL"],
  crl_check_all: [C.X509_V_FLAG_CRL_CHECK | C.X509_V_FLAG_CRL_CHECK_ALL, "Look the whole chain up in CRLs"],
  extended_crl: [C.X509_V_FLAG_EXTENDED_CRL_SUPPORT, "Accept indirect CRLs and separate CRL keys"],
  use_deltas: [C.X509_V_FLAG_USE_DELTAS, "Use delta CRLs"],
  policy_check: [C.X509_V_FLAG_POLICY_CHECK, "Process certificate policies"],
  explicit_policy: [C.X509_V_FLAG_EXPLICIT_POLICY, "Require one of the policies"],
  inhibit_any: [C.X509_V_FLAG_INHIBIT_ANY, "Don't let anyPolicy match"],
  inhibit_map: [C.X509_V_FLAG_INHIBIT_MAP, "Don't map policies"],
  policy_print: [C.X509_V_FLAG_NOTIFY_POLICY, "Print the policies that were found"],
  suiteB_128_only: [C.X509_V_FLAG_SUITEB_128_LOS_ONLY, "Suite B, with P-256 only"],
  suiteB_128: [C.X509_V_FLAG_SUITEB_128_LOS, "Suite B, with P-256 or P-384"],
  suiteB_192: [C.X509_V_FLAG_SUITEB_192_LOS, "Suite B, with P-384 only"],
  trusted_first: [C.X509_V_FLAG_TRUSTED_FIRST, "Prefer trusted issuers (always on)"],
  no_alt_chains: [C.X509_V_FLAG_NO_ALT_CHAINS, "Deprecated"],
  issuer_checks: [0, "Deprecated, and ignored"],
};

export const switchFlags = (names: string[]): Flags =>
  Object.fromEntries(names.map((name) => [name, SWITCHES[name]?.[1] ?? ""]));

export const PARAMETER_FLAGS: Flags = {
  "purpose NAME": "What the leaf is for: sslserver, sslclient, smimesign, codesign, any, …",
  "verify_hostname HOST": "Require this host name",
  "verify_ip ADDRESS": "Require this IP address",
  "verify_email ADDRESS": "Require this e-mail address",
  "verify_depth N": "Allow at most N intermediates",
  "attime SECONDS": "Check at this time, in seconds since 1970",
  "auth_level N": "The least strength of keys and signatures, 0 to 5; TLS uses 2",
  "verify_name NAME": "Use a set of defaults: default, ssl_server, ssl_client, smime_sign, pkcs7 or code_sign",
  "policy OID": "Accept this policy; may be repeated",
  ...switchFlags(Object.keys(SWITCHES)),
};

/** As C's `strtol` reads it with base 0. */
function cNumber(name: string, text: string, limit: number): number {
  const [, sign, digits] = /^\s*([-+]?)(0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i.exec(text) ?? [];
  const hint = name === "attime" ? " of seconds since 1970, such as `date +%s` prints" : "";
  if (digits === undefined) throw new UsageError(`-${name}: Can't parse ${quote(text)} as a number${hint}`);
  const value = Number(digits.replace(/^0(?=\d)/, "0o")) * (sign === "-" ? -1 : 1);
  if (value < -limit || value >= limit) throw new UsageError(`-${name}: ${quote(text)} is out of range`);
  return value;
}

export const secondsOf = (text: string): number => cNumber("attime", text, Number.MAX_SAFE_INTEGER);

/** OpenSSL checks these two with `strtol`, but then reads them as decimal, and ignores one below 0. */
function setLevel(name: string, text: string, set: (level: number) => void): void {
  cNumber(name, text, 2 ** 31);
  const level = Number.parseInt(text, 10);
  if (level >= 0) set(level);
}

/** Returns `false` if OpenSSL refuses the value. */
function set(scope: Scope, parameters: Parameters, name: string, value: string): boolean {
  const { sys } = scope;
  // OpenSSL takes an empty name for no check at all, which turns a script's unset variable into a pass.
  if (value === "" && /^verify_(hostname|email)$/.test(name)) throw new UsageError(`-${name} must not be empty`);
  switch (name) {
    case "purpose":
      if (!purposeNames(scope).includes(value))
        throw new UsageError(`Invalid purpose ${quote(value)}: it must be one of ${purposeNames(scope).join(", ")}`);
      setPurpose(scope, parameters, value);
      break;
    case "verify_hostname":
      return sys.X509_VERIFY_PARAM_set1_host(parameters, value, 0) > 0;
    case "verify_email":
      return sys.X509_VERIFY_PARAM_set1_email(parameters, value, 0) > 0;
    case "verify_ip":
      return sys.X509_VERIFY_PARAM_set1_ip_asc(parameters, value) > 0;
    case "verify_name": {
      const defaults = sys.X509_VERIFY_PARAM_lookup(value);
      return defaults !== null && sys.X509_VERIFY_PARAM_set1(parameters, defaults) > 0;
    }
    case "policy":
      return addPolicy(scope, parameters, value);
    case "verify_depth":
      setLevel(name, value, (depth) => sys.X509_VERIFY_PARAM_set_depth(parameters, depth));
      break;
    case "auth_level":
      setLevel(name, value, (level) => sys.X509_VERIFY_PARAM_set_auth_level(parameters, level));
      break;
    case "attime":
      sys.X509_VERIFY_PARAM_set_time(parameters, secondsOf(value));
      break;
    default:
      sys.X509_VERIFY_PARAM_set_flags(parameters, SWITCHES[name]?.[0] ?? 0);
  }
  return true;
}

/** `undefined` if no flag touches them. */
export function readParameters(scope: Scope, args: Arguments): Parameters | undefined {
  const names = Object.keys(PARAMETER_FLAGS).map((synopsis) => synopsis.split(" ")[0]);
  const given = args.flags.filter(([name]) => names.includes(name));
  if (given.length === 0) return undefined;
  const parameters = scope.own(scope.sys.X509_VERIFY_PARAM_new(), scope.sys.X509_VERIFY_PARAM_free);
  for (const [name, value] of given)
    if (!set(scope, parameters, name, value)) throw new UsageError(`Invalid -${name} ${quote(value)}`);
  return parameters;
}
