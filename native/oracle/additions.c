/* The additions to the defaults that docs/reference/wire-behaviour.md lists. The other files are plain OpenSSL. */
#include "oracle.h"

#include <ctype.h>
#include <limits.h>
#include <openssl/sha.h>
#include <openssl/x509v3.h>
#include <string.h>

/* OpenSSL queues an error for invalid extensions only when it first decodes them, which the library does on loading. */
void decode_extensions(X509 *certificate)
{
    X509_check_purpose(certificate, -1, 0);
    ERR_clear_error();
}

/* Takes a certificate or a CRL, in the order given. */
void note_trusted(side *self, X509 *anchor, X509_CRL *crl)
{
    unsigned char *der = NULL, hash[SHA256_DIGEST_LENGTH];
    int length = anchor != NULL ? i2d_X509_AUX(anchor, &der) : i2d_X509_CRL(crl, &der);

    SHA256_Update(&self->trust_hash, SHA256(der, (size_t)length, hash), sizeof hash);
    OPENSSL_free(der);
    if (crl != NULL)
        sk_X509_CRL_push(self->crls, crl);
}

static int set_session_id_context(SSL *ssl, int *alert, void *unused)
{
    /* The server_name extension has two lengths and a type before its one name. */
    enum { NAME_OFFSET = 5 };
    static const unsigned char none[] = "accepts no session";
    SHA256_CTX trust = ((side *)SSL_get_app_data(ssl))->trust_hash;
    unsigned char hash[SHA256_DIGEST_LENGTH];
    const unsigned char *names;
    size_t names_length;
    buffer text;

    (void)alert, (void)unused;
    if (json_get(((side *)SSL_get_app_data(ssl))->settings, "psk") != NULL)
        return SSL_set_session_id_context(ssl, none, sizeof none - 1);
    text.file = open_memstream(&text.bytes, &text.length);
    fprintf(text.file, "mode=%d depth=%d flags=%lu level=%d callback=1 procedure=0 revision=0 trust=",
            SSL_get_verify_mode(ssl), SSL_get_verify_depth(ssl), X509_VERIFY_PARAM_get_flags(SSL_get0_param(ssl)),
            SSL_get_security_level(ssl));
    SHA256_Final(hash, &trust);
    for (size_t i = 0; i < sizeof hash; i++)
        fprintf(text.file, "%02x", hash[i]);
    fputs(" name=", text.file);
    if (SSL_client_hello_get0_ext(ssl, TLSEXT_TYPE_server_name, &names, &names_length) && names_length > NAME_OFFSET) {
        for (size_t i = NAME_OFFSET; i < names_length - (names[names_length - 1] == '.'); i++)
            fputc(tolower(names[i]), text.file);
    }
    fclose(text.file);
    return SSL_set_session_id_context(ssl, SHA256((unsigned char *)text.bytes, text.length, hash), sizeof hash);
}

static long long least(long long a, long long b) { return a < b ? a : b; }

static long long seconds_until(const ASN1_TIME *end)
{
    int days, seconds;

    return ASN1_TIME_diff(&days, &seconds, NULL, end) ? days * 86400LL + seconds : 0;
}

/* For how long the server's verdict on its client holds. */
static long long seconds_left(const side *server, bool just_resumed)
{
    const SSL_SESSION *session = SSL_get_session(server->ssl);
    const X509 *leaf = SSL_get0_peer_certificate(server->ssl);
    STACK_OF(X509) *chain = SSL_get0_verified_chain(server->ssl);
    long long left;

    if (leaf != NULL && just_resumed && SSL_version(server->ssl) == TLS1_3_VERSION)
        return SSL_SESSION_get_time(session) + SSL_SESSION_get_timeout(session) - clock_seconds;
    if (leaf == NULL || just_resumed || SSL_get_verify_result(server->ssl) != X509_V_OK)
        return LLONG_MAX;
    left = seconds_until(X509_get0_notAfter(leaf));
    for (int i = 0; i < sk_X509_num(chain); i++)
        left = least(left, seconds_until(X509_get0_notAfter(sk_X509_value(chain, i))));
    for (int i = 0; i < sk_X509_CRL_num(server->crls); i++) {
        const ASN1_TIME *next = X509_CRL_get0_nextUpdate(sk_X509_CRL_value(server->crls, i));

        if (next != NULL && seconds_until(next) >= 0)
            left = least(left, seconds_until(next));
    }
    return left;
}

static void limit_session(side *server)
{
    enum { MAX_CACHED_CHAIN_BYTES = 8192 };
    static const unsigned char never[] = "never resumed";
    SSL_SESSION *session = SSL_get_session(server->ssl);
    long long left = seconds_left(server, !server->had_finished && SSL_session_reused(server->ssl));

    server->had_finished = true;
    if (server->chain_bytes > MAX_CACHED_CHAIN_BYTES) {
        SSL_SESSION_set1_id(session, never, 0);
        if (SSL_get_options(server->ssl) & SSL_OP_NO_TICKET)
            SSL_set_num_tickets(server->ssl, 0);
    }
    server->chain_bytes = 0;
    if (left <= 0 || json_get(server->settings, "psk") != NULL) {
        SSL_SESSION_set1_id_context(session, never, sizeof never - 1);
        SSL_set_num_tickets(server->ssl, 0);
    } else if (left < SSL_SESSION_get_timeout(session)) {
        SSL_SESSION_set_timeout(session, (long)left);
    }
}

static int measure_and_verify(X509_STORE_CTX *store, void *argument)
{
    STACK_OF(X509) *sent = X509_STORE_CTX_get0_untrusted(store);
    side *server = argument;

    for (int i = 0; i < sk_X509_num(sent); i++)
        server->chain_bytes += i2d_X509(sk_X509_value(sent, i), NULL);
    return X509_verify_cert(store);
}

static void on_progress(const SSL *ssl, int where, int value)
{
    (void)value;
    if ((where & SSL_CB_LOOP) != 0 && SSL_get_state(ssl) == TLS_ST_SR_FINISHED)
        limit_session(SSL_get_app_data(ssl));
}

void add_library_defaults(side *self)
{
    SHA256_Init(&self->trust_hash);
    self->crls = sk_X509_CRL_new_null();
    SSL_CTX_set_mode(self->context, SSL_MODE_NO_AUTO_CHAIN);
    if (!self->is_server)
        return;
    SSL_CTX_set_cert_verify_callback(self->context, measure_and_verify, self);
    SSL_CTX_set_dh_auto(self->context, 1);
    SSL_CTX_set_options(self->context, SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION);
    SSL_CTX_set_client_hello_cb(self->context, set_session_id_context, NULL);
    SSL_CTX_set_info_callback(self->context, on_progress);
}

/*
 * A bad signature that a server's callback forgives stays on the error queue, and SSL_get_error then reports a failure
 * for a call that only waits for data.
 */
bool only_waits(const SSL *ssl)
{
    return SSL_want_read(ssl) && BIO_should_read(SSL_get_rbio(ssl)) && strcmp(SSL_state_string(ssl), "SSLERR") != 0;
}

/* A session is offered only if its chain would pass now, and with the result that the session holds. */
void offer_session(side *client, SSL_SESSION *session)
{
    SSL *ssl = client->ssl;
    X509_STORE_CTX *store = X509_STORE_CTX_new();
    bool passed;

    if (json_get(client->settings, "psk") != NULL || needs_staple(client, SSL_SESSION_get0_peer(session)))
        return;
    if (!X509_STORE_CTX_init(store, SSL_CTX_get_cert_store(client->context), SSL_SESSION_get0_peer(session),
                             client->peer_chain))
        broken("X509_STORE_CTX_init");
    X509_STORE_CTX_set_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx(), ssl);
    X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(store), SSL_get_security_level(ssl));
    X509_STORE_CTX_set_default(store, "ssl_server");
    X509_VERIFY_PARAM_set1(X509_STORE_CTX_get0_param(store), SSL_get0_param(ssl));
    X509_STORE_CTX_set_verify_cb(store, SSL_get_verify_callback(ssl));
    passed = X509_verify_cert(store) > 0 || SSL_get_verify_mode(ssl) == SSL_VERIFY_NONE;
    if (passed && SSL_set_session(ssl, session) && SSL_get_verify_result(ssl) != X509_STORE_CTX_get_error(store)) {
        SSL_set_session(ssl, NULL);
        SSL_set_verify_result(ssl, X509_V_OK);
    }
    ERR_clear_error();
}
