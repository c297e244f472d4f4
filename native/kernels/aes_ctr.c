/*
 * AES in counter mode, behind AES_CTR_ASM. Eight blocks are bitsliced into eight vectors, as in Käsper and Schwabe,
 * "Faster and Timing-Attack Resistant AES-GCM" (2009). SubBytes is the circuit of Boyar and Peralta, "A New
 * Combinational Logic Minimization Technique with Applications to Cryptology" (2010), and keeps its names.
 *
 * Constant time: the cipher is a fixed sequence of logic operations and fixed permutations. Branches and addresses
 * depend on the lengths of the text and the key alone.
 *
 * In slice n, bit b of byte i is bit n of byte i of block b. The bytes go row after row, so that MixColumns moves
 * whole 32-bit lanes.
 */
#include "aes.h"

enum { SLICES = 8, GROUP = 8, SBOX_CONSTANT = 0x63 };

INLINE v128_t swap_rows_and_columns(v128_t state)
{
    return PERMUTE(state, 0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
}

/* Transposes the 8 x 8 bits at each byte position: blocks to slices, and back. */
INLINE void transpose_bits(v128_t x[SLICES])
{
    UNROLLED for (int step = 1; step < SLICES; step *= 2) {
        v128_t mask = wasm_i8x16_splat(step == 1 ? 0x55 : step == 2 ? 0x33 : 0x0f);

        UNROLLED for (int i = 0; i < SLICES; i++) {
            if ((i & step) == 0) {
                v128_t difference = (wasm_u64x2_shr(x[i], step) ^ x[i + step]) & mask;

                x[i + step] ^= difference;
                x[i] ^= wasm_i64x2_shl(difference, step);
            }
        }
    }
}

/* Leaves out the S-box's constant, which the next round key supplies. */
INLINE void substitute_slices(v128_t slice[SLICES])
{
    v128_t x0 = slice[7], x1 = slice[6], x2 = slice[5], x3 = slice[4];
    v128_t x4 = slice[3], x5 = slice[2], x6 = slice[1], x7 = slice[0];

    /* Into the tower field. */
    v128_t y14 = x3 ^ x5, y13 = x0 ^ x6, y9 = x0 ^ x3, y8 = x0 ^ x5;
    v128_t t0 = x1 ^ x2, y1 = t0 ^ x7, y4 = y1 ^ x3, y12 = y13 ^ y14;
    v128_t y2 = y1 ^ x0, y5 = y1 ^ x6, y3 = y5 ^ y8, t1 = x4 ^ y12;
    v128_t y15 = t1 ^ x5, y20 = t1 ^ x1, y6 = y15 ^ x7, y10 = y15 ^ t0;
    v128_t y11 = y20 ^ y9, y7 = x7 ^ y11, y17 = y10 ^ y11, y19 = y10 ^ y8;
    v128_t y16 = t0 ^ y11, y21 = y13 ^ y16, y18 = x0 ^ y16;

    /* The norm, in GF(16). */
    v128_t t2 = y12 & y15, t4 = (y3 & y6) ^ t2, t6 = (y4 & x7) ^ t2;
    v128_t t7 = y13 & y16, t9 = (y5 & y1) ^ t7, t11 = (y2 & y7) ^ t7;
    v128_t t12 = y9 & y11, t14 = (y14 & y17) ^ t12, t16 = (y8 & y10) ^ t12;
    v128_t t21 = t4 ^ t14 ^ y20, t22 = t6 ^ t16 ^ y19, t23 = t9 ^ t14 ^ y21, t24 = t11 ^ t16 ^ y18;

    /* Its inverse. */
    v128_t t25 = t21 ^ t22, t26 = t21 & t23, t27 = t24 ^ t26, t29 = (t25 & t27) ^ t22;
    v128_t t33 = ((t22 ^ t26) & (t23 ^ t24)) ^ t24, t36 = t24 & (t27 ^ t33);
    v128_t t37 = t36 ^ t23 ^ t33, t40 = t25 ^ (t29 & (t27 ^ t36));
    v128_t t41 = t40 ^ t37, t42 = t29 ^ t33, t43 = t29 ^ t40, t44 = t33 ^ t37, t45 = t42 ^ t41;

    /* The inverse in GF(256). */
    v128_t z0 = t44 & y15, z1 = t37 & y6, z2 = t33 & x7, z3 = t43 & y16, z4 = t40 & y1, z5 = t29 & y7;
    v128_t z6 = t42 & y11, z7 = t45 & y17, z8 = t41 & y10, z9 = t44 & y12, z10 = t37 & y3, z11 = t33 & y4;
    v128_t z12 = t43 & y13, z13 = t40 & y5, z14 = t29 & y2, z15 = t42 & y9, z16 = t45 & y14, z17 = t41 & y8;

    /* Out of the tower field, and the affine map. */
    v128_t t46 = z15 ^ z16, t47 = z10 ^ z11, t48 = z5 ^ z13, t49 = z9 ^ z10, t50 = z2 ^ z12, t51 = z2 ^ z5;
    v128_t t52 = z7 ^ z8, t53 = z0 ^ z3, t54 = z6 ^ z7, t55 = z16 ^ z17, t56 = z12 ^ t48, t57 = t50 ^ t53;
    v128_t t58 = z4 ^ t46, t59 = z3 ^ t54, t60 = t46 ^ t57, t61 = z14 ^ t57, t62 = t52 ^ t58, t63 = t49 ^ t58;
    v128_t t64 = z4 ^ t59, t65 = t61 ^ t62, t66 = z1 ^ t63, t67 = t64 ^ t65;

    slice[7] = t59 ^ t63;
    slice[4] = t53 ^ t66;
    slice[6] = t64 ^ slice[4];
    slice[5] = t55 ^ t67;
    slice[3] = t51 ^ t66;
    slice[2] = t47 ^ t65;
    slice[1] = t56 ^ t62;
    slice[0] = t48 ^ t60;
}

INLINE void mix_slices(v128_t slice[SLICES])
{
    v128_t pair[SLICES];

    UNROLLED for (int i = 0; i < SLICES; i++) {
        v128_t next = wasm_i32x4_shuffle(slice[i], slice[i], 1, 2, 3, 0);

        pair[i] = slice[i] ^ next;
        slice[i] = next ^ wasm_i32x4_shuffle(pair[i], pair[i], 2, 3, 0, 1);
    }
    /* Doubling moves each slice up by one, and the top one comes back as x^4 + x^3 + x + 1. */
    UNROLLED for (int i = 0; i < SLICES; i++) {
        if (i > 0)
            slice[i] ^= pair[i - 1];
        if (0x1b >> i & 1)
            slice[i] ^= pair[7];
    }
}

/* Slices the keys of all rounds but the first and the last, which meet the blocks unsliced. */
static void slice_keys(v128_t sliced[][SLICES], const AES_KEY *key)
{
    for (int round = 1; round < key->rounds; round++) {
        v128_t bytes = swap_rows_and_columns(round_key(key, round)) ^ wasm_i8x16_splat(SBOX_CONSTANT);

        UNROLLED for (int i = SLICES - 1; i >= 0; i--) {
            sliced[round - 1][i] = wasm_i8x16_lt(bytes, wasm_i8x16_splat(0));
            bytes = wasm_i8x16_add(bytes, bytes);
        }
    }
}

INLINE v128_t counter_block(const uint8_t *iv, uint32_t counter)
{
    v128_t block = wasm_i32x4_replace_lane(wasm_v128_load(iv), 3, counter);

    return PERMUTE(block, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 15, 14, 13, 12);
}

static NOINLINE void make_stream(v128_t stream[GROUP], const uint8_t *iv, uint32_t counter,
                                 const AES_KEY *key, const v128_t sliced[][SLICES])
{
    v128_t x[SLICES], last_key;

    UNROLLED for (int i = 0; i < GROUP; i++)
        x[i] = swap_rows_and_columns(counter_block(iv, counter + i) ^ round_key(key, 0));
    transpose_bits(x);
    substitute_slices(x);
    ROLLED for (int round = 1; round < key->rounds; round++) {
        UNROLLED for (int i = 0; i < SLICES; i++)
            x[i] = PERMUTE(x[i], 0, 1, 2, 3, 5, 6, 7, 4, 10, 11, 8, 9, 15, 12, 13, 14);
        mix_slices(x);
        UNROLLED for (int i = 0; i < SLICES; i++)
            x[i] ^= sliced[round - 1][i];
        substitute_slices(x);
    }
    transpose_bits(x);
    last_key = round_key(key, key->rounds) ^ wasm_i8x16_splat(SBOX_CONSTANT);
    /* The last ShiftRows, and back to columns. */
    UNROLLED for (int i = 0; i < GROUP; i++)
        stream[i] = PERMUTE(x[i], 0, 5, 10, 15, 1, 6, 11, 12, 2, 7, 8, 13, 3, 4, 9, 14) ^ last_key;
}

/* The counter is the last four bytes of `iv`, big-endian, and wraps at 32 bits, as the hook asks. */
void AES_ctr32_encrypt(const unsigned char *in, unsigned char *out, size_t blocks, const AES_KEY *key,
                       const unsigned char iv[AES_BLOCK_SIZE])
{
    v128_t sliced[AES_MAXNR - 1][SLICES], stream[GROUP];
    uint32_t counter;

    memcpy(&counter, iv + 12, sizeof counter);
    counter = __builtin_bswap32(counter);
    slice_keys(sliced, key);
    for (; blocks > 0; counter += GROUP) {
        make_stream(stream, iv, counter, key, sliced);
        for (int i = 0; i < GROUP && blocks > 0; i++, blocks--, in += AES_BLOCK_SIZE, out += AES_BLOCK_SIZE)
            wasm_v128_store(out, wasm_v128_load(in) ^ stream[i]);
    }
    OPENSSL_cleanse(sliced, sizeof sliced);
    OPENSSL_cleanse(stream, sizeof stream);
}
