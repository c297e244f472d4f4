/** What the form sets. */
import type { CallbackRule } from "../src/testing/index.js";
import type { Role } from "../src/tls/types.js";

export type { Role };
export const ROLES = ["client", "server"] as const;
export const peerOf = (role: Role): Role => (role === "client" ? "server" : "client");

export interface Behaviour {
  label: string;
  /** Where it doesn't apply, the callback returns `preverifyOk`. */
  rule?: CallbackRule;
}

export const BEHAVIOURS = {
  agree: { label: "Return OpenSSL’s verdict" },
  acceptAll: { label: "Accept everything", rule: { return: true } },
  forgiveExpiry: {
    label: "Forgive expiry only",
    rule: { when: { error: "X509_V_ERR_CERT_HAS_EXPIRED" }, return: true },
  },
  refuseLeaf: {
    label: "Refuse the leaf, with error 50",
    rule: { when: { preverifyOk: true, depth: 0 }, setError: "X509_V_ERR_APPLICATION_VERIFICATION", return: false },
  },
  refuseAll: { label: "Refuse, and set no error", rule: { return: false } },
} satisfies Record<string, Behaviour>;

/** How one side checks the other. */
export interface Checks {
  /** The names of `SSL_VERIFY_` flags. None is `SSL_VERIFY_NONE`. */
  mode: string[];
  depth: number | undefined;
  partialChain: boolean;
  behaviour: keyof typeof BEHAVIOURS;
}

export interface Settings {
  version: "TLSv1.2" | "TLSv1.3";
  /** Such as "2025-01-31T12:00:00Z". */
  time: string;
  /** What the server does after the first handshake. */
  next: "" | "requestCertificate" | "renegotiate";
  /** Otherwise a side that has CRLs needs one from each CA of the chain. */
  leafCrlOnly: boolean;
  /** The host is as `parseHost` spells it, or empty for no check. */
  client: Checks & { host: string; sendsCertificate: boolean; postHandshakeAuth: boolean };
  server: Checks & { sendsIntermediates: boolean };
}

export const REQUIRE_CERTIFICATE = ["SSL_VERIFY_PEER", "SSL_VERIFY_FAIL_IF_NO_PEER_CERT"];

export const ruleOf = ({ behaviour }: Checks): CallbackRule | undefined => (BEHAVIOURS[behaviour] as Behaviour).rule;
export const toTime = (date: Date): string => `${date.toISOString().slice(0, 19)}Z`;

/** The names of one side's `X509_V_FLAG_` flags. */
export function flagsOf(settings: Settings, role: Role, crls: string[]): string[] {
  return [
    ...(settings[role].partialChain ? ["X509_V_FLAG_PARTIAL_CHAIN"] : []),
    ...(settings.leafCrlOnly && crls.length > 0 ? ["X509_V_FLAG_CRL_CHECK"] : []),
  ];
}

/** Those of an ordinary client and a server that asks for no certificate. */
export function usualSettings(now: Date): Settings {
  const checks = { depth: undefined, partialChain: false, behaviour: "agree" } as const;
  return {
    version: "TLSv1.3",
    time: toTime(now),
    next: "",
    leafCrlOnly: false,
    client: {
      ...checks,
      mode: ["SSL_VERIFY_PEER"],
      host: "shop.example",
      sendsCertificate: true,
      postHandshakeAuth: false,
    },
    server: { ...checks, mode: [], sendsIntermediates: true },
  };
}
