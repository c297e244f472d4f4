/*
 * What p256_points.c and x25519.c share: numbers of nine signed 29-bit limbs, side by side in the lanes of vectors, so
 * that two products cost little more than one. A formula's value is in lane 0 unless a comment lists the lanes.
 *
 * A number's weight is its largest limb over 2^28. A product has weight 1, and sums add weights up without carrying.
 * Limbs hold a weight below 8. Columns hold the product of two numbers whose weights multiply to at most 14.
 */
#ifndef LIBSSL_WASM_LANES_H
#define LIBSSL_WASM_LANES_H

#include "kernel.h"

enum { LIMBS = 9, BITS = 29, MASK = (1 << BITS) - 1, HALF = 1 << (BITS - 1) };

typedef struct {
    v128_t limb[LIMBS];
} number;

#define LIMBWISE(expression)                 \
    number result;                           \
    UNROLLED for (int i = 0; i < LIMBS; i++) \
        result.limb[i] = (expression);       \
    return result

INLINE number plus(number a, number b) { LIMBWISE(wasm_i32x4_add(a.limb[i], b.limb[i])); }
INLINE number minus(number a, number b) { LIMBWISE(wasm_i32x4_sub(a.limb[i], b.limb[i])); }
INLINE number twice(number a) { return plus(a, a); }

/* Puts `a` in lane 0 and `b` in lane 1, and what their second lanes held in lanes 2 and 3. */
INLINE number both(number a, number b) { LIMBWISE(wasm_i32x4_shuffle(a.limb[i], b.limb[i], 0, 4, 1, 5)); }
/* Brings another lane to the front. `second` exchanges the first two. */
INLINE number second(number a) { LIMBWISE(wasm_i32x4_shuffle(a.limb[i], a.limb[i], 1, 0, 3, 2)); }
INLINE number third(number a) { LIMBWISE(wasm_i32x4_shuffle(a.limb[i], a.limb[i], 2, 3, 0, 1)); }

/* Brings limbs from 0 to 2^29, or a little beyond, to weight 1. The last one only receives. */
INLINE number balanced(number a)
{
    UNROLLED for (int i = LIMBS - 2; i >= 0; i--) {
        v128_t raised = wasm_i32x4_add(a.limb[i], wasm_i32x4_splat(HALF));

        a.limb[i + 1] = wasm_i32x4_add(a.limb[i + 1], wasm_i32x4_shr(raised, BITS));
        a.limb[i] = wasm_i32x4_sub(raised & wasm_i32x4_splat(MASK), wasm_i32x4_splat(HALF));
    }
    return a;
}

/* Leaves every limb but the last from 0 to 2^29 - 1, so that the last has the number's sign. */
INLINE number carried(number a)
{
    UNROLLED for (int i = 0; i < LIMBS - 1; i++) {
        a.limb[i + 1] = wasm_i32x4_add(a.limb[i + 1], wasm_i32x4_shr(a.limb[i], BITS));
        a.limb[i] &= wasm_i32x4_splat(MASK);
    }
    return a;
}

/* Column k of the products in lanes 0 and 1, as two 64-bit sums. For squares, `b` is twice `a`. */
INLINE v128_t column_of(const number *a, const number *b, int k, int squares)
{
    v128_t sum = wasm_i64x2_const(0, 0);

    UNROLLED for (int i = 0; i < LIMBS; i++) {
        int j = k - i;

        if (j >= (squares ? i : 0) && j < LIMBS)
            sum = wasm_i64x2_add(sum, wasm_i64x2_extmul_low_i32x4(a->limb[i], (squares && i == j ? a : b)->limb[j]));
    }
    return sum;
}

/* floor((column + rounding) / 2^29). x86 has no signed shift of such lanes, so the column is made positive first. */
INLINE v128_t excess(v128_t column, uint64_t rounding)
{
    const uint64_t bias = UINT64_C(1) << 63;

    column = wasm_i64x2_add(column, wasm_u64x2_splat(bias + rounding));
    return wasm_i64x2_sub(wasm_u64x2_shr(column, BITS), wasm_u64x2_splat(bias >> BITS));
}

/* The low halves of two columns in lanes 0 and 1, and their high halves in lanes 2 and 3. */
INLINE v128_t halves(v128_t column)
{
    return wasm_i32x4_shuffle(column, column, 0, 2, 1, 3);
}

/* The limb that stays when `excess(column, HALF)` moves on. */
INLINE v128_t limb_of(v128_t column)
{
    return wasm_i32x4_shr(wasm_i32x4_shl(halves(column), 32 - BITS), 32 - BITS);
}

/* The including file defines this: `column_of` for every k, reduced by its modulus to weight 1. */
INLINE number product(const number *a, const number *b, int squares);

/* Limb by limb, since clang copies a whole struct with memory.copy, for which engines leave the module. */
INLINE void put(volatile number *to, number a)
{
    UNROLLED for (int i = 0; i < LIMBS; i++)
        to->limb[i] = a.limb[i];
}

INLINE number get(const volatile number *from) { LIMBWISE(from->limb[i]); }

static NOINLINE void multiply_in_place(number pair[2])
{
    put(pair, product(&pair[0], &pair[1], 0));
}

static NOINLINE void square_in_place(number *a)
{
    number doubled = twice(*a);

    put(a, product(a, &doubled, 1));
}

INLINE number times(number a, number b)
{
    number pair[2];

    put(&pair[0], a);
    put(&pair[1], b);
    multiply_in_place(pair);
    return get(pair);
}

INLINE number squared(number a)
{
    number place;

    put(&place, a);
    square_in_place(&place);
    return get(&place);
}

#endif
