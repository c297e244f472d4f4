/*
 * Doubling and addition on P-256, behind ECP_NISTZ256_ASM. They are the Jacobian formulas of Gueron and Krasnov, "Fast
 * Prime Field Elliptic Curve Cryptography with 256 Bit Primes" (2013), two products at a time, and give the very
 * coordinates that upstream's reference code does. Results are fully reduced, and may overwrite an argument.
 *
 * Constant time: carries are shifts, and the modulus and the point at infinity are chosen by masks. There is one
 * branch, as in upstream's C and assembly: the sum of a point and itself is handed to doubling. With a secret scalar
 * that takes a partial sum which equals the table entry being added, and a random scalar all but never gives one.
 */
#include "lanes.h"
#include "p256.h"

/* Here numbers are multiples of 2^261, not of upstream's 2^256. A product then stays below 2p while factors are 5p. */
enum { EXTRA_BITS = LIMBS * BITS - 256 };

/* p = 2^256 - 2^224 + 2^192 + 2^96 - 1. These are the positions of its terms in limbs 3, 6, 7 and 8. */
enum { AT_96 = 96 % BITS, AT_192 = 192 % BITS, AT_224 = 224 % BITS, AT_256 = 256 % BITS };

INLINE number plus_modulus(number a, v128_t times)
{
    a.limb[0] = wasm_i32x4_sub(a.limb[0], times);
    a.limb[3] = wasm_i32x4_add(a.limb[3], wasm_i32x4_shl(times, AT_96));
    a.limb[6] = wasm_i32x4_add(a.limb[6], wasm_i32x4_shl(times, AT_192));
    a.limb[7] = wasm_i32x4_sub(a.limb[7], wasm_i32x4_shl(times, AT_224));
    a.limb[8] = wasm_i32x4_add(a.limb[8], wasm_i32x4_shl(times, AT_256));
    return a;
}

/* Montgomery's product. As -1/p is 1 modulo 2^29, the multiple of p that clears a limb is that limb itself. */
INLINE number product(const number *a, const number *b, int squares)
{
    v128_t pending[2 * LIMBS] = { 0 };
    number result;

    UNROLLED for (int k = 0; k < 2 * LIMBS - 1; k++) {
        v128_t column = wasm_i64x2_add(column_of(a, b, k, squares), pending[k]);

        if (k < LIMBS) {
            v128_t times = column & wasm_i64x2_splat(MASK);

            pending[k + 3] = wasm_i64x2_add(pending[k + 3], wasm_i64x2_shl(times, AT_96));
            pending[k + 6] = wasm_i64x2_add(pending[k + 6], wasm_i64x2_shl(times, AT_192));
            pending[k + 7] = wasm_i64x2_sub(pending[k + 7], wasm_i64x2_shl(times, AT_224));
            pending[k + 8] = wasm_i64x2_add(pending[k + 8], wasm_i64x2_shl(times, AT_256));
        } else {
            result.limb[k - LIMBS] = limb_of(column);
        }
        pending[k + 1] = wasm_i64x2_add(pending[k + 1], excess(column, k < LIMBS ? 0 : HALF));
    }
    result.limb[LIMBS - 1] = halves(pending[2 * LIMBS - 1]);
    return result;
}

/* Three elements, in lanes 0 to 2, with weight 1 and below 1.01 p. */
INLINE number load(const element x, const element y, const element z)
{
    v128_t word[WORDS + 1] = { 0 };
    number a;

    UNROLLED for (int i = 0; i < WORDS; i += 4) {
        word[i] = wasm_v128_load(x + i);
        word[i + 1] = wasm_v128_load(y + i);
        word[i + 2] = word[i + 3] = wasm_v128_load(z + i);
        transpose_words(word + i);
    }
    a.limb[0] = wasm_i32x4_shl(word[0], EXTRA_BITS) & wasm_i32x4_splat(MASK);
    UNROLLED for (int i = 1; i < LIMBS; i++) {
        int start = (i * BITS - EXTRA_BITS) % 32;

        a.limb[i] = (wasm_u32x4_shr(word[i - 1], start) | wasm_i32x4_shl(word[i], 32 - start)) & wasm_i32x4_splat(MASK);
    }
    return balanced(plus_modulus(a, wasm_i32x4_neg(wasm_u32x4_shr(a.limb[LIMBS - 1], AT_256))));
}

/* Lanes 0 to 2, which must lie between -8p and 8p. */
INLINE void store(jacobian *out, number a)
{
    v128_t word[WORDS], step = wasm_i32x4_splat(1 << EXTRA_BITS), offset = wasm_i32x4_splat(24);

    /* From -24 to 7 times p clears the extra bits, and leaves 32 times a number between -p and p. */
    a = carried(plus_modulus(a, wasm_i32x4_sub(wasm_i32x4_add(a.limb[0], offset) & wasm_i32x4_splat(31), offset)));
    a = carried(plus_modulus(a, wasm_i32x4_shr(a.limb[LIMBS - 1], 31) & step));
    UNROLLED for (int i = 0; i < WORDS; i++) {
        int start = (32 * i + EXTRA_BITS) % BITS;

        word[i] = wasm_u32x4_shr(a.limb[i], start) | wasm_i32x4_shl(a.limb[i + 1], BITS - start);
    }
    UNROLLED for (int i = 0; i < WORDS; i += 4) {
        transpose_words(word + i);
        wasm_v128_store(out->x + i, word[i]);
        wasm_v128_store(out->y + i, word[i + 1]);
        wasm_v128_store(out->z + i, word[i + 2]);
    }
}

void ecp_nistz256_point_double(jacobian *out, const jacobian *point)
{
    number x = load(point->x, point->y, point->z), y = second(x), z = third(x);
    number zz = squared(both(z, y)), yy2 = twice(second(zz));
    number m = times(both(plus(x, zz), twice(x)), both(minus(x, zz), yy2)), s = second(m);
    number m3 = plus(m, twice(m));
    number mm = squared(both(m3, yy2)), yyyy8 = twice(second(mm));
    number x3 = minus(mm, twice(s));
    /* The heaviest product here: weights 3 and 4. */
    number last = times(both(m3, twice(y)), both(minus(s, x3), z));

    store(out, both(both(x3, second(last)), both(minus(last, yyyy8), last)));
}

/* The rest of either addition. `h` and `r` have weight 2, and the others 1. The sum's Z is z h. */
INLINE void finish_sum(jacobian *out, number u1, number s1, number h, number hh, number r, number z)
{
    number hhh = times(both(h, u1), both(hh, hh)), v = second(hhh);
    number rr = times(both(r, z), both(r, h));
    number x3 = minus(minus(rr, hhh), twice(v));
    /* The heaviest product here: weights 2 and 5. */
    number last = times(both(r, s1), both(minus(v, x3), hhh));

    store(out, both(both(x3, second(rr)), both(minus(last, second(last)), last)));
}

/* All ones if both elements are zero. */
INLINE uint32_t are_zero(const element a, const element b)
{
    v128_t bits = wasm_v128_load(a) | wasm_v128_load(a + 4) | wasm_v128_load(b) | wasm_v128_load(b + 4);

    return opaque(opaque(wasm_v128_any_true(bits)) - 1);
}

/* Writes `a` if `b` is at infinity, else `b` if `a` is, else `sum`. */
INLINE void choose(element out, const element sum, const element a, const element b, uint32_t no_a, uint32_t no_b)
{
    UNROLLED for (int i = 0; i < WORDS; i += 4) {
        v128_t chosen = wasm_v128_bitselect(wasm_v128_load(b + i), wasm_v128_load(sum + i), wasm_i32x4_splat(no_a));

        wasm_v128_store(out + i, wasm_v128_bitselect(wasm_v128_load(a + i), chosen, wasm_i32x4_splat(no_b)));
    }
}

void ecp_nistz256_point_add(jacobian *out, const jacobian *a, const jacobian *b)
{
    uint32_t no_a = are_zero(a->z, a->z), no_b = are_zero(b->z, b->z);
    number one = load(a->x, a->y, a->z), other = load(b->x, b->y, b->z);
    /* These have the first point's value in lane 0, and the second's in lane 1. */
    number z = both(third(other), third(one)), zz = squared(z);
    number u = times(both(one, other), zz), s = times(both(second(one), second(other)), times(z, zz));
    number h = minus(second(u), u), hh = times(both(h, z), both(h, second(z)));
    jacobian sum;

    finish_sum(&sum, u, s, h, hh, minus(second(s), s), second(hh));
    /* Z is zero if the points have the same x, and X then is if they have the same y too. */
    if (are_zero(sum.x, sum.z) & ~no_a & ~no_b) {
        ecp_nistz256_point_double(out, a);
        return;
    }
    choose(out->x, sum.x, a->x, b->x, no_a, no_b);
    choose(out->y, sum.y, a->y, b->y, no_a, no_b);
    choose(out->z, sum.z, a->z, b->z, no_a, no_b);
}

/* As in upstream, the two points must differ. */
void ecp_nistz256_point_add_affine(jacobian *out, const jacobian *a, const affine *b)
{
    uint32_t no_a = are_zero(a->z, a->z), no_b = are_zero(b->x, b->y);
    number x = load(a->x, a->y, a->z), y = second(x), z = third(x), other = load(b->x, b->y, b->y);
    number zz = squared(z);
    number u2 = times(both(other, z), both(zz, zz)), h = minus(u2, x);
    number s2 = times(both(second(other), h), both(second(u2), h));
    jacobian sum;

    finish_sum(&sum, x, y, h, second(s2), minus(s2, y), z);
    choose(out->x, sum.x, a->x, b->x, no_a, no_b);
    choose(out->y, sum.y, a->y, b->y, no_a, no_b);
    choose(out->z, sum.z, a->z, montgomery_one, no_a, no_b);
}
