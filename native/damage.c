/* For scenarios with damage: signing bytes that OpenSSL would not have written, and reaching into TLS 1.3's records. */
#include "shim.h"

#include <openssl/hmac.h>
#include <string.h>

enum { HEADER = SSL3_RT_HEADER_LENGTH, NONCE = 12, TAG = 16 };

/* Returns the signature's length, or 0. */
int shim_sign(EVP_PKEY *key, const EVP_MD *digest, const unsigned char *data, size_t length, unsigned char *out,
              size_t size)
{
    EVP_MD_CTX *ctx = EVP_MD_CTX_new();
    int done = ctx != NULL && EVP_DigestSignInit(ctx, NULL, digest, NULL, key) > 0
        && EVP_DigestSign(ctx, out, &size, data, length) > 0;

    EVP_MD_CTX_free(ctx);
    return done ? (int)size : 0;
}

/* RFC 8446, section 7.1: HKDF-Expand-Label, for at most one block. `out` takes the whole block. */
static int expand(const unsigned char *secret, size_t size, const char *label, int length, unsigned char *out)
{
    unsigned char info[16] = { 0, (unsigned char)length, (unsigned char)strlen(label) };

    memcpy(info + 3, label, info[2]);
    info[info[2] + 4] = 1;
    return HMAC(size == 48 ? EVP_sha384() : EVP_sha256(), secret, (int)size, info, info[2] + 5u, out, NULL) != NULL;
}

/* Seals or opens the record with this number, by section 5.2. Both forms have the header, and room for the tag. */
int shim_protect_record(const char *name, const unsigned char *secret, size_t secret_size, int number, int seal,
                        const unsigned char *record, size_t length, unsigned char *out, size_t size)
{
    const EVP_CIPHER *cipher = EVP_get_cipherbyname(name);
    unsigned char key[EVP_MAX_MD_SIZE], nonce[EVP_MAX_MD_SIZE];
    EVP_CIPHER_CTX *ctx;
    int done, written;

    if (cipher == NULL || size != length || length < HEADER + TAG
        || !expand(secret, secret_size, "tls13 key", EVP_CIPHER_get_key_length(cipher), key)
        || !expand(secret, secret_size, "tls13 iv", NONCE, nonce))
        return 0;
    for (int i = 0; i < 4; i++)
        nonce[NONCE - 1 - i] ^= (unsigned char)(number >> 8 * i);
    memcpy(out, record, length);
    done = (ctx = EVP_CIPHER_CTX_new()) != NULL && EVP_CipherInit_ex(ctx, cipher, NULL, key, nonce, seal)
        && (seal || EVP_CIPHER_CTX_ctrl(ctx, EVP_CTRL_AEAD_SET_TAG, TAG, out + length - TAG) > 0)
        && EVP_CipherUpdate(ctx, NULL, &written, record, HEADER)
        && EVP_CipherUpdate(ctx, out + HEADER, &written, record + HEADER, (int)(length - HEADER - TAG))
        && EVP_CipherFinal_ex(ctx, key, &written)
        && (!seal || EVP_CIPHER_CTX_ctrl(ctx, EVP_CTRL_AEAD_GET_TAG, TAG, out + length - TAG) > 0);
    EVP_CIPHER_CTX_free(ctx);
    ERR_clear_error();
    return done;
}
