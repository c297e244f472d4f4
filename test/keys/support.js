// Keys that the library can't read: WebCrypto's, and signers built on node:crypto.
import { constants, createPrivateKey, sign } from "node:crypto";
import { intermediate, pki } from "../support/tls.js";

const leaves = new Map();

/** A certificate for localhost with a key of this type, made once. */
export function leafOf(type) {
  if (!leaves.has(type)) leaves.set(type, intermediate.leaf(type, { key: pki.key(type), altNames: ["localhost"] }));
  return leaves.get(type);
}

export const importKey = (pem, algorithm, usages = ["sign"]) =>
  crypto.subtle.importKey(
    "pkcs8",
    createPrivateKey(pem).export({ type: "pkcs8", format: "der" }),
    algorithm,
    false,
    usages,
  );

export function signWith(pem, data, scheme, options) {
  const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
  return sign(/sha\d+$/.exec(scheme)?.[0], data, { key: pem, ...(scheme.includes("pss") && pss), ...options });
}

/** `used` lists the schemes that it has been asked for. */
export const signerOf = ({ key }, schemes, options) => ({
  schemes,
  used: [],
  async sign(data, scheme) {
    this.used.push(scheme);
    return signWith(key, data, scheme, options);
  },
});

/** A signer that answers when the test tells it to. */
export const slowSigner = ({ key }) => ({
  requests: [],
  sign(data, scheme, { signal }) {
    return new Promise((resolve, reject) => {
      this.requests.push({ signal, reject, answer: () => resolve(signWith(key, data, scheme)) });
    });
  },
});

/** The type of the certificate's key, WebCrypto's algorithm, and the one scheme that such a key makes. */
export const WEB_KEYS = [
  ["P-256", { name: "ECDSA", namedCurve: "P-256" }, "ecdsa_secp256r1_sha256"],
  ["P-384", { name: "ECDSA", namedCurve: "P-384" }, "ecdsa_secp384r1_sha384"],
  ["P-521", { name: "ECDSA", namedCurve: "P-521" }, "ecdsa_secp521r1_sha512"],
  ["RSA-2048", { name: "RSA-PSS", hash: "SHA-256" }, "rsa_pss_rsae_sha256"],
  ["RSA-2048", { name: "RSA-PSS", hash: "SHA-512" }, "rsa_pss_rsae_sha512"],
  ["RSA-2048", { name: "RSASSA-PKCS1-v1_5", hash: "SHA-384" }, "rsa_pkcs1_sha384"],
  ["Ed25519", { name: "Ed25519" }, "ed25519"],
];
