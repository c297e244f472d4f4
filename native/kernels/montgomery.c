/*
 * Montgomery multiplication, behind OPENSSL_BN_ASM_MONT: RSA, Diffie-Hellman, and the curves without code of their
 * own. Short numbers use finely integrated operand scanning, from Koç, Acar and Kaliski, "Analyzing and Comparing
 * Montgomery Multiplication Algorithms" (1996). Long ones are cut into 28-bit limbs, so that vectors can add up
 * products without carrying, as in Gueron and Krasnov, "Software Implementation of Modular Exponentiation, Using
 * Advanced Vector Instructions Architectures" (2012).
 *
 * Constant time: carries are shifts, and the last subtraction is always made and then kept or not by a mask. Branches
 * and addresses depend on the length, the number of squarings, and whether both factors are the same array.
 */
#include "montgomery.h"

/* `sum` has one word more than the modulus. */
INLINE void subtract_if_larger(uint32_t *out, const uint32_t *sum, const uint32_t *modulus, int words)
{
    int64_t borrow = 0;
    uint32_t smaller;

    _Pragma("clang loop unroll_count(4)") for (int i = 0; i < words; i++) {
        borrow += (int64_t)sum[i] - modulus[i];
        out[i] = borrow;
        borrow >>= 32;
    }
    smaller = opaque((borrow + sum[words]) >> 32);
    for (int i = 0; i < words; i++)
        out[i] ^= (out[i] ^ sum[i]) & smaller;
}

/* `sum` is scratch space, of one word more than the modulus, and starts at zero. */
INLINE void multiply_words(uint32_t *out, const uint32_t *a, const uint32_t *b, const uint32_t *modulus, uint32_t n0,
                           uint32_t *restrict sum, int words)
{
    ROLLED for (int i = 0; i < words; i++) {
        uint64_t digit = b[i], product = a[0] * digit + sum[0];
        uint64_t quotient = (uint32_t)product * n0, reduced = modulus[0] * quotient + (uint32_t)product;

        _Pragma("clang loop unroll_count(11)") for (int j = 1; j < words; j++) {
            product = a[j] * digit + sum[j] + (product >> 32);
            reduced = modulus[j] * quotient + (uint32_t)product + (reduced >> 32);
            sum[j - 1] = reduced;
        }
        reduced = sum[words] + (product >> 32) + (reduced >> 32);
        sum[words - 1] = reduced;
        sum[words] = reduced >> 32;
    }
    subtract_if_larger(out, sum, modulus, words);
}

static NOINLINE void subtract_long(uint32_t *out, const uint32_t *sum, const uint32_t *modulus, int words)
{
    subtract_if_larger(out, sum, modulus, words);
}

/* A quad is four limbs, or 14 bytes. A 64-bit column holds up to 255 products of two limbs, and a carry. */
enum { BITS = 28, MASK = (1 << BITS) - 1, QUAD_BYTES = 14, MAX_PRODUCTS = 255 };

/* Four columns of a product. */
typedef union {
    uint64_t column[4];
    v128_t pair[2];
} columns;

/* Cuts number * 256^shift into limbs. `bytes` is scratch space whose bytes round the number are zero. */
INLINE void cut(v128_t *limbs, int quads, uint8_t *bytes, const uint32_t *number, int words, int shift)
{
    memcpy(bytes + shift, number, 4 * words);
    ROLLED for (int i = 0; i < quads; i++) {
        v128_t near = PERMUTE(wasm_v128_load(bytes + i * QUAD_BYTES), 0, 1, 2, 3, 3, 4, 5, 6, 7, 8, 9, 10, 10, 11, 12, 13);

        limbs[i] = (near & wasm_i32x4_const(MASK, 0, MASK, 0)) | (wasm_u32x4_shr(near, 4) & wasm_i32x4_const(0, -1, 0, -1));
    }
}

/* Adds `count` quads of the product of a number and four digits. It reads the three limbs before `limbs` too. */
INLINE void add_rows(columns *sum, const v128_t *limbs, int count, const uint32_t digit[4])
{
    v128_t factor[4];

    UNROLLED for (int row = 0; row < 4; row++)
        factor[row] = wasm_i32x4_splat(digit[row]);
    ROLLED for (const v128_t *end = limbs + count; limbs != end; limbs++, sum++) {
        v128_t low = sum->pair[0], high = sum->pair[1];

        UNROLLED for (int row = 0; row < 4; row++) {
            v128_t shifted = wasm_v128_load((const uint32_t *)limbs - row);

            /* Or clang widens the factor before the loop, and is left with 64-bit products that take thrice as long. */
#if __clang_major__ < 19
            __asm__ volatile("" : "+r"(factor[row]));
#else
            /* Clang 19 crashes on a vector operand of asm. */
            factor[row] = *(volatile v128_t *)&factor[row];
#endif
            low = wasm_i64x2_add(low, wasm_u64x2_extmul_low_u32x4(shifted, factor[row]));
            high = wasm_i64x2_add(high, wasm_u64x2_extmul_high_u32x4(shifted, factor[row]));
        }
        sum->pair[0] = low;
        sum->pair[1] = high;
    }
}

/* Each quad meets itself, and twice the quads above it. */
INLINE void add_square(columns *sum, const v128_t *limbs, v128_t *doubled, int quads)
{
    ROLLED for (int i = 0; i < quads; i++)
        doubled[i] = wasm_i32x4_add(limbs[i], limbs[i]);
    ROLLED for (int i = 0; i < quads; i++) {
        doubled[i - 1] = wasm_i32x4_splat(0);
        doubled[i] = limbs[i];
        add_rows(sum + 2 * i, doubled + i, quads + 1 - i, (const uint32_t *)(limbs + i));
    }
}

/* Adds the multiple of the modulus that clears the lower half of `sum`, and returns the carry out of that half. */
INLINE uint64_t clear_lower_half(columns *sum, const v128_t *modulus, uint32_t n0, int quads)
{
    const uint32_t *lowest = (const uint32_t *)modulus;
    uint64_t carry = 0;

    ROLLED for (int i = 0; i < quads; i++) {
        uint32_t quotient[4];

        UNROLLED for (int k = 0; k < 4; k++) {
            uint64_t column = sum[i].column[k];

            UNROLLED for (int j = 0; j < k; j++)
                column += (uint64_t)quotient[j] * lowest[k - j];
            column += carry;
            quotient[k] = (uint32_t)column * n0 & MASK;
            carry = (column + (uint64_t)quotient[k] * lowest[0]) >> BITS;
        }
        add_rows(sum + i + 1, modulus + 1, quads, quotient);
    }
    return carry;
}

/* Makes room for more products, in a sum whose last column is still empty. */
static void carry_columns(uint64_t *column, int count)
{
    for (int i = 0; i < count - 1; i++) {
        column[i + 1] += column[i] >> BITS;
        column[i] &= MASK;
    }
}

/* Writes 8 bytes more than the quads hold. */
INLINE void join(uint8_t *bytes, const columns *sum, int quads, uint64_t carry)
{
    ROLLED for (int i = 0; i < quads; i++) {
        UNROLLED for (int k = 0; k < 4; k += 2, bytes += QUAD_BYTES / 2) {
            uint64_t low = sum[i].column[k] + carry, high = sum[i].column[k + 1] + (low >> BITS);
            uint64_t both = (low & MASK) | high << BITS;

            memcpy(bytes, &both, sizeof both);
            carry = high >> BITS;
        }
    }
    memcpy(bytes, &carry, sizeof carry);
}

/* The last limb takes all that is left. */
INLINE void carry_into_limbs(uint32_t *limb, const uint64_t *column, int count, uint64_t carry)
{
    _Pragma("clang loop unroll_count(4)") for (int i = 0; i < count; i++) {
        carry += column[i];
        limb[i] = carry & MASK;
        carry >>= BITS;
    }
    limb[count - 1] |= carry << BITS;
}

/* For `rounds` above 1, `a` is first squared `rounds - 1` times without leaving its limbs. See wasm_square_and_multiply. */
static void multiply_limbs(uint32_t *out, const uint32_t *a, const uint32_t *b, const uint32_t *modulus, uint32_t n0,
                           int words, int quads, int rounds)
{
    /*
     * The limbs hold more bits than R. The factors move up by that difference between them, so the result is still
     * a b / R. A number that has all of the difference keeps it when it is squared.
     */
    int spare = quads * QUAD_BYTES - 4 * words, chained = rounds > 1;
    /* Three numbers, each between quads of zeros; then bytes for cutting each, and for joining; then the product. */
    v128_t scratch[10 * quads + 9];
    v128_t *x = scratch + 1, *y = x + quads + 1, *n = y + quads + 1;
    uint8_t *n_bytes = (uint8_t *)(n + quads + 1), *x_bytes = n_bytes + 16 * (quads + 1), *y_bytes = x_bytes + 16 * (quads + 1);
    columns *sum = (columns *)(y_bytes + 16 * (quads + 1));
    uint64_t carry;

    memset(scratch, 0, sizeof scratch);
    cut(n, quads, n_bytes, modulus, words, 0);
    cut(x, quads, x_bytes, a, words, chained ? spare : spare / 2);
    for (;;) {
        if (--rounds > 0 || (a == b && !chained)) {
            add_square(sum, x, y, quads);
        } else {
            cut(y, quads, y_bytes, b, words, chained ? 0 : spare / 2);
            ROLLED for (int i = 0; i < quads; i++)
                add_rows(sum + i, x, quads + 1, (const uint32_t *)(y + i));
        }
        if (8 * quads > MAX_PRODUCTS)
            carry_columns((uint64_t *)sum, 8 * quads);
        carry = clear_lower_half(sum, n, n0, quads);
        if (rounds == 0)
            break;
        carry_into_limbs((uint32_t *)x, (const uint64_t *)(sum + quads), 4 * quads, carry);
        /* Volatile, or clang makes it a memory.fill, for which engines leave the module. */
        ROLLED for (volatile columns *zeroed = sum; zeroed != sum + 2 * quads; zeroed++)
            zeroed->pair[0] = zeroed->pair[1] = wasm_i32x4_splat(0);
    }
    join(x_bytes, sum + quads, quads, carry);
    if (chained)
        subtract_long((uint32_t *)y_bytes, (const uint32_t *)x_bytes, (const uint32_t *)n_bytes, words + 1);
    subtract_long(out, (const uint32_t *)(chained ? y_bytes : x_bytes), modulus, words);
    OPENSSL_cleanse(scratch, sizeof scratch);
}

int wasm_mul_mont(uint32_t *out, const uint32_t *a, const uint32_t *b, const uint32_t *modulus, const uint32_t *n0,
                  int words)
{
    int quads = (4 * words + QUAD_BYTES - 1) / QUAD_BYTES;

    /* The sizes of P-256 and P-384, with their sums in registers. */
    if (words == 8) {
        multiply_words(out, a, b, modulus, *n0, (uint32_t[9]){ 0 }, 8);
    } else if (words == 12) {
        multiply_words(out, a, b, modulus, *n0, (uint32_t[13]){ 0 }, 12);
    } else if (4 * quads <= MAX_PRODUCTS) {
        multiply_limbs(out, a, b, modulus, *n0, words, quads, 1);
    } else {
        uint32_t sum[words + 1];

        memset(sum, 0, sizeof sum);
        multiply_words(out, a, b, modulus, *n0, sum, words);
        OPENSSL_cleanse(sum, sizeof sum);
    }
    return 1;
}

/*
 * With at least 16 bits to spare, each squaring lets the number outgrow its limbs by under 2^-16 of their range, and
 * at most doubles the excess so far. After five it is under 2^-10, which the last limb and the columns have room for.
 * The product with `b` is then below three times the modulus, so it takes two subtractions.
 */
void wasm_square_and_multiply(uint32_t *out, const uint32_t *a, int squarings, const uint32_t *b,
                              const uint32_t *modulus, const uint32_t *n0, int words)
{
    int quads = 4 * words / QUAD_BYTES + 1;

    if (words > 12 && 4 * quads <= MAX_PRODUCTS) {
        multiply_limbs(out, a, b, modulus, *n0, words, quads, squarings + 1);
        return;
    }
    for (; squarings > 0; squarings--, a = out)
        wasm_mul_mont(out, a, a, modulus, n0, words);
    wasm_mul_mont(out, a, b, modulus, n0, words);
}
