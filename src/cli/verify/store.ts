/** The trust store: `-CAfile`, `-CApath`, `-CAstore` and their defaults. */
import { existsSync } from "node:fs";
import type { FileSource } from "../../../bindings/files.js";
import type { Runtime } from "../../../bindings/runtime.js";
import type { Ptr } from "../../../bindings/types.js";
import { inputRefused } from "../../core/error-queue.js";
import { InputError } from "../../core/errors.js";
import { type Scope, scoped } from "../../core/scope.js";
import { type Input, readTrust } from "../../input/index.js";
import { platformRoots, trustToPem } from "../../node/roots.js";
import type { LazyCertificate } from "../../x509/certificate.js";
import type { Arguments } from "../arguments.js";
import { kindOfPath, listFolder, readBytes, readTrustFile } from "../files.js";
import type { Terminal } from "../terminal.js";
import { copies } from "./check.js";

const DEFAULT_FOLDER = "/etc/ssl/certs";

type Anchors = ReturnType<typeof readTrust>;

/** Unlike the library's `trust`, OpenSSL's trust files may hold nothing but CRLs. */
const readAnchors = (scope: Scope, label: string, input: Input): Anchors =>
  readTrust(scope, label, input, { crlsAlone: true });

/** For a file that wasn't named on the command line, and that OpenSSL would pass over in silence. */
function readOrWarn({ err }: Terminal, read: () => Anchors): Anchors {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    err.line(["yellow", "warning:"], ` ignoring ${error.message}`);
    return { anchors: [], crls: [] };
  }
}

/** The disk as OpenSSL's own lookups see it: each file that they ask for has been through the library's reader. */
export class TrustFiles implements FileSource {
  /** Set once the instance has started. */
  runtime: Runtime | undefined;
  /** The certificates of each file that OpenSSL has asked for. */
  readonly certificates = new Map<string, LazyCertificate[]>();
  readonly #seen = new Map<string, string>();

  constructor(readonly terminal: Terminal) {}

  read(path: string): string | undefined {
    if (!this.runtime || kindOfPath(path) !== "file") return undefined;
    const pem = this.#seen.get(path) ?? scoped(this.runtime, (scope) => this.#asPem(scope, path));
    this.#seen.set(path, pem);
    return pem;
  }

  readonly list = listFolder;

  #asPem(scope: Scope, path: string): string {
    const contents = readOrWarn(this.terminal, () => readAnchors(scope, path, readBytes(path, path)));
    this.certificates.set(path, copies(scope, contents.anchors));
    return trustToPem(scope, contents);
  }
}

function readDefaultFile(scope: Scope, terminal: Terminal): Anchors | undefined {
  const path = terminal.env.SSL_CERT_FILE;
  if (path === undefined) return readOrWarn(terminal, () => readAnchors(scope, "the system's roots", platformRoots()));
  if (!existsSync(path)) return undefined;
  return readOrWarn(terminal, () => {
    const bytes = readBytes(path, path);
    // SSL_CERT_FILE=/dev/null is how people turn the default off.
    return readAnchors(scope, path, bytes.length > 0 ? bytes : []);
  });
}

export interface TrustStore {
  store: Ptr<"X509_STORE">;
  /** What has been loaded so far: from where the command line says, and from the default places. */
  loaded(): { named: LazyCertificate[]; byDefault: LazyCertificate[] };
}

export function makeStore(scope: Scope, args: Arguments, files: TrustFiles, passphrase?: string): TrustStore {
  const { sys } = scope;
  const store = scope.own(sys.X509_STORE_new(), sys.X509_STORE_free);
  const [file, folder, uri] = ["CAfile", "CApath", "CAstore"].map((name) => args.get(name));
  const usesDefault = (name: string): boolean => !args.has(`no-${name}`) && !args.has("trusted");

  let contents: Anchors | undefined;
  if (file !== undefined)
    contents = readAnchors(scope, `-CAfile ${file}`, readTrustFile(scope.runtime, file, passphrase));
  else if (usesDefault("CAfile")) contents = readDefaultFile(scope, files.terminal);
  for (const anchor of contents?.anchors ?? []) scope.must(sys.X509_STORE_add_cert(store, anchor));
  for (const crl of contents?.crls ?? []) scope.must(sys.X509_STORE_add_crl(store, crl));

  if (folder !== undefined && kindOfPath(folder) !== "folder")
    throw new InputError(`-CApath ${folder}`, "is not a folder");
  const folders = folder ?? (usesDefault("CApath") ? (files.terminal.env.SSL_CERT_DIR ?? DEFAULT_FOLDER) : "");
  if (folders) scope.must(sys.X509_STORE_load_path(store, folders));

  if (uri !== undefined && !sys.X509_STORE_load_store(store, uri))
    throw inputRefused(sys, `-CAstore ${uri}`, () => "must be a file or a folder that exists, or a file: URI of one");

  function loaded(): ReturnType<TrustStore["loaded"]> {
    const groups = { named: [] as LazyCertificate[][], byDefault: [] as LazyCertificate[][] };
    const defaultFolders = folder === undefined ? folders.split(":").filter(Boolean) : [];
    groups[file === undefined ? "byDefault" : "named"].push(copies(scope, contents?.anchors ?? []));
    for (const [path, certificates] of files.certificates)
      groups[defaultFolders.some((name) => path.startsWith(`${name}/`)) ? "byDefault" : "named"].push(certificates);
    return { named: groups.named.flat(), byDefault: groups.byDefault.flat() };
  }
  return { store, loaded };
}
