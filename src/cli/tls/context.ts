/** The flags that `connect` and `serve` share, and the context made from them. */
import { appendFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import * as C from "../../../bindings/generated/constants.js";
import { InputError, printable, quote } from "../../core/errors.js";
import type { Input } from "../../input/index.js";
import { isCryptoKey, isExternal, type Signer } from "../../input/signer.js";
import type { OpenSSL } from "../../openssl.js";
import type { Context } from "../../tls/context.js";
import type { ContextOptions, PreSharedKey } from "../../tls/types.js";
import type { Certificate } from "../../x509/certificate.js";
import { type Arguments, type FlagGroups, type Flags, suggestion, UsageError } from "../arguments.js";
import { PASS_FLAG, readBytes, readPassphrase, readTrustFile, reasonOf, WASM_FLAG } from "../files.js";
import type { Terminal } from "../terminal.js";
import { SWITCHES, switchFlags } from "../verify/parameters.js";

const MODES = new Map([
  ["none", C.SSL_VERIFY_NONE],
  ["peer", C.SSL_VERIFY_PEER],
  ["fail_if_no_peer_cert", C.SSL_VERIFY_FAIL_IF_NO_PEER_CERT],
  ["client_once", C.SSL_VERIFY_CLIENT_ONCE],
  ["post_handshake", C.SSL_VERIFY_POST_HANDSHAKE],
]);

const CHECKS = ["partial_chain", "x509_strict", "no_check_time", "crl_check", "crl_check_all", "extended_crl"];

export const CHECK_FLAGS: Flags = {
  "CRLfile FILE": "Check the peer's whole chain against these revocation lists; may be repeated",
  "verify_depth N": "Allow at most N intermediates",
  ...switchFlags(CHECKS),
};

/** Flags whose text goes to an option of the library as it is, which checks it. */
const PLAIN_FLAGS: [option: keyof ContextOptions, flag: string, value: string, help: string][] = [
  ["minVersion", "min_protocol", "NAME", "The oldest version: TLSv1, TLSv1.1, TLSv1.2 or TLSv1.3"],
  ["maxVersion", "max_protocol", "NAME", "The newest version"],
  ["ciphers", "cipher", "LIST", "Ciphers for TLS 1.2 and below"],
  ["ciphersuites", "ciphersuites", "LIST", "Ciphers for TLS 1.3"],
  ["groups", "groups", "LIST", "Key exchange groups, such as X25519:P-256"],
];

export const CONTEXT_FLAGS: FlagGroups = {
  "Own certificate": {
    "cert FILE": "The certificate and its intermediates, with or without the key, or a PKCS#12 file",
    "key FILE": "Its private key",
    "signer FILE": "In place of -key: a JavaScript module whose default export is a Signer or a CryptoKey",
    "dcert FILE": "A second certificate, for another type of key; the peer gets the one that it can use",
    "dkey FILE": "Its private key",
    "dpass SOURCE": "Its passphrase, if that isn't the one in -pass",
    ...PASS_FLAG,
  },
  "Pre-shared key": {
    "psk HEX":
      "A key that both sides hold, in place of certificates. Other users of this machine can see a command line",
    "psk_identity NAME": "Its name: Client_identity by default",
  },
  Protocol: {
    tls1_2: "Use TLS 1.2 only",
    tls1_3: "Use TLS 1.3 only",
    ...Object.fromEntries(PLAIN_FLAGS.map(([, flag, value, help]) => [`${flag} ${value}`, help])),
    "sigalgs LIST": "Signature schemes, such as ecdsa_secp256r1_sha256:rsa_pss_rsae_sha256",
    "alpn NAMES": "Application protocols, such as h2,http/1.1",
    "keylogfile FILE": "Append the connections' secrets to this file, for Wireshark",
    "timeout SECONDS": "How long a handshake may take: 30 by default, and 0 for ever",
    ...WASM_FLAG,
  },
};

/** Flags of `openssl s_client` and `s_server` whose job is done in another way. */
export const OLD_HABITS: Record<string, string> = {
  CApath: "give the certificates to -CAfile, which may be repeated",
  cert_chain: "put the intermediates in -cert, which may be repeated",
  verify_return_error: "a failed verification always ends the connection, unless -verify_mode is none",
};

/** The flag behind each of the library's options. */
const FLAG_OF: Record<string, string> = {
  ...{ cert: "cert", key: "key", trust: "CAfile", crls: "CRLfile", alpn: "alpn" },
  ...{ identities: "dcert", dcert: "dcert", dkey: "dkey", "config.SignatureAlgorithms": "sigalgs" },
  ...{ "psk.identity": "psk_identity", ocspResponse: "status_file" },
  ...Object.fromEntries(PLAIN_FLAGS.map(([option, flag]) => [option, flag])),
};

export const modeNames = (mode: number): string[] =>
  [...MODES].filter(([, bit]) => (bit === 0 ? mode === 0 : mode & bit)).map(([name]) => name);

/** Words between commas, each a constant's name with or without `SSL_VERIFY_`. */
export function readMode(args: Arguments, allowed = [...MODES.keys()]): number | undefined {
  const words = args.get("verify_mode")?.split(/[,|]/);
  const bits = words?.map((word) => {
    const name = word.trim().toLowerCase().replace("ssl_verify_", "");
    if (allowed.includes(name)) return MODES.get(name) ?? 0;
    const hint = suggestion(name, allowed);
    throw new UsageError(`-verify_mode takes ${allowed.join(", ")}, not ${quote(word)}.${hint}`);
  });
  const mode = bits?.reduce((all, bit) => all | bit);
  if (mode && bits?.includes(0)) throw new UsageError("-verify_mode none can't be combined with another mode");
  // Without SSL_VERIFY_PEER, OpenSSL would ignore the others.
  return mode && mode | C.SSL_VERIFY_PEER;
}

export function readPsk(args: Arguments): PreSharedKey | undefined {
  const hex = args.get("psk");
  if (hex === undefined && args.has("psk_identity"))
    throw new UsageError("-psk_identity would have no effect without -psk");
  if (hex === undefined) return undefined;
  if (!/^([\da-f]{2}){1,512}$/i.test(hex)) throw new UsageError("-psk takes 1 to 512 bytes, as pairs of hex digits");
  return { identity: args.get("psk_identity") ?? "Client_identity", key: Buffer.from(hex, "hex") };
}

export const handshakeTimeout = (args: Arguments): number => (args.integer("timeout", 0, 86_400) ?? 30) * 1000;

function keyLogger(path: string): (line: string) => void {
  const append = (text: string): void => {
    try {
      appendFileSync(path, text, { mode: 0o600 });
    } catch (error) {
      throw new InputError(`-keylogfile ${path}`, `can't be written: ${reasonOf(error)}`);
    }
  };
  append("");
  return (line) => append(`${line}\n`);
}

async function importSigner(path: string): Promise<CryptoKey | Signer> {
  const label = `-signer ${path}`;
  readBytes(label, path);
  const blame = (what: string, error: unknown): never => {
    throw new InputError(label, `${what}: ${printable(String((error as Error | undefined)?.message ?? error))}`);
  };
  const { default: signer } = await import(pathToFileURL(path).href).catch((error) => blame("can't be loaded", error));
  if (!isExternal(signer)) throw new InputError(label, "must have a Signer or a CryptoKey as its default export");
  if (isCryptoKey(signer) || typeof signer.sign !== "function") return signer;
  // The signer's own error would pass for one of the network's.
  const sign = async (...request: Parameters<Signer["sign"]>) => signer.sign(...request);
  return { schemes: signer.schemes, sign: (...request) => sign(...request).catch((e) => blame("didn't sign", e)) };
}

export async function contextOptions(
  { runtime }: OpenSSL,
  args: Arguments,
  terminal: Terminal,
): Promise<Omit<ContextOptions, "role">> {
  args.forbid("signer", "key");
  if (args.has("dcert", "dkey", "dpass") && !(args.has("cert") && args.has("dcert")))
    throw new UsageError("a second certificate needs -cert and -dcert");
  args.forbid("tls1_2", "tls1_3", "min_protocol", "max_protocol");
  args.forbid("tls1_3", "min_protocol", "max_protocol");
  const only = args.has("tls1_2") ? "TLSv1.2" : args.has("tls1_3") ? "TLSv1.3" : undefined;
  const passphrase = readPassphrase(args, terminal);
  const read = (
    name: string,
    open = (path: string): Input => readBytes(`-${name} ${path}`, path),
  ): Input | undefined => {
    const files = args.all(name).map(open);
    return files.length > 1 ? files : files[0];
  };
  const keylog = args.get("keylogfile");
  const [signer, sigalgs] = [args.get("signer"), args.get("sigalgs")];
  const first = { cert: read("cert"), key: signer === undefined ? read("key") : await importSigner(signer) };
  const second = { cert: read("dcert"), key: read("dkey"), passphrase: readPassphrase(args, terminal, "dpass") };
  return {
    ...(args.has("dcert") ? { identities: [first, second] } : first),
    passphrase,
    trust: read("CAfile", (path) => readTrustFile(runtime, path, passphrase)),
    crls: read("CRLfile"),
    ...Object.fromEntries(PLAIN_FLAGS.map(([option, flag]) => [option, args.get(flag)])),
    ...(only && { minVersion: only, maxVersion: only }),
    config: sigalgs === undefined ? undefined : { SignatureAlgorithms: sigalgs },
    alpn: args.list("alpn"),
    onKeylog: keylog === undefined ? undefined : keyLogger(keylog),
    verify: {
      depth: args.integer("verify_depth", 0),
      flags: CHECKS.reduce((flags, name) => flags | (args.has(name) ? (SWITCHES[name]?.[0] ?? 0) : 0), 0),
    },
  };
}

/** For an explanation's `atHand`. */
export function lazyCertificates(openssl: OpenSSL, input: Input = []): () => Certificate[] {
  let certificates: Certificate[] | undefined;
  return () => (certificates ??= openssl.parseCertificates(input));
}

/** A refusal names the flag and its file, in place of the library's option. */
export function createContext(openssl: OpenSSL, args: Arguments, options: ContextOptions): Context {
  try {
    return openssl.createContext(options);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const unlisted = (text: string): string =>
      text.replace(/identities\[([01])\]\./g, (_, at) => (at === "1" ? "d" : ""));
    const option = unlisted(error.option).replace(/\[\d+\]$/, "");
    const flag = /^key\b/.test(option) && args.has("signer") ? "signer" : FLAG_OF[option];
    if (!flag) throw error;
    const given = (name: string): string => printable(`-${name} ${args.all(name).join(", ")}`.trimEnd());
    const problem = unlisted(error.message.slice(printable(error.option).length + 2))
      .replace("set the flag X509_V_FLAG_EXTENDED_CRL_SUPPORT", "give -extended_crl")
      .replace(/(?<=^[^"]* (?:and|in) )d?(cert|key)(?= holds | a certificate| \(| needs )/, given);
    throw new InputError(given(flag), problem);
  }
}
