/* What the files for P-256 share: upstream's types, and sums of 256-bit numbers as signed columns, 32 bits apart. */
#ifndef LIBSSL_WASM_P256_H
#define LIBSSL_WASM_P256_H

#include "kernel.h"

enum { WORDS = 8 };

typedef uint32_t element[WORDS];

/* The point at infinity has a `z` of zero, or as an affine point, all zeros. */
typedef struct {
    element x, y, z;
} jacobian;

typedef struct {
    element x, y;
} affine;

/* 2^256 modulo p. */
static const element montgomery_one = { 1, 0, 0, -1, -1, -1, -2, 0 };

void ecp_nistz256_mul_mont(element out, const element a, const element b);
void ecp_nistz256_sqr_mont(element out, const element a);
void ecp_nistz256_point_double(jacobian *out, const jacobian *point);
void ecp_nistz256_point_add_affine(jacobian *out, const jacobian *a, const affine *b);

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
