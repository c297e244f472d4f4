/* What every kernel uses. */
#ifndef LIBSSL_WASM_KERNEL_H
#define LIBSSL_WASM_KERNEL_H

#include <openssl/crypto.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <wasm_simd128.h>

/* Small arrays stay in registers only if every index is a constant, so their loops are unrolled and inlined. */
#define INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define UNROLLED _Pragma("clang loop unroll(full)")
#define ROLLED _Pragma("clang loop unroll(disable) vectorize(disable)")

/* Hides from the compiler that a mask is all zeros or all ones, which it could turn into a branch. */
INLINE uint32_t opaque(uint32_t mask)
{
    __asm__("" : "+r"(mask));
    return mask;
}

/* A fixed permutation of bytes. V8 makes one instruction of this, but several of most i8x16.shuffle patterns. */
#define PERMUTE(vector, ...) wasm_i8x16_swizzle(vector, wasm_i8x16_const(__VA_ARGS__))

/* Transposes a 4 x 4 matrix of 32-bit words. */
INLINE void transpose_words(v128_t row[4])
{
    v128_t low01 = wasm_i32x4_shuffle(row[0], row[1], 0, 4, 1, 5);
    v128_t high01 = wasm_i32x4_shuffle(row[0], row[1], 2, 6, 3, 7);
    v128_t low23 = wasm_i32x4_shuffle(row[2], row[3], 0, 4, 1, 5);
    v128_t high23 = wasm_i32x4_shuffle(row[2], row[3], 2, 6, 3, 7);

    row[0] = wasm_i64x2_shuffle(low01, low23, 0, 2);
    row[1] = wasm_i64x2_shuffle(low01, low23, 1, 3);
    row[2] = wasm_i64x2_shuffle(high01, high23, 0, 2);
    row[3] = wasm_i64x2_shuffle(high01, high23, 1, 3);
}

#endif
