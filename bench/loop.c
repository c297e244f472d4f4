/*
 * The benchmark's work as a C program: both ends of a connection over a BIO pair, with no JavaScript between the
 * calls. It is built for this machine, with native.c, and into each binary, where it shows what the facade adds.
 */
#include "loop.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <stdlib.h>

enum { CHUNK = 64 * 1024 };

#ifdef __wasm__
#define END_TURN(side)
#else
#define END_TURN(side) end_turn(side)
#endif

struct loop {
    SSL_CTX *context[2];
    SSL *end[2];
    const char *chain;
    const char *trust;
};

static void check(int ok)
{
    if (!ok)
        abort();
}

static STACK_OF(X509) *read_certificates(const char *pem)
{
    STACK_OF(X509) *all = sk_X509_new_null();
    BIO *in = BIO_new_mem_buf(pem, -1);
    X509 *certificate;

    check(all != NULL && in != NULL);
    while ((certificate = PEM_read_bio_X509(in, NULL, NULL, NULL)) != NULL)
        check(sk_X509_push(all, certificate) > 0);
    ERR_clear_error();
    BIO_free(in);
    return all;
}

static void add_trust(X509_STORE *store, const char *pem)
{
    STACK_OF(X509) *all = read_certificates(pem);

    for (int i = 0; i < sk_X509_num(all); i++)
        check(X509_STORE_add_cert(store, sk_X509_value(all, i)));
    sk_X509_pop_free(all, X509_free);
}

/* The strings must outlive the loop. */
struct loop *loop_new(const char *chain, const char *key, const char *trust, const char *group, const char *suite)
{
    struct loop *loop = calloc(1, sizeof *loop);
    STACK_OF(X509) *issuers = read_certificates(chain);
    X509 *leaf = sk_X509_shift(issuers);
    BIO *in = BIO_new_mem_buf(key, -1);
    EVP_PKEY *private_key = PEM_read_bio_PrivateKey(in, NULL, NULL, NULL);

    check(loop != NULL && leaf != NULL && private_key != NULL);
    loop->chain = chain;
    loop->trust = trust;
    for (int side = CLIENT; side <= SERVER; side++) {
        SSL_CTX *context = loop->context[side] = SSL_CTX_new(side == CLIENT ? TLS_client_method() : TLS_server_method());

        check(context != NULL && SSL_CTX_set1_groups_list(context, group) && SSL_CTX_set_ciphersuites(context, suite));
    }
    check(SSL_CTX_use_cert_and_key(loop->context[SERVER], leaf, private_key, issuers, 1));
    SSL_CTX_set_verify(loop->context[CLIENT], SSL_VERIFY_PEER, NULL);
    add_trust(SSL_CTX_get_cert_store(loop->context[CLIENT]), trust);
    sk_X509_pop_free(issuers, X509_free);
    X509_free(leaf);
    EVP_PKEY_free(private_key);
    BIO_free(in);
    return loop;
}

static void replace_end(struct loop *loop, int side, BIO *pipe)
{
    SSL_free(loop->end[side]);
    check((loop->end[side] = SSL_new(loop->context[side])) != NULL);
    SSL_set_bio(loop->end[side], pipe, pipe);
}

/* Makes a new connection in the place of the last one. The client's last turn reads the session tickets. */
void loop_handshake(struct loop *loop)
{
    BIO *pipe[2];
    char none;

    check(BIO_new_bio_pair(&pipe[CLIENT], 0, &pipe[SERVER], 0));
    replace_end(loop, CLIENT, pipe[CLIENT]);
    check(SSL_set_tlsext_host_name(loop->end[CLIENT], "localhost") && SSL_set1_host(loop->end[CLIENT], "localhost"));
    check(SSL_connect(loop->end[CLIENT]) < 0);
    END_TURN(CLIENT);
    replace_end(loop, SERVER, pipe[SERVER]);
    check(SSL_accept(loop->end[SERVER]) < 0);
    END_TURN(SERVER);
    check(SSL_connect(loop->end[CLIENT]) == 1);
    END_TURN(CLIENT);
    check(SSL_accept(loop->end[SERVER]) == 1);
    END_TURN(SERVER);
    check(SSL_read(loop->end[CLIENT], &none, 1) < 0 && SSL_want_read(loop->end[CLIENT]));
    END_TURN(CLIENT);
}

/* Sends 64 KiB over the last connection, a record at a time. */
void loop_transfer(struct loop *loop)
{
    enum { RECORD = SSL3_RT_MAX_PLAIN_LENGTH };
    static unsigned char sent[CHUNK], received[CHUNK];

    for (int done = 0; done < CHUNK; done += RECORD) {
        check(SSL_write(loop->end[SERVER], sent + done, RECORD) == RECORD);
        check(SSL_read(loop->end[CLIENT], received + done, RECORD) == RECORD);
    }
}

/* From PEM text to a verdict, as `verifyChain`. */
void loop_verify(struct loop *loop)
{
    STACK_OF(X509) *chain = read_certificates(loop->chain);
    X509_STORE *store = X509_STORE_new();
    X509_STORE_CTX *check_context = X509_STORE_CTX_new();

    check(store != NULL && check_context != NULL);
    add_trust(store, loop->trust);
    check(X509_STORE_CTX_init(check_context, store, sk_X509_value(chain, 0), chain));
    check(X509_verify_cert(check_context) == 1);
    X509_STORE_CTX_free(check_context);
    X509_STORE_free(store);
    sk_X509_pop_free(chain, X509_free);
}

/* Makes and frees a client context that trusts all of the loop's roots. */
void loop_context(struct loop *loop)
{
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());

    check(context != NULL);
    add_trust(SSL_CTX_get_cert_store(context), loop->trust);
    SSL_CTX_free(context);
}
