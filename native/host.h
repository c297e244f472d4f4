/* Everything the module imports. bindings/host.ts and bindings/callbacks.ts supply these; none of them throws. */
#ifndef LIBSSL_WASM_HOST_H
#define LIBSSL_WASM_HOST_H

#include "shim.h"

#include <stddef.h>

#define HOST(name) __attribute__((import_module("host"), import_name(#name))) host_##name

/* Milliseconds since 1970. */
double HOST(now)(void);
/* Returns 0 if there is no entropy to be had. */
int HOST(entropy)(unsigned char *out, size_t length);

enum { HOST_MISSING = -1, HOST_FOLDER = -2 };
/* Opens a file and returns its size, HOST_MISSING or HOST_FOLDER. */
int HOST(open_file)(const char *path);
/* Opens a folder as its entries' names, each ending in NUL, and returns their size or HOST_MISSING. */
int HOST(open_folder)(const char *path);
/* Copies what was opened last. */
void HOST(read_opened)(void *out);

/* An SSL or SSL_CTX now exists at this address; an object that may have had callbacks no longer does. */
void HOST(created)(void *object);
void HOST(released)(void *object);

/* Ciphertext that the SSL at `owner` has written into its BIO pair. */
void HOST(ciphertext)(void *owner, const char *bytes, int length);

int HOST(verify)(void *owner, int preverify_ok, X509_STORE_CTX *store);
int HOST(cert_verify)(SSL *ssl, X509_STORE_CTX *store);
int HOST(client_cert)(SSL *ssl, X509 **cert, EVP_PKEY **key);
int HOST(cert)(SSL *ssl);
int HOST(client_hello)(SSL *ssl, int *alert);
int HOST(servername)(SSL *ssl, int *alert);
/* Returns an SSL_TLSEXT_ERR_ value; with _OK, *offset is where the chosen name's length byte stands in `offered`. */
int HOST(alpn_select)(SSL *ssl, const unsigned char *offered, unsigned int length, int *offset);
void HOST(info)(const SSL *ssl, int where, int value);
void HOST(keylog)(const SSL *ssl, const char *line);
void HOST(message)(SSL *ssl, int sent, int version, int content_type, const void *bytes, size_t length);
int HOST(password)(void *owner, char *out, int size, int writing);

#endif
