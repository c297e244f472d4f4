/** Sorts users' files into each side's chain, key and trust. It is a guess, which the page shows and lets them change. */
import { InputError } from "../src/core/errors.js";
import { apiCall } from "../src/core/scope.js";
import { readIdentity } from "../src/input/index.js";
import type { OpenSSL } from "../src/openssl.js";
import { Certificate } from "../src/x509/certificate.js";
import { parseHost } from "../src/x509/host.js";
import type { Contents, ReadFile } from "./files.js";
import { ROLES, type Role } from "./settings.js";

export const USES = {
  server: "Server’s chain or key",
  clientTrust: "Trusted by the client",
  client: "Client’s chain or key",
  serverTrust: "Trusted by the server",
};
export type Use = keyof typeof USES;

export interface OwnFile extends ReadFile {
  use: Use;
  /** The user set `use`. */
  chosen?: boolean;
}

/** A side's chain, leaf first, with its key or the reason that there is none. */
export type OwnIdentity = { chain: [Certificate, ...Certificate[]] } & (
  | { key: string }
  | { key?: undefined; noKey: string }
);

export const among = (list: readonly Certificate[], { sha256 }: Certificate): boolean =>
  list.some((other) => other.sha256 === sha256);

export const hostNames = ({ subjectAltNames }: Certificate): string[] =>
  subjectAltNames.filter(({ type }) => type === "DNS" || type === "IP").map(({ value }) => value);

export const isSelfIssued = ({ subject, issuer }: Certificate): boolean => subject === issuer;

/** A name that this certificate is for, or "". The common name is the best known of many. */
export function hostOf(certificate: Certificate): string {
  const [listed, { commonName = "" }] = [hostNames(certificate), certificate];
  for (const name of [...listed.filter((each) => each === commonName), ...listed, commonName]) {
    try {
      return parseHost(name.replace(/^\*/, "www")).name;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  }
  return "";
}

const looksLikeHost = (certificate: Certificate): boolean => /^localhost$|[.:]/.test(hostOf(certificate));

/** CA:TRUE doesn't settle it: `openssl req -x509` puts that in a server's own certificate, and version 1 roots lack it. */
function leavesOf({ certificates }: Contents, all: Certificate[]): Certificate[] {
  return certificates.filter((certificate) => {
    if (!isSelfIssued(certificate)) return !certificate.isCA;
    const namesHost = hostNames(certificate).length > 0 || looksLikeHost(certificate);
    const issues = all.some((other) => other.issuer === certificate.subject && !isSelfIssued(other));
    return certificates.length === 1 && !issues && (!certificate.isCA || namesHost);
  });
}

const allCertificates = (files: ReadFile[]): Certificate[] => files.flatMap(({ certificates }) => certificates);

function likelyUse(file: ReadFile, files: ReadFile[]): Use {
  const all = allCertificates(files);
  const leaves = leavesOf(file, all);
  const isPersons =
    leaves.length > 0 && !leaves.some(looksLikeHost) && files.some((each) => leavesOf(each, all).some(looksLikeHost));
  const isClients = isPersons || /(^|[^a-z])client/i.test(file.name);
  const isTrust =
    (file.certificates.some(isSelfIssued) || file.crls.length > 0) && file.keys.length === 0 && leaves.length === 0;
  if (isTrust) return isClients ? "serverTrust" : "clientTrust";
  return isClients ? "client" : "server";
}

/** The library's reader says which certificate a key belongs to. */
function certificateOfKey({ runtime }: OpenSSL, cert: Certificate[], key: string): Certificate | undefined {
  try {
    return apiCall(runtime, (scope) =>
      Certificate.read(runtime, scope.must(readIdentity(scope, { cert, key })?.leaf ?? null)),
    );
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** Guesses again for each file but those whose use was chosen, since one file can tell what another is. */
export function sorted(openssl: OpenSSL, given: (ReadFile | OwnFile)[]): OwnFile[] {
  const guessed: OwnFile[] = given.map((file) =>
    "use" in file && file.chosen ? file : { ...file, use: likelyUse(file, given) },
  );
  // A key by itself goes where its certificate is.
  const files = guessed.map((file) => {
    const [key] = file.keys;
    if (file.chosen || key === undefined || file.certificates.length > 0) return file;
    const fits = (use: Use) => certificateOfKey(openssl, contentsFor(guessed, use).certificates, key);
    return { ...file, use: [file.use, ...ROLES].find(fits) ?? file.use };
  });
  // What looks like a root is a side's own certificate if that side has its key and nothing else.
  return files.map((file) => {
    const owner = ROLES.find((role) => {
      const { certificates, keys } = contentsFor(files, role);
      if (file.chosen || file.certificates.length !== 1 || certificates.length > 0) return false;
      return keys.some((key) => certificateOfKey(openssl, file.certificates, key));
    });
    return owner ? { ...file, use: owner } : file;
  });
}

/** A side has one leaf, so a new one takes the place of what the side had, but for a key that fits it. */
export function withFiles(openssl: OpenSSL, present: OwnFile[], added: ReadFile[]): OwnFile[] {
  const files = sorted(openssl, [...present, ...added]);
  const all = allCertificates(files);
  const [older, newer] = [files.slice(0, present.length), files.slice(present.length)];
  const leaves = (some: OwnFile[], role: Role) =>
    some.flatMap((file) => (file.use === role ? leavesOf(file, all) : []));
  const isReplaced = (file: OwnFile) =>
    ROLES.some((role) => {
      const fresh = leaves(newer, role);
      if (file.use !== role || fresh.length === 0 || leaves(older, role).length === 0) return false;
      return file.certificates.length > 0 || !file.keys.some((key) => certificateOfKey(openssl, fresh, key));
    });
  return [...older.filter((file) => !isReplaced(file)), ...newer];
}

/** A real server has its own files, so the user's are the client's. */
export function forClient(files: OwnFile[]): OwnFile[] {
  const hasOwn = files.some(({ use }) => use === "client");
  return files.map((file) => {
    if (file.chosen) return file;
    if (file.use === "serverTrust") return { ...file, use: "clientTrust" };
    return file.use === "server" && !hasOwn ? { ...file, use: "client" } : file;
  });
}

export function contentsFor(files: OwnFile[], use: Use): Contents {
  const used = files.filter((file) => file.use === use);
  return {
    certificates: allCertificates(used),
    keys: used.flatMap(({ keys }) => keys),
    crls: used.flatMap(({ crls }) => crls),
  };
}

export function identityOf(openssl: OpenSSL, files: OwnFile[], role: Role): OwnIdentity | undefined {
  const { certificates, keys } = contentsFor(files, role);
  const all = allCertificates(files);
  const leaves = files.flatMap((file) => (file.use === role ? leavesOf(file, all) : []));
  // A CA's key that came along with the rest must not make the CA the leaf.
  const candidates = leaves.length > 0 ? leaves : certificates;
  if (!candidates[0]) return undefined;
  const from = (leaf: Certificate): OwnIdentity["chain"] => [
    leaf,
    ...certificates.filter((other) => !among([leaf], other)),
  ];
  for (const key of keys) {
    const leaf = certificateOfKey(openssl, candidates, key);
    if (leaf) return { chain: from(leaf), key };
  }
  let noKey = "chain came without its private key";
  if (files.some(({ use, unlock }) => use === role && unlock)) noKey = "private key still needs its passphrase";
  else if (keys.length > 0) noKey = "private key doesn’t belong to its certificate";
  return { chain: from(candidates[0]), noKey: `the ${role}’s ${noKey}` };
}

/** What a user should know about a file that could be read. */
export function remarkOn(
  openssl: OpenSSL,
  files: OwnFile[],
  { use, keys, certificates }: OwnFile,
  realServer: boolean,
): string | undefined {
  if (realServer && use.startsWith("server")) return "It is not used, since the server has files of its own.";
  if (use === "clientTrust" || use === "serverTrust") {
    const checked: Role[] = use === "serverTrust" ? ["client"] : ["server", "client"];
    if (keys.length > 0) return "Its key is not used.";
    const isIdle = !realServer && checked.every((role) => contentsFor(files, role).certificates.length === 0);
    return isIdle ? `Add the ${checked[0]}’s certificate to check against it.` : undefined;
  }
  const identity = identityOf(openssl, files, use);
  if (!identity) return keys.length > 0 ? "Add the certificate that it belongs to." : undefined;
  if (keys.length > 0 && !keys.includes(identity.key ?? ""))
    return `The key doesn’t belong to the ${use}’s certificate.`;
  if (certificates.findIndex((certificate) => among([identity.chain[0]], certificate)) > 0)
    return "The leaf isn’t first in it. That is put right here, but most TLS programs need it first.";
  return undefined;
}
