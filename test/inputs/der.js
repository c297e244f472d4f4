// Writes the DER that no tool would: huge CRLs at speed, and encrypted files that ask for any cost.
import { createHash, createHmac, sign } from "node:crypto";

export function tlv(tag, ...parts) {
  const body = Buffer.concat(parts);
  const size = body.length < 128 ? [] : unsigned(body.length);
  return Buffer.concat([Buffer.from([tag, size.length ? 0x80 + size.length : body.length, ...size]), body]);
}

function unsigned(value) {
  const hex = value.toString(16);
  return Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex");
}

export const sequence = (...parts) => tlv(0x30, ...parts);
export const octets = (bytes) => tlv(0x04, bytes);
export const explicit = (part) => tlv(0xa0, part);
export const oid = (hex) => tlv(0x06, Buffer.from(hex, "hex"));

export function integer(value) {
  if (value < 0) return tlv(0x02, Buffer.from([value & 0xff]));
  const bytes = unsigned(value);
  return tlv(0x02, Buffer.alloc(bytes[0] >> 7), bytes);
}

export const pem = (label, der) =>
  `-----BEGIN ${label}-----\n${Buffer.from(der)
    .toString("base64")
    .replace(/.{1,64}/g, "$&\n")}-----END ${label}-----\n`;

export const derOf = (text) => Buffer.from(text.replace(/-----.*?-----/g, ""), "base64");

const PKCS = "2a864886f70d01";
const SALT = octets(Buffer.alloc(8));
const AES = sequence(oid("608648016503040102"), octets(Buffer.alloc(16)));
const SHA256 = sequence(oid("608648016503040201"));
const pbkdf2 = (iterations) => sequence(oid(`${PKCS}050c`), sequence(SALT, integer(iterations)));

/** AlgorithmIdentifiers of password-based encryption. */
export const schemes = {
  pbkdf2: (iterations) => sequence(oid(`${PKCS}050d`), sequence(pbkdf2(iterations), AES)),
  scrypt: (n, r, p) =>
    sequence(
      oid(`${PKCS}050d`),
      sequence(sequence(oid("2b06010401da47040b"), sequence(SALT, ...[n, r, p].map(integer))), AES),
    ),
  pbes1: (iterations) => sequence(oid(`${PKCS}0503`), sequence(SALT, integer(iterations))),
  pkcs12: (iterations) => sequence(oid(`${PKCS}0c0103`), sequence(SALT, integer(iterations))),
};

/** Its ciphertext is zeros, which no passphrase opens. */
export const encryptedKey = (scheme) => sequence(scheme, octets(Buffer.alloc(32)));

const data = (bytes) => sequence(oid(`${PKCS}0701`), explicit(octets(bytes)));
const bag = (type, value) => sequence(oid(`${PKCS}0c0a010${type}`), explicit(value));

/** The parts of a PKCS#12 file, by RFC 7292. */
export const p12 = {
  file: (safes, ...mac) => sequence(integer(3), data(sequence(...safes)), ...mac),
  safe: (...bags) => data(sequence(...bags)),
  encryptedSafe: (scheme) =>
    sequence(
      oid(`${PKCS}0706`),
      explicit(sequence(integer(0), sequence(oid(`${PKCS}0701`), scheme, tlv(0x80, Buffer.alloc(32))))),
    ),
  envelopedSafe: () => sequence(oid(`${PKCS}0703`)),
  key: (der) => bag(1, der),
  shroudedKey: (scheme) => bag(2, encryptedKey(scheme)),
  certificate: (der) => bag(3, sequence(oid(`${PKCS}091601`), explicit(octets(der)))),
  /** A certificate that is marked as the key's. */
  leaf: (der) =>
    sequence(
      oid(`${PKCS}0c0a0103`),
      explicit(sequence(oid(`${PKCS}091601`), explicit(octets(der)))),
      tlv(0x31, sequence(oid(`${PKCS}0915`), tlv(0x31, octets(Buffer.from([1]))))),
    ),
  crl: (der) => bag(4, sequence(oid(`${PKCS}091701`), explicit(octets(der)))),
  nested: (...bags) => bag(6, sequence(...bags)),
  mac: (iterations) => sequence(sequence(SHA256, octets(Buffer.alloc(32))), SALT, integer(iterations)),
  /** A good MAC for an absent password, whose key is one hash of the purpose and the salt. The empty one adds a block. */
  macWithoutPassword(safes) {
    const key = createHash("sha256").update(Buffer.alloc(64, 3)).update(Buffer.alloc(64)).digest();
    return sequence(
      sequence(
        SHA256,
        octets(
          createHmac("sha256", key)
            .update(sequence(...safes))
            .digest(),
        ),
      ),
      SALT,
      integer(1),
    );
  },
  pbmac1: (iterations) =>
    sequence(
      sequence(
        sequence(oid(`${PKCS}050e`), sequence(pbkdf2(iterations), sequence(oid("2a864886f70d0209")))),
        octets(Buffer.alloc(32)),
      ),
      SALT,
      integer(1),
    ),
};

/** The serial number of entry `index` of a `largeCrl`: 16 bytes, in no order, as public CAs have them. */
export const serialAt = (index) => (1n << 126n) + (BigInt(Math.imul(index, 0x9e3779b1) >>> 0) << 88n);

/** A CRL of 35 bytes an entry, from a P-256 CA of the builder whose name is a common name alone. */
export function largeCrl(ca, entries) {
  const time = (days) =>
    tlv(
      0x17,
      Buffer.from(`${new Date(Date.now() + days * 86_400_000).toISOString().replace(/\D/g, "").slice(2, 14)}Z`),
    );
  const entry = sequence(integer(serialAt(0)), time(-1));
  const list = Buffer.alloc(entries * entry.length, entry);
  for (let index = 0; index < entries; index++)
    list.writeInt32BE(Math.imul(index, 0x9e3779b1), index * entry.length + 5);
  const name = sequence(tlv(0x31, sequence(oid("550403"), tlv(0x0c, Buffer.from(ca.certificate.commonName)))));
  const algorithm = sequence(oid("2a8648ce3d040302"));
  const signed = sequence(integer(1), algorithm, name, time(-1), time(30), sequence(list));
  return sequence(signed, algorithm, tlv(0x03, Buffer.alloc(1), sign("sha256", signed, ca.key)));
}
