/*
 * Upstream's default provider, without the algorithms that no handshake, certificate, key file or exported function can
 * reach. Its tables would make the linker keep them all. Every digest, type of key and signature stays, and so does
 * every cipher that a key file can name.
 */

/* MACs: TLS and the key files use only HMAC, and ChaCha20-Poly1305 has its own. */
#define ossl_blake2bmac_functions left_out
#define ossl_blake2smac_functions left_out
#define ossl_gmac_functions left_out
#define ossl_kmac128_functions left_out
#define ossl_kmac256_functions left_out
#define ossl_poly1305_functions left_out

/* The key derivations of SSH, Kerberos, CMS and deterministic ECDSA, and the old way to call the others. */
#define ossl_kdf_sshkdf_functions left_out
#define ossl_kdf_krb5kdf_functions left_out
#define ossl_kdf_kbkdf_functions left_out
#define ossl_kdf_sskdf_functions left_out
#define ossl_kdf_x963_kdf_functions left_out
#define ossl_kdf_x942_kdf_functions left_out
#define ossl_kdf_hmac_drbg_functions left_out
#define ossl_kdf_hkdf_keyexch_functions left_out
#define ossl_kdf_scrypt_keyexch_functions left_out
#define ossl_kdf_tls1_prf_keyexch_functions left_out

/* Random generators that only a configuration file can choose. */
#define ossl_drbg_hash_functions left_out
#define ossl_drbg_ossl_hmac_functions left_out
#define ossl_test_rng_functions left_out

/* TLS encapsulates only with ML-KEM and its hybrids, and encrypts only with RSA. */
#define ossl_rsa_asym_kem_functions left_out
#define ossl_ec_asym_kem_functions left_out
#define ossl_ecx_asym_kem_functions left_out
#define ossl_sm2_asym_cipher_functions left_out

/* Ciphertext stealing has no name in a key file. */
#define ossl_aes128cbc_cts_functions left_out
#define ossl_aes192cbc_cts_functions left_out
#define ossl_aes256cbc_cts_functions left_out
#define ossl_camellia128cbc_cts_functions left_out
#define ossl_camellia192cbc_cts_functions left_out
#define ossl_camellia256cbc_cts_functions left_out

/* Nothing writes Microsoft's key formats, or a bare point through an encoder. */
#define ossl_rsa_to_msblob_encoder_functions left_out
#define ossl_dsa_to_msblob_encoder_functions left_out
#define ossl_rsa_to_pvk_encoder_functions left_out
#define ossl_dsa_to_pvk_encoder_functions left_out
#define ossl_ec_to_blob_encoder_functions left_out
#define ossl_sm2_to_blob_encoder_functions left_out

#define ossl_default_provider_init upstream_init
#include "providers/defltprov.c"
#undef ossl_default_provider_init

const OSSL_DISPATCH left_out[] = { OSSL_DISPATCH_END };

/* Upstream's table without those entries. The copies are static, so that this can't run out of memory. */
static const OSSL_ALGORITHM *query(void *provider, int operation, int *no_cache)
{
    static OSSL_ALGORITHM entries[1024], *copies[OSSL_OP__HIGHEST + 1];
    static size_t used;
    const OSSL_ALGORITHM *entry = deflt_query(provider, operation, no_cache);

    if (entry == NULL || copies[operation] != NULL)
        return entry == NULL ? NULL : copies[operation];
    copies[operation] = &entries[used];
    do {
        if (used == OSSL_NELEM(entries))
            __builtin_trap();
        if (entry->implementation != left_out)
            entries[used++] = *entry;
    } while (entry++->algorithm_names != NULL);
    return copies[operation];
}

int ossl_default_provider_init(const OSSL_CORE_HANDLE *handle, const OSSL_DISPATCH *in, const OSSL_DISPATCH **out,
                               void **provider)
{
    static OSSL_DISPATCH functions[OSSL_NELEM(deflt_dispatch_table)];

    if (!upstream_init(handle, in, out, provider))
        return 0;
    for (size_t i = 0; i < OSSL_NELEM(functions); i++) {
        functions[i] = deflt_dispatch_table[i];
        if (functions[i].function_id == OSSL_FUNC_PROVIDER_QUERY_OPERATION)
            functions[i].function = (void (*)(void))query;
    }
    *out = functions;
    return 1;
}
