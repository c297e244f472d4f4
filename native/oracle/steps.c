/* Carries out a scenario's steps. */
#include "oracle.h"

#include <stdlib.h>
#include <string.h>

static side client = { .role = "client" }, server = { .role = "server", .is_server = true };

static bool relayed;

static const char *first_reason(void) { return ERR_peek_error() != 0 ? ERR_reason_error_string(ERR_peek_error()) : NULL; }

/* Takes an I/O call's result, and tells whether to go on. */
static bool succeeded(side *self, int result)
{
    int error = result > 0 ? SSL_ERROR_NONE : SSL_get_error(self->ssl, result);

    if (error != SSL_ERROR_NONE && error != SSL_ERROR_ZERO_RETURN && !only_waits(self->ssl)) {
        self->failed = true;
        self->reason = first_reason();
    }
    ERR_clear_error();
    return result > 0;
}

static void advance(side *self)
{
    char data[SSL3_RT_MAX_PLAIN_LENGTH];
    int length;

    if (self->failed || (SSL_in_init(self->ssl) && !succeeded(self, SSL_do_handshake(self->ssl))))
        return;
    while (succeeded(self, length = SSL_read(self->ssl, data, sizeof data)))
        fwrite(data, 1, (size_t)length, self->received.file);
}

static bool take_turn(side *self, side *peer)
{
    BIO *outgoing = SSL_get_wbio(self->ssl);
    span sent, delivered;

    advance(self);
    if ((sent.length = (size_t)BIO_get_mem_data(outgoing, &sent.at)) == 0)
        return false;
    delivered = relayed ? relay(self, sent) : sent;
    if (delivered.length != sent.length || memcmp(delivered.at, sent.at, sent.length) != 0)
        record_damage(self);
    record_wire(self, delivered.at, delivered.length);
    BIO_write(SSL_get_rbio(peer->ssl), delivered.at, (int)delivered.length);
    (void)BIO_reset(outgoing);
    return true;
}

static void settle(void)
{
    bool moved;

    do {
        moved = take_turn(&client, &server);
        moved |= take_turn(&server, &client);
    } while (moved);
    /* A resumed session holds the chain that it was made with. */
    if (is_connected(&client) && !SSL_session_reused(client.ssl))
        client.peer_chain = X509_chain_up_ref(SSL_get_peer_cert_chain(client.ssl));
}

static void connect_again(bool resume)
{
    SSL_SESSION *session = NULL;

    /* A copy, because OpenSSL spoils the session of a connection that is freed without a shutdown. */
    if (resume && !client.staple_failed && SSL_get0_peer_certificate(client.ssl) != NULL
        && SSL_SESSION_is_resumable(SSL_get_session(client.ssl))) {
        unsigned char *der = NULL;
        int length = i2d_SSL_SESSION(SSL_get_session(client.ssl), &der);

        session = d2i_SSL_SESSION(NULL, (const unsigned char **)&der, length);
    }
    SSL_free(client.ssl);
    SSL_free(server.ssl);
    make_connection(&client);
    make_connection(&server);
    if (session != NULL)
        offer_session(&client, session);
}

static void send_text(side *self, const char *text, size_t repeat)
{
    /* As the library does. Given more at once, some assembly ciphers would cut the records otherwise. */
    enum { WRITE_BYTES = 16384 };
    size_t length = strlen(text);
    char *data = malloc(length * repeat + 1);

    if (data == NULL)
        broken("out of memory");
    for (size_t i = 0; i < repeat; i++)
        memcpy(data + i * length, text, length);
    for (size_t at = 0, total = length * repeat; at < total; at += WRITE_BYTES) {
        if (!succeeded(self, SSL_write(self->ssl, data + at, total - at < WRITE_BYTES ? (int)(total - at) : WRITE_BYTES)))
            break;
    }
    free(data);
}

/* Takes the result of a call that only asks for a handshake, and starts it. */
static void start_or_decline(side *self, int result)
{
    if (result == 1) {
        advance(self);
        return;
    }
    self->declined = true;
    self->reason = first_reason();
    ERR_clear_error();
}

static void update_keys(side *self, const char *whose)
{
    if (whose == NULL || SSL_version(self->ssl) != TLS1_3_VERSION)
        return;
    if (succeeded(self, SSL_key_update(self->ssl, strcmp(whose, "both") == 0 ? SSL_KEY_UPDATE_REQUESTED
                                                                              : SSL_KEY_UPDATE_NOT_REQUESTED)))
        succeeded(self, SSL_do_handshake(self->ssl));
}

static void request_certificate(void)
{
    /* As the library does. OpenSSL would send a key update that it owes in the request's place. */
    int owed = SSL_get_key_update_type(server.ssl);

    if (owed != SSL_KEY_UPDATE_NONE)
        update_keys(&server, owed == SSL_KEY_UPDATE_REQUESTED ? "both" : "own");
    start_or_decline(&server, SSL_verify_client_post_handshake(server.ssl));
}

static void begin(const json *step)
{
    const char *name = json_text(step, "do"), *by = json_text(step, "by");
    side *actor = by != NULL && strcmp(by, "server") == 0 ? &server : &client;

    if (name == NULL)
        broken("a step has no name");
    clock_seconds += json_number(step, "afterSeconds");
    expect_damage(step);
    update_keys(actor, json_text(step, "updateKeys"));
    if (strcmp(name, "handshake") == 0 || strcmp(name, "resume") == 0)
        connect_again(strcmp(name, "resume") == 0);
    else if (strcmp(name, "send") == 0)
        send_text(actor, json_text(step, "text"), (size_t)json_number(step, "repeat"));
    else if (strcmp(name, "requestCertificate") == 0)
        request_certificate();
    else if (strcmp(name, "renegotiate") == 0)
        start_or_decline(actor, SSL_renegotiate(actor->ssl));
    else if (strcmp(name, "close") == 0)
        SSL_shutdown(actor->ssl);
    else
        unsupported("an unknown step");
}

void run_scenario(const json *scenario, FILE *out)
{
    const json *steps = json_get(scenario, "steps");

    clock_seconds = json_number(scenario, "time");
    use_seed(json_text(scenario, "seed"));
    client.settings = json_get(scenario, "client");
    server.settings = json_get(scenario, "server");
    make_context(&client);
    make_context(&server);
    JSON_EACH(step, steps) {
        relayed |= json_get(step, "damage") != NULL;
    }
    if (relayed) {
        SSL_CTX_set_keylog_callback(client.context, learn_secret);
        SSL_CTX_set_keylog_callback(server.context, learn_secret);
    }

    fputs("{\"steps\":[", out);
    JSON_EACH(step, steps) {
        if (step != steps->first)
            fputc(',', out);
        begin_step(&client, &server);
        begin(step);
        settle();
        write_step(out, &client, &server);
        if (!is_connected(&client) || !is_connected(&server))
            break;
    }
    fputs("]}", out);
}
