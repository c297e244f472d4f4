/*
 * OpenSSL builds its table of each kind of algorithm on first use, and only once: what it has no memory for then is
 * missing for ever, without an error. So they are built at the start, when running out of memory fails `init`.
 */
#include "shim.h"

#include <openssl/decoder.h>
#include <openssl/encoder.h>
#include <openssl/kdf.h>

/* Fetching any one algorithm builds the table of its kind. */
#define BUILD(kind, name) kind##_free(kind##_fetch(NULL, name, NULL))

int shim_build_algorithm_tables(void)
{
    /* The error queue is made once too. */
    ERR_clear_error();
    BUILD(EVP_MD, "SHA256");
    BUILD(EVP_CIPHER, "AES-128-GCM");
    BUILD(EVP_MAC, "HMAC");
    BUILD(EVP_KDF, "HKDF");
    BUILD(EVP_KEYMGMT, "RSA");
    BUILD(EVP_KEYEXCH, "ECDH");
    BUILD(EVP_SIGNATURE, "RSA");
    BUILD(EVP_ASYM_CIPHER, "RSA");
    BUILD(EVP_KEM, "ML-KEM-768");
    BUILD(OSSL_DECODER, "RSA");
    BUILD(OSSL_ENCODER, "RSA");
    /* An earlier series has no ML-KEM. */
    ERR_clear_error();
    return shim_failed_allocations() == 0;
}

OSSL_DECODER_CTX *__real_OSSL_DECODER_CTX_new_for_pkey(EVP_PKEY **key, const char *input, const char *structure,
                                                       const char *type, int selection, OSSL_LIB_CTX *library,
                                                       const char *query);

/*
 * OpenSSL also caches the decoders for each type of key, even a list that it had no memory to finish, and from then on
 * reads every certificate of that type without its key. The linker sends its calls here. Setting the default
 * properties is the public way to empty that cache; it needs memory itself, so it waits for the next call.
 */
OSSL_DECODER_CTX *__wrap_OSSL_DECODER_CTX_new_for_pkey(EVP_PKEY **key, const char *input, const char *structure,
                                                       const char *type, int selection, OSSL_LIB_CTX *library,
                                                       const char *query)
{
    static int suspect;
    size_t failures = shim_failed_allocations();
    OSSL_DECODER_CTX *decoders;

    if (suspect && !EVP_set_default_properties(NULL, NULL))
        return NULL;
    decoders = __real_OSSL_DECODER_CTX_new_for_pkey(key, input, structure, type, selection, library, query);
    suspect = shim_failed_allocations() != failures;
    return decoders;
}
