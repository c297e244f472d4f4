/*
 * GHASH (NIST SP 800-38D), behind GHASH_ASM. It is Shoup's 4-bit method with the look-ups done inside registers, by
 * the vector permutes of Hamburg, "Accelerating AES with Vector Permute Instructions" (2009). Four blocks share one
 * reduction, as in Gueron and Kounavis, "Intel Carry-Less Multiplication Instruction and its Usage for Computing the
 * GCM Mode" (2010).
 *
 * Constant time: every multiple of the key is loaded for every block, in a fixed order, and a secret only ever picks
 * lanes of a register. Branches and addresses depend on the length alone.
 *
 * An element stays in GCM's own order: byte n holds the terms x^8n to x^(8n + 7), the lowest in its top bit.
 */
#include "kernel.h"

#include "crypto/modes.h"

enum { BLOCK = 16, GROUP = 4 };

/* Lane v of row[half][n] is byte n of the factor times v, where v is the top (0) or bottom (1) half of a byte. */
struct factor {
    v128_t row[2][BLOCK];
};

#define ZERO wasm_i64x2_const(0, 0)
/* `high` times x^8, with the last byte of `low` moving in as its first. */
#define SHIFT_IN(high, low) wasm_i8x16_shuffle(low, high, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30)

INLINE v128_t bytes_right(v128_t x, int bits)
{
    return wasm_u16x8_shr(x, bits) & wasm_i8x16_splat(0xff >> bits);
}

INLINE v128_t bytes_left(v128_t x, int bits)
{
    return wasm_i16x8_shl(x, bits) & wasm_i8x16_splat((int8_t)(0xff << bits));
}

/* low + high x^128, where x^128 = 1 + x + x^2 + x^7. The last byte of `high` must be zero. */
INLINE v128_t reduce(v128_t low, v128_t high)
{
    v128_t same_byte = high ^ bytes_right(high, 1) ^ bytes_right(high, 2) ^ bytes_right(high, 7);
    v128_t next_byte = bytes_left(high, 7) ^ bytes_left(high, 6) ^ bytes_left(high, 1);

    return low ^ same_byte ^ SHIFT_IN(next_byte, ZERO);
}

INLINE v128_t times_x(v128_t element)
{
    v128_t carries = bytes_left(element, 7);
    v128_t overflow = wasm_i8x16_lt(SHIFT_IN(ZERO, carries), ZERO) & wasm_i64x2_const(0xe1, 0);

    return bytes_right(element, 1) ^ SHIFT_IN(carries, ZERO) ^ overflow;
}

/* Four perfect shuffles transpose a 16 x 16 matrix. */
INLINE void transpose_bytes(v128_t row[BLOCK])
{
    UNROLLED for (int pass = 0; pass < 4; pass++) {
        v128_t mixed[BLOCK];

        UNROLLED for (int i = 0; i < BLOCK / 2; i++) {
            v128_t a = row[i], b = row[i + BLOCK / 2];

            mixed[2 * i] = wasm_i8x16_shuffle(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
            mixed[2 * i + 1] = wasm_i8x16_shuffle(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31);
        }
        UNROLLED for (int i = 0; i < BLOCK; i++)
            row[i] = mixed[i];
    }
}

static void prepare(struct factor *factor, v128_t element)
{
    ROLLED for (int half = 0; half < 2; half++) {
        v128_t multiple[BLOCK] = { ZERO };

        UNROLLED for (int bit = 8; bit > 0; bit /= 2) {
            UNROLLED for (int known = 0; known < BLOCK; known += 2 * bit)
                multiple[known + bit] = multiple[known] ^ element;
            element = times_x(element);
        }
        transpose_bytes(multiple);
        UNROLLED for (int i = 0; i < BLOCK; i++)
            factor->row[half][i] = multiple[i];
    }
}

/* The sum of block[i] times factor[count - 1 - i]. */
INLINE v128_t sum_of_products(const v128_t *block, const struct factor *factor, int count)
{
    v128_t digits[GROUP][2], low = ZERO, high = ZERO;

    UNROLLED for (int i = 0; i < count; i++) {
        digits[i][0] = bytes_right(block[count - 1 - i], 4);
        digits[i][1] = block[count - 1 - i] & wasm_i8x16_splat(15);
    }
    _Pragma("clang loop unroll_count(2)") for (int n = BLOCK - 1; n >= 0; n--) {
        v128_t terms = ZERO;

        UNROLLED for (int i = 0; i < count; i++)
            terms ^= wasm_i8x16_swizzle(factor[i].row[0][n], digits[i][0])
                ^ wasm_i8x16_swizzle(factor[i].row[1][n], digits[i][1]);
        high = SHIFT_IN(high, low);
        low = SHIFT_IN(low, ZERO) ^ terms;
    }
    return reduce(low, high);
}

static v128_t multiply(v128_t element, const struct factor *factor)
{
    return sum_of_products(&element, factor, 1);
}

/* Of upstream's table this reads only entry 8, which is the key itself as two big-endian halves. */
void gcm_ghash_4bit(u64 state[2], const u128 table[16], const u8 *in, size_t length)
{
    v128_t key = PERMUTE(wasm_v128_load(&table[8]), 7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8);
    v128_t sum = wasm_v128_load(state);
    struct factor power[GROUP];
    /* Preparing the higher powers costs about as much as they save on sixteen blocks. */
    int powers = length >= 16 * BLOCK ? GROUP : 1;

    prepare(&power[0], key);
    for (int i = 1; i < powers; i++) {
        key = multiply(key, &power[0]);
        prepare(&power[i], key);
    }
    for (; powers == GROUP && length >= GROUP * BLOCK; length -= GROUP * BLOCK, in += GROUP * BLOCK) {
        v128_t block[GROUP];

        UNROLLED for (int i = 0; i < GROUP; i++)
            block[i] = wasm_v128_load(in + i * BLOCK);
        block[0] ^= sum;
        sum = sum_of_products(block, power, GROUP);
    }
    for (; length >= BLOCK; length -= BLOCK, in += BLOCK)
        sum = multiply(sum ^ wasm_v128_load(in), &power[0]);
    wasm_v128_store(state, sum);
    OPENSSL_cleanse(power, powers * sizeof *power);
}

void gcm_gmult_4bit(u64 state[2], const u128 table[16])
{
    static const u8 nothing[BLOCK];

    gcm_ghash_4bit(state, table, nothing, BLOCK);
}
