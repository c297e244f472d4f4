/** The scenario format, version 1 (docs/reference/scenarios.md), and the form in which engines get it. */

import type { Role, Version } from "../../tls/types.js";

export type { Role };

/** Everything that two TLS peers do, as plain data. */
export interface Scenario {
  version: 1;
  description?: string;
  /** The clock, such as "2025-01-01T00:00:00Z" (the default). It stands still. */
  time?: string;
  /** The `insecureSeed` that both sides share. */
  seed?: string;
  /** By name. A described certificate's name is also its common name. */
  certificates?: Record<string, DescribedCertificate | GivenCertificate>;
  crls?: Record<string, DescribedCrl | GivenCrl>;
  client: ClientSettings;
  server: ServerSettings;
  /** By default one handshake. */
  steps?: (WrittenStep | StepName)[];
}

/** A scenario, its JSON text, or the bytes of its file. */
export type ScenarioInput = Scenario | string | Uint8Array | ArrayBuffer;

export interface DescribedCertificate {
  /** Another certificate's name. Without one it is self-signed. */
  issuer?: string;
  /** By default true if it issues a certificate or a CRL in the scenario. */
  ca?: boolean;
  /** A key type, such as "P-256" (the default), "RSA-2048", "Ed25519" or "ML-DSA-65"; or a private key as PEM. */
  key?: string;
  commonName?: string;
  altNames?: string[];
  notBefore?: string;
  notAfter?: string;
  digest?: string;
  /** As in openssl.cnf: `{ "extendedKeyUsage": "clientAuth" }`. `null` leaves a default one out. */
  extensions?: Record<string, string | null>;
  /** Flips one bit of the signature. */
  badSignature?: boolean;
  /** Changes to the signed part, which is then signed again. */
  damage?: DerDamage[];
}

/** A change to a DER element or a handshake message. Bytes are in hex, and the fields take effect in this order. */
export interface Change {
  /** Replaces the contents. */
  contents?: string;
  append?: string;
  /** The place for `write`, `xor` and `cut`, modulo the length of the contents. So -1 is the last byte. */
  at?: number;
  write?: string;
  xor?: string;
  /** Drops the contents from `at` on. */
  cut?: boolean;
  /** Replaces the element's tag, or the message's type. */
  tag?: number;
  /** Stands in place of the true length. */
  length?: string;
  /** 0 leaves it out, and 2 repeats it. */
  copies?: number;
}

export interface DerDamage extends Change {
  /** A member of the signed part, such as "validity". */
  field: string;
  /** Which element of the field, in the order in which they begin and modulo their number. 0 is the whole field. */
  element?: number;
}

/** It meets the first such message of its step. */
export interface MessageDamage extends Change {
  from: Role;
  /** Its name in a trace, such as "ServerHello". */
  message: string;
  /** Delivers it after the next record of its flight. */
  late?: boolean;
}

export type OcspStatus = "good" | "revoked" | "unknown";

export interface DescribedOcspResponse {
  certificate: string;
  status?: OcspStatus;
  /** By default the certificate's issuer. */
  signer?: string;
  thisUpdate?: string;
  /** `null` leaves it out. */
  nextUpdate?: string | null;
  damage?: DerDamage[];
}

export interface GivenCertificate {
  /** One certificate or several. */
  pem: string;
  /** The private key of the first, as PEM. */
  key?: string;
}

export interface DescribedCrl {
  issuer: string;
  revoked?: string[];
  thisUpdate?: string;
  nextUpdate?: string;
  extensions?: Record<string, string | null>;
  damage?: DerDamage[];
}

export interface GivenCrl {
  pem: string;
}

/** Settings that an engine gets as they were written. */
export interface ProtocolSettings {
  minVersion?: Version;
  maxVersion?: Version;
  ciphers?: string;
  ciphersuites?: string;
  groups?: string;
  alpn?: string[];
  /** `SSL_CONF_cmd` commands. */
  config?: Record<string, string>;
  /** The key is in hex. A server knows this identity and no other. */
  psk?: { identity: string; key: string };
}

export interface SideSettings extends ProtocolSettings {
  /** A name sends that certificate with its intermediates. A list sends exactly those, and the first is the leaf. */
  cert?: string | string[];
  /** Beside `cert`: certificates with other types of key, each with its intermediates. */
  otherIdentities?: string[];
  trust?: string[];
  crls?: string[];
  verify?: {
    /** Names such as "SSL_VERIFY_PEER". */
    mode?: string[];
    depth?: number;
    /** Names such as "X509_V_FLAG_PARTIAL_CHAIN". */
    flags?: string[];
    /** Names such as "X509_CHECK_FLAG_NO_WILDCARDS". */
    hostFlags?: string[];
    ocsp?: "request" | "require";
    callback?: CallbackRule[];
  };
}

export interface ClientSettings extends SideSettings {
  /** By default "localhost". `null` sends and checks no name. */
  host?: string | null;
  postHandshakeAuth?: boolean;
}

export interface ServerSettings extends SideSettings {
  clientCAs?: string[];
  ocspResponse?: DescribedOcspResponse;
}

/** The first rule that matches a call decides it. Where none does, the callback returns `preverifyOk`. */
export interface CallbackRule<ErrorCode = string> {
  when?: { preverifyOk?: boolean; depth?: number; minDepth?: number; error?: ErrorCode };
  setError?: ErrorCode;
  return: boolean;
}

export type Step =
  | { do: "handshake" }
  | { do: "send"; by?: Role; text?: string; repeat?: number }
  | { do: "requestCertificate" }
  | { do: "renegotiate"; by?: Role }
  | { do: "resume"; afterSeconds?: number }
  | { do: "close"; by?: Role };

interface StepAdditions {
  /** For "send" in TLS 1.3: first replaces the sender's keys, and with "both" asks the peer to do so too. */
  updateKeys?: "own" | "both";
  damage?: MessageDamage[];
}

/** `Step` is kept as it was released, because programs build on `Required<Step>`. */
export type WrittenStep = Step & StepAdditions;
export type ResolvedStep = Required<Step> & StepAdditions;

export type StepName = Step["do"];

/** What an engine gets: PEM in place of names, numbers in place of constants, and every default filled in. */
export interface ResolvedScenario {
  /** Seconds since 1970. */
  time: number;
  /** No certificate or CRL begins or ends between these times, so an engine whose clock is within them may use it. */
  timeWindow: [from: number, to: number];
  seed: string;
  client: ResolvedSide;
  server: ResolvedSide;
  steps: ResolvedStep[];
}

export interface ResolvedSide extends ProtocolSettings {
  /** What it sends, leaf first, one certificate an item. */
  chain: string[];
  key?: string;
  otherIdentities?: { chain: string[]; key: string }[];
  /** DER, in hex. */
  ocspResponse?: string;
  trust: string[];
  crls: string[];
  clientCAs: string[];
  host?: string;
  postHandshakeAuth: boolean;
  verify: {
    mode: number;
    depth?: number;
    flags: number;
    hostFlags: number;
    ocsp?: "request" | "require";
    callback: CallbackRule<number>[];
  };
}
