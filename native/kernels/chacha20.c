/*
 * ChaCha20 (RFC 8439), in the place of crypto/chacha/chacha_enc.c. Each vector holds the same word of four blocks,
 * as in Goll and Gueron, "Vectorization on ChaCha Stream Cipher" (2014).
 *
 * Constant time: only additions, rotations and XOR touch the key and the text. Branches and addresses depend on the
 * length alone.
 */
#include "kernel.h"

#include "crypto/chacha.h"

enum { GROUP_BYTES = 4 * CHACHA_BLK_SIZE };

INLINE v128_t rotate(v128_t x, int bits)
{
    if (bits == 16)
        return PERMUTE(x, 2, 3, 0, 1, 6, 7, 4, 5, 10, 11, 8, 9, 14, 15, 12, 13);
    if (bits == 8)
        return PERMUTE(x, 3, 0, 1, 2, 7, 4, 5, 6, 11, 8, 9, 10, 15, 12, 13, 14);
    return wasm_i32x4_shl(x, bits) | wasm_u32x4_shr(x, 32 - bits);
}

INLINE void quarter_round(v128_t x[16], int a, int b, int c, int d)
{
    x[a] = wasm_i32x4_add(x[a], x[b]);
    x[d] = rotate(x[d] ^ x[a], 16);
    x[c] = wasm_i32x4_add(x[c], x[d]);
    x[b] = rotate(x[b] ^ x[c], 12);
    x[a] = wasm_i32x4_add(x[a], x[b]);
    x[d] = rotate(x[d] ^ x[a], 8);
    x[c] = wasm_i32x4_add(x[c], x[d]);
    x[b] = rotate(x[b] ^ x[c], 7);
}

INLINE void double_round(v128_t x[16])
{
    UNROLLED for (int i = 0; i < 4; i++)
        quarter_round(x, i, 4 + i, 8 + i, 12 + i);
    UNROLLED for (int i = 0; i < 4; i++)
        quarter_round(x, i, 4 + (i + 1) % 4, 8 + (i + 2) % 4, 12 + (i + 3) % 4);
}

/* XORs four blocks of key stream into the text, and moves the counters on. They wrap at 32 bits, as the hook asks. */
static NOINLINE void xor_group(uint8_t *out, const uint8_t *in, v128_t state[16])
{
    v128_t x[16];

    UNROLLED for (int i = 0; i < 16; i++)
        x[i] = state[i];
    ROLLED for (int i = 0; i < 10; i++)
        double_round(x);
    UNROLLED for (int word = 0; word < 16; word += 4) {
        UNROLLED for (int i = word; i < word + 4; i++)
            x[i] = wasm_i32x4_add(x[i], ((volatile v128_t *)state)[i]);
        transpose_words(x + word);
        UNROLLED for (int block = 0; block < 4; block++) {
            int offset = block * CHACHA_BLK_SIZE + 4 * word;

            wasm_v128_store(out + offset, wasm_v128_load(in + offset) ^ x[word + block]);
        }
    }
    state[12] = wasm_i32x4_add(state[12], wasm_i32x4_splat(4));
}

void ChaCha20_ctr32(unsigned char *out, const unsigned char *in, size_t length, const unsigned int key[8],
                    const unsigned int counter[4])
{
    static const char constant[16] = "expand 32-byte k";
    v128_t state[16];

    for (int i = 0; i < 4; i++) {
        state[i] = wasm_v128_load32_splat(constant + 4 * i);
        state[4 + i] = wasm_v128_load32_splat(key + i);
        state[8 + i] = wasm_v128_load32_splat(key + 4 + i);
        state[12 + i] = wasm_v128_load32_splat(counter + i);
    }
    state[12] = wasm_i32x4_add(state[12], wasm_i32x4_const(0, 1, 2, 3));

    for (; length >= GROUP_BYTES; length -= GROUP_BYTES, in += GROUP_BYTES, out += GROUP_BYTES)
        xor_group(out, in, state);
    if (length > 0) {
        uint8_t last[GROUP_BYTES] = { 0 };

        memcpy(last, in, length);
        xor_group(last, last, state);
        memcpy(out, last, length);
        OPENSSL_cleanse(last, sizeof last);
    }
    OPENSSL_cleanse(state, sizeof state);
}
