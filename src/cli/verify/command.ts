import type { Ptr } from "../../../bindings/types.js";
import { InputError, quote } from "../../core/errors.js";
import { Scope, scoped } from "../../core/scope.js";
import { readCertificates, readCrls } from "../../input/index.js";
import type { Arguments } from "../arguments.js";
import { type Command, EXIT } from "../command.js";
import { PASS_FLAG, readBytes, readPassphrase, readStdin, startOpenSSL, WASM_FLAG, withOwnAdvice } from "../files.js";
import type { Terminal } from "../terminal.js";
import { check, copies, type Settings } from "./check.js";
import { nameFormat } from "./names.js";
import type { Result } from "./notes.js";
import { PARAMETER_FLAGS, readParameters } from "./parameters.js";
import { printResult, resultJson } from "./report.js";
import { makeStore, TrustFiles, type TrustStore } from "./store.js";

const NO_PROVIDERS = "providers can't be loaded into WebAssembly; the default one is built in";

/** The identifier that goes into an SM2 signature, the only parameter that OpenSSL has. */
function distinguishingId(option: string): Uint8Array {
  const [, kind, value = ""] = /^(distid|hexdistid):(.*)$/s.exec(option) ?? [];
  if (kind === "distid") return Buffer.from(value);
  if (kind && /^(:*[\da-f]{2})+:*$/i.test(value)) return Buffer.from(value.replaceAll(":", ""), "hex");
  throw new InputError("-vfyopt", `must be distid:TEXT or hexdistid:HEX, not ${quote(option)}`);
}

function setDistinguishingId(scope: Scope, x509: Ptr<"X509">, id: Uint8Array): void {
  const { sys } = scope;
  const octets = scope.must(sys.ASN1_OCTET_STRING_new());
  sys.X509_set0_distinguishing_id(x509, octets);
  scope.must(sys.ASN1_OCTET_STRING_set(octets, id));
}

function readSettings(scope: Scope, args: Arguments, files: TrustFiles, passphrase?: string): Settings & TrustStore {
  const each = <T>(name: string, read: (label: string, bytes: Uint8Array) => T[]): T[] =>
    args.all(name).flatMap((path) => read(`-${name} ${path}`, readBytes(`-${name} ${path}`, path)));
  const parameters = readParameters(scope, args);
  const settings = {
    nameFormat: nameFormat(args.all("nameopt")),
    verbose: args.has("verbose"),
    untrusted: each("untrusted", (label, bytes) => readCertificates(scope, label, bytes, passphrase)),
    trusted: each("trusted", (label, bytes) => readCertificates(scope, label, bytes, passphrase)),
    crls: each("CRLfile", (label, bytes) => readCrls(scope, label, bytes)),
    ...makeStore(scope, args, files, passphrase),
  };
  if (parameters) scope.must(scope.sys.X509_STORE_set1_param(settings.store, parameters));
  return settings;
}

async function run(args: Arguments, terminal: Terminal): Promise<number> {
  args.forbid("trusted", "CAfile", "CApath", "CAstore");
  const passphrase = readPassphrase(args, terminal);
  const files = new TrustFiles(terminal);
  const { runtime } = await startOpenSSL(args, files);
  files.runtime = runtime;
  // This scope needs no end: the instance goes with the command.
  const lasting = new Scope(runtime);
  const settings = readSettings(lasting, args, files, passphrase);
  const given = copies(lasting, [...settings.untrusted, ...settings.trusted]);
  function sources(): ReturnType<Result["sources"]> {
    const { named, byDefault } = settings.loaded();
    return { named: [...given, ...named], byDefault };
  }

  const checkFile = (file: string, bytes: Uint8Array): Result =>
    scoped(runtime, (scope) => {
      const [first = null, ...rest] = readCertificates(scope, file, bytes, passphrase);
      const leaf = scope.must(first);
      // OpenSSL reads these for each certificate, so a bad one fails the certificate, not the command line.
      for (const option of args.all("vfyopt")) setDistinguishingId(scope, leaf, distinguishingId(option));
      scope.sys.ERR_clear_error();
      return { ...check(scope, settings, leaf), file, ignored: rest.length, sources };
    });

  let ok = true;
  const results: object[] = [];
  for (const path of args.operands.length > 0 ? args.operands : ["-"]) {
    const file = path === "-" ? "stdin" : path;
    try {
      const result = checkFile(file, path === "-" ? await readStdin(terminal) : readBytes(file, path));
      ok &&= result.ok;
      if (args.has("json")) results.push(resultJson(result, args));
      else printResult(terminal, result, args);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      ok = false;
      const { code } = error;
      const message = withOwnAdvice(error.message);
      if (args.has("json")) results.push({ file, ok, error: { code, message }, errors: [], chain: [], notes: [] });
      else terminal.err.line(["red", "libssl-wasm verify:"], ` ${message}`);
    }
  }
  if (args.has("json")) terminal.out.json({ ok, results }, 2);
  return ok ? EXIT.ok : EXIT.refused;
}

export const command: Command = {
  usage: "[FLAGS] [CERTIFICATE...]",
  description:
    "Checks the first certificate of each file, or of standard input, with the flags, output and exit codes of `openssl verify`.",
  flags: {
    Output: {
      explain: "Draw the chain, and say what is wrong and what would fix it",
      show_chain: "List the chain of a certificate that passes",
      "nameopt WORDS": "How to print names: RFC2253, oneline, multiline, …",
      verbose: "Keep OpenSSL's error queue from one certificate of the chain to the next",
    },
    Files: {
      "CAfile FILE": "Trust these certificates, in place of the default file's",
      "CApath FOLDER": "Trust those in this folder of hashed names, in place of the default folder's",
      "CAstore URI": "Trust those in this file or folder",
      "no-CAfile": "Don't trust the default file (SSL_CERT_FILE, or the system's roots)",
      "no-CApath": "Don't trust the default folder (SSL_CERT_DIR, or /etc/ssl/certs)",
      "no-CAstore": "Don't trust the default store (there is none)",
      "trusted FILE": "Trust these certificates and no others; may be repeated",
      "untrusted FILE": "Intermediates to build the chain from; may be repeated",
      "CRLfile FILE": "Revocation lists, for -crl_check or -crl_check_all; may be repeated",
      ...PASS_FLAG,
      ...WASM_FLAG,
    },
    Checks: { ...PARAMETER_FLAGS, "vfyopt NAME:VALUE": "The identifier of an SM2 signature: distid or hexdistid" },
  },
  refused: {
    crl_download: "nothing is fetched; download the CRL and give it to -CRLfile",
    engine: "engines can't be loaded into WebAssembly",
    provider: NO_PROVIDERS,
    "provider-path": NO_PROVIDERS,
    provparam: NO_PROVIDERS,
    propquery: NO_PROVIDERS,
  },
  examples: [
    ["Find out why a certificate fails", "-explain -trusted ca.pem server.pem"],
    [
      "Check a server's chain as a TLS client would",
      "-trusted ca.pem -untrusted server.pem -purpose sslserver -auth_level 2 -verify_hostname localhost server.pem",
    ],
  ],
  exitCodes:
    "0 every certificate passed; 1 a bad flag, or a flag's file is unusable; 2 a certificate failed or is unreadable.",
  run,
};
