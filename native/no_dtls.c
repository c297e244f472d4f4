/*
 * No DTLS method is exported, but libssl compares a version with that of DTLS_method(), which would make the linker keep
 * all of DTLS. The linker sends that call here.
 */
#ifdef KNOWS_SSL_INTERNALS

#include "ssl/ssl_local.h"

const SSL_METHOD *__wrap_DTLS_method(void)
{
    static const SSL_METHOD version_alone = { .version = DTLS_ANY_VERSION };

    return &version_alone;
}

#endif
