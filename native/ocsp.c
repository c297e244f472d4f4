/* The parts of OCSP stapling that need a struct's field, or hand memory over to OpenSSL. */
#include "shim.h"

int shim_set_staple(SSL *ssl, const unsigned char *response, size_t length)
{
    unsigned char *copy = OPENSSL_memdup(response, length);

    return (copy != NULL || length == 0) && SSL_set_tlsext_status_ocsp_resp(ssl, copy, (long)length);
}

/* A responder names the certificate by hashes, in an algorithm of its own choice. */
int shim_is_about(const OCSP_SINGLERESP *single, const X509 *subject, const X509 *issuer)
{
    OCSP_CERTID *named = (OCSP_CERTID *)OCSP_SINGLERESP_get0_id(single), *ours = NULL;
    ASN1_OBJECT *algorithm = NULL;
    const EVP_MD *digest;
    int same;

    OCSP_id_get0_info(NULL, &algorithm, NULL, NULL, named);
    if ((digest = EVP_get_digestbyobj(algorithm)) != NULL)
        ours = OCSP_cert_to_id(digest, subject, issuer);
    same = ours != NULL && OCSP_id_cmp(ours, named) == 0;
    OCSP_CERTID_free(ours);
    return same;
}

/* RFC 7633. A TLS feature extension that can't be read counts as a demand. */
int shim_must_staple(const X509 *x509)
{
    int found, must;
    TLS_FEATURE *features = X509_get_ext_d2i(x509, NID_tlsfeature, &found, NULL);

    must = features == NULL && found != -1;
    for (int i = 0; i < sk_ASN1_INTEGER_num(features); i++)
        must |= ASN1_INTEGER_get(sk_ASN1_INTEGER_value(features, i)) == TLSEXT_TYPE_status_request;
    TLS_FEATURE_free(features);
    return must;
}
