/*
 * SHA-256's compression function (FIPS 180-4), behind SHA256_ASM. Vectors work out the message schedule four words at
 * a time while the rounds run, as in Guilford, Yap and Gopal, "Fast SHA-256 Implementations on Intel Architecture
 * Processors" (2012).
 *
 * Constant time: only additions, rotations and logic touch the state and the text. Branches and addresses depend on
 * the length alone.
 */
#include "kernel.h"

#include <openssl/sha.h>

static const _Alignas(16) uint32_t round_constant[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};

#define RIGHT(word, bits) __builtin_rotateright32(word, bits)

/* The standard's two small sigmas: two rotations and a shift. */
INLINE v128_t sigma(v128_t x, int first, int second, int shift)
{
    return wasm_u32x4_shr(x, first) ^ wasm_i32x4_shl(x, 32 - first) ^ wasm_u32x4_shr(x, second)
        ^ wasm_i32x4_shl(x, 32 - second) ^ wasm_u32x4_shr(x, shift);
}

/* The four words that follow these sixteen. The last two depend on the first two. */
INLINE v128_t next_words(v128_t w0, v128_t w4, v128_t w8, v128_t w12)
{
    v128_t zero = wasm_i32x4_splat(0), sum = wasm_i32x4_add(w0, wasm_i32x4_shuffle(w8, w12, 1, 2, 3, 4));

    sum = wasm_i32x4_add(sum, sigma(wasm_i32x4_shuffle(w0, w4, 1, 2, 3, 4), 7, 18, 3));
    sum = wasm_i32x4_add(sum, wasm_i64x2_shuffle(sigma(w12, 17, 19, 10), zero, 1, 3));
    return wasm_i32x4_add(sum, wasm_i64x2_shuffle(zero, sigma(sum, 17, 19, 10), 0, 2));
}

/* Instead of the eight variables moving, their names do. */
INLINE void run_round(uint32_t v[8], int round, uint32_t input)
{
    uint32_t a = v[-round & 7], b = v[(1 - round) & 7], c = v[(2 - round) & 7];
    uint32_t e = v[(4 - round) & 7], f = v[(5 - round) & 7], g = v[(6 - round) & 7];
    uint32_t sum = v[(7 - round) & 7] + input + (g ^ (e & (f ^ g))) + (RIGHT(e, 6) ^ RIGHT(e, 11) ^ RIGHT(e, 25));

    v[(3 - round) & 7] += sum;
    v[(7 - round) & 7] = sum + (b ^ ((a ^ b) & (b ^ c))) + (RIGHT(a, 2) ^ RIGHT(a, 13) ^ RIGHT(a, 22));
}

void sha256_block_data_order(SHA256_CTX *context, const void *text, size_t blocks)
{
    for (const uint8_t *in = text; blocks > 0; blocks--, in += SHA256_CBLOCK) {
        _Alignas(16) uint32_t input[8];
        v128_t w[4];
        uint32_t v[8];

        UNROLLED for (int i = 0; i < 4; i++)
            w[i] = PERMUTE(wasm_v128_load(in + 16 * i), 3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12);
        UNROLLED for (int i = 0; i < 8; i++)
            v[i] = context->h[i];
        ROLLED for (int round = 0; round < 64; round += 8) {
            UNROLLED for (int i = 0; i < 2; i++) {
                *(volatile v128_t *)(input + 4 * i) = wasm_i32x4_add(w[i], wasm_v128_load(round_constant + round + 4 * i));
            }
            UNROLLED for (int i = 0; i < 2; i++) {
                v128_t next = next_words(w[0], w[1], w[2], w[3]);

                w[0] = w[1], w[1] = w[2], w[2] = w[3], w[3] = next;
            }
            UNROLLED for (int i = 0; i < 8; i++)
                run_round(v, i, ((volatile uint32_t *)input)[i]);
        }
        UNROLLED for (int i = 0; i < 8; i++)
            context->h[i] += v[i];
    }
}
