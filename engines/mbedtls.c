/* Mbed TLS 2.28, 3.6 or 4 as an engine. */
#include "driver.h"

#include <mbedtls/base64.h>
#include <mbedtls/error.h>
#include <mbedtls/ssl.h>
#include <mbedtls/ssl_ticket.h>
#include <mbedtls/version.h>
#include <psa/crypto.h>
#include <stdlib.h>
#include <string.h>

/* The releases differ in which calls take a source of randomness, and in how a cipher is named. */
#if MBEDTLS_VERSION_MAJOR >= 4
#define TICKET_SETTINGS PSA_ALG_GCM, PSA_KEY_TYPE_AES, 256
#else
#include <mbedtls/psa_util.h>
#define RANDOM mbedtls_psa_get_random, MBEDTLS_PSA_RANDOM_STATE
#define TICKET_SETTINGS RANDOM, MBEDTLS_CIPHER_AES_256_GCM
#endif
#if MBEDTLS_VERSION_MAJOR == 3
#define NO_PASSWORD NULL, 0, RANDOM
#else
#define NO_PASSWORD NULL, 0
#endif

#if MBEDTLS_VERSION_MAJOR >= 3 && defined(MBEDTLS_SSL_PROTO_TLS1_3)
#define HAS_TLS_1_3 1
#else
#define HAS_TLS_1_3 0
#endif

struct library {
    mbedtls_ssl_config config;
    mbedtls_ssl_context ssl;
    mbedtls_x509_crt chain, trust;
    mbedtls_x509_crl crls;
    mbedtls_pk_context key;
    mbedtls_ssl_ticket_context tickets;
    mbedtls_ssl_session *saved;
    bool took_ticket;
};

const char *library_name(void) { return "Mbed TLS " MBEDTLS_VERSION_STRING; }

#define PEM(text) (const unsigned char *)(text), strlen(text) + 1

static int take_any_extension(void *unused, const mbedtls_x509_crt *certificate, const mbedtls_x509_buf *oid,
                              int critical, const unsigned char *start, const unsigned char *end)
{
    (void)unused, (void)certificate, (void)oid, (void)critical, (void)start, (void)end;
    return 0;
}

/* Mbed TLS won't load a certificate with an unknown critical extension, but that is for the peer to refuse. */
static void load_own_certificate(mbedtls_x509_crt *chain, const char *pem)
{
    const char *base64 = strchr(pem, '\n') + 1;
    size_t length = strcspn(base64, "-");
    unsigned char *der = malloc(length);

    need(mbedtls_base64_decode(der, length, &length, (const unsigned char *)base64, length) == 0
             && mbedtls_x509_crt_parse_der_with_ext_cb(chain, der, length, 0, take_any_extension, NULL) == 0,
         "it can't load a certificate");
}

static void load_files(side *self)
{
    struct library *own = self->library;
    const char *key = json_text(self->settings, "key");

    mbedtls_x509_crt_init(&own->chain);
    JSON_EACH(pem, json_get(self->settings, "chain")) {
        load_own_certificate(&own->chain, pem->text);
    }
    mbedtls_x509_crt_init(&own->trust);
    JSON_EACH(pem, json_get(self->settings, "trust")) {
        need(mbedtls_x509_crt_parse(&own->trust, PEM(pem->text)) == 0, "it can't load a root");
    }
    mbedtls_x509_crl_init(&own->crls);
    JSON_EACH(pem, json_get(self->settings, "crls")) {
        need(mbedtls_x509_crl_parse(&own->crls, PEM(pem->text)) == 0, "it can't load a CRL");
    }
    mbedtls_ssl_conf_ca_chain(&own->config, &own->trust, &own->crls);
    if (key == NULL)
        return;
    mbedtls_pk_init(&own->key);
    need(mbedtls_pk_parse_key(&own->key, PEM(key), NO_PASSWORD) == 0, "it can't load the key");
    need(mbedtls_ssl_conf_own_cert(&own->config, &own->chain, &own->key) == 0, "it can't use the key");
}

static void set_protocol(side *self)
{
    mbedtls_ssl_config *config = &self->library->config;
    const json *names = json_get(self->settings, "alpn");
    const char **list = calloc(count_of(names) + 1, sizeof *list), **next = list;
    int min = version_of(self, "minVersion", 2), max = version_of(self, "maxVersion", 3);

#if HAS_TLS_1_3
    mbedtls_ssl_conf_min_tls_version(config, min == 3 ? MBEDTLS_SSL_VERSION_TLS1_3 : MBEDTLS_SSL_VERSION_TLS1_2);
    mbedtls_ssl_conf_max_tls_version(config, max == 3 ? MBEDTLS_SSL_VERSION_TLS1_3 : MBEDTLS_SSL_VERSION_TLS1_2);
#else
    need(min < 3 && (max < 3 || version_of(self->peer, "maxVersion", 3) < 3), "this build has no TLS 1.3");
#endif
    need(min <= max, "it refuses the versions");
    JSON_EACH(name, names) {
        *next++ = name->text;
    }
    need(next == list || mbedtls_ssl_conf_alpn_protocols(config, list) == 0, "it refuses alpn");
}

static int write_ticket(void *own, const mbedtls_ssl_session *session, unsigned char *start, const unsigned char *end,
                        size_t *length, uint32_t *lifetime)
{
    return mbedtls_ssl_ticket_write(&((struct library *)own)->tickets, session, start, end, length, lifetime);
}

/* Mbed TLS has no call that says whether a session was resumed, so this stands for one. */
static int parse_ticket(void *own, mbedtls_ssl_session *session, unsigned char *ticket, size_t length)
{
    int result = mbedtls_ssl_ticket_parse(&((struct library *)own)->tickets, session, ticket, length);

    ((struct library *)own)->took_ticket = result == 0;
    return result;
}

void configure(side *self)
{
    struct library *own = self->library = calloc(1, sizeof *own);
    int endpoint = self->is_server ? MBEDTLS_SSL_IS_SERVER : MBEDTLS_SSL_IS_CLIENT;
    int mode = self->mode & VERIFY_PEER ? MBEDTLS_SSL_VERIFY_REQUIRED : MBEDTLS_SSL_VERIFY_NONE;

    need(!self->is_server || self->mode != VERIFY_PEER, "its optional mode leaves the verdict to the application");
    need(psa_crypto_init() == PSA_SUCCESS, "it can't start");
    mbedtls_ssl_config_init(&own->config);
    need(!mbedtls_ssl_config_defaults(&own->config, endpoint, MBEDTLS_SSL_TRANSPORT_STREAM, MBEDTLS_SSL_PRESET_DEFAULT),
         "it can't start");
#ifdef RANDOM
    mbedtls_ssl_conf_rng(&own->config, RANDOM);
#endif
    mbedtls_ssl_conf_authmode(&own->config, mode);
    load_files(self);
    set_protocol(self);
#if HAS_TLS_1_3 && defined(MBEDTLS_SSL_TLS1_3_SIGNAL_NEW_SESSION_TICKETS_ENABLED)
    mbedtls_ssl_conf_tls13_enable_signal_new_session_tickets(&own->config,
                                                             MBEDTLS_SSL_TLS1_3_SIGNAL_NEW_SESSION_TICKETS_ENABLED);
#endif
    if (!self->is_server)
        return;
    mbedtls_ssl_ticket_init(&own->tickets);
    need(mbedtls_ssl_ticket_setup(&own->tickets, TICKET_SETTINGS, 86400) == 0, "it can't make a ticket key");
    mbedtls_ssl_conf_session_tickets_cb(&own->config, write_ticket, parse_ticket, own);
}

static int push(void *self, const unsigned char *bytes, size_t length)
{
    put(&((side *)self)->peer->inbox, bytes, length);
    return (int)length;
}

static int pull(void *self, unsigned char *bytes, size_t length)
{
    size_t taken = take(&((side *)self)->inbox, bytes, length);

    return taken > 0 ? (int)taken : MBEDTLS_ERR_SSL_WANT_READ;
}

void make_connection(side *self, bool resume)
{
    struct library *own = self->library;

    mbedtls_ssl_init(&own->ssl);
    need(mbedtls_ssl_setup(&own->ssl, &own->config) == 0, "it refuses the settings");
    mbedtls_ssl_set_bio(&own->ssl, self, push, pull, NULL);
    need(self->is_server || mbedtls_ssl_set_hostname(&own->ssl, json_text(self->settings, "host")) == 0,
         "it refuses the host");
    own->took_ticket = false;
    if (!resume)
        own->saved = NULL;
    need(own->saved == NULL || mbedtls_ssl_set_session(&own->ssl, own->saved) == 0, "it refuses its own session");
}

static void save_session(side *client)
{
    mbedtls_ssl_session *session = malloc(sizeof *session);

    mbedtls_ssl_session_init(session);
    if (mbedtls_ssl_get_session(&client->library->ssl, session) == 0)
        client->library->saved = session;
}

/* Tells whether to call again. */
static bool check(side *self, int result)
{
    char words[512];
    uint32_t flags = mbedtls_ssl_get_verify_result(&self->library->ssl);

#if HAS_TLS_1_3
    if (result == MBEDTLS_ERR_SSL_RECEIVED_NEW_SESSION_TICKET) {
        save_session(self);
        return true;
    }
#endif
    if (result >= 0 || result == MBEDTLS_ERR_SSL_WANT_READ || result == MBEDTLS_ERR_SSL_PEER_CLOSE_NOTIFY)
        return result > 0;
    if (result == MBEDTLS_ERR_X509_CERT_VERIFY_FAILED)
        mbedtls_x509_crt_verify_info(words, sizeof words, "", flags);
    else
        mbedtls_strerror(result, words, sizeof words);
    self->failure = strdup(words);
    return false;
}

void advance(side *self)
{
    mbedtls_ssl_context *ssl = &self->library->ssl;
    unsigned char data[MAX_RECORD];
    int result;
    bool unread;

    if (!self->connected) {
        if ((result = mbedtls_ssl_handshake(ssl)) != 0) {
            check(self, result);
            return;
        }
        self->connected = true;
        self->protocol = mbedtls_ssl_get_version(ssl);
        self->alpn = mbedtls_ssl_get_alpn_protocol(ssl);
        self->resumed = (self->is_server ? self : self->peer)->library->took_ticket;
        if (!self->is_server && strcmp(self->protocol, "TLSv1.3") != 0)
            save_session(self);
    }
    /* The read that takes in a ticket asks for more input, and only the next one reports the ticket. */
    do {
        unread = self->inbox.start < self->inbox.end;
        if ((result = mbedtls_ssl_read(ssl, data, sizeof data)) > 0)
            put(&self->received, data, (size_t)result);
    } while (check(self, result) || (result == MBEDTLS_ERR_SSL_WANT_READ && unread));
}

size_t send_some(side *self, const char *bytes, size_t length)
{
    int result = mbedtls_ssl_write(&self->library->ssl, (const unsigned char *)bytes, length);

    check(self, result);
    return result > 0 ? (size_t)result : 0;
}

void send_close_notify(side *self) { check(self, mbedtls_ssl_close_notify(&self->library->ssl)); }
