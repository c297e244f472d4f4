import { existsSync, readdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import tls from "node:tls";
import { InputError } from "../errors.js";

const BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt", // Debian, Alpine, Arch
  "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem", // Fedora, RHEL
  "/etc/ssl/ca-bundle.pem", // openSUSE
  "/etc/ssl/cert.pem", // the BSDs, macOS
];

/** What `openssl rehash` calls a certificate. OpenSSL looks at no other file in the folder. */
const HASHED_NAME = /^[\da-f]{8}\.\d+$/;

const readText = (path: string): string => readFileSync(path, "utf8");

const readFolders = (paths: string): string[] =>
  paths
    .split(delimiter)
    .filter((folder) => folder !== "")
    .flatMap((folder) => readdirSync(folder).flatMap((name) => (HASHED_NAME.test(name) ? join(folder, name) : [])))
    .filter((path) => existsSync(path))
    .map(readText);

function fromVariable(name: string, read: (value: string) => string | string[]): string[] | undefined {
  const value = process.env[name];
  try {
    return value ? [read(value)].flat() : undefined;
  } catch (cause) {
    throw new InputError(name, `names what can't be read: ${(cause as Error).message}`, { cause });
  }
}

/** The machine's own roots, whatever the environment says. */
export function platformRoots(): readonly string[] {
  // Only Node 22.15 and later can read the stores of macOS and Windows. Those of macOS lack the public roots.
  const { getCACertificates } = tls as { getCACertificates?: (type: string) => string[] };
  if (["darwin", "win32"].includes(process.platform)) {
    return [...tls.rootCertificates, ...(getCACertificates?.("system") ?? [])];
  }
  const bundle = BUNDLES.find((path) => existsSync(path));
  return bundle ? [readText(bundle)] : tls.rootCertificates;
}

/** The roots that this machine trusts, as PEM, for the `trust` option. They are read anew at each call. */
export function systemRoots(): string {
  const [file, folders] = [fromVariable("SSL_CERT_FILE", readText), fromVariable("SSL_CERT_DIR", readFolders)];
  const roots = file || folders ? [...(file ?? []), ...(folders ?? [])] : platformRoots();
  return [...roots, ...(fromVariable("NODE_EXTRA_CA_CERTS", readText) ?? [])].join("\n");
}
