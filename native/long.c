/*
 * C's long has 32 bits here and 64 in the native builds that users compare with. Where OpenSSL reads an ASN.1 number
 * into a long, the linker sends it to this file, which answers so that OpenSSL decides as it does natively.
 * docs/internals/bit-exactness.md lists what still differs.
 */
#include "long.h"

#include <crypto/rsa.h>
#include <crypto/x509.h>
#include <limits.h>
#include <string.h>

#define WRAPPED(name) __typeof__(name) __real_##name, __wrap_##name

/* Above every count that it is compared with, and so low that a path length plus a proxy's doesn't overflow. */
enum { HUGE_NUMBER = (1 << 30) - 1 };

/* Whether the callers under way put their numbers in an int, which keeps the low 32 bits of a native long. */
static int into_int;

int64_t wide_ASN1_INTEGER_get(const ASN1_INTEGER *integer)
{
    int64_t value = 0;

    return integer == NULL || ASN1_INTEGER_get_int64(&value, integer) ? value : -1;
}

/* Upstream gives -1 for what doesn't fit, which its callers take for "no limit" or for an old version. */
WRAPPED(ASN1_INTEGER_get);
long __wrap_ASN1_INTEGER_get(const ASN1_INTEGER *integer)
{
    int64_t value = wide_ASN1_INTEGER_get(integer);

    if (into_int)
        return (int)value;
    return value > HUGE_NUMBER ? HUGE_NUMBER : value < -HUGE_NUMBER ? -HUGE_NUMBER : (long)value;
}

#define READS_INTO_INT(name, parameters, arguments) \
    WRAPPED(name);                                  \
    int __wrap_##name parameters                    \
    {                                               \
        int result;                                 \
                                                    \
        into_int++;                                 \
        result = __real_##name arguments;           \
        into_int--;                                 \
        return result;                              \
    }

/* RSA-PSS's salt length and trailer. The compiler may inline the first function into the second. */
READS_INTO_INT(ossl_rsa_pss_get_param_unverified,
               (const RSA_PSS_PARAMS *pss, const EVP_MD **md, const EVP_MD **mask_md, int *salt, int *trailer),
               (pss, md, mask_md, salt, trailer))
READS_INTO_INT(ossl_rsa_param_decode, (RSA *rsa, const X509_ALGOR *algorithm), (rsa, algorithm))

/* The iteration counts and key lengths of encrypted files. */
READS_INTO_INT(EVP_PBE_CipherInit_ex,
               (ASN1_OBJECT *scheme, const char *pass, int length, ASN1_TYPE *parameter, EVP_CIPHER_CTX *cipher,
                int encrypt, OSSL_LIB_CTX *library, const char *query),
               (scheme, pass, length, parameter, cipher, encrypt, library, query))
READS_INTO_INT(PKCS12_verify_mac, (PKCS12 *p12, const char *pass, int length), (p12, pass, length))

/* A CRL entry's reason goes into an int. */
WRAPPED(ASN1_ENUMERATED_get);
long __wrap_ASN1_ENUMERATED_get(const ASN1_ENUMERATED *number)
{
    int64_t value;

    if (number == NULL || (number->type & ~V_ASN1_NEG) != V_ASN1_ENUMERATED || number->length > (int)sizeof(value))
        return __real_ASN1_ENUMERATED_get(number);
    return ASN1_ENUMERATED_get_int64(&value, number) ? (int)value : -1;
}

/* To print a reason, OpenSSL looks up the whole number, so a long one has no name. */
WRAPPED(i2s_ASN1_ENUMERATED_TABLE);
char *__wrap_i2s_ASN1_ENUMERATED_TABLE(X509V3_EXT_METHOD *method, const ASN1_ENUMERATED *number)
{
    return number->length > (int)sizeof(long) ? i2s_ASN1_ENUMERATED(method, number)
                                              : __real_i2s_ASN1_ENUMERATED_TABLE(method, number);
}

/*
 * A length from 2^31 to 2^63 - 1 is a bad header here, and natively only longer than the data, which is another entry in
 * the error queue. So OpenSSL is shown a copy of such a header with the largest length that fits.
 */
WRAPPED(ASN1_get_object);
int __wrap_ASN1_get_object(const unsigned char **at, long *length, int *tag, int *class, long available)
{
    unsigned char header[8 + 128];
    const unsigned char *bytes = *at, *copy = header;
    long start = 1, end;
    uint64_t value = 0;
    int form;

    if (available > 0 && (bytes[0] & V_ASN1_PRIMITIVE_TAG) == V_ASN1_PRIMITIVE_TAG) {
        while (start < available && start < 7 && bytes[start++] & 0x80)
            continue;
        if (bytes[start - 1] & 0x80)
            start = available;
    }
    if (start >= available || bytes[start] < 0x84 || (end = start + 1 + (bytes[start] & 0x7f)) > available)
        return __real_ASN1_get_object(at, length, tag, class, available);
    for (long i = start + 1; i < end; i++)
        value = value >> 55 != 0 ? UINT64_MAX : value << 8 | bytes[i];
    if (value <= LONG_MAX || value == UINT64_MAX)
        return __real_ASN1_get_object(at, length, tag, class, available);
    memset(header, 0, sizeof header);
    memcpy(header, bytes, (size_t)start + 1);
    memcpy(header + end - 4, "\x7f\xff\xff\xff", 4);
    form = __real_ASN1_get_object(&copy, length, tag, class, end);
    *at += copy - header;
    return form;
}

int64_t wide_X509_get_version(const X509 *x509)
{
    return wide_ASN1_INTEGER_get(x509->cert_info.version);
}

int64_t wide_X509_get_pathlen(X509 *x509)
{
    int64_t length = X509_get_pathlen(x509);
    BASIC_CONSTRAINTS *constraints;

    if (length != HUGE_NUMBER)
        return length;
    constraints = X509_get_ext_d2i(x509, NID_basic_constraints, NULL, NULL);
    length = constraints == NULL ? -1 : wide_ASN1_INTEGER_get(constraints->pathlen);
    BASIC_CONSTRAINTS_free(constraints);
    return length;
}
