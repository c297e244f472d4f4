/*
 * The field of P-256, behind ECP_NISTZ256_ASM, for the method of Gueron and Krasnov, "Fast Prime Field Elliptic Curve
 * Cryptography with 256 Bit Primes" (2013). The point formulas and the scalar multiplication stay upstream's.
 * Elements are eight 32-bit words in Montgomery form. Results are fully reduced if the arguments are, and may
 * overwrite them.
 *
 * Constant time: carries are shifts, the modulus is added or not by a mask, and a gather reads every entry of its
 * table. Nothing here branches on a value, and only a scatter's index, which is public, forms an address.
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

void ecp_nistz256_add(element out, const element a, const element b)
{
    int64_t column[WORDS + 1] = { 0 };

    UNROLLED for (int i = 0; i < WORDS; i++)
        column[i] = (int64_t)a[i] + b[i];
    add_modulus(column, -1);
    store_reduced(out, column);
}

void ecp_nistz256_sub(element out, const element a, const element b)
{
    int64_t column[WORDS + 1] = { 0 };

    UNROLLED for (int i = 0; i < WORDS; i++)
        column[i] = (int64_t)a[i] - b[i];
    store_reduced(out, column);
}

void ecp_nistz256_neg(element out, const element a)
{
    static const element zero;

    ecp_nistz256_sub(out, zero, a);
}

void ecp_nistz256_mul_by_2(element out, const element a)
{
    ecp_nistz256_add(out, a, a);
}

void ecp_nistz256_mul_by_3(element out, const element a)
{
    element twice;

    ecp_nistz256_add(twice, a, a);
    ecp_nistz256_add(out, twice, a);
}

void ecp_nistz256_div_by_2(element out, const element a)
{
    int64_t column[WORDS + 1] = { 0 };

    UNROLLED for (int i = 0; i < WORDS; i++)
        column[i] = a[i];
    add_modulus(column, opaque(a[0] & 1));
    propagate(column);
    UNROLLED for (int i = 0; i < WORDS; i++)
        out[i] = (uint32_t)column[i] >> 1 | (uint32_t)column[i + 1] << 31;
}

enum { JACOBIAN_BYTES = 3 * sizeof(element), AFFINE_BYTES = 2 * sizeof(element) };

/* Entries count from 1. Index 0 gives zeros, the point at infinity. */
INLINE void gather(uint8_t *out, const uint8_t *table, int index, int entries, int bytes)
{
    v128_t found[JACOBIAN_BYTES / 16] = { 0 }, distance = wasm_i32x4_splat(index), one = wasm_i32x4_splat(1);

    ROLLED for (int entry = 0; entry < entries; entry++, table += bytes) {
        v128_t mask = wasm_i32x4_eq(distance, one);

        UNROLLED for (int i = 0; i < bytes / 16; i++)
            found[i] |= wasm_v128_load(table + 16 * i) & mask;
        distance = wasm_i32x4_sub(distance, one);
    }
    UNROLLED for (int i = 0; i < bytes / 16; i++)
        wasm_v128_store(out + 16 * i, found[i]);
}

void ecp_nistz256_gather_w5(uint8_t *out, const uint8_t *table, int index)
{
    gather(out, table, index, 16, JACOBIAN_BYTES);
}

void ecp_nistz256_gather_w7(uint8_t *out, const uint8_t *table, int index)
{
    gather(out, table, index, 64, AFFINE_BYTES);
}

void ecp_nistz256_scatter_w5(uint8_t *table, const uint8_t *point, int index)
{
    memcpy(table + (index - 1) * JACOBIAN_BYTES, point, JACOBIAN_BYTES);
}

/* Unlike the other three, upstream calls this one with an index that counts from 0. */
void ecp_nistz256_scatter_w7(uint8_t *table, const uint8_t *point, int index)
{
    memcpy(table + index * AFFINE_BYTES, point, AFFINE_BYTES);
}
