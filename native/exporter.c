/*
 * A renegotiation overwrites the last handshake's secrets piece by piece, and a peer can start one at any time. A copy
 * of them lets keying material stay the same until the new handshake has finished.
 */
#include "shim.h"

#ifdef KNOWS_SSL_INTERNALS

#include "ssl/ssl_local.h"
#include "internal/ssl_unwrap.h"

/* All that tls1_export_keying_material reads. */
#define EACH_SECRET(DO, s)                             \
    DO(master_key, (s)->session->master_key)           \
    DO(master_length, (s)->session->master_key_length) \
    DO(client_random, (s)->s3.client_random)           \
    DO(server_random, (s)->s3.server_random)           \
    DO(cipher, (s)->s3.tmp.new_cipher)
#define DECLARE(name, place) __typeof__(place) name;
#define SAVE(name, place) memcpy(&copy->name, &place, sizeof(place));
#define RESTORE(name, place) memcpy(&place, &copy->name, sizeof(place));

struct secrets {
    EACH_SECRET(DECLARE, (SSL_CONNECTION *)NULL)
};

static void save(const SSL_CONNECTION *s, struct secrets *copy) { EACH_SECRET(SAVE, s) }
static void restore(SSL_CONNECTION *s, const struct secrets *copy) { EACH_SECRET(RESTORE, s) }

static int secrets_index = -1;

static void free_secrets(void *ssl, void *secrets, CRYPTO_EX_DATA *all, int index, long argl, void *argp)
{
    (void)ssl, (void)all, (void)index, (void)argl, (void)argp;
    OPENSSL_clear_free(secrets, sizeof(struct secrets));
}

const void *shim_earlier_secrets(const SSL *ssl)
{
    return secrets_index < 0 ? NULL : SSL_get_ex_data(ssl, secrets_index);
}

void shim_track_secrets(SSL *ssl, int where)
{
    SSL_CONNECTION *s = SSL_CONNECTION_FROM_SSL(ssl);
    struct secrets *copy = (struct secrets *)shim_earlier_secrets(ssl);

    if (where == SSL_CB_HANDSHAKE_DONE && copy != NULL) {
        free_secrets(ssl, copy, NULL, 0, 0, NULL);
        SSL_set_ex_data(ssl, secrets_index, NULL);
    } else if (where == SSL_CB_HANDSHAKE_START && copy == NULL && !SSL_IS_FIRST_HANDSHAKE(s)) {
        if (secrets_index < 0)
            secrets_index = SSL_get_ex_new_index(0, NULL, NULL, NULL, free_secrets);
        copy = OPENSSL_malloc(sizeof(*copy));
        if (copy != NULL && secrets_index >= 0 && SSL_set_ex_data(ssl, secrets_index, copy))
            save(s, copy);
        else
            OPENSSL_free(copy);
    }
}

int shim_export_keying_material(SSL *ssl, unsigned char *out, size_t size, const char *label, size_t label_size,
                                const unsigned char *context, size_t context_size, int use_context)
{
    SSL_CONNECTION *s = SSL_CONNECTION_FROM_SSL(ssl);
    const struct secrets *earlier = s->session == NULL ? NULL : shim_earlier_secrets(ssl);
    struct secrets present;
    int result;

    if (earlier != NULL) {
        save(s, &present);
        restore(s, earlier);
    }
    result = SSL_export_keying_material(ssl, out, size, label, label_size, context, context_size, use_context);
    if (earlier != NULL) {
        restore(s, &present);
        OPENSSL_cleanse(&present, sizeof(present));
    }
    return result;
}

#else

const void *shim_earlier_secrets(const SSL *ssl)
{
    (void)ssl;
    return NULL;
}

void shim_track_secrets(SSL *ssl, int where)
{
    (void)ssl, (void)where;
}

int shim_export_keying_material(SSL *ssl, unsigned char *out, size_t size, const char *label, size_t label_size,
                                const unsigned char *context, size_t context_size, int use_context)
{
    return SSL_export_keying_material(ssl, out, size, label, label_size, context, context_size, use_context);
}

#endif
