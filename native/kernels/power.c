/*
 * The steps of exponentiation with a secret exponent, five bits at a time, behind OPENSSL_BN_ASM_MONT5. The method is
 * that of Gueron, "Efficient Software Implementations of Modular Exponentiation" (2011), and upstream drives it.
 *
 * Constant time: a gather reads the whole table of 32 powers and keeps one by masks. A scatter's index and a window's
 * position are public.
 */
#include "montgomery.h"

enum { WINDOW = 5, POWERS = 1 << WINDOW };

/* Word n of every power stands in row n. */
void bn_scatter5(const uint32_t *in, size_t words, uint32_t table[][POWERS], size_t power)
{
    for (size_t i = 0; i < words; i++)
        table[i][power] = in[i];
}

void bn_gather5(uint32_t *out, size_t words, const uint32_t table[][POWERS], size_t power)
{
    v128_t mask[POWERS / 4];

    UNROLLED for (int i = 0; i < POWERS / 4; i++)
        mask[i] = wasm_i32x4_eq(wasm_i32x4_splat(power), wasm_i32x4_make(4 * i, 4 * i + 1, 4 * i + 2, 4 * i + 3));
    ROLLED for (size_t word = 0; word < words; word++) {
        v128_t found = wasm_i32x4_splat(0);

        UNROLLED for (int i = 0; i < POWERS / 4; i++)
            found |= wasm_v128_load(table[word] + 4 * i) & mask[i];
        found |= wasm_i32x4_shuffle(found, found, 2, 3, 0, 1);
        found |= wasm_i32x4_shuffle(found, found, 1, 0, 3, 2);
        out[word] = wasm_i32x4_extract_lane(found, 0);
    }
}

void bn_mul_mont_gather5(uint32_t *out, const uint32_t *a, const uint32_t table[][POWERS], const uint32_t *modulus,
                         const uint32_t *n0, int words, int power)
{
    uint32_t factor[words];

    bn_gather5(factor, words, table, power);
    wasm_mul_mont(out, a, factor, modulus, n0, words);
    OPENSSL_cleanse(factor, sizeof factor);
}

void bn_power5(uint32_t *out, const uint32_t *a, const uint32_t table[][POWERS], const uint32_t *modulus,
               const uint32_t *n0, int words, int power)
{
    uint32_t factor[words];

    bn_gather5(factor, words, table, power);
    wasm_square_and_multiply(out, a, WINDOW, factor, modulus, n0, words);
    OPENSSL_cleanse(factor, sizeof factor);
}

/* Reads no byte beyond the window, which may be the exponent's last. */
int bn_get_bits5(const uint8_t *exponent, int position)
{
    int both = exponent[position / 8] | exponent[(position + WINDOW - 1) / 8] << 8;

    return both >> position % 8 & (POWERS - 1);
}
