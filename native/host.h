/* What the module imports besides native/exports/callbacks.api. bindings/ supplies these; none of them throws. */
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

/* Ciphertext that the SSL at `owner` has written. */
void HOST(ciphertext_out)(void *owner, const char *bytes, int length);
/* Ciphertext for it to read. Returns how many bytes, or 0 at the end, or -1 if there are none yet. */
int HOST(ciphertext_in)(void *owner, char *room, int size);

#endif
