/*
 * What JavaScript can't do through OpenSSL's functions alone: read a struct, compare with an enum whose values
 * differ between releases, or hand out a C callback. OpenSSL's macros become functions in exports.inc, which the
 * build generates from native/exports/.
 */
#include "shim.h"
#include "host.h"

#include "exports.inc"

/* Returns 0 when OpenSSL can't start, above all for want of entropy. */
int shim_start(void)
{
    return OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT | OPENSSL_INIT_NO_LOAD_CONFIG | OPENSSL_INIT_LOAD_SSL_STRINGS, NULL)
        && shim_watch_lifetimes() && shim_prepare_roots() && shim_prepare_pipes()
        && RAND_status() == 1 && shim_build_algorithm_tables();
}

/* No public function sends an alert after the handshake. The SSL_CONNECTION that this takes begins with its SSL. */
int ssl3_send_alert(void *connection, int level, int description);

void shim_send_fatal_alert(SSL *ssl, int alert)
{
    ssl3_send_alert(ssl, SSL3_AL_FATAL, alert);
}

/* In the info callback's loop events, the state names the last message that was processed in full. */
int shim_after_peer_finished(const SSL *ssl)
{
    return SSL_get_state(ssl) == TLS_ST_SR_FINISHED || SSL_get_state(ssl) == TLS_ST_CR_FINISHED;
}

int shim_after_certificate_request(const SSL *ssl)
{
    return SSL_get_state(ssl) == TLS_ST_SW_CERT_REQ;
}

int shim_after_client_hello(const SSL *ssl)
{
    return SSL_get_state(ssl) == TLS_ST_CW_CLNT_HELLO || SSL_get_state(ssl) == TLS_ST_SR_CLNT_HELLO;
}

int shim_after_ticket(const SSL *ssl)
{
    return SSL_get_state(ssl) == TLS_ST_CR_SESSION_TICKET;
}

/* A hello or a certificate request stands between any two Finished messages of the peer, so the host sees them apart. */
static void on_milestone(const SSL *ssl, int where, int value)
{
    shim_track_secrets((SSL *)ssl, where);
    if ((where & SSL_CB_ALERT) || shim_after_client_hello(ssl) || shim_after_peer_finished(ssl)
        || shim_after_certificate_request(ssl) || shim_after_ticket(ssl))
        on_info(ssl, where, value);
}

/* Narrows the info callback that is set to what the facade acts on, which spares a handshake a third of its crossings. */
void shim_report_milestones_only(SSL_CTX *ctx)
{
    SSL_CTX_set_info_callback(ctx, on_milestone);
}

static int (*default_security)(const SSL *, const SSL_CTX *, int, int, int, void *, void *);

/* At level 1, OpenSSL 3.0 lets TLS 1.0 and 1.1 be agreed on, and refuses only their signatures. `ex` asks for that. */
static int judge_security(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid, void *other, void *ex)
{
    if (ex != NULL && operation == SSL_SECOP_VERSION && ssl != NULL && SSL_get_security_level(ssl) == 1)
        return 1;
    return default_security(ssl, ctx, operation, bits, nid, other, ex);
}

void shim_allow_old_versions(SSL_CTX *ctx)
{
    if (default_security == NULL)
        default_security = SSL_CTX_get_security_callback(ctx);
    SSL_CTX_set_security_callback(ctx, judge_security);
    SSL_CTX_set0_security_ex_data(ctx, &default_security);
}

/* OpenSSL asks about the suite that a server has picked apart from those to offer, so the hello stays as it is. */
static int require_certificate(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid, void *other, void *ex)
{
    if (operation == SSL_SECOP_CIPHER_CHECK && SSL_get_verify_mode(ssl) != SSL_VERIFY_NONE
        && SSL_CIPHER_get_auth_nid(other) == NID_auth_null) {
        ERR_raise_data(ERR_LIB_SSL, SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE, "%s", SSL_CIPHER_get_name(other));
        return 0;
    }
    return judge_security(ssl, ctx, operation, bits, nid, other, ex);
}

/* Makes a client that verifies end the handshake if the server picks a suite without a certificate. */
void shim_refuse_anonymous(SSL *ssl)
{
    if (default_security == NULL)
        default_security = SSL_get_security_callback(ssl);
    SSL_set_security_callback(ssl, require_certificate);
}

/*
 * The ClientHello callback runs before OpenSSL parses extensions. RFC 6066 allows exactly one host name, behind
 * five bytes of lengths and type; OpenSSL refuses the hello later if those are wrong.
 */
int shim_client_hello_servername(SSL *ssl, const unsigned char **name, size_t *length)
{
    enum { HEADER = 5 };

    if (!SSL_client_hello_get0_ext(ssl, TLSEXT_TYPE_server_name, name, length) || *length <= HEADER)
        return 0;
    *name += HEADER;
    *length -= HEADER;
    return 1;
}

const char *shim_group_name(SSL *ssl)
{
    int group;

    /* OpenSSL reads the session without checking that there is one. */
    if (SSL_get_session(ssl) == NULL)
        return NULL;
    group = (int)SSL_get_negotiated_group(ssl);
    return group == NID_undef || group == TLSEXT_nid_unknown ? NULL : SSL_group_to_name(ssl, group);
}

int shim_time_to_seconds(const ASN1_TIME *time, time_t *seconds)
{
    static const struct tm epoch = { .tm_year = 70, .tm_mday = 1 };
    struct tm parts;
    int days, rest;

    if (!ASN1_TIME_to_tm(time, &parts) || !OPENSSL_gmtime_diff(&days, &rest, &epoch, &parts))
        return 0;
    *seconds = (time_t)days * 86400 + rest;
    return 1;
}

GENERAL_NAME *shim_ca_issuer_location(const ACCESS_DESCRIPTION *access)
{
    return OBJ_obj2nid(access->method) == NID_ad_ca_issuers ? access->location : NULL;
}

GENERAL_NAME *shim_access_location(const ACCESS_DESCRIPTION *access, ASN1_OBJECT **method)
{
    *method = access->method;
    return access->location;
}

/* One extension in the syntax of x509v3_config(5). `sections` is the configuration text that `@name` refers to. */
X509_EXTENSION *shim_make_extension(X509 *issuer, X509 *subject, X509_CRL *crl, const char *name, const char *value,
                                    const char *sections)
{
    CONF *conf = NCONF_new(NULL);
    BIO *text = BIO_new_mem_buf(sections, -1);
    X509_EXTENSION *extension = NULL;
    X509V3_CTX context;

    if (conf != NULL && text != NULL && NCONF_load_bio(conf, text, NULL) > 0) {
        X509V3_set_ctx(&context, issuer, subject, NULL, crl, 0);
        X509V3_set_nconf(&context, conf);
        extension = X509V3_EXT_nconf(conf, &context, name, value);
    }
    BIO_free(text);
    NCONF_free(conf);
    return extension;
}
