/** The examples. Their dates follow today's, so that they stay true beside users' own files. */
import type { DescribedCertificate } from "../src/testing/index.js";
import { REQUIRE_CERTIFICATE, type Settings, usualSettings } from "./settings.js";

/** By name. Both sides trust `root`, and each sends the one named after it. */
export type ExampleCertificates = Record<string, DescribedCertificate> &
  Record<"root" | "server" | "client", DescribedCertificate>;

export interface Example {
  certificates: ExampleCertificates;
  settings: Settings;
}

interface Preset {
  label: string;
  /** Turns an example that works into this one. */
  change(example: Example, valid: Validity): void;
}

/** A period, in days from today. */
type Validity = (from: number, to: number) => { notBefore: string; notAfter: string };

const DAY = 86_400_000;

export const PRESETS = {
  working: {
    label: "Working",
    change({ settings }) {
      settings.server.mode = REQUIRE_CERTIFICATE;
    },
  },
  expired: {
    label: "Expired",
    change({ certificates }, valid) {
      Object.assign(certificates.server, valid(-102, -12));
    },
  },
  "missing-intermediate": {
    label: "Missing intermediate",
    change({ settings }) {
      settings.server.sendsIntermediates = false;
    },
  },
  "too-deep": {
    label: "Too deep",
    change({ certificates, settings }, valid) {
      certificates.regional = { commonName: "Example Regional CA", issuer: "intermediate", ...valid(-200, 900) };
      certificates.server.issuer = "regional";
      settings.client.depth = 1;
    },
  },
  "wrong-host": {
    label: "Wrong host",
    change({ settings }) {
      settings.client.host = "bank.example";
    },
  },
  "self-signed": {
    label: "Self-signed",
    change({ certificates }) {
      delete certificates.server.issuer;
    },
  },
  "no-client-certificate": {
    label: "No client certificate",
    change({ settings }) {
      settings.server.mode = REQUIRE_CERTIFICATE;
      settings.client.sendsCertificate = false;
    },
  },
  "post-handshake": {
    label: "Post-handshake authentication",
    change({ settings }) {
      settings.server.mode = [...REQUIRE_CERTIFICATE, "SSL_VERIFY_POST_HANDSHAKE"];
      settings.client.postHandshakeAuth = true;
      settings.next = "requestCertificate";
    },
  },
} satisfies Record<string, Preset>;

export type PresetName = keyof typeof PRESETS;

export const isPreset = (name: string): name is PresetName => Object.hasOwn(PRESETS, name);

export function exampleOf(name: PresetName, now: Date): Example {
  const day = (offset: number) => new Date(Number(now) + offset * DAY).toISOString().slice(0, 10);
  const valid: Validity = (from, to) => ({ notBefore: day(from), notAfter: day(to) });
  const certificates = {
    root: { commonName: "Example Root CA", ca: true, ...valid(-1000, 2650) },
    intermediate: { commonName: "Example Issuing CA", issuer: "root", ca: true, ...valid(-400, 1425) },
    server: { commonName: "shop.example", issuer: "intermediate", ...valid(-30, 60) },
    client: { commonName: "Order service", issuer: "root", ...valid(-30, 335) },
  };
  const example = { certificates, settings: usualSettings(now) };
  (PRESETS[name] as Preset).change(example, valid);
  return example;
}
