/* Pre-shared keys, OCSP stapling and a client's choice among identities, as docs/guides/psk-and-ocsp.md has them. */
#include "oracle.h"

#include <openssl/ocsp.h>
#include <openssl/x509v3.h>
#include <string.h>

static const json *setting(const SSL *ssl, const char *name)
{
    return json_get(((side *)SSL_get_app_data(ssl))->settings, name);
}

static unsigned int give_key(SSL *ssl, const char *identity, unsigned char *out, unsigned int size)
{
    span key = from_hex(json_text(setting(ssl, "psk"), "key"));

    if (strcmp(identity, json_text(setting(ssl, "psk"), "identity")) != 0 || key.length == 0 || key.length > size)
        return 0;
    memcpy(out, key.at, key.length);
    return (unsigned int)key.length;
}

static unsigned int offer_key(SSL *ssl, const char *hint, char *identity, unsigned int identity_size, unsigned char *out,
                              unsigned int size)
{
    (void)hint;
    snprintf(identity, identity_size, "%s", json_text(setting(ssl, "psk"), "identity"));
    return give_key(ssl, identity, out, size);
}

/* A client with a key takes a certificate in its place only if that passes without an error. */
static int verify_server(X509_STORE_CTX *store, void *argument)
{
    side *client = argument;

    client->staple_failed = false;
    client->chain_passed = X509_verify_cert(store) > 0;
    if (json_get(client->settings, "psk") != NULL && X509_STORE_CTX_get_error(store) != X509_V_OK)
        client->chain_passed = false;
    return client->chain_passed;
}

bool needs_staple(const side *client, X509 *leaf)
{
    const char *policy = json_text(json_get(client->settings, "verify"), "ocsp");
    TLS_FEATURE *features;
    int found;

    if (policy == NULL || strcmp(policy, "require") == 0)
        return policy != NULL;
    features = X509_get_ext_d2i(leaf, NID_tlsfeature, &found, NULL);
    for (int i = 0; i < sk_ASN1_INTEGER_num(features); i++) {
        if (ASN1_INTEGER_get(sk_ASN1_INTEGER_value(features, i)) == TLSEXT_TYPE_status_request)
            return true;
    }
    return features == NULL && found != -1;
}

static X509 *issuer_among(STACK_OF(X509) *candidates, X509 *leaf)
{
    for (int i = 0; i < sk_X509_num(candidates); i++) {
        X509 *candidate = sk_X509_value(candidates, i);

        if (X509_check_issued(candidate, leaf) == X509_V_OK && X509_verify(leaf, X509_get0_pubkey(candidate)) > 0)
            return candidate;
    }
    return NULL;
}

static bool is_signed_for(OCSP_BASICRESP *basic, X509 *issuer)
{
    X509_STORE *store = X509_STORE_new();
    STACK_OF(X509) *signers = sk_X509_new_null();

    X509_STORE_add_cert(store, issuer);
    X509_STORE_set_flags(store, X509_V_FLAG_PARTIAL_CHAIN);
    sk_X509_push(signers, issuer);
    return OCSP_basic_verify(basic, signers, store, OCSP_NOEXPLICIT) > 0;
}

static int judge_status(OCSP_SINGLERESP *single)
{
    ASN1_GENERALIZEDTIME *from, *until;
    int status = OCSP_single_get0_status(single, NULL, NULL, &from, &until);

    if (status == V_OCSP_CERTSTATUS_REVOKED)
        return X509_V_ERR_CERT_REVOKED;
    if (!OCSP_check_validity(from, until, 300, until != NULL ? -1 : 86400))
        return X509_V_ERR_OCSP_VERIFY_FAILED;
    return status == V_OCSP_CERTSTATUS_GOOD ? X509_V_OK : X509_V_ERR_OCSP_CERT_UNKNOWN;
}

/* The scenarios' responses name a certificate by SHA-1. Checking a signature may draw random numbers, so order counts. */
static int judge_staple(SSL *ssl, X509 *leaf, const unsigned char *der, long length)
{
    OCSP_RESPONSE *response = d2i_OCSP_RESPONSE(NULL, &der, length);
    X509 *issuer;
    OCSP_BASICRESP *basic;
    OCSP_CERTID *id;
    int index, result = X509_V_OK;

    if (response == NULL || OCSP_response_status(response) != OCSP_RESPONSE_STATUS_SUCCESSFUL
        || (basic = OCSP_response_get1_basic(response)) == NULL)
        return X509_V_ERR_OCSP_VERIFY_FAILED;
    if ((issuer = issuer_among(SSL_get0_verified_chain(ssl), leaf)) == NULL)
        issuer = issuer_among(SSL_get_peer_cert_chain(ssl), leaf);
    if (issuer == NULL || (id = OCSP_cert_to_id(NULL, leaf, issuer)) == NULL
        || (index = OCSP_resp_find(basic, id, -1)) < 0 || !is_signed_for(basic, issuer))
        return X509_V_ERR_OCSP_VERIFY_FAILED;
    for (; index >= 0; index = OCSP_resp_find(basic, id, index)) {
        int status = judge_status(OCSP_resp_get0(basic, index));

        if (result == X509_V_OK || status == X509_V_ERR_CERT_REVOKED)
            result = status;
    }
    return result;
}

static int check_staple(SSL *ssl, void *unused)
{
    side *client = SSL_get_app_data(ssl);
    X509 *leaf = SSL_get0_peer_certificate(ssl);
    unsigned char *der;
    long length = SSL_get_tlsext_status_ocsp_resp(ssl, &der);
    int result;

    (void)unused;
    if (leaf == NULL || !client->chain_passed || SSL_session_reused(ssl))
        return 1;
    if (length > 0)
        result = judge_staple(ssl, leaf, der, length);
    else
        result = needs_staple(client, leaf) ? X509_V_ERR_OCSP_VERIFY_NEEDED : X509_V_OK;
    ERR_clear_error();
    if (!(client->staple_failed = result != X509_V_OK))
        return 1;
    SSL_set_verify_result(ssl, result);
    return SSL_get_verify_mode(ssl) == SSL_VERIFY_NONE;
}

static int staple(SSL *ssl, void *unused)
{
    span response = from_hex(setting(ssl, "ocspResponse")->text);

    (void)unused;
    SSL_set_tlsext_status_ocsp_resp(ssl, response.at, (long)response.length);
    return SSL_TLSEXT_ERR_OK;
}

/* Below TLS 1.3 a client would only try its current certificate. It takes the one for the first algorithm that it can. */
static int pick_identity(SSL *ssl, void *unused)
{
    int signature;

    (void)unused;
    for (int i = 0; SSL_version(ssl) < TLS1_3_VERSION && SSL_get_shared_sigalgs(ssl, i, &signature, NULL, NULL, NULL, NULL); i++) {
        for (int which = SSL_CERT_SET_FIRST; SSL_set_current_cert(ssl, which); which = SSL_CERT_SET_NEXT) {
            int type = EVP_PKEY_get_base_id(SSL_get_privatekey(ssl));

            if (type == signature || (type == EVP_PKEY_RSA && signature == EVP_PKEY_RSA_PSS))
                return 1;
        }
    }
    return 1;
}

/* Before the side's own cipher lists, which take precedence. */
void add_features(side *self)
{
    SSL_CTX *context = self->context;
    bool has_key = json_get(self->settings, "psk") != NULL;
    bool asks_for_staple = json_get(json_get(self->settings, "verify"), "ocsp") != NULL;

    if (has_key)
        SSL_CTX_set_ciphersuites(context, "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256");
    if (has_key && self->is_server)
        SSL_CTX_set_psk_server_callback(context, give_key);
    if (json_get(self->settings, "ocspResponse") != NULL)
        SSL_CTX_set_tlsext_status_cb(context, staple);
    if (self->is_server)
        return;
    /* The library would then refuse a certificate by an alert of its own, which no public function sends. */
    if (has_key && SSL_CTX_get_verify_mode(context) == SSL_VERIFY_NONE)
        unsupported("a client with a key and SSL_VERIFY_NONE");
    if (has_key) {
        SSL_CTX_set_psk_client_callback(context, offer_key);
        SSL_CTX_set_cipher_list(context, "kECDHEPSK:kDHEPSK:kPSK:ALL:!COMPLEMENTOFDEFAULT:!eNULL");
    }
    if (asks_for_staple) {
        SSL_CTX_set_tlsext_status_type(context, TLSEXT_STATUSTYPE_ocsp);
        SSL_CTX_set_tlsext_status_cb(context, check_staple);
    }
    if (has_key || asks_for_staple)
        SSL_CTX_set_cert_verify_callback(context, verify_server, self);
    if (json_get(self->settings, "otherIdentities") != NULL)
        SSL_CTX_set_cert_cb(context, pick_identity, NULL);
}
