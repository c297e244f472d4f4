/*
 * The trampolines. Each passes the host the object that owns the callback; the host keeps a table of JavaScript
 * functions by owner, and drops an entry when an ex_data free function reports the owner's end.
 */
#include "host.h"
#include "shim.h"

static void on_new(void *object, void *data, CRYPTO_EX_DATA *all, int index, long argl, void *argp)
{
    (void)data, (void)all, (void)index, (void)argl, (void)argp;
    host_created(object);
}

static void on_free(void *object, void *data, CRYPTO_EX_DATA *all, int index, long argl, void *argp)
{
    (void)data, (void)all, (void)index, (void)argl, (void)argp;
    host_released(object);
}

int shim_watch_lifetimes(void)
{
    return SSL_get_ex_data_X509_STORE_CTX_idx() >= 0
        && SSL_get_ex_new_index(0, NULL, on_new, NULL, on_free) >= 0
        && SSL_CTX_get_ex_new_index(0, NULL, on_new, NULL, on_free) >= 0
        && X509_STORE_get_ex_new_index(0, NULL, NULL, NULL, on_free) >= 0
        && X509_STORE_CTX_get_ex_new_index(0, NULL, NULL, NULL, on_free) >= 0;
}

/* To check a CRL issuer's own chain, OpenSSL makes a child context that has the callback but not the ex_data. */
static X509_STORE_CTX *outermost(X509_STORE_CTX *store)
{
    while (X509_STORE_CTX_get0_parent_ctx(store) != NULL)
        store = X509_STORE_CTX_get0_parent_ctx(store);
    return store;
}

static SSL *ssl_of(X509_STORE_CTX *store)
{
    return X509_STORE_CTX_get_ex_data(outermost(store), SSL_get_ex_data_X509_STORE_CTX_idx());
}

int on_ssl_verify(int preverify_ok, X509_STORE_CTX *store)
{
    return host_verify(ssl_of(store), preverify_ok, store);
}

int on_store_verify(int preverify_ok, X509_STORE_CTX *store)
{
    return host_verify(X509_STORE_CTX_get0_store(store), preverify_ok, store);
}

int on_store_ctx_verify(int preverify_ok, X509_STORE_CTX *store)
{
    return host_verify(outermost(store), preverify_ok, store);
}

int on_cert_verify(X509_STORE_CTX *store, void *arg)
{
    (void)arg;
    return host_cert_verify(ssl_of(store), store);
}

int on_client_cert(SSL *ssl, X509 **cert, EVP_PKEY **key)
{
    return host_client_cert(ssl, cert, key);
}

int on_cert(SSL *ssl, void *arg)
{
    (void)arg;
    return host_cert(ssl);
}

int on_client_hello(SSL *ssl, int *alert, void *arg)
{
    (void)arg;
    return host_client_hello(ssl, alert);
}

int on_servername(SSL *ssl, int *alert, void *arg)
{
    (void)arg;
    return host_servername(ssl, alert);
}

/* The chosen name must outlive the callback, so it is returned as a place in the client's own list. */
int on_alpn_select(SSL *ssl, const unsigned char **out, unsigned char *out_length, const unsigned char *offered,
                   unsigned int length, void *arg)
{
    int offset = 0;
    int verdict = host_alpn_select(ssl, offered, length, &offset);

    (void)arg;
    if (verdict == SSL_TLSEXT_ERR_OK) {
        *out_length = offered[offset];
        *out = offered + offset + 1;
    }
    return verdict;
}

void on_info(const SSL *ssl, int where, int value)
{
    host_info(ssl, where, value);
}

void on_keylog(const SSL *ssl, const char *line)
{
    host_keylog(ssl, line);
}

void on_message(int sent, int version, int content_type, const void *bytes, size_t length, SSL *ssl, void *arg)
{
    (void)arg;
    host_message(ssl, sent, version, content_type, bytes, length);
}

static int on_password(char *out, int size, int writing, void *owner)
{
    return host_password(owner, out, size, writing);
}

/* A password callback is told nothing but its user data, so that has to be the owner. */
void shim_use_password_callback(SSL_CTX *ctx)
{
    SSL_CTX_set_default_passwd_cb(ctx, on_password);
    SSL_CTX_set_default_passwd_cb_userdata(ctx, ctx);
}
