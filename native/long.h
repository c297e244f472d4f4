/* The functions marked `wide` in native/exports/, with the results that they have where a long has 64 bits. */
#ifndef LIBSSL_WASM_LONG_H
#define LIBSSL_WASM_LONG_H

#include "shim.h"

int64_t wide_ASN1_INTEGER_get(const ASN1_INTEGER *integer);
int64_t wide_X509_get_version(const X509 *x509);
int64_t wide_X509_get_pathlen(X509 *x509);

#if OPENSSL_VERSION_PREREQ(3, 3)
#define wide_SSL_SESSION_get_time SSL_SESSION_get_time_ex
#else
#define wide_SSL_SESSION_get_time (uint32_t)SSL_SESSION_get_time
#endif

#endif
