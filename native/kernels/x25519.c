/*
 * X25519's shared secret (RFC 7748), in the place of ossl_x25519, as on s390x. It is the ladder of Montgomery,
 * "Speeding the Pollard and Elliptic Curve Methods of Factorization" (1987), two products at a time, as in Bernstein
 * and Schwabe, "NEON crypto" (2012). Key generation and Ed25519 stay upstream's.
 *
 * Constant time: every step does the same work, a bit of the scalar only makes the mask that exchanges two lanes, and
 * carries are shifts. Branches and addresses depend on the step's number alone.
 */
#include "lanes.h"

enum { BYTES = 32, TOP_BITS = 255 % BITS };
/* 2^261, the place after the last limb, is this modulo p = 2^255 - 19. */
enum { WRAP = 19 << (BITS - TOP_BITS) };

INLINE number product(const number *a, const number *b, int squares)
{
    /* Volatile, or clang widens the constant and is left with slow 64-bit products. */
    static const volatile v128_t wrap = { WRAP, WRAP, WRAP << (32 - BITS), WRAP << (32 - BITS) };
    v128_t column[LIMBS], carry, factor = wrap;
    number result;

    UNROLLED for (int k = 0; k < LIMBS; k++)
        column[k] = column_of(a, b, k, squares);
    /* An upper column wraps round as two 32-bit halves, the high one into the next column. */
    UNROLLED for (int k = 0; k < LIMBS - 1; k++) {
        v128_t upper = halves(column_of(a, b, LIMBS + k, squares));

        column[k] = wasm_i64x2_add(column[k], wasm_u64x2_extmul_low_u32x4(upper, factor));
        column[k + 1] = wasm_i64x2_add(column[k + 1], wasm_i64x2_extmul_high_i32x4(upper, factor));
    }
    /* The carries start at column 7 and go round to column 8, where little is then left to arrive. */
    column[8] = wasm_i64x2_add(column[8], excess(column[7], 0));
    column[7] &= wasm_i64x2_splat(MASK);
    carry = wasm_i64x2_mul(excess(column[8], HALF), wasm_i64x2_splat(WRAP));
    UNROLLED for (int k = 0; k < LIMBS - 1; k++) {
        column[k] = wasm_i64x2_add(column[k], carry);
        result.limb[k] = limb_of(column[k]);
        carry = excess(column[k], HALF);
    }
    result.limb[8] = wasm_i32x4_add(limb_of(column[8]), halves(carry));
    return result;
}

/* Squares `a` so many times, and multiplies by `b`. */
static NOINLINE number raise(number a, int squarings, number b)
{
    ROLLED while (squarings-- > 0)
        square_in_place(&a);
    return times(a, b);
}

/* Raises to the power p - 2 = 2^255 - 21. The exponent of ones_n is n bits that are all set. */
static number inverse(number a)
{
    number ones_2 = raise(a, 1, a), ones_4 = raise(ones_2, 2, ones_2), ones_5 = raise(ones_4, 1, a);
    number ones_10 = raise(ones_5, 5, ones_5), ones_20 = raise(ones_10, 10, ones_10);
    number ones_50 = raise(raise(ones_20, 20, ones_20), 10, ones_10), ones_100 = raise(ones_50, 50, ones_50);
    number ones_250 = raise(raise(ones_100, 100, ones_100), 50, ones_50);

    return raise(raise(ones_250, 2, a), 3, ones_2);
}

/* The top bit is ignored. */
static number decode(const uint8_t in[BYTES])
{
    uint8_t padded[BYTES + sizeof(uint64_t)] = { 0 };
    number a;

    memcpy(padded, in, BYTES);
    padded[BYTES - 1] &= 0x7f;
    for (int i = 0; i < LIMBS; i++) {
        uint64_t bits;

        memcpy(&bits, padded + i * BITS / 8, sizeof bits);
        a.limb[i] = wasm_i32x4_splat(bits >> i * BITS % 8 & MASK);
    }
    return balanced(a);
}

/* Takes away as many times p as there are times 2^255 in `guide`, whose limbs are carried. */
INLINE number less_modulus(number a, number guide)
{
    v128_t count = wasm_i32x4_shr(guide.limb[LIMBS - 1], TOP_BITS);

    a.limb[0] = wasm_i32x4_add(a.limb[0], wasm_i32x4_mul(count, wasm_i32x4_splat(19)));
    a.limb[LIMBS - 1] = wasm_i32x4_sub(a.limb[LIMBS - 1], wasm_i32x4_shl(count, TOP_BITS));
    return carried(a);
}

static void encode(uint8_t out[BYTES], number a)
{
    number raised;

    /* Twice brings it from 0 to 2^255 - 1. It then is p or more if adding 19 reaches 2^255. */
    a = carried(a);
    a = less_modulus(a, a);
    raised = a = less_modulus(a, a);
    raised.limb[0] = wasm_i32x4_add(a.limb[0], wasm_i32x4_splat(19));
    a = less_modulus(a, carried(raised));
    UNROLLED for (int i = 0; i < BYTES / 4; i++) {
        int start = 32 * i % BITS;
        v128_t word = wasm_u32x4_shr(a.limb[i], start) | wasm_i32x4_shl(a.limb[i + 1], BITS - start);

        wasm_v128_store32_lane(out + 4 * i, word, 0);
    }
}

INLINE number exchanged_if(number a, uint32_t bit)
{
    v128_t mask = wasm_i32x4_splat(opaque(-bit));
    number exchanged = second(a);

    LIMBWISE(wasm_v128_bitselect(exchanged.limb[i], a.limb[i], mask));
}

/* The names are those of RFC 7748, section 5. No factor has a weight above 2. */
static NOINLINE void ladder(uint8_t out[BYTES], const uint8_t scalar[BYTES], const uint8_t peer[BYTES])
{
    const number zero = { 0 }, one = { { wasm_i32x4_splat(1) } }, a24 = { { wasm_i32x4_splat(121665) } };
    /* x_2 and z_2 are in lane 0, x_3 and z_3 in lane 1. */
    number x_1 = decode(peer), x = both(one, x_1), z = both(zero, one);
    uint32_t previous = 0;

    ROLLED for (int position = 254; position >= 0; position--) {
        uint32_t bit = scalar[position / 8] >> position % 8 & 1;
        number a = exchanged_if(plus(x, z), bit ^ previous), b = exchanged_if(minus(x, z), bit ^ previous);
        number da = times(a, second(b)), cb = second(da);
        number aa = squared(both(a, b)), bb = second(aa), e = minus(aa, bb);
        number x_3 = squared(both(plus(da, cb), minus(da, cb)));
        number z_3 = times(both(x_1, a24), both(second(x_3), e));
        number x_2 = times(both(aa, e), both(bb, plus(aa, second(z_3))));

        x = both(x_2, x_3);
        z = both(second(x_2), z_3);
        previous = bit;
    }
    /* The scalar's lowest bit is clear, so the lanes are back in their places. */
    encode(out, times(x, inverse(z)));
}

/* Returns 0 if the secret is all zeros, as it is for a point of small order. */
int wasm_x25519(uint8_t out[BYTES], const uint8_t private_key[BYTES], const uint8_t peer[BYTES])
{
    static const uint8_t zeros[BYTES];
    uint8_t scalar[BYTES];

    memcpy(scalar, private_key, BYTES);
    scalar[0] &= 0xf8;
    scalar[BYTES - 1] |= 0x40;
    ladder(out, scalar, peer);
    OPENSSL_cleanse(scalar, sizeof scalar);
    return CRYPTO_memcmp(out, zeros, BYTES) != 0;
}
