/*
 * Runs scenarios on native OpenSSL, through its public API. It shares no code with the library that it checks: it
 * follows docs/reference/scenarios.md and docs/reference/wire-behaviour.md.
 */
#ifndef ORACLE_H
#define ORACLE_H

/* RAND_METHOD is deprecated, and the one public way to replace every source of randomness at once. */
#define OPENSSL_SUPPRESS_DEPRECATED

#include "json.h"

#include <openssl/err.h>
#include <openssl/sha.h>
#include <openssl/ssl.h>
#include <stdbool.h>

/* Text that grows. */
typedef struct {
    FILE *file;
    char *bytes;
    size_t length;
} buffer;

/* Bytes that are never freed. */
typedef struct {
    unsigned char *at;
    size_t length;
} span;

typedef struct {
    const char *role;
    bool is_server;
    const json *settings;
    SSL_CTX *context;
    SSL *ssl;
    /* What the last connection's peer sent, for verifying a saved session again. */
    STACK_OF(X509) *peer_chain;
    SHA256_CTX trust_hash;
    STACK_OF(X509_CRL) *crls;
    /* Whether this connection has had a Finished from its peer. Only a server keeps track. */
    bool had_finished;
    /* A client's last verification: whether it passed, or was forgiven. */
    bool chain_passed, staple_failed;
    /* The size of the chain that a server has been sent since the last Finished. */
    long chain_bytes;
    /* This connection's TLS 1.3 secrets for writing, in a scenario that damages messages. */
    struct epoch *epochs;
    buffer alpn;
    bool failed, declined;
    const char *reason;
    int alert_sent, alert_received;
    buffer callbacks, chain, received;
} side;

/* main.c. Both end the scenario at once, with this as its answer. */
_Noreturn void unsupported(const char *what);
_Noreturn void broken(const char *what);

/* world.c */
extern long long clock_seconds;
void use_seed(const char *seed);

/* context.c */
void make_context(side *self);
void make_connection(side *self);

/* additions.c */
void add_library_defaults(side *self);
void decode_extensions(X509 *certificate);
void note_trusted(side *self, X509 *anchor, X509_CRL *crl);
bool only_waits(const SSL *ssl);
void offer_session(side *client, SSL_SESSION *session);

/* features.c */
void add_features(side *self);
bool needs_staple(const side *client, X509 *leaf);

/* relay.c */
span from_hex(const char *hex);
void learn_secret(const SSL *ssl, const char *line);
void expect_damage(const json *step);
span relay(side *sender, span flight);

/* steps.c */
void run_scenario(const json *scenario, FILE *out);

/* trace.c */
void begin_step(side *client, side *server);
void record_callback(side *self, X509_STORE_CTX *store, int preverify_ok, int error, int returned);
void record_message(int sent, int version, int content_type, const void *bytes, size_t length, SSL *ssl, void *unused);
const char *handshake_name(const unsigned char *message, size_t length);
void record_damage(const side *sender);
void record_wire(const side *sender, const unsigned char *bytes, size_t length);
bool is_connected(const side *self);
void write_step(FILE *out, side *client, side *server);

#endif
