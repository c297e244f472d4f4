/** The ways in which `openssl verify` does something else than people take it to. */
import { isIP } from "node:net";
import {
  X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY,
  X509_V_FLAG_EXTENDED_CRL_SUPPORT,
  X509_V_FLAG_USE_DELTAS,
} from "../../../bindings/generated/constants.js";
import { sameBytes } from "../../core/bytes.js";
import type { LazyCertificate } from "../../x509/certificate.js";
import type { Arguments } from "../arguments.js";
import { listFolder } from "../files.js";
import type { Checked } from "./check.js";
import { secondsOf } from "./parameters.js";
import type { TrustStore } from "./store.js";

export interface Result extends Checked {
  file: string;
  /** How many certificates follow the first in the file. */
  ignored: number;
  /** What the chain could have been built from. */
  sources: TrustStore["loaded"];
}

/** The flag that asks for each check of a name. */
export const NAME_FLAGS: Record<string, string> = {
  X509_V_ERR_HOSTNAME_MISMATCH: "verify_hostname",
  X509_V_ERR_IP_ADDRESS_MISMATCH: "verify_ip",
  X509_V_ERR_EMAIL_MISMATCH: "verify_email",
};

const HASHED_NAME = /^[\da-f]{8}\.r?\d+$/;
const LAST_SECOND = Date.UTC(10_000, 0) / 1000 - 1;

type Note = (result: Result, args: Arguments) => string | false;

const lacksIssuer = ({ faults }: Result): boolean =>
  faults.some(({ error }) => error === X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY);

const onlyTheFirst: Note = (result, args) =>
  result.ignored > 0 &&
  `Only the first of the ${result.ignored + 1} certificates in ${result.file} was checked.${
    lacksIssuer(result) && !args.all("untrusted").includes(result.file)
      ? " The others weren't used as intermediates: for that, give the file to -untrusted too."
      : ""
  }`;

const caFirst: Note = ({ ignored, chain }) =>
  ignored > 0 && chain[0]?.get().isCA === true && "That one is a CA. If you meant a leaf, put it first.";

const defaultRoot: Note = ({ ok, chain, sources }, args) => {
  const root = chain.at(-1);
  if (!ok || !root || !args.has("CAfile", "CApath", "CAstore")) return false;
  const isRoot = ({ der }: LazyCertificate): boolean => sameBytes(der, root.der);
  const { named, byDefault } = sources();
  return (
    byDefault.some(isRoot) &&
    !named.some(isRoot) &&
    "The root is not one that you named, but one of the defaults. To trust yours alone, use -trusted, or add -no-CAfile -no-CApath."
  );
};

const unhashedFolder: Note = (result, args) => {
  const folder = args.get("CApath");
  if (folder === undefined || !lacksIssuer(result) || listFolder(folder)?.some((name) => HASHED_NAME.test(name)))
    return false;
  return `-CApath finds only files with hashed names, as \`openssl rehash\` makes them, and ${folder} has none.`;
};

const addressAsHost: Note = ({ ok }, args) =>
  !ok && isIP(args.get("verify_hostname") ?? "") !== 0 && "An IP address goes to -verify_ip, not -verify_hostname.";

const milliseconds: Note = (_, args) =>
  secondsOf(args.get("attime") ?? "0") > LAST_SECOND &&
  "-attime is after the year 9999, where OpenSSL can't compare dates. It takes seconds, not milliseconds.";

const unusedCrls: Note = (_, args) =>
  args.has("CRLfile") &&
  !args.has("crl_check", "crl_check_all") &&
  "-CRLfile has no effect without -crl_check or -crl_check_all.";

const unusedDelta: Note = ({ flagsForCrls }, args) =>
  (flagsForCrls & X509_V_FLAG_USE_DELTAS) !== 0 &&
  (args.has("use_deltas")
    ? "A delta CRL counts only if the certificate or the complete CRL has a Freshest CRL extension."
    : "-CRLfile holds a delta CRL, which has no effect without -use_deltas.");

const unusedIndirect: Note = ({ flagsForCrls }, args) =>
  (flagsForCrls & X509_V_FLAG_EXTENDED_CRL_SUPPORT) !== 0 &&
  !args.has("extended_crl") &&
  "-CRLfile holds a CRL that is indirect or covers only some reasons, which has no effect without -extended_crl.";

const unusedPolicy: Note = (_, args) =>
  args.has("policy") && !args.has("explicit_policy") && "-policy requires nothing without -explicit_policy.";

const notChecked: Note = ({ ok }, args) => {
  const unchecked = [
    !args.has(...Object.values(NAME_FLAGS)) && "the name (-verify_hostname)",
    !args.has("purpose", "verify_name") && "the purpose (-purpose)",
    !args.has("auth_level") && "the strength of keys and signatures (-auth_level)",
    !args.has("crl_check", "crl_check_all") && "revocation (-crl_check_all)",
    args.has("no_check_time") && !args.has("attime") && "the dates (-no_check_time)",
  ].filter(Boolean);
  return ok && unchecked.length > 0 && `Not checked: ${unchecked.join(", ")}.`;
};

const NOTES = [
  onlyTheFirst,
  caFirst,
  defaultRoot,
  unhashedFolder,
  addressAsHost,
  milliseconds,
  unusedCrls,
  unusedDelta,
  unusedIndirect,
  unusedPolicy,
  notChecked,
];

export const notesOn = (result: Result, args: Arguments): string[] => NOTES.flatMap((note) => note(result, args) || []);
