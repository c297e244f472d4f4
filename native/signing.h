/* What signing.c offers to the handshake. */
#ifndef LIBSSL_WASM_SIGNING_H
#define LIBSSL_WASM_SIGNING_H

#include "shim.h"

#include <string.h>

struct stand_in {
    const unsigned char *signature;
    size_t size;
    /* If not NULL, gets what was to be signed. */
    BIO *signed_data;
};

/* Until it is called with NULL, EVP_DigestSign signs nothing and gives the stand-in's signature. */
void use_stand_in(struct stand_in *stand_in);

#endif
