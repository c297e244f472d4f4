import { existsSync, readdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import type { Ptr } from "../../bindings/types.js";
import { InputError, quote } from "../core/errors.js";
import { apiCall, type Scope } from "../core/scope.js";
import { readTrust } from "../input/index.js";
import { bundledRoots, hostCertificates } from "./host.js";
import { sharedInstance } from "./instance.js";
import { readBytes, reasonOf } from "./read-bytes.js";

const BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt", // Debian, Alpine, Arch
  "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem", // Fedora, RHEL
  "/etc/ssl/ca-bundle.pem", // openSUSE
  "/etc/ssl/cert.pem", // the BSDs, macOS
];

/** What `openssl rehash` calls a certificate. OpenSSL looks at no other file in the folder. */
const HASHED_NAME = /^[\da-f]{8}\.\d+$/;

/** Such a file is how people turn a variable off, or keep its place. */
const holdsNothing = (bytes: Buffer): boolean =>
  bytes.length < 4096 &&
  bytes
    .toString()
    .split("\n")
    .every((line) => /^\s*(#(?!.*-----).*)?$/s.test(line));

/** The files are read for each client, and parsed again only when they have changed. */
const parsed = new Map<string, { bytes: Buffer; pem: string }>();

/** Trust settings and CRLs are kept, so the PEM means to `trust` what the file would. */
export function trustToPem(scope: Scope, { anchors, crls }: ReturnType<typeof readTrust>): string {
  const { sys } = scope;
  // Many programs don't know the label TRUSTED CERTIFICATE, so only a root that has settings gets it.
  const writerFor = (x509: Ptr<"X509">): typeof sys.PEM_write_bio_X509 =>
    sys.i2d_X509_AUX(x509)?.length === sys.i2d_X509(x509)?.length ? sys.PEM_write_bio_X509 : sys.PEM_write_bio_X509_AUX;
  return scope.text(
    (bio) =>
      anchors.every((x509) => writerFor(x509)(bio, x509) > 0) &&
      crls.every((crl) => sys.PEM_write_bio_X509_CRL(bio, crl) > 0),
  );
}

function asPem(label: string, path: string): string {
  const bytes = readBytes(label, path);
  const known = parsed.get(path);
  if (known?.bytes.equals(bytes)) return known.pem;
  if (holdsNothing(bytes)) return "";
  const { runtime } = sharedInstance();
  const pem = apiCall(runtime, (scope) => trustToPem(scope, readTrust(scope, label, bytes, { crlsAlone: true })));
  parsed.set(path, { bytes, pem });
  return pem;
}

function readRoots(variable: string, path: string): string {
  try {
    return asPem(variable, path);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const problem = error.message.slice(`${variable}: `.length);
    throw new InputError(variable, `${quote(path)}: ${problem}`, { queue: error.queue });
  }
}

function hashedFiles(folder: string): string[] {
  try {
    const paths = readdirSync(folder).flatMap((name) => (HASHED_NAME.test(name) ? join(folder, name) : []));
    return paths.filter((path) => existsSync(path));
  } catch (cause) {
    throw new InputError("SSL_CERT_DIR", `${quote(folder)}: can't be read: ${reasonOf(cause)}`, { cause });
  }
}

function fromVariable(variable: string, filesOf = (value: string): string[] => [value]): string[] | undefined {
  const value = process.env[variable];
  return value ? filesOf(value).map((path) => readRoots(variable, path)) : undefined;
}

/** The machine's own roots, whatever the environment says. */
export function platformRoots(): readonly string[] {
  // Only Node 22.15 and later can read the stores of macOS and Windows. Those of macOS lack the public roots.
  if (["darwin", "win32"].includes(process.platform)) return [...bundledRoots(), ...(hostCertificates("system") ?? [])];
  const bundle = BUNDLES.find((path) => existsSync(path));
  return bundle ? [readFileSync(bundle, "utf8")] : bundledRoots();
}

/** The roots that this machine trusts, as PEM, for the `trust` option. They are read anew at each call. */
export function systemRoots(): string {
  const file = fromVariable("SSL_CERT_FILE");
  const folders = fromVariable("SSL_CERT_DIR", (list) => list.split(delimiter).filter(Boolean).flatMap(hashedFiles));
  const roots = file || folders ? [...(file ?? []), ...(folders ?? [])] : platformRoots();
  return [...roots, ...(fromVariable("NODE_EXTRA_CA_CERTS") ?? [])].join("\n");
}

/** `systemRoots()` for a client that gave no `trust`. If that is empty, the error names the variable that made it so. */
export function defaultTrust(): string {
  const roots = systemRoots();
  const variable = ["SSL_CERT_FILE", "SSL_CERT_DIR"].find((name) => process.env[name]);
  if (roots.trim() || !variable) return roots;
  const problem = "holds no certificate, so nothing would be trusted: unset the variable, or name the roots to trust";
  throw new InputError(variable, `${quote(process.env[variable] as string)}: ${problem}`);
}
