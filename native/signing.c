/*
 * Signatures that are made outside OpenSSL: the parts that need only its public functions. OpenSSL does its own
 * signing routine with the public key, and at the last step EVP_DigestSign gives way to bytes from outside.
 */
#include "signing.h"

static struct stand_in *active;

int __real_EVP_DigestSign(EVP_MD_CTX *ctx, unsigned char *out, size_t *size, const unsigned char *data, size_t length);

int __wrap_EVP_DigestSign(EVP_MD_CTX *ctx, unsigned char *out, size_t *size, const unsigned char *data, size_t length)
{
    if (active == NULL)
        return __real_EVP_DigestSign(ctx, out, size, data, length);
    if (out != NULL && *size < active->size)
        return 0;
    *size = active->size;
    if (out == NULL)
        return 1;
    memcpy(out, active->signature, active->size);
    return active->signed_data == NULL || BIO_write(active->signed_data, data, (int)length) == (int)length;
}

void use_stand_in(struct stand_in *stand_in)
{
    active = stand_in;
}

/* As TLS has it: the salt is as long as the digest. */
static int set_padding(EVP_PKEY_CTX *ctx, int pss)
{
    return !pss
        || (EVP_PKEY_CTX_set_rsa_padding(ctx, RSA_PKCS1_PSS_PADDING) > 0
            && EVP_PKEY_CTX_set_rsa_pss_saltlen(ctx, RSA_PSS_SALTLEN_DIGEST) > 0);
}

int shim_verify_signature(EVP_PKEY *key, const char *digest, int pss, const unsigned char *data, size_t length,
                          const unsigned char *signature, size_t size)
{
    EVP_MD_CTX *ctx = EVP_MD_CTX_new();
    EVP_PKEY_CTX *key_ctx;
    int good = ctx != NULL && EVP_DigestVerifyInit_ex(ctx, &key_ctx, digest, NULL, NULL, key, NULL) > 0
        && set_padding(key_ctx, pss) && EVP_DigestVerify(ctx, signature, size, data, length) == 1;

    EVP_MD_CTX_free(ctx);
    return good;
}

/* From r and s joined, as WebCrypto and PKCS#11 give them, to DER. */
int shim_encode_ecdsa(const unsigned char *joined, int size, unsigned char **out)
{
    ECDSA_SIG *signature = ECDSA_SIG_new();
    BIGNUM *r = BN_bin2bn(joined, size / 2, NULL), *s = BN_bin2bn(joined + size / 2, size / 2, NULL);
    int length = -1;

    if (signature != NULL && ECDSA_SIG_set0(signature, r, s)) {
        r = s = NULL;
        length = i2d_ECDSA_SIG(signature, out);
    }
    BN_free(r);
    BN_free(s);
    ECDSA_SIG_free(signature);
    return length;
}

/* Gives a request its signature, with the algorithm identifier that OpenSSL would write for it. */
int shim_attach_signature(X509_REQ *request, EVP_PKEY *key, const char *digest, int pss, const unsigned char *signature,
                          size_t size)
{
    struct stand_in stand_in = { signature, size, NULL };
    EVP_MD_CTX *ctx = EVP_MD_CTX_new();
    EVP_PKEY_CTX *key_ctx;
    int done;

    use_stand_in(&stand_in);
    done = ctx != NULL && EVP_DigestSignInit_ex(ctx, &key_ctx, digest, NULL, NULL, key, NULL) > 0
        && set_padding(key_ctx, pss) && X509_REQ_sign_ctx(request, ctx) > 0;
    use_stand_in(NULL);
    EVP_MD_CTX_free(ctx);
    return done;
}

int shim_request_extension(X509_REQ *request, X509_EXTENSION *extension)
{
    STACK_OF(X509_EXTENSION) *list = sk_X509_EXTENSION_new_null();
    int done = list != NULL && sk_X509_EXTENSION_push(list, extension) > 0 && X509_REQ_add_extensions(request, list);

    sk_X509_EXTENSION_free(list);
    return done;
}
