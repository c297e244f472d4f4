/*
 * The field of P-256, behind ECP_NISTZ256_ASM, for the method of Gueron and Krasnov, "Fast Prime Field Elliptic Curve
 * Cryptography with 256 Bit Primes" (2013). The scalar multiplication stays upstream's, and inverts with these.
 * Elements are eight 32-bit words in Montgomery form. Results are fully reduced if the arguments are, and may
 * overwrite them.
 *
 * Constant time: carries are shifts, and the modulus is added or not by a mask. Nothing here branches.
 */
#include "p256.h"

/* Adds a multiple of p = 2^256 - 2^224 + 2^192 + 2^96 - 1 to nine columns, 32 bits apart, that may be negative. */
INLINE void add_modulus(int64_t *column, int64_t times)
{
    column[0] -= times;
    column[3] += times;
    column[6] += times;
    column[7] -= times;
    column[8] += times;
}

/* For a number from -p to p - 1. */
INLINE void store_reduced(element out, int64_t column[WORDS + 1])
{
    int64_t negative;

    propagate(column);
    negative = opaque(column[WORDS] & 1);
    UNROLLED for (int i = 0; i < WORDS; i++)
        column[i] = (uint32_t)column[i];
    add_modulus(column, negative);
    propagate(column);
    UNROLLED for (int i = 0; i < WORDS; i++)
        out[i] = column[i];
}

/* Divides by 2^256. As -1/p is 1 modulo 2^32, the multiple of p that clears a word is that word itself. */
INLINE void store_montgomery(element out, int64_t column[2 * WORDS + 1])
{
    UNROLLED for (int i = 0; i < WORDS; i++) {
        column[i + 1] += column[i] >> 32;
        add_modulus(column + i, (uint32_t)column[i]);
    }
    add_modulus(column + WORDS, -1);
    store_reduced(out, column + WORDS);
}

void ecp_nistz256_mul_mont(element out, const element a, const element b)
{
    int64_t column[2 * WORDS + 1] = { 0 };

    multiply(column, a, b);
    store_montgomery(out, column);
}

void ecp_nistz256_sqr_mont(element out, const element a)
{
    int64_t column[2 * WORDS + 1] = { 0 };

    square(column, a);
    store_montgomery(out, column);
}

void ecp_nistz256_from_mont(element out, const element a)
{
    static const element one = { 1 };

    ecp_nistz256_mul_mont(out, a, one);
}

void ecp_nistz256_neg(element out, const element a)
{
    int64_t column[WORDS + 1] = { 0 };

    UNROLLED for (int i = 0; i < WORDS; i++)
        column[i] = -(int64_t)a[i];
    store_reduced(out, column);
}
