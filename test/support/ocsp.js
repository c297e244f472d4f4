// OCSP responses from the machine's `openssl ocsp`.
import { opensslCommand } from "../inputs/native.js";

const native = opensslCommand("openssl");

/** `status` is that of a CA's index file: V or R, or none for a certificate that isn't in it. */
export function ocspResponse(leaf, issuer, { status = "V", signer = issuer, flags = "-ndays 1", hash = "-sha1" } = {}) {
  const revoked = status === "R" ? "200101000000Z,keyCompromise" : "";
  const files = {
    index: status ? `${status}\t400101000000Z\t${revoked}\t${leaf.certificate.serialNumber}\tunknown\t/CN=x\n` : "",
    ...{ leaf: leaf.pem, issuer: issuer.pem, signer: signer.pem + signer.key },
  };
  const request = native(`ocsp ${hash} -issuer issuer -cert leaf -no_nonce -reqout -`, files);
  const respond = `ocsp -index index -CA issuer -rsigner signer -reqin request -respout - -noverify ${flags}`;
  return new Uint8Array(native(respond.trim(), { ...files, request }));
}

/** Whether `openssl ocsp` takes `response` to say that `leaf` is good. */
export function nativeAccepts(response, leaf, issuer, root) {
  const files = { response, leaf: leaf.pem, issuer: issuer.pem, roots: root.pem + issuer.pem };
  try {
    return /^leaf: good/m.test(
      native("ocsp -respin response -issuer issuer -cert leaf -CAfile roots -no-CApath -no_nonce", files),
    );
  } catch {
    return false;
  }
}
