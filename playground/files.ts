/** Users' own files: what each holds. */
import type { Ptr } from "../bindings/types.js";
import { InputError } from "../src/core/errors.js";
import { apiCall } from "../src/core/scope.js";
import { describeInput, readCrls, readKey } from "../src/input/index.js";
import type { OpenSSL } from "../src/openssl.js";
import { keyToPem } from "../src/testing/certificates/keys.js";
import type { Certificate } from "../src/x509/certificate.js";

const MAX_FILE_BYTES = 4 << 20;

/** Keys and CRLs are PEM. */
export interface Contents {
  certificates: Certificate[];
  keys: string[];
  crls: string[];
}

export interface ReadFile extends Contents {
  name: string;
  /** Why it can't be read, to follow its name. */
  problem?: string;
  /** Present while it needs a passphrase. */
  unlock?(passphrase: string): ReadFile;
}

/** The page has no option of that name for the message to begin with. */
export const problemOf = (error: InputError): string => error.message.slice(error.option.length + 2);

function contentsOf({ runtime }: OpenSSL, bytes: Uint8Array, passphrase?: string): Contents & { locked: boolean } {
  const { certificates, keys, crls, others, locked } = describeInput(runtime, "file", bytes, passphrase);
  if (!locked && certificates.length + keys + crls === 0)
    throw new InputError("file", `holds ${others[0] ?? "nothing"}, but no certificate, private key or CRL`);
  return apiCall(runtime, (scope) => {
    const toPem = (crl: Ptr<"X509_CRL">) => scope.text((bio) => scope.sys.PEM_write_bio_X509_CRL(bio, crl) > 0);
    return {
      certificates,
      keys: keys > 0 && !locked ? [keyToPem(scope, readKey(scope, "file", bytes, passphrase))] : [],
      crls: crls > 0 ? readCrls(scope, "file", bytes).map(toPem) : [],
      locked,
    };
  });
}

const unreadable = (name: string, problem: string): ReadFile => ({
  name,
  certificates: [],
  keys: [],
  crls: [],
  problem,
});

function readBytes(openssl: OpenSSL, name: string, bytes: Uint8Array, passphrase?: string): ReadFile {
  try {
    const { locked, ...contents } = contentsOf(openssl, bytes, passphrase);
    if (!locked) return { name, ...contents };
    const problem = passphrase === undefined ? "needs its passphrase" : "doesn’t open with that passphrase";
    return { name, ...contents, problem, unlock: (given) => readBytes(openssl, name, bytes, given) };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return unreadable(name, problemOf(error));
  }
}

export async function readFile(openssl: OpenSSL, file: File): Promise<ReadFile> {
  if (file.size > MAX_FILE_BYTES)
    return unreadable(file.name, `is over ${MAX_FILE_BYTES >> 20} MiB, which is too large for certificates or a key`);
  const contents = await file.arrayBuffer().catch(() => undefined);
  if (!contents) return unreadable(file.name, "can’t be opened: if it is a folder, give the files in it");
  return readBytes(openssl, file.name, new Uint8Array(contents));
}

export const pemOf = (certificates: Certificate[]): string =>
  certificates.map((certificate) => certificate.pemWithTrustSettings).join("");
