/** What `node:tls` tells of a connection, and the facade doesn't. */

import type { CipherNameAndProtocol, EphemeralKeyInfo } from "node:tls";
import * as C from "../../../bindings/generated/constants.js";
import type { Ptr, Ref } from "../../../bindings/types.js";
import { apiCall, scoped } from "../../core/scope.js";
import type { Endpoint } from "../../tls/engine/endpoint.js";
import { decodeSession } from "../../tls/sessions/format.js";
import { membersOf, newStoreContext } from "../../verify/verification.js";
import { decodeX509 } from "../../x509/certificate.js";
import { ownBuffer } from "../buffers.js";
import { curveOf } from "../certificates.js";
import { sharedInstance } from "../instance.js";
import { borrowed } from "./hooks.js";

export function cipherOf({ runtime: { sys }, link }: Endpoint): CipherNameAndProtocol | undefined {
  const cipher = sys.SSL_get_current_cipher(link.ssl);
  if (!cipher) return undefined;
  const [name, standardName, version] = [
    sys.SSL_CIPHER_get_name,
    sys.SSL_CIPHER_standard_name,
    sys.SSL_CIPHER_get_version,
  ].map((get) => get(cipher));
  return { name, standardName, version } as CipherNameAndProtocol;
}

export function finishedOf(
  { runtime, link }: Endpoint,
  get: "SSL_get_finished" | "SSL_get_peer_finished",
): Buffer | undefined {
  const message = Buffer.alloc(C.EVP_MAX_MD_SIZE);
  const length = runtime.shim[get](link.ssl, message);
  return length > 0 ? message.subarray(0, length) : undefined;
}

export function ephemeralKeyOf({ runtime, link }: Endpoint): Partial<EphemeralKeyInfo> {
  const { sys, shim } = runtime;
  return scoped(runtime, (scope) => {
    const found: Ref<Ptr<"EVP_PKEY"> | null> = { value: null };
    if (!shim.SSL_get_peer_tmp_key(link.ssl, found)) return {};
    const key = scope.own(found.value, sys.EVP_PKEY_free);
    const [kind, size] = [sys.EVP_PKEY_get0_type_name(key) ?? "", sys.EVP_PKEY_get_bits(key)];
    if (kind === "DH") return { type: "DH", size };
    if (kind !== "EC") return /^X(25519|448)$/.test(kind) ? { type: "ECDH", name: kind, size } : {};
    return { type: "ECDH", name: curveOf(scope, key), size };
  });
}

const SIGNATURES: Record<string, string> = {
  rsaEncryption: "RSA",
  "RSASSA-PSS": "RSA-PSS",
  "id-ecPublicKey": "ECDSA",
  ED25519: "Ed25519",
  ED448: "Ed448",
};

export function sharedSigalgsOf({ runtime: { sys, shim }, link }: Endpoint): string[] {
  const [signature, hash, names] = [{ value: 0 }, { value: 0 }, [] as string[]];
  while (shim.SSL_get_shared_sigalgs(link.ssl, names.length, signature, hash, null, null, null) > 0) {
    const name = sys.OBJ_nid2sn(signature.value) ?? "UNDEF";
    names.push(`${SIGNATURES[name] ?? name}+${sys.OBJ_nid2sn(hash.value) ?? "UNDEF"}`);
  }
  return names;
}

export function ownCertificateOf({ runtime: { sys }, link }: Endpoint): Uint8Array | undefined {
  const x509 = sys.SSL_get_certificate(link.ssl);
  return (x509 && sys.i2d_X509(x509)) ?? undefined;
}

/** The issuer of one of this side's certificates: from the chains that it sends, or else from those that it trusts. */
export function issuerOf({ runtime, link: { ssl } }: Endpoint, der: Uint8Array): Buffer | null {
  const { sys, shim } = runtime;
  return scoped(runtime, (scope) => {
    const leaf = decodeX509(scope, der);
    const sent: Ptr<"X509">[] = [];
    for (let which: number = C.SSL_CERT_SET_FIRST; sys.SSL_set_current_cert(ssl, which); which = C.SSL_CERT_SET_NEXT) {
      const chain: Ref<Ptr<"STACK_OF(X509)"> | null> = { value: null };
      shim.SSL_get0_chain_certs(ssl, chain);
      sent.push(...membersOf(scope, chain.value));
    }
    const found: Ref<Ptr<"X509"> | null> = {
      value: sent.find((x509) => sys.X509_check_issued(x509, leaf) === C.X509_V_OK) ?? null,
    };
    const store = newStoreContext(scope, sys.SSL_CTX_get_cert_store(sys.SSL_get_SSL_CTX(ssl)), leaf, []);
    if (!found.value && shim.X509_STORE_CTX_get1_issuer(found, store, leaf) === 1)
      scope.own(found.value, sys.X509_free);
    sys.ERR_clear_error();
    return found.value && ownBuffer(scope.must(sys.i2d_X509(found.value)));
  });
}

/** Of `saved`, or else of the connection's own session. */
export function ticketOf(endpoint: Endpoint, saved: Uint8Array | undefined): Buffer | undefined {
  const { sys, shim } = endpoint.runtime;
  return scoped(endpoint.runtime, (scope) => {
    const session = saved
      ? scope.own(sys.d2i_SSL_SESSION(null, decodeSession(saved).session), sys.SSL_SESSION_free)
      : sys.SSL_get_session(endpoint.link.ssl);
    return session ? borrowed(endpoint, (at, length) => shim.SSL_SESSION_get0_ticket(session, at, length)) : undefined;
  });
}

/** OpenSSL's own encoding, which lacks the chain that a client needs to resume. */
export function rawSessionOf({ runtime: { sys }, link }: Endpoint): Buffer | undefined {
  const session = sys.SSL_get_session(link.ssl);
  const der = session && sys.i2d_SSL_SESSION(session);
  return der ? ownBuffer(der) : undefined;
}

export function getCiphers(): string[] {
  return apiCall(sharedInstance().runtime, ({ sys, runtime }) =>
    scoped(runtime, (scope) => {
      const ssl = scope.own(sys.SSL_new(scope.own(sys.SSL_CTX_new(sys.TLS_method()), sys.SSL_CTX_free)), sys.SSL_free);
      const names = ["tls_aes_128_ccm_8_sha256", "tls_aes_128_ccm_sha256"];
      for (let index = 0; sys.SSL_get_cipher_list(ssl, index); index++)
        names.push(String(sys.SSL_get_cipher_list(ssl, index)).toLowerCase());
      return names.sort();
    }),
  );
}

function show(sent: number, _version: number, type: number, bytes: Uint8Array): void {
  if (type > 0xff) return;
  const kind = {
    [C.SSL3_RT_HANDSHAKE]: "Handshake",
    [C.SSL3_RT_ALERT]: "Alert",
    [C.SSL3_RT_CHANGE_CIPHER_SPEC]: "ChangeCipherSpec",
  }[type];
  const rows = Buffer.from(bytes)
    .toString("hex")
    .replace(/.{1,64}/g, "    $&\n");
  process.stderr.write(`${sent ? "Sent" : "Received"} TLS Record\n  ${kind ?? type}, Length=${bytes.length}\n${rows}`);
}

/** This build lacks `SSL_trace`, so messages are shown undecoded. */
export const trace = ({ runtime, link }: Endpoint): void => runtime.sys.SSL_set_msg_callback(link.ssl, show);
