/* For the reader in src/x509/input/: the parts of key and bundle files that OpenSSL offers only as structs. */
#include "shim.h"

#include <limits.h>

/* Twice what OpenSSL's parser takes. */
#define MAX_BER_DEPTH 60

/* The size of the SEQUENCE that begins at `offset`, or 0 if there is no whole one. */
long shim_sequence_size(const void *buffer, long offset, long size)
{
    const unsigned char *start = (const unsigned char *)buffer + offset, *at = start;
    long length;
    int tag, class;
    int form = ASN1_get_object(&at, &length, &tag, &class, size - offset);

    if ((form & 0x80) != 0 || (form & V_ASN1_CONSTRUCTED) == 0 || tag != V_ASN1_SEQUENCE || class != V_ASN1_UNIVERSAL)
        return 0;
    if ((form & 1) == 0)
        return at - start + length;
    /* BER's indefinite length, which NSS writes. d2i_ASN1_TYPE would copy it all, and follow any depth. */
    for (int depth = 1; depth > 0;) {
        form = ASN1_get_object(&at, &length, &tag, &class, size - offset - (at - start));
        if ((form & 0x80) != 0 || depth > MAX_BER_DEPTH)
            return 0;
        if ((form & 1) != 0)
            depth++;
        else if (form == 0 && tag == V_ASN1_EOC && class == V_ASN1_UNIVERSAL && length == 0)
            depth--;
        else
            at += length;
    }
    return at - start;
}

STACK_OF(X509) *shim_pkcs7_certificates(const PKCS7 *p7)
{
    return PKCS7_type_is_signed(p7) && p7->d.sign != NULL ? p7->d.sign->cert : NULL;
}

STACK_OF(X509_CRL) *shim_pkcs7_crls(const PKCS7 *p7)
{
    return PKCS7_type_is_signed(p7) && p7->d.sign != NULL ? p7->d.sign->crl : NULL;
}

void shim_free_safes(STACK_OF(PKCS7) *safes)
{
    sk_PKCS7_pop_free(safes, PKCS7_free);
}

void shim_free_bags(STACK_OF(PKCS12_SAFEBAG) *bags)
{
    sk_PKCS12_SAFEBAG_pop_free(bags, PKCS12_SAFEBAG_free);
}

/* A negative count would reach some of OpenSSL's loops as a huge one. */
static double count_of(const ASN1_INTEGER *integer)
{
    int64_t value;

    if (integer == NULL)
        return 1;
    return ASN1_INTEGER_get_int64(&value, integer) && value >= 0 ? (double)value : INT_MAX;
}

static int clamp(double cost)
{
    return cost < INT_MAX ? (int)cost : INT_MAX;
}

static int derivation_cost(const X509_ALGOR *algorithm)
{
    int cost = -1;

    if (OBJ_obj2nid(algorithm->algorithm) == NID_id_pbkdf2) {
        PBKDF2PARAM *pbkdf2 = ASN1_TYPE_unpack_sequence(ASN1_ITEM_rptr(PBKDF2PARAM), algorithm->parameter);

        if (pbkdf2 != NULL)
            cost = clamp(count_of(pbkdf2->iter));
        PBKDF2PARAM_free(pbkdf2);
    } else if (OBJ_obj2nid(algorithm->algorithm) == NID_id_scrypt) {
        SCRYPT_PARAMS *scrypt = ASN1_TYPE_unpack_sequence(ASN1_ITEM_rptr(SCRYPT_PARAMS), algorithm->parameter);

        if (scrypt != NULL)
            cost = clamp(count_of(scrypt->costParameter) * count_of(scrypt->blockSize)
                         * count_of(scrypt->parallelizationParameter));
        SCRYPT_PARAMS_free(scrypt);
    } else {
        PBEPARAM *pbe = ASN1_TYPE_unpack_sequence(ASN1_ITEM_rptr(PBEPARAM), algorithm->parameter);

        if (pbe != NULL)
            cost = clamp(count_of(pbe->iter));
        PBEPARAM_free(pbe);
    }
    return cost;
}

static int scheme_cost(const X509_ALGOR *algorithm)
{
    int nid = OBJ_obj2nid(algorithm->algorithm), cost;
    PBE2PARAM *scheme;

    if (nid != NID_pbes2 && nid != NID_pbmac1)
        return derivation_cost(algorithm);
    /* PBMAC1's parameters have the shape of PBES2's, and OpenSSL 3.0 has no type for them. */
    scheme = ASN1_TYPE_unpack_sequence(ASN1_ITEM_rptr(PBE2PARAM), algorithm->parameter);
    cost = scheme == NULL ? -1 : derivation_cost(scheme->keyfunc);
    PBE2PARAM_free(scheme);
    return cost;
}

int shim_key_cost(const X509_SIG *key)
{
    const X509_ALGOR *algorithm;

    X509_SIG_get0(key, &algorithm, NULL);
    return scheme_cost(algorithm);
}

int shim_safe_cost(const PKCS7 *safe)
{
    if (!PKCS7_type_is_encrypted(safe) || safe->d.encrypted == NULL || safe->d.encrypted->enc_data->enc_data == NULL)
        return -1;
    return scheme_cost(safe->d.encrypted->enc_data->algorithm);
}

int shim_mac_cost(const PKCS12 *p12)
{
    const X509_ALGOR *algorithm;
    const ASN1_INTEGER *iterations;

    PKCS12_get0_mac(NULL, &algorithm, NULL, &iterations, p12);
    if (algorithm == NULL)
        return 0;
    return OBJ_obj2nid(algorithm->algorithm) == NID_pbmac1 ? scheme_cost(algorithm) : clamp(count_of(iterations));
}

/* The bytes of a DSA or DH key, whose public half OpenSSL works out as it reads it, however large. 0 for other keys. */
int shim_exponentiation_size(const PKCS8_PRIV_KEY_INFO *info)
{
    const ASN1_OBJECT *algorithm;
    int type = PKCS8_pkey_get0(&algorithm, NULL, NULL, NULL, info) ? EVP_PKEY_type(OBJ_obj2nid(algorithm)) : NID_undef;

    return type == EVP_PKEY_DSA || type == EVP_PKEY_DH || type == EVP_PKEY_DHX ? i2d_PKCS8_PRIV_KEY_INFO(info, NULL) : 0;
}

/* A key in OpenSSL's traditional encrypted PEM: `headers` has Proc-Type and DEK-Info. It decrypts `body` in place. */
long shim_decrypt_pem(char *headers, unsigned char *body, long size, char *passphrase)
{
    EVP_CIPHER_INFO cipher;

    return PEM_get_EVP_CIPHER_INFO(headers, &cipher) && PEM_do_header(&cipher, body, &size, NULL, passphrase) ? size : 0;
}
