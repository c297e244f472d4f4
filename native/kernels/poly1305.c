/*
 * Poly1305 (RFC 8439), behind POLY1305_ASM. Numbers have five limbs of 26 bits, and long messages go four blocks at
 * a time against powers of r, as in Bernstein and Schwabe, "NEON crypto" (2012).
 *
 * Constant time: carries are shifts, and the last subtraction of 2^130 - 5 is chosen by a mask. Branches and
 * addresses depend on the length alone.
 */
#include "kernel.h"

#include "crypto/poly1305.h"

enum { LIMBS = 5, BITS = 26, MASK = (1 << BITS) - 1, GROUP_BYTES = 4 * POLY1305_BLOCK_SIZE };

/* Between steps every limb is below 2^26 + 2^12. With a block added, no sum of ten products reaches 2^59. */
struct state {
    uint32_t sum[LIMBS];
    uint32_t power[4][LIMBS]; /* r, r^2, r^3, r^4 */
    int has_powers;
};

_Static_assert(sizeof(struct state) <= sizeof(((POLY1305 *)0)->opaque), "the state must fit upstream's context");

INLINE void split(uint32_t out[LIMBS], uint64_t low, uint64_t high)
{
    out[0] = low & MASK;
    out[1] = low >> 26 & MASK;
    out[2] = (low >> 52 | high << 12) & MASK;
    out[3] = high >> 14 & MASK;
    out[4] = high >> 40;
}

INLINE void carry(uint32_t out[LIMBS], uint64_t column[LIMBS])
{
    UNROLLED for (int i = 0; i < LIMBS - 1; i++)
        column[i + 1] += column[i] >> BITS;
    column[0] = (column[0] & MASK) + 5 * (column[4] >> BITS);
    UNROLLED for (int i = 0; i < LIMBS; i++)
        out[i] = column[i] & MASK;
    out[1] += column[0] >> BITS;
}

static void multiply(uint32_t out[LIMBS], const uint32_t a[LIMBS], const uint32_t b[LIMBS])
{
    uint64_t column[LIMBS] = { 0 };

    UNROLLED for (int i = 0; i < LIMBS; i++)
        UNROLLED for (int j = 0; j < LIMBS; j++)
            column[(i + j) % LIMBS] += (uint64_t)a[i] * (i + j < LIMBS ? b[j] : 5 * b[j]);
    carry(out, column);
}

/* Lane n of the result is block n. */
INLINE void split_group(v128_t out[LIMBS], const uint8_t *in, uint32_t pad_bit)
{
    v128_t mask = wasm_i32x4_splat(MASK), word[4];

    UNROLLED for (int i = 0; i < 4; i++)
        word[i] = wasm_v128_load(in + i * POLY1305_BLOCK_SIZE);
    transpose_words(word);
    out[0] = word[0] & mask;
    UNROLLED for (int i = 1; i < 4; i++)
        out[i] = (wasm_u32x4_shr(word[i - 1], 32 - 6 * i) | wasm_i32x4_shl(word[i], 6 * i)) & mask;
    out[4] = wasm_u32x4_shr(word[3], 8) | wasm_i32x4_splat(pad_bit << 24);
}

/* Two chains of carries, interleaved: 0, 1, 2, 3, 4 and 3, 4, 0, 1. */
INLINE void carry_lanes(v128_t column[LIMBS])
{
    static const int order[] = { 0, 3, 1, 4, 2, 0, 3 };

    UNROLLED for (int step = 0; step < 7; step++) {
        int from = order[step], to = (from + 1) % LIMBS;
        v128_t excess = wasm_u64x2_shr(column[from], BITS);

        column[from] &= wasm_i64x2_splat(MASK);
        column[to] = wasm_i64x2_add(column[to], excess);
        if (to == 0)
            column[to] = wasm_i64x2_add(column[to], wasm_i64x2_shl(excess, 2));
    }
}

/* factor[4 + n] is limb n of four powers of r, and factor[n - 1] five times that, for the columns that wrap round. */
static void set_factors(v128_t factor[2 * LIMBS - 1], const struct state *state, int a, int b, int c, int d)
{
    const uint32_t(*power)[LIMBS] = state->power;

    for (int i = 0; i < LIMBS; i++)
        factor[4 + i] = wasm_i32x4_make(power[a - 1][i], power[b - 1][i], power[c - 1][i], power[d - 1][i]);
    for (int i = 1; i < LIMBS; i++)
        factor[i - 1] = wasm_i32x4_mul(factor[4 + i], wasm_i32x4_splat(5));
}

/* Keeps one sum for the even blocks and one for the odd. The last group's factors bring the two into step. */
static void absorb_groups(struct state *state, const uint8_t *in, size_t groups, uint32_t pad_bit)
{
    v128_t factors[2][2 * LIMBS - 1], sum[LIMBS];
    uint64_t total[LIMBS];

    for (int i = 1; i < 4 && !state->has_powers; i++)
        multiply(state->power[i], state->power[i - 1], state->power[0]);
    state->has_powers = 1;
    set_factors(factors[0], state, 4, 4, 2, 2);
    set_factors(factors[1], state, 4, 3, 2, 1);
    UNROLLED for (int i = 0; i < LIMBS; i++)
        sum[i] = wasm_i64x2_make(state->sum[i], 0);

    for (; groups > 0; groups--, in += GROUP_BYTES) {
        const v128_t *factor = factors[groups == 1];
        v128_t limb[LIMBS];

        split_group(limb, in, pad_bit);
        UNROLLED for (int i = 0; i < LIMBS; i++)
            limb[i] = wasm_i32x4_add(limb[i], wasm_i32x4_shuffle(sum[i], sum[i], 0, 2, 1, 3));
        UNROLLED for (int column = 0; column < LIMBS; column++) {
            sum[column] = wasm_i64x2_splat(0);
            UNROLLED for (int i = 0; i < LIMBS; i++) {
                v128_t low = wasm_u64x2_extmul_low_u32x4(limb[i], factor[4 + column - i]);
                v128_t high = wasm_u64x2_extmul_high_u32x4(limb[i], factor[4 + column - i]);

                sum[column] = wasm_i64x2_add(sum[column], wasm_i64x2_add(low, high));
            }
        }
        carry_lanes(sum);
    }

    UNROLLED for (int i = 0; i < LIMBS; i++)
        total[i] = wasm_i64x2_extract_lane(sum[i], 0) + wasm_i64x2_extract_lane(sum[i], 1);
    carry(state->sum, total);
    OPENSSL_cleanse(factors, sizeof factors);
}

/* Returns 0, which tells upstream to call the two functions below. */
int poly1305_init(void *context, const unsigned char key[16], void *functions)
{
    struct state *state = context;
    uint64_t r[2];

    (void)functions;
    memset(state, 0, sizeof *state);
    memcpy(r, key, sizeof r);
    split(state->power[0], r[0] & 0x0ffffffc0fffffff, r[1] & 0x0ffffffc0ffffffc);
    return 0;
}

void poly1305_blocks(void *context, const unsigned char *in, size_t length, unsigned int pad_bit)
{
    struct state *state = context;

    if (length >= 2 * GROUP_BYTES) {
        absorb_groups(state, in, length / GROUP_BYTES, pad_bit);
        in += length - length % GROUP_BYTES;
        length %= GROUP_BYTES;
    }
    for (; length >= POLY1305_BLOCK_SIZE; length -= POLY1305_BLOCK_SIZE, in += POLY1305_BLOCK_SIZE) {
        uint32_t limb[LIMBS];
        uint64_t half[2];

        memcpy(half, in, sizeof half);
        split(limb, half[0], half[1]);
        limb[4] |= pad_bit << 24;
        UNROLLED for (int i = 0; i < LIMBS; i++)
            state->sum[i] += limb[i];
        multiply(state->sum, state->sum, state->power[0]);
    }
}

void poly1305_emit(void *context, unsigned char mac[16], const unsigned int nonce[4])
{
    const uint32_t *sum = ((struct state *)context)->sum;
    uint32_t excess = 5;
    uint64_t word;

    /* The sum is below 2p. It is p or more if adding 5 reaches 2^130, and modulo 2^128 subtracting p is adding 5. */
    UNROLLED for (int i = 0; i < LIMBS; i++)
        excess = (excess + sum[i]) >> BITS;
    word = (uint64_t)sum[0] + (5 & opaque(-excess));
    UNROLLED for (int i = 0; i < 4; i++) {
        word += ((uint64_t)sum[i + 1] << (BITS - 6 * i)) + nonce[i];
        memcpy(mac + 4 * i, &word, 4);
        word >>= 32;
    }
}
