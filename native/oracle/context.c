/* From one side's settings to an SSL_CTX and an SSL. */
#include "oracle.h"

#include <openssl/pem.h>
#include <string.h>

static void need(long result, const char *what)
{
    if (result <= 0)
        unsupported(what);
}

static BIO *reader(const char *pem) { return BIO_new_mem_buf(pem, -1); }

static X509 *read_certificate(const json *pem)
{
    X509 *certificate = PEM_read_bio_X509_AUX(reader(pem->text), NULL, NULL, NULL);

    need(certificate != NULL, "a certificate");
    decode_extensions(certificate);
    return certificate;
}

static bool rule_matches(const json *when, int preverify_ok, int depth, int error)
{
    JSON_EACH(test, when) {
        if ((strcmp(test->key, "preverifyOk") == 0 && test->number != (preverify_ok > 0))
            || (strcmp(test->key, "depth") == 0 && test->number != depth)
            || (strcmp(test->key, "minDepth") == 0 && test->number > depth)
            || (strcmp(test->key, "error") == 0 && test->number != error))
            return false;
    }
    return true;
}

static int on_verify(int preverify_ok, X509_STORE_CTX *store)
{
    /* The issuer of a CRL is checked in a store of its own, which doesn't lead to the SSL. */
    X509_STORE_CTX *parent = X509_STORE_CTX_get0_parent_ctx(store);
    SSL *ssl = X509_STORE_CTX_get_ex_data(parent != NULL ? parent : store, SSL_get_ex_data_X509_STORE_CTX_idx());
    side *self = SSL_get_app_data(ssl);
    int error = X509_STORE_CTX_get_error(store), answer = preverify_ok;

    JSON_EACH(rule, json_get(json_get(self->settings, "verify"), "callback")) {
        if (!rule_matches(json_get(rule, "when"), preverify_ok, X509_STORE_CTX_get_error_depth(store), error))
            continue;
        if (json_get(rule, "setError") != NULL)
            X509_STORE_CTX_set_error(store, (int)json_number(rule, "setError"));
        answer = (int)json_number(rule, "return");
        break;
    }
    record_callback(self, store, preverify_ok, error, answer);
    return answer;
}

static int on_alpn(SSL *ssl, const unsigned char **out, unsigned char *out_length, const unsigned char *offered,
                   unsigned int offered_length, void *argument)
{
    const buffer *ours = argument;

    (void)ssl;
    return SSL_select_next_proto((unsigned char **)out, out_length, (unsigned char *)ours->bytes,
                                 (unsigned int)ours->length, offered, offered_length) == OPENSSL_NPN_NEGOTIATED
        ? SSL_TLSEXT_ERR_OK
        : SSL_TLSEXT_ERR_ALERT_FATAL;
}

static void set_alpn(side *self)
{
    buffer *list = &self->alpn;

    list->file = open_memstream(&list->bytes, &list->length);
    JSON_EACH(name, json_get(self->settings, "alpn")) {
        need(strlen(name->text) >= 1 && strlen(name->text) <= 255, "alpn");
        fprintf(list->file, "%c%s", (int)strlen(name->text), name->text);
    }
    fflush(list->file);
    if (list->length > 0 && self->is_server)
        SSL_CTX_set_alpn_select_cb(self->context, on_alpn, list);
    else if (list->length > 0)
        need(!SSL_CTX_set_alpn_protos(self->context, (unsigned char *)list->bytes, (unsigned int)list->length), "alpn");
}

static void set_protocol(side *self)
{
    static const char *const commands[][2] = {
        { "minVersion", "MinProtocol" }, { "maxVersion", "MaxProtocol" }, { "ciphersuites", "Ciphersuites" },
        { "ciphers", "CipherString" },   { "groups", "Groups" },
    };
    SSL_CONF_CTX *conf = SSL_CONF_CTX_new();

    SSL_CONF_CTX_set_flags(conf, SSL_CONF_FLAG_FILE | SSL_CONF_FLAG_CERTIFICATE);
    SSL_CONF_CTX_set_flags(conf, self->is_server ? SSL_CONF_FLAG_SERVER : SSL_CONF_FLAG_CLIENT);
    SSL_CONF_CTX_set_ssl_ctx(conf, self->context);
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
        const char *value = json_text(self->settings, commands[i][0]);

        if (value != NULL)
            need(SSL_CONF_cmd(conf, commands[i][1], value), commands[i][0]);
    }
    JSON_EACH(command, json_get(self->settings, "config")) {
        /* A scenario is data: it must not make this program read a file. */
        need(SSL_CONF_cmd_value_type(conf, command->key) == SSL_CONF_TYPE_STRING, "a config command");
        need(SSL_CONF_cmd(conf, command->key, command->text), "a config value");
    }
    need(SSL_CONF_CTX_finish(conf), "config");
}

static void set_identity(side *self, const json *identity)
{
    STACK_OF(X509) *chain = sk_X509_new_null();
    EVP_PKEY *key;
    X509 *leaf;

    JSON_EACH(pem, json_get(identity, "chain")) {
        sk_X509_push(chain, read_certificate(pem));
    }
    if ((leaf = sk_X509_shift(chain)) == NULL)
        return;
    key = PEM_read_bio_PrivateKey(reader(json_text(identity, "key")), NULL, NULL, "");
    need(key != NULL, "the key");
    need(SSL_CTX_use_cert_and_key(self->context, leaf, key, chain, 1), "the certificate");
}

/* The last to go in is OpenSSL's current one, so the list goes in from its end. */
static void set_other_identities(side *self, const json *identity)
{
    if (identity == NULL)
        return;
    set_other_identities(self, identity->next);
    set_identity(self, identity);
}

static void set_trust(side *self)
{
    X509_STORE *store = SSL_CTX_get_cert_store(self->context);

    JSON_EACH(pem, json_get(self->settings, "trust")) {
        X509 *anchor = read_certificate(pem);

        need(X509_STORE_add_cert(store, anchor), "trust");
        note_trusted(self, anchor, NULL);
    }
    JSON_EACH(pem, json_get(self->settings, "crls")) {
        X509_CRL *crl = PEM_read_bio_X509_CRL(reader(pem->text), NULL, NULL, NULL);

        need(crl != NULL && X509_STORE_add_crl(store, crl), "a CRL");
        note_trusted(self, NULL, crl);
    }
    JSON_EACH(pem, json_get(self->settings, "clientCAs")) {
        need(SSL_CTX_add_client_CA(self->context, read_certificate(pem)), "clientCAs");
    }
}

void make_context(side *self)
{
    const json *verify = json_get(self->settings, "verify"), *others = json_get(self->settings, "otherIdentities");
    SSL_CTX *context = SSL_CTX_new(self->is_server ? TLS_server_method() : TLS_client_method());

    if ((self->context = context) == NULL)
        broken("SSL_CTX_new");
    SSL_CTX_set_msg_callback(context, record_message);
    SSL_CTX_set_verify(context, (int)json_number(verify, "mode"), on_verify);
    if (json_get(verify, "depth") != NULL)
        SSL_CTX_set_verify_depth(context, (int)json_number(verify, "depth"));
    X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), (unsigned long)json_number(verify, "flags"));
    X509_VERIFY_PARAM_set_hostflags(SSL_CTX_get0_param(context), (unsigned int)json_number(verify, "hostFlags"));
    SSL_CTX_set_post_handshake_auth(context, (int)json_number(self->settings, "postHandshakeAuth"));
    add_library_defaults(self);
    set_alpn(self);
    add_features(self);
    set_protocol(self);
    set_other_identities(self, others != NULL ? others->first : NULL);
    set_identity(self, self->settings);
    set_trust(self);
}

void make_connection(side *self)
{
    const char *host = json_text(self->settings, "host");
    SSL *ssl = SSL_new(self->context);

    if ((self->ssl = ssl) == NULL)
        broken("SSL_new");
    self->had_finished = self->staple_failed = false;
    self->epochs = NULL;
    SSL_set_app_data(ssl, self);
    SSL_set_bio(ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    (self->is_server ? SSL_set_accept_state : SSL_set_connect_state)(ssl);
    if (host != NULL && !X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), host))
        need(X509_VERIFY_PARAM_set1_host(SSL_get0_param(ssl), host, 0) && SSL_set_tlsext_host_name(ssl, host), "host");
    ERR_clear_error();
}
