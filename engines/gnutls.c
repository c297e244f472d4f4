/* GnuTLS as an engine. It verifies the host and the purpose, as gnutls-cli and gnutls-serv do. */
#include "driver.h"

#include <errno.h>
#include <gnutls/abstract.h>
#include <gnutls/gnutls.h>
#include <gnutls/x509.h>
#include <stdlib.h>
#include <string.h>

struct library {
    gnutls_certificate_credentials_t credentials;
    gnutls_session_t session;
    gnutls_datum_t ticket_key, saved;
    gnutls_typed_vdata_st expected[2];
};

static const char *const VERSIONS[] = { "TLS1.0", "TLS1.1", "TLS1.2", "TLS1.3" };

const char *library_name(void)
{
    static char name[64];

    snprintf(name, sizeof name, "GnuTLS %s", gnutls_check_version(NULL));
    return name;
}

static gnutls_datum_t datum(const char *text)
{
    return (gnutls_datum_t){ (unsigned char *)text, (unsigned)strlen(text) };
}

/* Not gnutls_certificate_set_x509_key_mem, which would sort the chain. */
static void set_identity(side *self, const json *chain)
{
    gnutls_pcert_st *list = calloc(count_of(chain), sizeof *list);
    gnutls_datum_t pem = datum(json_text(self->settings, "key"));
    gnutls_privkey_t key;
    int count = 0;

    need(gnutls_privkey_init(&key) == 0 && gnutls_privkey_import_x509_raw(key, &pem, GNUTLS_X509_FMT_PEM, NULL, 0) == 0,
         "it can't load the key");
    JSON_EACH(item, chain) {
        pem = datum(item->text);
        need(gnutls_pcert_import_x509_raw(&list[count++], &pem, GNUTLS_X509_FMT_PEM, 0) == 0,
             "it can't load a certificate");
    }
    need(gnutls_certificate_set_key(self->library->credentials, NULL, 0, list, count, key) >= 0,
         "it can't use the key");
}

void configure(side *self)
{
    struct library *own = self->library = calloc(1, sizeof *own);
    const json *chain = json_get(self->settings, "chain");

    need(gnutls_certificate_allocate_credentials(&own->credentials) == 0, "it can't start");
    need(gnutls_session_ticket_key_generate(&own->ticket_key) == 0, "it can't make a ticket key");
    if (count_of(chain) > 0)
        set_identity(self, chain);
    JSON_EACH(item, json_get(self->settings, "trust")) {
        gnutls_datum_t pem = datum(item->text);

        need(gnutls_certificate_set_x509_trust_mem(own->credentials, &pem, GNUTLS_X509_FMT_PEM) >= 0,
             "it can't load a root");
    }
    JSON_EACH(item, json_get(self->settings, "crls")) {
        gnutls_datum_t pem = datum(item->text);

        need(gnutls_certificate_set_x509_crl_mem(own->credentials, &pem, GNUTLS_X509_FMT_PEM) >= 0,
             "it can't load a CRL");
    }
}

static ssize_t push(gnutls_transport_ptr_t self, const void *bytes, size_t length)
{
    put(&((side *)self)->peer->inbox, bytes, length);
    return (ssize_t)length;
}

static ssize_t pull(gnutls_transport_ptr_t self, void *bytes, size_t length)
{
    size_t taken = take(&((side *)self)->inbox, bytes, length);

    errno = EAGAIN;
    return taken > 0 ? (ssize_t)taken : -1;
}

static int has_input(gnutls_transport_ptr_t self, unsigned milliseconds)
{
    (void)milliseconds;
    return ((side *)self)->inbox.start < ((side *)self)->inbox.end;
}

static void set_versions(side *self)
{
    char priorities[128] = "NORMAL";

    for (int version = 0; version <= 3; version++) {
        if (version < version_of(self, "minVersion", 0) || version > version_of(self, "maxVersion", 3))
            strcat(strcat(priorities, ":-VERS-"), VERSIONS[version]);
    }
    need(gnutls_priority_set_direct(self->library->session, priorities, NULL) == 0, "it refuses the versions");
}

static void set_alpn(side *self)
{
    const json *names = json_get(self->settings, "alpn");
    gnutls_datum_t *list = calloc(count_of(names) + 1, sizeof *list);
    unsigned count = 0, flags = self->is_server ? GNUTLS_ALPN_SERVER_PRECEDENCE | GNUTLS_ALPN_MANDATORY : 0;

    JSON_EACH(name, names) {
        list[count++] = datum(name->text);
    }
    need(count == 0 || gnutls_alpn_set_protocols(self->library->session, list, count, flags) == 0, "it refuses alpn");
}

static void set_verification(side *self)
{
    struct library *own = self->library;
    char *host = (char *)json_text(self->settings, "host");
    char *purpose = self->is_server ? GNUTLS_KP_TLS_WWW_CLIENT : GNUTLS_KP_TLS_WWW_SERVER;
    bool required = self->mode & FAIL_IF_NO_PEER_CERT;

    if (host != NULL && strchr(host, ':') == NULL && host[strspn(host, "0123456789.")] != '\0')
        gnutls_server_name_set(own->session, GNUTLS_NAME_DNS, host, strlen(host));
    if ((self->mode & VERIFY_PEER) == 0)
        return;
    if (self->is_server)
        gnutls_certificate_server_set_request(own->session, required ? GNUTLS_CERT_REQUIRE : GNUTLS_CERT_REQUEST);
    own->expected[0] = (gnutls_typed_vdata_st){ GNUTLS_DT_KEY_PURPOSE_OID, (unsigned char *)purpose, 0 };
    own->expected[1] = (gnutls_typed_vdata_st){ GNUTLS_DT_DNS_HOSTNAME, (unsigned char *)host, 0 };
}

/* Not gnutls_session_set_verify_cert2, which refuses a client without a certificate even where that is optional. */
static int verify(gnutls_session_t session)
{
    side *self = gnutls_transport_get_ptr(session);
    unsigned count, status;
    gnutls_datum_t words;
    int result;

    if (self->mode == VERIFY_PEER && self->is_server && gnutls_certificate_get_peers(session, &count) == NULL)
        return 0;
    result = gnutls_certificate_verify_peers(session, self->library->expected, self->is_server ? 1 : 2, &status);
    if (result < 0)
        return result;
    if (status != 0 && gnutls_certificate_verification_status_print(status, GNUTLS_CRT_X509, &words, 0) == 0)
        self->failure = (const char *)words.data;
    return status == 0 ? 0 : GNUTLS_E_CERTIFICATE_ERROR;
}

void make_connection(side *self, bool resume)
{
    struct library *own = self->library;
    bool saved = resume && !self->is_server && gnutls_session_get_data2(own->session, &own->saved) == 0;

    need(gnutls_init(&own->session, self->is_server ? GNUTLS_SERVER : GNUTLS_CLIENT | GNUTLS_FORCE_CLIENT_CERT) == 0,
         "it can't make a session");
    gnutls_transport_set_ptr(own->session, self);
    gnutls_transport_set_push_function(own->session, push);
    gnutls_transport_set_pull_function(own->session, pull);
    gnutls_transport_set_pull_timeout_function(own->session, has_input);
    gnutls_handshake_set_timeout(own->session, 0);
    gnutls_credentials_set(own->session, GNUTLS_CRD_CERTIFICATE, own->credentials);
    set_versions(self);
    set_alpn(self);
    set_verification(self);
    if (self->mode & VERIFY_PEER)
        gnutls_session_set_verify_function(own->session, verify);
    if (self->is_server)
        gnutls_session_ticket_enable_server(own->session, &own->ticket_key);
    if (saved)
        gnutls_session_set_data(own->session, own->saved.data, own->saved.size);
}

static void check(side *self, ssize_t result)
{
    if (result >= 0 || !gnutls_error_is_fatal((int)result))
        return;
    if (self->failure == NULL)
        self->failure = gnutls_strerror((int)result);
    if (result != GNUTLS_E_FATAL_ALERT_RECEIVED)
        gnutls_alert_send_appropriate(self->library->session, (int)result);
}

static void note_negotiated(side *self)
{
    static const char *const names[] = { "TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3" };
    gnutls_session_t session = self->library->session;
    gnutls_datum_t alpn;

    self->connected = true;
    self->protocol = names[gnutls_protocol_get_version(session) - GNUTLS_TLS1_0];
    self->resumed = gnutls_session_is_resumed(session) != 0;
    self->alpn = gnutls_alpn_get_selected_protocol(session, &alpn) == 0 ? strndup((char *)alpn.data, alpn.size) : NULL;
}

void advance(side *self)
{
    gnutls_session_t session = self->library->session;
    char data[MAX_RECORD];
    ssize_t result;

    /* GNUTLS_E_AGAIN also follows a ticket, with more input waiting. */
    do {
        result = self->connected ? gnutls_record_recv(session, data, sizeof data) : gnutls_handshake(session);
        check(self, result);
        if (result > 0)
            put(&self->received, data, (size_t)result);
        else if (result == 0 && self->connected)
            return;
        else if (result == 0)
            note_negotiated(self);
    } while (self->failure == NULL && (result >= 0 || has_input(self, 0)));
}

size_t send_some(side *self, const char *bytes, size_t length)
{
    ssize_t result = gnutls_record_send(self->library->session, bytes, length);

    check(self, result);
    return result > 0 ? (size_t)result : 0;
}

void send_close_notify(side *self) { check(self, gnutls_bye(self->library->session, GNUTLS_SHUT_WR)); }
