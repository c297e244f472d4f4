/** Reads an X509's fields, each through the OpenSSL function for it. */

import * as C from "../../bindings/generated/constants.js";
import { fromUtf8 } from "../../bindings/heap.js";
import type { Ptr } from "../../bindings/types.js";
import type { Scope } from "../core/scope.js";

type X509 = Ptr<"X509">;

export interface AltName {
  /** `DNS`, `IP`, `email`, `URI`, `DirName`, `RID`, `otherName`, `X400Name` or `EdiPartyName`. */
  type: string;
  value: string;
}

export interface Extension {
  critical: boolean;
  /** The DER inside the extension's OCTET STRING. */
  value: Uint8Array;
}

const NAME_TYPES: Record<number, string> = {
  [C.GEN_DNS]: "DNS",
  [C.GEN_IPADD]: "IP",
  [C.GEN_EMAIL]: "email",
  [C.GEN_URI]: "URI",
  [C.GEN_DIRNAME]: "DirName",
  [C.GEN_RID]: "RID",
  [C.GEN_OTHERNAME]: "otherName",
  [C.GEN_X400]: "X400Name",
  [C.GEN_EDIPARTY]: "EdiPartyName",
};

export function range<T>(count: number, item: (index: number) => T): T[] {
  const items: T[] = [];
  for (let index = 0; index < count; index++) items.push(item(index));
  return items;
}

export function nameText(scope: Scope, name: Ptr<"X509_NAME"> | null): string {
  return scope.text(
    (bio) => scope.sys.X509_NAME_print_ex(bio, name, 0, C.XN_FLAG_RFC2253 & ~C.ASN1_STRFLGS_ESC_MSB) >= 0,
  );
}

/** Of several common names the last is the most specific. */
export function commonName({ sys }: Scope, x509: X509): string | undefined {
  const subject = sys.X509_get_subject_name(x509);
  const after = (index: number): number => sys.X509_NAME_get_index_by_NID(subject, C.NID_commonName, index);
  let last = -1;
  while (after(last) >= 0) last = after(last);
  if (last < 0) return undefined;
  return sys.ASN1_STRING_to_UTF8(sys.X509_NAME_ENTRY_get_data(sys.X509_NAME_get_entry(subject, last))) ?? undefined;
}

export function altName(scope: Scope, name: Ptr<"GENERAL_NAME"> | null): AltName {
  const { sys } = scope;
  const kind = { value: 0 };
  const contents = sys.GENERAL_NAME_get0_value(name, kind);
  const type = NAME_TYPES[kind.value] ?? "unknown";
  if ([C.GEN_DNS, C.GEN_EMAIL, C.GEN_URI].includes(kind.value))
    return { type, value: fromUtf8(sys.ASN1_STRING_get0_data(contents)) };
  if (kind.value === C.GEN_DIRNAME) return { type, value: nameText(scope, contents) };
  // OpenSSL prints a label before the value, and gives up on an otherName that isn't of the type its OID promises.
  const printed = scope.text((bio) => sys.GENERAL_NAME_print(bio, name) >= 0);
  return { type, value: printed.slice(printed.indexOf(":") + 1) };
}

export function altNames(scope: Scope, x509: X509): AltName[] {
  const { sys } = scope;
  const decoded = sys.X509_get_ext_d2i(x509, C.NID_subject_alt_name, null, null);
  const names = decoded && scope.own<"STACK_OF(GENERAL_NAME)">(decoded, sys.GENERAL_NAMES_free);
  return range(sys.sk_GENERAL_NAME_num(names), (index) => altName(scope, sys.sk_GENERAL_NAME_value(names, index)));
}

export function issuerUrls(scope: Scope, x509: X509): string[] {
  const { sys, shim } = scope.runtime;
  const decoded = sys.X509_get_ext_d2i(x509, C.NID_info_access, null, null);
  const list = decoded && scope.own<"STACK_OF(ACCESS_DESCRIPTION)">(decoded, sys.AUTHORITY_INFO_ACCESS_free);
  return range(sys.sk_ACCESS_DESCRIPTION_num(list), (index) => sys.sk_ACCESS_DESCRIPTION_value(list, index))
    .map(shim.shim_ca_issuer_location)
    .flatMap((location) => (location ? altName(scope, location) : []))
    .flatMap(({ type, value }) => (type === "URI" ? value : []));
}

export function dottedOid(scope: Scope, object: Ptr<"ASN1_OBJECT"> | null): string {
  const text = new Uint8Array(256);
  const length = scope.sys.OBJ_obj2txt(text, object, 1);
  return fromUtf8(text.subarray(0, Math.max(length, 0)));
}

/** By dotted OID. Of a repeated extension, which verification refuses, the first is kept. */
export function extensions(scope: Scope, x509: X509): Map<string, Extension> {
  const { sys } = scope;
  const entries = range(sys.X509_get_ext_count(x509), (index): [string, Extension] => {
    const extension = sys.X509_get_ext(x509, index);
    const value = sys.ASN1_STRING_get0_data(sys.X509_EXTENSION_get_data(extension));
    const critical = sys.X509_EXTENSION_get_critical(extension) === 1;
    return [dottedOid(scope, sys.X509_EXTENSION_get_object(extension)), { critical, value }];
  });
  return new Map(entries.reverse());
}

/** Milliseconds, or NaN for a malformed time. */
export function timeOf(scope: Scope, time: Ptr<"ASN1_STRING"> | null): number {
  const seconds = { value: 0 };
  return scope.runtime.shim.shim_time_to_seconds(time, seconds) ? seconds.value * 1000 : Number.NaN;
}

export function serialNumber(scope: Scope, x509: X509): string {
  const { sys } = scope;
  // OpenSSL breaks a long number into lines.
  return scope.text((bio) => sys.i2a_ASN1_INTEGER(bio, sys.X509_get0_serialNumber(x509)) > 0).replaceAll("\\\n", "");
}

export function isCA({ sys }: Scope, x509: X509): boolean {
  return (sys.X509_get_extension_flags(x509) & C.EXFLAG_CA) !== 0;
}
