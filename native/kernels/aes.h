/* What aes.c and aes_ctr.c share. A state and a round key are in FIPS 197's byte order, column after column. */
#ifndef LIBSSL_WASM_AES_H
#define LIBSSL_WASM_AES_H

#define OPENSSL_SUPPRESS_DEPRECATED
#include "kernel.h"

#include <openssl/aes.h>

INLINE v128_t round_key(const AES_KEY *key, int round)
{
    return wasm_v128_load(key->rd_key + 4 * round);
}

INLINE v128_t shift_rows(v128_t state)
{
    return PERMUTE(state, 0, 5, 10, 15, 4, 9, 14, 3, 8, 13, 2, 7, 12, 1, 6, 11);
}

INLINE v128_t unshift_rows(v128_t state)
{
    return PERMUTE(state, 0, 13, 10, 7, 4, 1, 14, 11, 8, 5, 2, 15, 12, 9, 6, 3);
}

/* Each byte becomes the one below it in its column. */
INLINE v128_t next_row(v128_t state)
{
    return PERMUTE(state, 1, 2, 3, 0, 5, 6, 7, 4, 9, 10, 11, 8, 13, 14, 15, 12);
}

INLINE v128_t opposite_row(v128_t state)
{
    return PERMUTE(state, 2, 3, 0, 1, 6, 7, 4, 5, 10, 11, 8, 9, 14, 15, 12, 13);
}

#endif
