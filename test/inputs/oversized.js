// Inputs at and past the reader's limits. `node oversized.js NAME` reads one, so that a test can cap the process.
import { fileURLToPath } from "node:url";
import init from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";
import {
  derOf,
  encryptedKey,
  integer,
  largeCrl,
  octets,
  oid,
  p12,
  pem,
  schemes,
  sequence,
  serialAt,
  tlv,
} from "./der.js";

const MiB = 1 << 20;
const TOO_MANY = /iterations than the limit of 10,000,000/;
const repeat = (count, change, value) => Array.from({ length: count }).reduce((result) => change(result), value);
const base64 = (contents) => Buffer.from(contents).toString("base64");
const huge = (filler) => tlv(0x02, Buffer.alloc(20_000, filler));
const dsaKey = () =>
  sequence(
    integer(0),
    sequence(oid("2a8648ce380401"), sequence(huge(0x7f), huge(0x7d), huge(0x35))),
    octets(huge(0x55)),
  );

const asKey = (make) => (root) => ({ cert: root.pem, key: make(), passphrase: "pw" });
const asPkcs12 =
  (...parts) =>
  () => ({ pkcs12: p12.file(...parts), passphrase: "pw" });
const asTrust = (make) => (root) => ({ trust: make(root) });
/** Small enough to be quick, and large enough that quadratic time or an object for each match passes a cap. */
const filled = (unit, before = "", after = "") => asTrust(() => before + unit.repeat((8 * MiB) / unit.length) + after);
const MARKERS = ["-----BEGIN CERTIFICATE-----", "-----END CERTIFICATE-----"];

/** By name: a server's options, given a root, and what the refusal must say. */
export const REFUSED = {
  "a file of 128 MiB and a byte": [asTrust(() => new Uint8Array(128 * MiB + 1)), /limit of 128 MiB/],
  "files of 129 MiB together": [asTrust(() => Array(129).fill(new Uint8Array(MiB))), /limit of 128 MiB/],
  "20,001 PEM blocks": [asTrust((root) => root.pem.repeat(20_001)), /limit of 20,000/],
  "20,001 DER objects": [asTrust((root) => Buffer.concat(Array(20_001).fill(derOf(root.pem)))), /limit of 20,000/],
  "20,001 entries of PKCS#12": [
    (root) => ({ pkcs12: p12.file([p12.safe(...Array(20_001).fill(p12.certificate(derOf(root.pem))))]) }),
    /limit of 20,000/,
  ],
  "an array of four billion holes": [asTrust(() => Array(2 ** 32 - 1)), /limit of 20,000/],
  "arrays that multiply": [asTrust(() => repeat(7, (inner) => Array(100).fill(inner), [])), /limit of 20,000/],
  "an array inside itself": [
    asTrust(() => {
      const array = [];
      array.push(array);
      return array;
    }),
    /limit of 8/,
  ],
  "nine rounds of base64": [asTrust((root) => repeat(9, base64, root.pem)), /limit of 8 times/],
  "nine rounds of percent-encoding": [asTrust((root) => repeat(9, encodeURIComponent, root.pem)), /limit of 8 times/],
  "nine blocks round a block": [
    asTrust((root) => repeat(9, (text) => pem("CERTIFICATE", text), root.pem)),
    /limit of 8 times/,
  ],
  "PKCS#12 bags nested 1,000 deep": [
    () => asPkcs12([p12.safe(repeat(1000, p12.nested, p12.nested()))])(),
    /is damaged.*nested/,
  ],
  "PBKDF2 just past the limit": [asKey(() => encryptedKey(schemes.pbkdf2(10_000_001))), TOO_MANY],
  "a count past 64 bits": [asKey(() => encryptedKey(schemes.pbkdf2(1n << 70n))), TOO_MANY],
  "a negative count": [asKey(() => encryptedKey(schemes.pbes1(-1))), TOO_MANY],
  "costly scrypt": [asKey(() => encryptedKey(schemes.scrypt(16_384, 8, 10_000))), TOO_MANY],
  "a costly key in PKCS#12": [asPkcs12([p12.safe(p12.shroudedKey(schemes.pkcs12(2 ** 31 - 1)))]), TOO_MANY],
  "a costly MAC": [asPkcs12([], p12.mac(2 ** 31 - 1)), TOO_MANY],
  "a costly PBMAC1": [asPkcs12([], p12.pbmac1(2 ** 31 - 1)), TOO_MANY],
  "safes that are costly together": [asPkcs12(Array(100).fill(p12.encryptedSafe(schemes.pbkdf2(9_000_000)))), TOO_MANY],
  "a DSA key of 160,000 bits": [asKey(dsaKey), /limit of 4,096 bytes/],
  "that key as a root": [asTrust(dsaKey), /no certificate/],
  "hyphens without end": [filled("-"), /is not PEM/],
  "markers without end": [filled("-----BEGIN "), /damaged BEGIN/],
  "escapes without end": [filled("\\n", ...MARKERS), /no certificate, key or CRL follows/],
  "backslashes without end": [filled("\\"), /is not PEM/],
  "undecodable text without end": [filled("\ufffdA"), /is not PEM/],
  "BER nested without end": [asTrust(() => Buffer.alloc(8 * MiB, Buffer.from([0x30, 0x80]))), /is damaged/],
};

/** By name: options for `verifyChain`, given a root, and the verify error. */
export const ORDINARY = {
  "a CRL of 30 MB": [
    (root) => ({
      cert: root.leaf("a", { serial: serialAt(859_999) }).pem,
      trust: root.pem,
      crls: largeCrl(root, 860_000),
    }),
    23,
  ],
  "a bundle of 1,000 roots": [
    (root, pki) => {
      const others = Array.from({ length: 999 }, (_, index) => pki.root(`Root ${index}`, { key: root.key }).pem);
      return { cert: root.leaf("a").pem, trust: others.join("") + root.pem };
    },
    0,
  ],
  "eight rounds of base64 in eight arrays": [
    (root) => ({ cert: root.leaf("a").pem, trust: repeat(8, (item) => [item], repeat(8, base64, root.pem)) }),
    0,
  ],
};

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const name = process.argv[2];
  const openssl = await init({ maxMemory: (name in REFUSED ? 64 : 256) * MiB });
  const pki = createPki(openssl);
  const options = (REFUSED[name] ?? ORDINARY[name])[0](pki.root("Root"), pki);
  let outcome;
  try {
    outcome =
      name in REFUSED ? openssl.createContext({ role: "server", ...options }) : openssl.verifyChain(options).error;
  } catch (error) {
    outcome = String(error);
  }
  console.log(JSON.stringify({ outcome, peakBytes: process.resourceUsage().maxRSS * 1024 }));
}
