/** Writes an OCSP response, by RFC 6960. OpenSSL's own functions for that would make the binary larger. */
import { toUtf8 } from "../../../bindings/heap.js";
import type { Scope } from "../../core/scope.js";
import { fromHex } from "../damage/change.js";
import { damageSigned, FIELDS, type Sign } from "../damage/signed.js";
import type { DerDamage, OcspStatus } from "../scenario/types.js";
import { element, elementsOf, membersOf, OCTET_STRING, pemToDer, SEQUENCE } from "./der.js";
import type { Issued } from "./pki.js";

export interface OcspContents {
  subject: Issued;
  issuer: Issued;
  signer: Issued;
  status: OcspStatus;
  thisUpdate: Date;
  nextUpdate: Date | undefined;
  damage: DerDamage[];
}

const SHA1_ALGORITHM = fromHex("300906052b0e03021a0500");
const BASIC_RESPONSE_TYPE = fromHex("06092b0601050507300101");
const SUCCESSFUL = fromHex("0a0100");

const sequence = (...members: Uint8Array[]) => element(SEQUENCE, ...members);
const tagged = (number: number, ...members: Uint8Array[]) => element(0xa0 + number, ...members);
const time = (date: Date) => element(0x18, toUtf8(date.toISOString().replace(/[-:T]|\.\d+/g, "")));

function fieldOf({ certificate }: Issued, name: (typeof FIELDS.certificate)[number]): Uint8Array {
  return membersOf(membersOf(certificate.der)[0])[FIELDS.certificate.indexOf(name)] as Uint8Array;
}

function certificateId(scope: Scope, { subject, issuer }: OcspContents): Uint8Array {
  const [key] = elementsOf(membersOf(fieldOf(issuer, "publicKey"))[1] as Uint8Array);
  const hashes = [fieldOf(issuer, "subject"), key?.contents.subarray(1) as Uint8Array].map((data) => {
    const digest = new Uint8Array(20);
    scope.must(scope.runtime.shim.EVP_Digest(data, digest, null, scope.sys.EVP_sha1(), null));
    return element(OCTET_STRING, digest);
  });
  return sequence(SHA1_ALGORITHM, ...hashes, fieldOf(subject, "serialNumber"));
}

export function encodeOcspResponse(scope: Scope, contents: OcspContents, sign: Sign): Uint8Array {
  const { issuer, signer, status, nextUpdate, damage } = contents;
  const now = time(contents.thisUpdate);
  const state = { good: element(0x80), revoked: tagged(1, now), unknown: element(0x82) }[status];
  const single = sequence(
    certificateId(scope, contents),
    state,
    now,
    ...(nextUpdate ? [tagged(0, time(nextUpdate))] : []),
  );
  const data = sequence(tagged(1, fieldOf(signer, "subject")), now, sequence(single));
  // A CRL shows the identifier that OpenSSL writes for this key's signatures.
  const [, algorithm] = membersOf(pemToDer(signer.crl()));
  const certificates = signer === issuer ? [] : [tagged(0, sequence(signer.certificate.der))];
  const unsigned = sequence(data, algorithm as Uint8Array, element(OCTET_STRING), ...certificates);
  const basic = damageSigned(unsigned, "ocsp", damage, sign);
  return sequence(SUCCESSFUL, tagged(0, sequence(BASIC_RESPONSE_TYPE, element(OCTET_STRING, basic))));
}
