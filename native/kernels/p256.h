/* What p256.c and p256_order.c share: 256-bit numbers, and sums of them as signed columns that stand 32 bits apart. */
#ifndef LIBSSL_WASM_P256_H
#define LIBSSL_WASM_P256_H

#include "kernel.h"

enum { WORDS = 8 };

typedef uint32_t element[WORDS];

/* Leaves each of the first eight columns with its word in the low half, and the rest of the number in column[8]. */
INLINE void propagate(int64_t column[WORDS + 1])
{
    UNROLLED for (int i = 0; i < WORDS; i++)
        column[i + 1] += column[i] >> 32;
}

/* The columns start at zero. */
INLINE void multiply(int64_t column[2 * WORDS], const element a, const element b)
{
    UNROLLED for (int i = 0; i < WORDS; i++) {
        uint64_t sum = 0;

        UNROLLED for (int j = 0; j < WORDS; j++) {
            sum = (uint64_t)a[j] * b[i] + column[i + j] + (sum >> 32);
            column[i + j] = (uint32_t)sum;
        }
        column[i + WORDS] = sum >> 32;
    }
}

/* The columns start at zero, and end below 2^34. */
INLINE void square(int64_t column[2 * WORDS], const element a)
{
    UNROLLED for (int i = 0; i < WORDS - 1; i++) {
        uint64_t sum = 0;

        UNROLLED for (int j = i + 1; j < WORDS; j++) {
            sum = (uint64_t)a[j] * a[i] + column[i + j] + (sum >> 32);
            column[i + j] = (uint32_t)sum;
        }
        column[i + WORDS] = sum >> 32;
    }
    UNROLLED for (int i = 0; i < WORDS; i++) {
        uint64_t diagonal = (uint64_t)a[i] * a[i];

        column[2 * i] = 2 * column[2 * i] + (uint32_t)diagonal;
        column[2 * i + 1] = 2 * column[2 * i + 1] + (diagonal >> 32);
    }
}

#endif
