/** `-nameopt`, as in openssl-namedisplay-options(1). */
import * as C from "../../../bindings/generated/constants.js";
import type { Ptr } from "../../../bindings/types.js";
import { printable, quote } from "../../core/errors.js";
import type { Scope } from "../../core/scope.js";
import { UsageError } from "../arguments.js";

const EVERYTHING = -1;

const DEFAULT_FORMAT =
  C.XN_FLAG_SEP_CPLUS_SPC |
  C.ASN1_STRFLGS_ESC_CTRL |
  C.ASN1_STRFLGS_UTF8_CONVERT |
  C.ASN1_STRFLGS_DUMP_UNKNOWN |
  C.ASN1_STRFLGS_DUMP_DER;

/** Each word's bits, and those that it clears first. */
const WORDS = new Map<string, [bits: number, replaces?: number]>([
  ["rfc2253", [C.XN_FLAG_RFC2253, EVERYTHING]],
  ["oneline", [C.XN_FLAG_ONELINE, EVERYTHING]],
  ["multiline", [C.XN_FLAG_MULTILINE, EVERYTHING]],
  ["ca_default", [C.XN_FLAG_MULTILINE, EVERYTHING]],
  ["compat", [C.XN_FLAG_COMPAT, EVERYTHING]],
  ["sep_comma_plus", [C.XN_FLAG_SEP_COMMA_PLUS, C.XN_FLAG_SEP_MASK]],
  ["sep_comma_plus_space", [C.XN_FLAG_SEP_CPLUS_SPC, C.XN_FLAG_SEP_MASK]],
  ["sep_semi_plus_space", [C.XN_FLAG_SEP_SPLUS_SPC, C.XN_FLAG_SEP_MASK]],
  ["sep_multiline", [C.XN_FLAG_SEP_MULTILINE, C.XN_FLAG_SEP_MASK]],
  ["sname", [C.XN_FLAG_FN_SN, C.XN_FLAG_FN_MASK]],
  ["lname", [C.XN_FLAG_FN_LN, C.XN_FLAG_FN_MASK]],
  ["oid", [C.XN_FLAG_FN_OID, C.XN_FLAG_FN_MASK]],
  ["nofname", [C.XN_FLAG_FN_NONE, C.XN_FLAG_FN_MASK]],
  ["align", [C.XN_FLAG_FN_ALIGN]],
  ["space_eq", [C.XN_FLAG_SPC_EQ]],
  ["dn_rev", [C.XN_FLAG_DN_REV]],
  ["utf8", [C.ASN1_STRFLGS_UTF8_CONVERT]],
  ["use_quote", [C.ASN1_STRFLGS_ESC_QUOTE]],
  ["esc_ctrl", [C.ASN1_STRFLGS_ESC_CTRL]],
  ["esc_msb", [C.ASN1_STRFLGS_ESC_MSB]],
  ["esc_2253", [C.ASN1_STRFLGS_ESC_2253]],
  ["esc_2254", [C.ASN1_STRFLGS_ESC_2254]],
  ["show_type", [C.ASN1_STRFLGS_SHOW_TYPE]],
  ["ignore_type", [C.ASN1_STRFLGS_IGNORE_TYPE]],
  ["dump_all", [C.ASN1_STRFLGS_DUMP_ALL]],
  ["dump_der", [C.ASN1_STRFLGS_DUMP_DER]],
  ["dump_nostr", [C.ASN1_STRFLGS_DUMP_UNKNOWN]],
  ["dump_unknown", [C.XN_FLAG_DUMP_UNKNOWN_FIELDS]],
]);

function withWord(format: number, word: string): number {
  const found = WORDS.get(word.replace(/^[-+]/, "").toLowerCase());
  if (!found) throw new UsageError(`Invalid -nameopt ${quote(word)}: the words are ${[...WORDS.keys()].join(", ")}`);
  const [bits, replaces = 0] = found;
  return word.startsWith("-") ? format & ~replaces & ~bits : (format & ~replaces) | bits;
}

/** The flags for `X509_NAME_print_ex`. */
export function nameFormat(options: string[]): number {
  let format = options.length === 0 ? DEFAULT_FORMAT : 0;
  for (const option of options) {
    for (const word of option.split(",")) format = withWord(format, word.trim());
    if (format !== C.XN_FLAG_COMPAT && (format & C.XN_FLAG_SEP_MASK) === 0) format |= C.XN_FLAG_SEP_CPLUS_SPC;
  }
  return format;
}

/** A line break in the result is a separator, never a part of the name. */
export function subjectText(scope: Scope, x509: Ptr<"X509">, format: number): string {
  const { sys } = scope;
  const multiline = (format & C.XN_FLAG_SEP_MASK) === C.XN_FLAG_SEP_MULTILINE;
  const text = scope.text((bio) => {
    // What can't be printed of a malformed name is left out, as by `openssl verify`.
    sys.X509_NAME_print_ex(bio, sys.X509_get_subject_name(x509), 0, format | (multiline ? C.ASN1_STRFLGS_ESC_CTRL : 0));
    return true;
  });
  return multiline ? text : printable(text);
}
