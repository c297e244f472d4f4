/* Numbers are arrays of 32-bit words, lowest first. R is 2^(32 words), and *n0 is -1/modulus, modulo 2^32. */
#ifndef LIBSSL_WASM_MONTGOMERY_H
#define LIBSSL_WASM_MONTGOMERY_H

#include "kernel.h"

/* Upstream's bn_mul_mont: a b / R, less the modulus if it is that large. `out` may be `a` or `b`. Returns 1. */
int wasm_mul_mont(uint32_t *out, const uint32_t *a, const uint32_t *b, const uint32_t *modulus, const uint32_t *n0,
                  int words);

/* Squares `a` up to five times, and multiplies by `b`. Both must be below the modulus. `out` may be `a`, but not `b`. */
void wasm_square_and_multiply(uint32_t *out, const uint32_t *a, int squarings, const uint32_t *b,
                              const uint32_t *modulus, const uint32_t *n0, int words);

#endif
