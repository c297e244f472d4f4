/** The settings that a program may assign to, and the roots that hold without `ca`. */
import { readFileSync } from "node:fs";
import type { SecureVersion } from "node:tls";
import type { Ptr } from "../../../bindings/types.js";
import { lasting } from "../../core/scope.js";
import type { VerifyOptions } from "../../tls/types.js";
import { fillStore } from "../../verify/trust.js";
import { bundledRoots, hostCertificates, hostTls, splitPem } from "../host.js";
import { sharedInstance } from "../instance.js";
import { reasonOf } from "../read-bytes.js";
import { platformRoots, systemRoots } from "../roots.js";
import { bytes, coded, ofType, wrongType, wrongValue } from "./errors.js";

export interface Defaults {
  CLIENT_RENEG_LIMIT: number;
  CLIENT_RENEG_WINDOW: number;
  DEFAULT_CIPHERS: string;
  DEFAULT_ECDH_CURVE: string;
  DEFAULT_MIN_VERSION: SecureVersion;
  DEFAULT_MAX_VERSION: SecureVersion;
  /** The `verify` of each client that has none. It reaches those whose library passes on only the options that it knows. */
  DEFAULT_VERIFY: VerifyOptions | undefined;
}

/** For a runtime that has no list of its own: forward secrecy and AEAD first, and nothing that Node leaves out. */
const CIPHERS = [
  "TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_GCM_SHA256",
  "ECDHE+AESGCM:DHE+AESGCM:HIGH:!aNULL:!eNULL:!PSK:!SRP:!CAMELLIA",
].join(":");

/** The runtime has applied its flags, such as --tls-min-v1.3, to its own. This object becomes the module. */
export const defaults: Defaults = {
  CLIENT_RENEG_LIMIT: 3,
  CLIENT_RENEG_WINDOW: 600,
  DEFAULT_CIPHERS: hostTls().DEFAULT_CIPHERS || CIPHERS,
  DEFAULT_ECDH_CURVE: hostTls().DEFAULT_ECDH_CURVE || "auto",
  DEFAULT_MIN_VERSION: hostTls().DEFAULT_MIN_VERSION || "TLSv1.2",
  DEFAULT_MAX_VERSION: hostTls().DEFAULT_MAX_VERSION || "TLSv1.3",
  DEFAULT_VERIFY: undefined,
};

export const nodeRelease = (): number => Number.parseInt(process.versions.node, 10);

/** Node builds OpenSSL with level 1 before release 24. */
export const securityLevel = (): number => (nodeRelease() < 24 ? 1 : 2);

/** The value of one of Node's own flags, which is empty for a switch. */
export function nodeFlag(name: string): string | undefined {
  const words = [...(process.env.NODE_OPTIONS?.split(/\s+/) ?? []), ...(process.execArgv ?? [])];
  const at = words.findLastIndex((word) => word === name || word.startsWith(`${name}=`));
  return at < 0 ? undefined : words[at] === name ? (words[at + 1] ?? "") : words[at]?.slice(name.length + 1);
}

/** Node reads the variable when it starts. */
const EXTRA_FILE = globalThis.process?.env.NODE_EXTRA_CA_CERTS;
let extra: string[] | undefined;

/** Node has warned already, but other runtimes may not have. */
export function extraRoots(): string[] {
  try {
    extra ??= EXTRA_FILE
      ? sharedInstance()
          .parseCertificates(readFileSync(EXTRA_FILE))
          .map(({ pem }) => pem)
      : [];
  } catch (error) {
    extra = [];
    process.emitWarning(
      `Ignoring extra certs from \`${EXTRA_FILE}\`, load failed: ${reasonOf(error).replace(/^./, (first) => first.toUpperCase())}`,
    );
  }
  return extra;
}

interface Roots {
  readonly list: readonly string[];
  /** Parsing them costs as much as dozens of handshakes, so all contexts share one store. */
  store?: Ptr<"X509_STORE">;
}

let roots: Roots | undefined;
let revision = 1;

/** Goes up when the default roots are replaced. */
export const rootsRevision = (): number => revision;

function startingRoots(): readonly string[] {
  const linked = (process.config?.variables as { node_use_openssl_ca?: boolean } | undefined)?.node_use_openssl_ca;
  if (nodeFlag("--use-openssl-ca") !== undefined || (linked && nodeFlag("--use-bundled-ca") === undefined))
    return splitPem(systemRoots());
  const ofHost = hostCertificates("default");
  return ofHost?.length ? ofHost : [...bundledRoots(), ...extraRoots()];
}

/** The same object until `setDefaultCACertificates` is called. */
export function defaultRoots(): Roots {
  roots ??= { list: Object.freeze([...startingRoots()]) };
  return roots;
}

export function storeOf(given: Roots): Ptr<"X509_STORE"> {
  const { runtime } = sharedInstance();
  given.store ??= lasting(runtime, given, (scope) => {
    const store = scope.own(scope.sys.X509_STORE_new(), scope.sys.X509_STORE_free);
    fillStore(scope, store, { trust: given.list.length > 0 ? given.list.join("\n") : [] });
    return store;
  })[0];
  return given.store;
}

export function getCACertificates(type: "default" | "system" | "bundled" | "extra" = "default"): string[] {
  ofType("string", "type", type);
  if (type === "default") return defaultRoots().list as string[];
  if (type === "bundled") return bundledRoots() as string[];
  if (type === "extra") return [...extraRoots()];
  if (type === "system") return hostCertificates(type) ?? platformRoots().flatMap(splitPem);
  throw wrongValue("type", "is invalid", type);
}

export function setDefaultCACertificates(certs: readonly (string | NodeJS.ArrayBufferView)[]): void {
  if (!Array.isArray(certs)) throw wrongType("certs", "an instance of Array", certs);
  const files = certs.map((cert, at) =>
    typeof cert === "string" ? cert : bytes(`certs[${at}]`, cert, "of type string or an instance of ArrayBufferView"),
  );
  try {
    roots = {
      list: Object.freeze([
        ...new Set(
          sharedInstance()
            .parseCertificates(files)
            .map(({ pem }) => pem),
        ),
      ]),
    };
    revision++;
  } catch (cause) {
    throw Object.assign(coded("ERR_CRYPTO_OPERATION_FAILED", "No valid certificates found in the provided array"), {
      cause,
    });
  }
}
