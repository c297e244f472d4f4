/* Collects what happens during a step, and writes it as JSON. */
#include "oracle.h"

#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

static buffer messages, wire;

static void clear(buffer *text)
{
    if (text->file != NULL) {
        fclose(text->file);
        free(text->bytes);
    }
    if ((text->file = open_memstream(&text->bytes, &text->length)) == NULL)
        broken("out of memory");
}

/* Starts the next item of the list that `list` holds. */
static FILE *next_item(buffer *list)
{
    if (ftell(list->file) > 0)
        fputc(',', list->file);
    return list->file;
}

static const char *contents(buffer *text)
{
    fflush(text->file);
    return text->bytes;
}

static const char *truth(int value) { return value ? "true" : "false"; }

void begin_step(side *client, side *server)
{
    side *sides[] = { client, server };

    clear(&messages);
    clear(&wire);
    for (int i = 0; i < 2; i++) {
        clear(&sides[i]->callbacks);
        clear(&sides[i]->chain);
        clear(&sides[i]->received);
        sides[i]->declined = false;
        sides[i]->reason = NULL;
        sides[i]->alert_sent = sides[i]->alert_received = -1;
    }
}

static void write_subject(FILE *out, const X509 *certificate)
{
    BIO *text;
    char *bytes;
    long length;

    if (certificate == NULL) {
        fputs("null", out);
        return;
    }
    text = BIO_new(BIO_s_mem());
    X509_NAME_print_ex(text, X509_get_subject_name(certificate), 0, XN_FLAG_RFC2253 & ~ASN1_STRFLGS_ESC_MSB);
    length = BIO_get_mem_data(text, &bytes);
    json_write_bytes(out, bytes, (size_t)length);
    BIO_free(text);
}

void record_callback(side *self, X509_STORE_CTX *store, int preverify_ok, int error, int returned)
{
    STACK_OF(X509) *chain = X509_STORE_CTX_get0_chain(store);
    FILE *out = next_item(&self->callbacks);

    fprintf(out, "{\"preverifyOk\":%s,\"depth\":%d,\"error\":%d,\"subject\":", truth(preverify_ok),
            X509_STORE_CTX_get_error_depth(store), error);
    write_subject(out, X509_STORE_CTX_get_current_cert(store));
    fprintf(out, ",\"returned\":%s}", truth(returned));
    clear(&self->chain);
    for (int i = 0; i < sk_X509_num(chain); i++)
        write_subject(next_item(&self->chain), sk_X509_value(chain, i));
}

/* RFC 8446, section 4.1.3: a ServerHello whose random is this hash. */
static bool is_retry_request(const unsigned char *message, size_t length)
{
    enum { RANDOM_OFFSET = 6 };
    static const char text[] = "HelloRetryRequest";
    unsigned char random[SHA256_DIGEST_LENGTH];

    SHA256((const unsigned char *)text, strlen(text), random);
    return length >= RANDOM_OFFSET + sizeof random && memcmp(message + RANDOM_OFFSET, random, sizeof random) == 0;
}

const char *handshake_name(const unsigned char *message, size_t length)
{
    switch (message[0]) {
    case SSL3_MT_HELLO_REQUEST: return "HelloRequest";
    case SSL3_MT_CLIENT_HELLO: return "ClientHello";
    case SSL3_MT_SERVER_HELLO: return is_retry_request(message, length) ? "HelloRetryRequest" : "ServerHello";
    case SSL3_MT_NEWSESSION_TICKET: return "NewSessionTicket";
    case SSL3_MT_ENCRYPTED_EXTENSIONS: return "EncryptedExtensions";
    case SSL3_MT_CERTIFICATE: return "Certificate";
    case SSL3_MT_SERVER_KEY_EXCHANGE: return "ServerKeyExchange";
    case SSL3_MT_CERTIFICATE_REQUEST: return "CertificateRequest";
    case SSL3_MT_SERVER_DONE: return "ServerHelloDone";
    case SSL3_MT_CERTIFICATE_VERIFY: return "CertificateVerify";
    case SSL3_MT_CLIENT_KEY_EXCHANGE: return "ClientKeyExchange";
    case SSL3_MT_FINISHED: return "Finished";
    case SSL3_MT_CERTIFICATE_STATUS: return "CertificateStatus";
    case SSL3_MT_KEY_UPDATE: return "KeyUpdate";
    default: return "Unknown";
    }
}

static FILE *begin_message(const side *sender, const char *type)
{
    fprintf(next_item(&messages), "{\"from\":\"%s\",\"type\":\"%s\"", sender->role, type);
    return messages.file;
}

void record_message(int sent, int version, int content_type, const void *bytes, size_t length, SSL *ssl, void *unused)
{
    side *self = SSL_get_app_data(ssl);
    const unsigned char *message = bytes;

    (void)version, (void)unused;
    if (content_type == SSL3_RT_ALERT && message[0] == SSL3_AL_FATAL)
        *(sent ? &self->alert_sent : &self->alert_received) = message[1];
    if (!sent)
        return;
    if (content_type == SSL3_RT_HANDSHAKE)
        fputc('}', begin_message(self, handshake_name(message, length)));
    else if (content_type == SSL3_RT_CHANGE_CIPHER_SPEC)
        fputc('}', begin_message(self, "ChangeCipherSpec"));
    else if (content_type == SSL3_RT_ALERT)
        fprintf(begin_message(self, "Alert"), ",\"alert\":%d}", message[1]);
}

void record_damage(const side *sender) { fputc('}', begin_message(sender, "Damage")); }

void record_wire(const side *sender, const unsigned char *bytes, size_t length)
{
    static const char digits[] = "0123456789abcdef";

    for (size_t at = 0; at < length;) {
        size_t end = at + SSL3_RT_HEADER_LENGTH;

        if (end > length || (end += (size_t)(bytes[at + 3] << 8 | bytes[at + 4])) > length)
            broken("OpenSSL wrote part of a record");
        fprintf(next_item(&wire), "{\"from\":\"%s\",\"hex\":\"", sender->role);
        for (; at < end; at++) {
            putc_unlocked(digits[bytes[at] >> 4], wire.file);
            putc_unlocked(digits[bytes[at] & 15], wire.file);
        }
        fputs("\"}", wire.file);
    }
}

bool is_connected(const side *self)
{
    return !self->failed && SSL_is_init_finished(self->ssl) && !SSL_renegotiate_pending(self->ssl);
}

static void write_text_field(FILE *out, const char *name, const char *text)
{
    fprintf(out, ",\"%s\":", name);
    json_write_text(out, text);
}

static void write_alert_field(FILE *out, const char *name, int alert)
{
    if (alert < 0)
        write_text_field(out, name, NULL);
    else
        fprintf(out, ",\"%s\":%d", name, alert);
}

static void write_negotiated(FILE *out, SSL *ssl)
{
    int group = (int)SSL_get_negotiated_group(ssl);
    const unsigned char *alpn;
    unsigned int alpn_length;

    write_text_field(out, "protocol", SSL_get_version(ssl));
    write_text_field(out, "cipher", SSL_get_cipher_name(ssl));
    write_text_field(out, "group", (group & ~TLSEXT_nid_unknown) != 0 ? SSL_group_to_name(ssl, group) : NULL);
    SSL_get0_alpn_selected(ssl, &alpn, &alpn_length);
    write_text_field(out, "alpn", alpn_length > 0 ? strndup((const char *)alpn, alpn_length) : NULL);
    fprintf(out, ",\"resumed\":%s,\"peer\":", truth(SSL_session_reused(ssl)));
    write_subject(out, SSL_get0_peer_certificate(ssl));
}

static const char *verdict(const side *self)
{
    if (self->failed)
        return "failed";
    if (self->declined)
        return "declined";
    return is_connected(self) ? "ok" : "waiting";
}

static void write_side(FILE *out, side *self)
{
    fprintf(out, "\"%s\":{\"callbacks\":[%s],\"verifyResult\":%ld", self->role, contents(&self->callbacks),
            SSL_get_verify_result(self->ssl));
    write_text_field(out, "verdict", verdict(self));
    write_text_field(out, "reason", self->reason);
    write_alert_field(out, "alertSent", self->alert_sent);
    write_alert_field(out, "alertReceived", self->alert_received);
    if (is_connected(self))
        write_negotiated(out, self->ssl);
    else
        fputs(",\"protocol\":null,\"cipher\":null,\"group\":null,\"alpn\":null,\"resumed\":null,\"peer\":null", out);
    fprintf(out, ",\"chain\":[%s]", contents(&self->chain));
    write_text_field(out, "received", contents(&self->received));
    fprintf(out, ",\"peerClosed\":%s},", truth(is_connected(self) && SSL_get_shutdown(self->ssl) & SSL_RECEIVED_SHUTDOWN));
}

void write_step(FILE *out, side *client, side *server)
{
    fputc('{', out);
    write_side(out, client);
    write_side(out, server);
    fprintf(out, "\"messages\":[%s],\"wire\":[%s]}", contents(&messages), contents(&wire));
}
