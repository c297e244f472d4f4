// The vendor's CA ends each common name with a number in brackets, such as "Acme Studio (11)".

/** Bit 0 first. A bit past the end of the list is for a later version, and unlocks nothing here. */
const FEATURES = ["view", "edit", "export", "share"];

/** A "no" whose message is fit to send to the peer. */
export class Refusal extends Error {}

/** The features that a certificate unlocks. Ask only once it has been verified: anybody can write a name. */
export function featuresOf(certificate) {
  // Not `subject`, which is text in which another field, such as O="x, CN=Acme (15)", could pass for the name.
  const digits = /\(([^()]*)\)$/.exec(certificate.commonName ?? "")?.[1];
  if (digits === undefined) throw new Refusal("the common name doesn't end in an edition number");
  if (!/^(0|[1-9][0-9]*)$/.test(digits)) throw new Refusal("the edition number is malformed");
  const edition = Number(digits);
  if (edition > 0xffff_ffff) throw new Refusal("the edition number is past 32 bits");
  return FEATURES.filter((_, bit) => (edition >>> bit) & 1);
}
