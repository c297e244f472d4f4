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
    BUILD(EVP_MD, "SHA256");
    BUILD(EVP_CIPHER, "AES-128-GCM");
    BUILD(EVP_MAC, "HMAC");
    BUILD(EVP_KDF, "HKDF");
    BUILD(EVP_KEYMGMT, "RSA");
    BUILD(EVP_KEYEXCH, "ECDH");
    BUILD(EVP_SIGNATURE, "RSA");
    BUILD(EVP_ASYM_CIPHER, "RSA");
    BUILD(EVP_KEM, "RSA");
    BUILD(OSSL_DECODER, "RSA");
    BUILD(OSSL_ENCODER, "RSA");
    return shim_failed_allocations() == 0;
}
