/**
 * Certificates as the objects that `node:tls` documents. They are read by this library's OpenSSL, within its allocation
 * budget: the runtime's own may be missing, or lack a fix that a peer's certificate is aimed at.
 */

import { createHash } from "node:crypto";
import type { DetailedPeerCertificate } from "node:tls";
import * as C from "../../bindings/generated/constants.js";
import { fromUtf8 } from "../../bindings/heap.js";
import type { Ptr, Ref } from "../../bindings/types.js";
import { withinBudget } from "../core/allocation.js";
import { apiCall, type Scope } from "../core/scope.js";
import type { ConnectionInfo } from "../streams/info.js";
import { decodeX509 } from "../x509/certificate.js";
import { type AltName, altName, altNames, dottedOid, isCA, range, serialNumber } from "../x509/fields.js";
import { ownBuffer } from "./buffers.js";
import { sharedInstance } from "./instance.js";

type X509 = Ptr<"X509">;
type Fields = Record<string, unknown>;

const LABELS: Record<string, string> = { IP: "IP Address", RID: "Registered ID", otherName: "othername" };
const ROOM_PER_BYTE = 16;

/** A value that could pass for several names becomes a JSON string. */
function shown({ type, value }: AltName): string {
  const text = type === "DirName" ? value : Buffer.from(value).toString("latin1");
  const unsafe = type === "DirName" ? /[^ -~\x80-\uffff]|["',\\]/g : /[^ -~]|["',\\]/g;
  const escaped = (found: string): string =>
    found === "'"
      ? found
      : `"\\`.includes(found)
        ? `\\${found}`
        : `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text.search(unsafe) < 0 ? text : `"${text.replace(unsafe, escaped)}"`;
}

const labelOf = ({ type }: AltName): string => LABELS[type] ?? type;

function grouped(pairs: [string, string][], alwaysLists: boolean): Fields {
  const lists: Record<string, string[]> = Object.create(null);
  for (const [key, value] of pairs) {
    lists[key] ??= [];
    lists[key].push(value);
  }
  const entries = Object.entries(lists).map(([key, list]) => [key, alwaysLists || list.length > 1 ? list : list[0]]);
  return Object.assign(Object.create(null), Object.fromEntries(entries));
}

function nameOf(scope: Scope, object: Ptr<"ASN1_OBJECT"> | null, form: "OBJ_nid2sn" | "OBJ_nid2ln"): string {
  const nid = scope.sys.OBJ_obj2nid(object);
  return (nid !== C.NID_undef && scope.sys[form](nid)) || dottedOid(scope, object);
}

function attributes(scope: Scope, name: Ptr<"X509_NAME"> | null): Fields {
  const { sys } = scope;
  const pairs = range(sys.X509_NAME_entry_count(name), (index): [string, string] => {
    const entry = sys.X509_NAME_get_entry(name, index);
    const value = sys.ASN1_STRING_to_UTF8(sys.X509_NAME_ENTRY_get_data(entry)) ?? "";
    return [nameOf(scope, sys.X509_NAME_ENTRY_get_object(entry), "OBJ_nid2sn"), value];
  });
  return grouped(pairs, false);
}

function infoAccess(scope: Scope, x509: X509): Fields | undefined {
  const { sys, shim } = scope.runtime;
  const decoded = sys.X509_get_ext_d2i(x509, C.NID_info_access, null, null);
  if (!decoded) return undefined;
  const list = scope.own<"STACK_OF(ACCESS_DESCRIPTION)">(decoded, sys.AUTHORITY_INFO_ACCESS_free);
  const pairs = range(sys.sk_ACCESS_DESCRIPTION_num(list), (index): [string, string] => {
    const method: Ref<Ptr<"ASN1_OBJECT"> | null> = { value: null };
    const location = altName(scope, shim.shim_access_location(sys.sk_ACCESS_DESCRIPTION_value(list, index), method));
    return [`${nameOf(scope, method.value, "OBJ_nid2ln")} - ${labelOf(location)}`, location.value];
  });
  return grouped(pairs, true);
}

function extendedUsages(scope: Scope, x509: X509): string[] | undefined {
  const { sys, shim } = scope.runtime;
  const decoded = sys.X509_get_ext_d2i(x509, C.NID_ext_key_usage, null, null);
  if (!decoded) return undefined;
  const list = scope.own<"STACK_OF(ASN1_OBJECT)">(decoded, shim.EXTENDED_KEY_USAGE_free);
  return range(shim.sk_ASN1_OBJECT_num(list), (index) => dottedOid(scope, shim.sk_ASN1_OBJECT_value(list, index)));
}

export function curveOf({ sys }: Scope, key: Ptr<"EVP_PKEY">): string | undefined {
  const name = new Uint8Array(64);
  return sys.EVP_PKEY_get_group_name(key, name, null) === 1 ? fromUtf8(name.subarray(0, name.indexOf(0))) : undefined;
}

function keyFields(scope: Scope, x509: X509): Fields {
  const { sys, shim } = scope.runtime;
  const key = sys.X509_get0_pubkey(x509);
  if (key && sys.EVP_PKEY_is_a(key, "EC")) {
    const asn1Curve = curveOf(scope, key);
    const nistCurve = (asn1Curve && shim.EC_curve_nid2nist(sys.OBJ_txt2nid(asn1Curve))) ?? undefined;
    const pubkey = sys.ASN1_STRING_get0_data(shim.X509_get0_pubkey_bitstr(x509));
    return { bits: sys.EVP_PKEY_get_bits(key), pubkey, asn1Curve, nistCurve };
  }
  if (!key || !sys.EVP_PKEY_is_a(key, "RSA")) return {};
  const number = { value: scope.own(shim.BN_new(), shim.BN_free) };
  const hex = (name: string): string =>
    scope.text((bio) => shim.EVP_PKEY_get_bn_param(key, name, number) > 0 && shim.BN_print(bio, number.value) > 0);
  const pubkey = scope.must(sys.i2d_X509_PUBKEY(sys.X509_get_X509_PUBKEY(x509)));
  return { modulus: hex("n"), bits: sys.EVP_PKEY_get_bits(key), exponent: `0x${hex("e")}`, pubkey };
}

function read(scope: Scope, der: Uint8Array): Fields {
  const { sys } = scope;
  const x509 = decodeX509(scope, der);
  const time = (value: Ptr<"ASN1_STRING"> | null): string => scope.text((bio) => sys.ASN1_TIME_print(bio, value) >= 0);
  const digest = (hash: string): string =>
    createHash(hash)
      .update(der)
      .digest("hex")
      .toUpperCase()
      .replace(/..(?=.)/g, "$&:");
  const names = altNames(scope, x509).map((name) => `${labelOf(name)}:${shown(name)}`);
  return {
    subject: attributes(scope, sys.X509_get_subject_name(x509)),
    issuer: attributes(scope, sys.X509_get_issuer_name(x509)),
    subjectaltname: names.length > 0 ? names.join(", ") : undefined,
    infoAccess: infoAccess(scope, x509),
    ca: isCA(scope, x509) && sys.X509_check_ca(x509) === 1,
    ...keyFields(scope, x509),
    ...{ valid_from: time(sys.X509_get0_notBefore(x509)), valid_to: time(sys.X509_get0_notAfter(x509)) },
    ...{ fingerprint: digest("sha1"), fingerprint256: digest("sha256"), fingerprint512: digest("sha512") },
    ext_key_usage: extendedUsages(scope, x509),
    serialNumber: serialNumber(scope, x509),
    raw: Uint8Array.from(der),
  };
}

/** Each caller gets an object of its own to change. */
function copy(value: unknown): unknown {
  if (value instanceof Uint8Array) return ownBuffer(value);
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return [...value];
  const members = Object.entries(value).flatMap(([key, member]) => (member === undefined ? [] : [[key, copy(member)]]));
  return Object.setPrototypeOf(Object.fromEntries(members), Object.getPrototypeOf(value));
}

/** A client looks at its server's chain on every connection. */
const MAX_RECENT = 64;
const recent = new Map<string, Fields>();

export function legacyObject(der: Uint8Array): DetailedPeerCertificate {
  const key = createHash("sha256").update(der).digest("base64");
  let fields = recent.get(key);
  if (!fields) {
    const { runtime } = sharedInstance();
    fields = apiCall(runtime, (scope) => withinBudget(runtime, der.length * ROOM_PER_BYTE, () => read(scope, der)));
    if (recent.size === MAX_RECENT) recent.delete(recent.keys().next().value as string);
    recent.set(key, fields);
  }
  return copy(fields) as DetailedPeerCertificate;
}

/** The leaf, or `{}`. If `detailed`, each certificate leads to its issuer, and a root to itself. */
export function describeChain(
  chain: readonly { der: Uint8Array }[],
  detailed = false,
): Partial<DetailedPeerCertificate> {
  const legacy = chain.slice(0, detailed ? undefined : 1).map(({ der }) => legacyObject(der));
  for (const [index, certificate] of detailed ? legacy.entries() : []) {
    const selfIssued = JSON.stringify(certificate.subject) === JSON.stringify(certificate.issuer);
    const issuer = legacy[index + 1] ?? (selfIssued ? certificate : undefined);
    if (issuer) certificate.issuerCertificate = issuer;
  }
  return legacy[0] ?? {};
}

export function describePeer(
  { verifiedChain, peerChain }: ConnectionInfo,
  detailed?: boolean,
): Partial<DetailedPeerCertificate> {
  return describeChain(verifiedChain.length > 0 ? verifiedChain : peerChain, detailed);
}
