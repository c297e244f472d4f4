/** Damages the signed part of a certificate, a CRL or an OCSP response, and signs it again. */
import { concat } from "../../core/bytes.js";
import {
  BIT_STRING,
  type Element,
  element,
  elementsOf,
  encodeLength,
  membersOf,
  OCTET_STRING,
  SEQUENCE,
} from "../certificates/der.js";
import type { DerDamage } from "../scenario/types.js";
import { changed, copiesOf } from "./change.js";

export type Sign = (data: Uint8Array) => Uint8Array;

/** The members of each signed part, in order, as the builder writes them. */
export const FIELDS = {
  certificate: ["version", "serialNumber", "signature", "issuer", "validity", "subject", "publicKey", "extensions"],
  crl: ["version", "signature", "issuer", "thisUpdate", "nextUpdate", "revoked", "extensions"],
  ocsp: ["responder", "producedAt", "responses"],
} as const;

const CONSTRUCTED = 0x20;

/** A string counts as holding DER if it is exactly one element, as an extension's value or an RSA key is. */
function inside({ tag, contents }: Element): [prefix: Uint8Array, members: Element[]] {
  const skipped = tag === BIT_STRING ? 1 : 0;
  const members = elementsOf(contents.subarray(skipped));
  const wraps = (tag === BIT_STRING || tag === OCTET_STRING) && members.length === 1;
  return [contents.subarray(0, skipped), tag & CONSTRUCTED || wraps ? members : []];
}

const sizeOf = (elements: Element[]): number => elements.reduce((sum, each) => sum + 1 + sizeOf(inside(each)[1]), 0);

/** Elements are numbered in the order in which they begin. The lengths of those around the changed one follow it. */
function rewrite(elements: Element[], number: number, damage: DerDamage): Uint8Array[] {
  let next = 0;
  return elements.flatMap((each) => {
    const within = number - next;
    next += sizeOf([each]);
    if (within < 0 || number >= next) return each.whole;
    if (within === 0) return copiesOf(changed(each.tag, each.contents, damage, encodeLength), damage);
    const [prefix, members] = inside(each);
    return element(each.tag, prefix, ...rewrite(members, within - 1, damage));
  });
}

function damageField(bytes: Uint8Array, damage: DerDamage): Uint8Array {
  const elements = elementsOf(bytes);
  return elements.length === 0 ? bytes : concat(rewrite(elements, (damage.element ?? 0) % sizeOf(elements), damage));
}

/** Takes and returns a sequence of the signed part, the algorithm, the signature and whatever follows that. */
export function damageSigned(der: Uint8Array, kind: keyof typeof FIELDS, damage: DerDamage[], sign: Sign): Uint8Array {
  const [original, algorithm, , ...rest] = membersOf(der);
  const [names, members]: [readonly string[], Uint8Array[]] = [FIELDS[kind], membersOf(original)];
  // A CRL that revokes nothing has no list.
  if (kind === "crl" && members[names.indexOf("revoked")]?.[0] !== SEQUENCE)
    members.splice(names.indexOf("revoked"), 0, new Uint8Array());
  const fields = members.map((member, index) =>
    damage.filter(({ field }) => field === names[index]).reduce(damageField, member),
  );
  const signed = element(SEQUENCE, ...fields);
  // OpenSSL would stop at two algorithms that differ, and never read the damaged one.
  const outer = fields[names.indexOf("signature")] ?? (algorithm as Uint8Array);
  return element(SEQUENCE, signed, outer, element(BIT_STRING, Uint8Array.of(0), sign(signed)), ...rest);
}
