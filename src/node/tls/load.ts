/** Gives a new SSL_CTX Node's settings and identities, by the calls whose effects and errors Node documents. */
import * as C from "../../../bindings/generated/constants.js";
import type { Ptr } from "../../../bindings/types.js";
import { InputError } from "../../core/errors.js";
import { needsPassphrase } from "../../input/encrypted.js";
import { readCertificates, readIdentity, readKey } from "../../input/index.js";
import type { Setup } from "../../tls/engine/settings.js";
import { hostOpensslBefore } from "../host.js";
import { securityLevel } from "./defaults.js";
import { coded, lastError, queueError, withCause, wrongValue } from "./errors.js";
import type { Credentials, File, Locked, Protocol } from "./material.js";

const VERSIONS = {
  TLSv1: C.TLS1_VERSION,
  "TLSv1.1": C.TLS1_1_VERSION,
  "TLSv1.2": C.TLS1_2_VERSION,
  "TLSv1.3": C.TLS1_3_VERSION,
};
const SESSION_SECONDS = 300;
const PROV_R_BAD_DECRYPT = 100;

function check({ sys }: Setup, result: number): void {
  if (result !== 1) throw lastError(sys);
}

/** Parameters that can't be read leave DHE off. */
function useDhParameters({ scope, sys, ctx }: Setup, file: File | undefined): void {
  sys.SSL_CTX_set_dh_auto(ctx, Number(file === "auto"));
  if (file === undefined || file === "auto") return;
  const { shim } = scope.runtime;
  const read = shim.PEM_read_bio_Parameters(scope.bio(Buffer.from(file as string)), null);
  sys.ERR_clear_error();
  const parameters = read && scope.own(read, sys.EVP_PKEY_free);
  if (!parameters || !sys.EVP_PKEY_is_a(parameters, "DH")) return;
  const bits = sys.EVP_PKEY_get_bits(parameters);
  if (bits < 1024) throw coded("ERR_INVALID_ARG_VALUE", "DH parameter is less than 1024 bits", TypeError);
  if (bits < 2048) process.emitWarning("DH parameter is less than 2048 bits", "SecurityWarning");
  if (shim.SSL_CTX_set0_tmp_dh_pkey(ctx, parameters) !== 1) throw lastError(sys);
  sys.EVP_PKEY_up_ref(parameters);
}

export function useProtocol(setup: Setup, protocol: Protocol): void {
  const { sys, ctx } = setup;
  const { ciphers, suites, sigalgs, ecdhCurve } = protocol;
  sys.SSL_CTX_set_security_level(ctx, securityLevel());
  if (hostOpensslBefore(1)) setup.scope.runtime.shim.shim_allow_old_versions(ctx);
  sys.SSL_CTX_set_min_proto_version(ctx, VERSIONS[protocol.minVersion]);
  sys.SSL_CTX_set_max_proto_version(ctx, VERSIONS[protocol.maxVersion]);
  // A certificate's issuers are sent from `ca` if `cert` has none.
  sys.SSL_CTX_clear_mode(ctx, C.SSL_MODE_NO_AUTO_CHAIN);
  sys.SSL_CTX_set_options(ctx, C.SSL_OP_ALLOW_CLIENT_RENEGOTIATION);
  sys.SSL_CTX_set_options(ctx, protocol.secureOptions < 0 ? protocol.secureOptions >>> 0 : protocol.secureOptions);
  if (protocol.honorCipherOrder) sys.SSL_CTX_set_options(ctx, C.SSL_OP_CIPHER_SERVER_PREFERENCE);
  sys.SSL_CTX_set_timeout(ctx, protocol.sessionTimeout ?? SESSION_SECONDS);
  if (suites) check(setup, sys.SSL_CTX_set_ciphersuites(ctx, suites));
  // OpenSSL empties the list as it is asked to, and then reports that nothing matched.
  const result = sys.SSL_CTX_set_cipher_list(ctx, ciphers);
  if (ciphers) check(setup, result);
  sys.ERR_clear_error();
  if (sigalgs && sys.SSL_CTX_set1_sigalgs_list(ctx, sigalgs) !== 1)
    throw wrongValue("options.sigalgs", "is invalid", sigalgs);
  if (ecdhCurve !== "auto" && sys.SSL_CTX_set1_groups_list(ctx, ecdhCurve) !== 1)
    throw coded("ERR_CRYPTO_OPERATION_FAILED", "Failed to set ECDH curve");
  useDhParameters(setup, protocol.dhparam);
}

function useChain(setup: Setup, [leaf, ...chain]: Ptr<"X509">[]): void {
  if (!leaf) return;
  check(setup, setup.sys.SSL_CTX_use_certificate(setup.ctx, leaf));
  if (chain.length > 0) check(setup, setup.scope.runtime.shim.SSL_CTX_set1_chain(setup.ctx, setup.scope.stack(chain)));
}

function openKey({ scope }: Setup, { file, passphrase }: Locked): Ptr<"EVP_PKEY"> {
  try {
    return readKey(scope, "key", file, passphrase);
  } catch (error) {
    if (!needsPassphrase(error)) throw error;
    const entry = { library: "Provider routines", reason: "bad decrypt" };
    throw withCause(queueError({ library: C.ERR_LIB_PROV, reason: PROV_R_BAD_DECRYPT, entry }), error);
  }
}

/** Returns the file's other certificates, which Node trusts too. */
function usePfx(setup: Setup, { file, passphrase }: Locked): Ptr<"X509">[] {
  try {
    const identity = readIdentity(setup.scope, { pkcs12: file, passphrase });
    if (!identity) return [];
    useChain(setup, [identity.leaf, ...identity.chain]);
    check(setup, setup.sys.SSL_CTX_use_PrivateKey(setup.ctx, identity.key));
    return identity.chain;
  } catch (error) {
    if (needsPassphrase(error)) throw withCause(new Error("mac verify failure"), error);
    if (!(error instanceof InputError && /no private key/.test(error.message))) throw error;
    throw withCause(coded("ERR_CRYPTO_OPERATION_FAILED", "Unable to load private key from PFX data"), error);
  }
}

/** OpenSSL has a place for each type of key, and pairs keys with certificates there. Returns the CAs of the `pfx` files. */
export function useIdentities(setup: Setup, { certs, keys, pfxs, signer }: Credentials): Ptr<"X509">[] {
  for (const file of signer ? [] : certs) useChain(setup, readCertificates(setup.scope, "cert", file));
  for (const key of keys) check(setup, setup.sys.SSL_CTX_use_PrivateKey(setup.ctx, openKey(setup, key)));
  return pfxs.flatMap((pfx) => usePfx(setup, pfx));
}
