/*
 * Montgomery multiplication modulo the order of P-256, with which upstream inverts ECDSA's nonce and signature. It is
 * separated operand scanning, from Koç, Acar and Kaliski, "Analyzing and Comparing Montgomery Multiplication
 * Algorithms" (1996). The product of the arguments must be below 2^256 times the order.
 *
 * Constant time: carries are shifts, and the order is added or not by a mask. The number of squarings is public.
 */
#include "p256.h"

/* The order is 2^256 - 2^224 + 2^192 - 2^128, plus these four words. */
static const uint32_t low_half[4] = { 0xfc632551, 0xf3b9cac2, 0xa7179e84, 0xbce6faad };
/* -1/order, modulo 2^32. */
static const uint32_t inverse = 0xee00bc4f;

INLINE void add_order(int64_t column[WORDS + 1], int64_t times)
{
    UNROLLED for (int i = 0; i < 4; i++) {
        uint64_t product = (uint64_t)times * low_half[i];

        column[i] += (uint32_t)product;
        column[i + 1] += product >> 32;
    }
    column[4] -= times;
    column[6] += times;
    column[7] -= times;
    column[8] += times;
}

INLINE void store_montgomery(element out, int64_t column[2 * WORDS + 1])
{
    int64_t *result = column + WORDS, order[WORDS + 1] = { 0 }, negative;

    UNROLLED for (int i = 0; i < WORDS; i++) {
        add_order(column + i, (uint32_t)column[i] * inverse);
        column[i + 1] += column[i] >> 32;
    }
    add_order(order, 1);
    UNROLLED for (int i = 0; i <= WORDS; i++)
        result[i] -= order[i];
    propagate(result);
    negative = (int32_t)opaque(result[WORDS]);
    UNROLLED for (int i = 0; i < WORDS; i++)
        result[i] = (uint32_t)result[i] + (order[i] & negative);
    propagate(result);
    UNROLLED for (int i = 0; i < WORDS; i++)
        out[i] = result[i];
}

void ecp_nistz256_ord_mul_mont(element out, const element a, const element b)
{
    int64_t column[2 * WORDS + 1] = { 0 };

    multiply(column, a, b);
    store_montgomery(out, column);
}

void ecp_nistz256_ord_sqr_mont(element out, const element a, uint32_t times)
{
    for (; times > 0; times--, a = out) {
        int64_t column[2 * WORDS + 1] = { 0 };

        square(column, a);
        store_montgomery(out, column);
    }
}
