/*
 * Who owns a callback. The host keeps a table of JavaScript functions by owner, and drops an entry when an ex_data free
 * function reports the owner's end. The trampolines are generated from native/exports/callbacks.api.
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
X509_STORE_CTX *shim_outermost(X509_STORE_CTX *store)
{
    while (X509_STORE_CTX_get0_parent_ctx(store) != NULL)
        store = X509_STORE_CTX_get0_parent_ctx(store);
    return store;
}

SSL *shim_ssl_of(X509_STORE_CTX *store)
{
    return X509_STORE_CTX_get_ex_data(shim_outermost(store), SSL_get_ex_data_X509_STORE_CTX_idx());
}
