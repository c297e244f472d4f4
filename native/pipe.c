/*
 * The BIO under a connection of the facade. It has no buffer: OpenSSL reads from the host's queue and writes into the
 * host's other one. So a write never has to be retried, which matters for alerts: one that can't go at once is never sent.
 */
#include "host.h"

static int write_to_host(BIO *bio, const char *bytes, int length)
{
    host_ciphertext_out(BIO_get_data(bio), bytes, length);
    return length;
}

static int read_from_host(BIO *bio, char *room, int size)
{
    int count = host_ciphertext_in(BIO_get_data(bio), room, size);

    BIO_clear_retry_flags(bio);
    if (count < 0)
        BIO_set_retry_read(bio);
    else if (count == 0)
        BIO_set_flags(bio, BIO_FLAGS_IN_EOF);
    return count;
}

static long control(BIO *bio, int command, long number, void *pointer)
{
    (void)number, (void)pointer;
    return command == BIO_CTRL_FLUSH || (command == BIO_CTRL_EOF && BIO_test_flags(bio, BIO_FLAGS_IN_EOF));
}

static BIO_METHOD *method;

int shim_prepare_pipes(void)
{
    return (method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "host")) != NULL && BIO_meth_set_write(method, write_to_host)
        && BIO_meth_set_read(method, read_from_host) && BIO_meth_set_ctrl(method, control);
}

int shim_attach_pipe(SSL *ssl)
{
    BIO *pipe = BIO_new(method);

    if (pipe == NULL)
        return 0;
    BIO_set_data(pipe, ssl);
    SSL_set_bio(ssl, pipe, pipe);
    return 1;
}

/* Whether SSL_read could do nothing without more input. To find that out, it would allocate and wipe a record's buffer. */
int shim_is_drained(SSL *ssl)
{
    return !SSL_in_init(ssl) && !SSL_renegotiate_pending(ssl) && !SSL_has_pending(ssl) && SSL_get_shutdown(ssl) == 0;
}
